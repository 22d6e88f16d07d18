"""Each test injects one fault, and checks that nothing was lost and that the message is true."""

import errno
import json
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import psutil
import pytest
from oracle import ROOT

import lariat
from experiments.runs import folders, runner, store
from experiments.runs.settings import SCHEMAS, TITLES, keys_of
from experiments.studies import STUDIES

SMALL = "experiment=fused_vs_barrier trials=2 errors=[0.2]"


def contents(folder):
    return {path: path.is_dir() or path.read_bytes() for path in Path(folder).rglob("*")}


def break_study(monkeypatch, name, error):
    def compute(_):
        raise error

    monkeypatch.setitem(STUDIES, name, replace(STUDIES[name], compute=compute))


def write_run(folder, text):
    with folders.staged(Path(folder)) as draft:
        for name in ("a", "b", text):
            (draft / f"{name}.csv").write_text(text)
        store.write_record({}, draft)


@pytest.mark.parametrize("moves", range(4))
def test_a_move_that_fails_is_undone(tmp_path, monkeypatch, moves):
    write_run(tmp_path, "old")
    before, left, move = contents(tmp_path), iter(range(moves)), Path.replace

    def failing(source, target):
        if next(left, None) is None:
            raise OSError(errno.EIO, "I/O error")
        return move(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(OSError, match="I/O error"):
        write_run(tmp_path, "new")
    assert contents(tmp_path) == before


def test_a_move_that_is_killed_is_undone_by_the_next_to_open_the_folder(tmp_path):
    write_run(tmp_path, "old")
    before = contents(tmp_path)
    script = f"""
import os, pathlib
from experiments.runs import folders
move = pathlib.Path.replace
pathlib.Path.replace = lambda *files: (move(*files), os._exit(9))
with folders.staged(pathlib.Path({str(tmp_path)!r})) as draft:
    (draft / "a.csv").write_text("new")
    (draft / "run.json").write_text("new")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 9
    assert (tmp_path / "a.csv").read_text() == "new"
    with folders.opened(tmp_path):
        assert contents(tmp_path) == before


def test_runs_into_one_folder_never_mix(tmp_path):
    def repeat(text):
        for _ in range(20):
            write_run(tmp_path, text)

    threads = [threading.Thread(target=repeat, args=[text]) for text in "xyz"]
    write_run(tmp_path, "x")
    for thread in threads:
        thread.start()
    while any(thread.is_alive() for thread in threads):
        with folders.opened(tmp_path):
            texts = [file.read_text() for file in tmp_path.glob("*.csv")]
        assert texts == texts[:1] * 3
        time.sleep(0.001)
    assert len(os.listdir(tmp_path)) == 4


@pytest.mark.parametrize(
    ("line", "mine"), [(SMALL, "sweep.csv"), ("experiment=all", "finance/fits.csv")]
)
def test_a_clash_is_found_before_any_work(run, monkeypatch, line, mine):
    for name in ("construction", "fused_vs_barrier"):
        break_study(monkeypatch, name, SystemExit("work started"))
    Path(mine).parent.mkdir(exist_ok=True)
    Path(mine).write_text("mine")
    assert f"{mine} is not from a run" in run(f"{line} out=.", code=2)


def test_a_sweep_protects_the_input_of_every_job(run, undrawn):
    Path("other.csv").write_text("1\n2\n4\n3\n5")
    run("experiment=smooth data.path=other.csv lam=1 out=a")
    before = contents("a")
    line = "-m experiment=smooth data.path=other.csv,a/fit.csv lam=1 out=a"
    assert "its own input, fit.csv" in run(line, code=2)
    assert contents("a") == before


def test_a_changed_table_is_reported(run):
    run(f"{SMALL} trials=4 out=a")
    assert "differs" not in run("replot=a out=b")
    text = Path("a/metrics.csv").read_text()
    for kept in ("".join(text.splitlines(True)[:5]), text[:200], text[:10], ""):
        Path("a/metrics.csv").write_text(kept)
        printed = run("replot=a out=b", code=0 if len(kept) > 200 else None)
        assert "metrics.csv differs from what the run wrote" in printed


def test_interrupting_all_replaces_no_study(run, undrawn, monkeypatch):
    monkeypatch.setattr(runner, "PAPER", ["construction", "fused_vs_barrier"])
    run("experiment=all quick=true out=a")
    before = contents("a")
    break_study(monkeypatch, "fused_vs_barrier", KeyboardInterrupt())
    assert "untouched" in run("experiment=all quick=true seed=1 out=a", code=130)
    assert contents("a") == before


def test_an_interrupt_while_the_files_move_says_that_they_did(run, undrawn, monkeypatch):
    move = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *f: (move(*f), signal.raise_signal(signal.SIGINT)))
    assert "Already replaced, each whole: a" in run("experiment=construction out=a", code=130)
    assert sorted(os.listdir("a")) == sorted([*store.read_record(Path("a"))["files"], "run.json"])


@pytest.mark.parametrize("line", ["workers=2", "-m seed=0,1"])
def test_termination_stops_the_workers_and_leaves_no_draft(tmp_path, line):
    command = [
        sys.executable,
        ROOT / "run.py",
        *line.split(),
        "experiment=dpg_l2",
        "trials=5000",
        "out=a",
    ]
    with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "trials" in process.stderr.readline()
        time.sleep(1)
        workers = [p for p in process.children(True) if "tracker" not in " ".join(p.cmdline())]
        process.terminate()
        assert process.wait(60) == 143
    assert workers
    assert not [p for p in psutil.wait_procs(workers, 5)[1] if p.status() != psutil.STATUS_ZOMBIE]
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("line", [SMALL, "experiment=all quick=true", "replot=a"])
def test_a_full_disk_is_one_line(run, undrawn, monkeypatch, line):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(f"{SMALL} out=a")
    before = contents("a")
    monkeypatch.setattr(store, "write_table", full)
    printed = run(f"{line} out=a", code=2)
    assert "error: No space left on device; free some space" in printed
    assert "Traceback" not in printed
    assert contents("a") == before


def test_a_sweep_over_dated_and_undated_files_names_no_absolute_path(tmp_path):
    files = [tmp_path / name / "v.csv" for name in ("dated", "undated")]
    for file, index in zip(files, (pd.date_range("2024", periods=9), range(9)), strict=True):
        file.parent.mkdir()
        pd.Series([1, 3, 2, 5, 4, 7, 5, 9, 8], index, name="v").to_csv(file)
    arguments = [
        "-m",
        "experiment=smooth",
        f"data.path={files[0]},{files[1]}",
        "lam=1",
        f"out={tmp_path}/a",
    ]
    subprocess.run([sys.executable, ROOT / "run.py", *arguments], check=True, capture_output=True)
    jobs = json.loads((tmp_path / "a/run.json").read_text("utf-8"))["jobs"]
    assert jobs == [{"data.path": "dated/v.csv"}, {"data.path": "undated/v.csv"}]
    written = [data for data in contents(tmp_path / "a").values() if data is not True]
    assert not any(os.fsencode(tmp_path) in data for data in written)


def test_help_and_version(run):
    assert "Untangling Lariats" in run("--help")
    assert run("--version") == f"lariat {lariat.__version__}\n"
    assert "  trials=100\n      Planted problems" in run("experiment=dpg_l2 --help")
    for name in TITLES:
        printed = run(f"experiment={name} --help")
        assert all(
            f"  {key}=" in printed and field.description for key, field in keys_of(SCHEMAS[name])
        )


def test_progress_is_plain_lines_without_a_terminal(run, undrawn):
    printed = run(f"{SMALL} out=a")
    assert "Figure 5, fits at equal error: 2 trials\n" in printed
    assert "\r" not in printed
