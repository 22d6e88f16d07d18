"""Sweeps: Hydra launches one job for each setting, and their tables merge into one run."""

import argparse
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any
from unittest import mock

import hydra
import joblib
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig

from ..errors import EXPECTED, UsageError, explain
from ..places import CHECKOUT, CONFIGS
from ..studies import STUDIES
from . import folders, store
from .render import files_of, outline, sweep_column, write_run
from .runner import run_study
from .settings import compose, flatten, parse, validate

PATH_KEYS = ("data.path", "data.dir")


def quoted(text: str) -> str:
    """Text as a Hydra value, whatever it holds."""
    return QuotedString(text.replace("${", r"\${"), Quote.single).with_quotes()


def plan(overrides: list[str]) -> list[Any]:
    """The checked settings of each job, in Hydra's order."""
    parsed = parse(overrides)
    choices = [
        [f"{item.get_key_element()}={value}" for value in item.sweep_string_iterator()]
        if item.is_sweep_override()
        else [text]
        for item, text in zip(parsed, overrides, strict=True)
    ]
    jobs = [compose(list(job)) for job in product(*choices)]
    if not jobs or len({str(job) for job in jobs}) < len(jobs):
        raise UsageError("the sweep is empty or repeats a setting; list each value once")
    mixed = len({(job.name, job.out) for job in jobs}) > 1
    if mixed or jobs[0].name not in STUDIES or any(job.publish for job in jobs):
        raise UsageError(
            "a sweep takes one study and one out, without publish; run the others apart"
        )
    return jobs


def enter_hydra(arguments: list[str]) -> None:
    """Hand over to Hydra's own command line, which calls `job` for each setting."""
    sys.argv[1:] = arguments
    # From Python 3.14 argparse checks each help text, and one of Hydra's is not a string.
    with mock.patch.object(argparse.ArgumentParser, "_check_help", create=True):
        hydra.main(str(CONFIGS), "config", "1.3")(job)()


def run_sweep(overrides: list[str], jobs: list[Any], folder: Path) -> str:
    names = files_of(jobs[0].name, [table for job in jobs for table in job.tables()])
    folders.check_ahead(folder, names, [file for job in jobs for file in job.inputs()])
    work = folder.resolve() / "jobs" / folders.unique_name()  # never shared with another sweep
    sources = [work / str(k) for k in range(len(jobs))]
    try:
        _launch(overrides, work)
    except KeyboardInterrupt:
        shutil.rmtree(work, ignore_errors=True)
        with suppress(OSError):
            work.parent.rmdir()
        raise
    if missing := [source.name for source in sources if not (source / "run.json").exists()]:
        raise UsageError(
            f"job {', '.join(missing)} failed, so nothing was merged; the rest are in {work}"
        )
    shutil.rmtree(work / ".submitit", ignore_errors=True)  # logs, which name this machine's paths
    with folders.staged(folder) as draft:
        merge(jobs, sources, draft)
        return outline(draft)


def _launch(overrides: list[str], work: Path) -> None:
    # The launcher supplies the parallelism, so each job keeps to one thread.
    threads = ["LARIAT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"]
    os.environ |= dict.fromkeys(threads, "1")
    if CHECKOUT:  # submitit starts a new interpreter, which must find this package
        paths = [str(CHECKOUT), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    places = [f"hydra.sweep.dir={quoted(str(work))}", "hydra.sweep.subdir=${hydra.job.num}"]
    try:
        enter_hydra(["-m", *overrides, *places])
    finally:
        for lock in work.glob(".core-*"):
            lock.unlink()
        if (config := work / "multirun.yaml").exists():
            config.write_text(store.without_paths(config.read_text("utf-8")), "utf-8")


def job(config: DictConfig) -> None:
    context = HydraConfig.get()
    config.workers = config.workers or context.launcher.get("cpus_per_task") or 1
    folder = Path(context.runtime.output_dir)
    with _turn(folder.parent, context.launcher._target_.endswith("LocalLauncher"), config.workers):
        try:
            run_study(validate(config), folder)
        except EXPECTED as error:
            print(f"error: job {context.job.num}: {explain(error)}", file=sys.stderr)
    folders.replaced.clear()  # a job's own folder is new


@contextmanager
def _turn(folder: Path, crowded: bool, workers: int) -> Iterator[None]:
    """submitit_local starts every job at once, so there each waits for a free core."""
    while crowded:
        import fcntl

        for slot in range(max(joblib.cpu_count() // workers, 1)):
            with (folder / f".core-{slot}").open("w") as lock:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    continue
                yield
                return
        time.sleep(0.1)
    yield


def _shorten(settings: list[dict[str, Any]], key: str) -> None:
    """Cut each path to the fewest last parts that tell the files apart."""
    paths = {s[key]: Path(s[key]).parts for s in settings if s.get(key)}
    depth = 1
    while len({parts[-depth:] for parts in paths.values()}) < len(set(paths.values())):
        depth += 1
    for setting in settings:
        if setting.get(key):
            setting[key] = "/".join(paths[setting[key]][-depth:]).lstrip("/")


def merge(jobs: list[Any], sources: list[Path], draft: Path) -> None:
    settings = [flatten(job) for job in jobs]
    for key in PATH_KEYS:
        _shorten(settings, key)
    records = [store.read_record(source) for source in sources]
    swept = [key for key in settings[0] if any(s[key] != settings[0][key] for s in settings)]
    study = STUDIES[jobs[0].name]
    parts: dict[str, list[pd.DataFrame]] = {}
    for setting, record, source in zip(settings, records, sources, strict=True):
        values = {sweep_column(study, key): setting[key] for key in swept if key != study.axis[0]}
        cells = {
            key: str(v) if isinstance(v, list | dict | None) else v for key, v in values.items()
        }
        for name, table in store.read_tables(source, record["tables"]).items():
            parts.setdefault(name, []).append(table.assign(**cells))
    record = records[0] | {
        "swept": swept,
        "jobs": [{key: setting[key] for key in swept} for setting in settings],
        "seconds": round(sum(record["seconds"] for record in records), 1),
        "notes": list(dict.fromkeys(note for record in records for note in record["notes"])),
        "sources": list({str(s): s for record in records for s in record["sources"]}.values()),
        "comparison": None,
    }
    write_run(record, {name: pd.concat(tables) for name, tables in parts.items()}, draft)
