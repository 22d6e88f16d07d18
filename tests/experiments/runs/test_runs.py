"""The run contract: what a run writes, what it refuses, and what it never harms."""

import getpass
import json
import os
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from oracle import ROOT

from experiments.runs import publish, render, runner
from experiments.runs.settings import compose
from experiments.studies import PAPER, STUDIES
from experiments.studies.claims import verdict

DPG = "sparsity=[0.2,0.8] trials=2 n=12 d=3 iterations=20"
DPG_COLUMNS = "sparsity trial method distance recovery false_discovery seconds"
TINY = {
    "construction": ("", "method i y x x_tuned gap"),
    "fused_vs_barrier": ("trials=2", "trial level method lam error l1 linf noise_left shock_left"),
    "second_order": ("lengths=[10,40] trials=2", "n trial method distance seconds facets repairs"),
    "dpg_l2": (DPG, DPG_COLUMNS),
    "dpg_linf": (DPG, DPG_COLUMNS),
    "finance": ("data.download=false", "series method lam rms knots"),
}
SMALL = "experiment=fused_vs_barrier trials=2 errors=[0.2]"


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.parametrize("name", PAPER)
def test_each_study_writes_a_run_that_can_be_plotted_again(run, name, tmp_path, monkeypatch):
    options, columns = TINY[name]
    assert "Saved in a" in run(f"experiment={name} {options} out=a")
    assert list(pd.read_csv("a/metrics.csv")) == columns.split()
    claims = pd.read_csv("a/claims.csv")
    assert list(claims) == ["claim", "verdict", "evidence"]
    assert set() < set(claims.verdict) <= {"reproduced", "partly", "not reproduced"}
    assert Path("a/figure.pdf").read_bytes().startswith(b"%PDF")
    text = Path("a/run.json").read_text("utf-8")
    assert {"config", "seed", "commit", "dirty", "versions", "cpu"} < set(json.loads(text))
    assert json.loads(text)["format_version"] == 1
    assert not any(secret in text for secret in (str(tmp_path), f'"{getpass.getuser()}"'))

    monkeypatch.setitem(STUDIES, name, replace(STUDIES[name], compute=None))
    run("replot=a out=b")
    for file in ("metrics.csv", "claims.csv", "figure.png"):
        assert Path("a", file).read_bytes() == Path("b", file).read_bytes()


def test_no_experiment_lists_them(run):
    for printed in (run(), run("experiment=dpg", code=2), run("seed=1", code=2)):
        assert all(f"experiment={name}" in printed for name in STUDIES)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("experiment=dpg_l2 sparsity=2", "sparsity is 2; use a number strictly between 0 and 1"),
        ("experiment=dpg_l2 trials=0", "trials is 0"),
        ("experiment=dpg_l2 trials=1e9", "the limit of 100,000"),
        ("experiment=dpg_l2 n=1000000000", "the limit of 10,000,000"),
        ("experiment=dpg_l2 n=1000000 d=1000000", "the limit is"),
        ("experiment=finance zoom.SPX=[2009,2007]", "the earlier first"),
        ("experiment=dpg_l2 trials=1.5", "trials is 1.5"),
        ("experiment=dpg_l2 trails=3", "did you mean trials?"),
        ("experiment=dpg_l2 +trails=3", "did you mean trials?"),
        ("experiment=dpg_l2 sparsity=0.1,0.5", "add -m"),
        ("experiment=dpg_l2 sparsity=[0.1", "cannot read"),
        ("experiment=dpg_l2 seed=-1", "seed is -1"),
        ("-m experiment=dpg_l2 sparsity=0.5,2", "sparsity is 2"),
        ("-m experiment=dpg_l2 seed=1,1", "repeats"),
        ("-m experiment=dpg_l2,dpg_linf", "one study"),
        ("experiment=finance data.dir=nowhere", "a folder that exists"),
        ("experiment=finance data.start=2024", "before data.end"),
        ("experiment=smooth", "data.path is not set"),
        ("experiment=all quick=true publish=true", "without quick"),
        (f"experiment=construction out={ROOT / 'results' / 'construction'}", "only publish=true"),
        ("replot=.", "no readable run.json"),
    ],
)
def test_bad_settings_stop_before_any_work(run, line, message):
    printed = run(line, code=2)
    assert message in printed
    assert len(printed.splitlines()) == 1
    assert not contents(".")


def test_verdicts_follow_the_cases():
    words = [verdict("", "", held, "")[0].verdict for held in ([1, 1], [1, 0], [0, 0])]
    assert words == ["reproduced", "partly", "not reproduced"]


def test_verdicts_follow_the_saved_table(run):
    run(f"{SMALL} out=a")
    table = pd.read_csv("a/metrics.csv")
    table.assign(method=table.method[::-1].to_numpy()).to_csv("a/metrics.csv", index=False)
    run("replot=a out=b")
    assert list(pd.read_csv("a/claims.csv").verdict[:2]) == ["reproduced"] * 2
    assert list(pd.read_csv("b/claims.csv").verdict[:2]) == ["not reproduced"] * 2


def test_workers_change_no_number(run, undrawn):
    for workers in (1, 2):
        run(f"experiment=dpg_l2 {DPG} trials=20 workers={workers} out=w{workers}")
    one, two = (pd.read_csv(f"w{k}/metrics.csv").drop(columns="seconds") for k in (1, 2))
    pd.testing.assert_frame_equal(one, two)


def test_an_interrupted_run_leaves_the_earlier_one_whole(run, undrawn, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    run(f"{SMALL} out=a")
    before = contents("a")
    monkeypatch.setattr(render, "save_figure", interrupt)
    run(f"{SMALL} seed=1 out=a", code=130)
    assert contents("a") == before


def test_a_run_replaces_runs_but_not_other_files(run, undrawn):
    run("experiment=construction out=a")
    Path("a/notes.txt").write_text("mine")
    run(f"{SMALL} out=a")
    assert Path("a/notes.txt").exists()
    assert not Path("a/curves.csv").exists()
    Path("metrics.csv").write_text("mine")
    assert "so it was kept" in run(f"{SMALL} out=.", code=2)
    assert Path("metrics.csv").read_text() == "mine"


def test_a_newer_format_is_refused(run):
    Path("run.json").write_text('{"format_version": 2}')
    assert "upgrade" in run("replot=.", code=2)


def test_one_failure_loses_only_its_own_study(run, undrawn, monkeypatch):
    monkeypatch.setattr(runner, "PAPER", ["construction", "fused_vs_barrier"])
    broken = replace(STUDIES["construction"], compute=lambda _: 1 / 0)
    monkeypatch.setitem(STUDIES, "construction", broken)
    run("experiment=all quick=true out=a", code=1)
    report = Path("a/README.md").read_text("utf-8")
    assert "ZeroDivisionError" in report
    assert all(claim in report for claim in pd.read_csv("a/fused_vs_barrier/claims.csv").claim)
    run("replot=a out=b")
    assert Path("b/README.md").read_text("utf-8") == report


def test_publishing_and_comparing(run, undrawn, monkeypatch, tmp_path):
    for module in (publish, runner):
        monkeypatch.setattr(module, "CHECKOUT", tmp_path)
    run(f"{SMALL} out=a")
    assert os.listdir() == ["a"]
    run(f"{SMALL} publish=true out=a")
    figures = {f"fig5_fused_vs_barrier.{kind}" for kind in ("pdf", "png")}
    assert set(os.listdir("paper_figures")) == figures
    assert "../paper_figures/fig5" in Path("results/README.md").read_text("utf-8")
    assert "The numbers match" in run(f"{SMALL} out=b")
    assert "published" not in run(f"{SMALL} seed=1 out=b")
    file = "results/fused_vs_barrier/metrics.csv"
    pd.read_csv(file).eval("l1 = l1 * 1.001").to_csv(file, index=False)
    assert "DO NOT match the published tables: see l1" in run(f"{SMALL} out=b")


@pytest.mark.parametrize("name", PAPER)
def test_published_results_are_current(name):
    """They were made at today's defaults, and their verdicts follow from their tables."""
    folder, study = ROOT / "results" / name, STUDIES[name]
    record = json.loads((folder / "run.json").read_text("utf-8"))
    defaults = runner.provenance.describe(compose([f"experiment={name}"]))
    assert publish.effective(record) == publish.effective(defaults)
    tables = runner.store.read_tables(
        folder, [t for t in record["tables"] if t not in study.private]
    )
    assert study.judge(tables) == list(pd.read_csv(folder / "claims.csv").itertuples(index=False))
    assert not any((folder / f"{table}.csv").exists() for table in study.private)
