"""Sweeps: Hydra launches one job for each setting, and their tables merge into one run."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import hydra
import joblib
import pandas as pd
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig

from . import store
from .render import save_run, sweep_column
from .runner import run_study
from .settings import CHECKOUT, CONFIGS, compose, flatten, parse, plain
from .studies import STUDIES
from .study import UsageError


def quoted(text: str) -> str:
    """Text as a Hydra value, whatever it holds."""
    return QuotedString(text.replace("${", r"\${"), Quote.single).with_quotes()


def plan(overrides: list[str]) -> list[DictConfig]:
    """The checked config of each job, in Hydra's order."""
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
    mixed = len({(job.get("name"), job.out) for job in jobs}) > 1
    if mixed or jobs[0].get("name") not in STUDIES or any(job.publish for job in jobs):
        raise UsageError(
            "a sweep takes one study and one out, without publish; run the others apart"
        )
    return jobs


def run_sweep(overrides: list[str], jobs: list[DictConfig], folder: Path) -> None:
    work = folder.resolve() / "jobs" / store.unique_name()  # never shared with another sweep
    # The launcher supplies the parallelism, so each job keeps to one thread.
    os.environ |= dict.fromkeys(
        ["LARIAT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"
    )
    if CHECKOUT:  # submitit starts a new interpreter, which must find this package
        os.environ["PYTHONPATH"] = os.pathsep.join(
            filter(None, [str(CHECKOUT), os.environ.get("PYTHONPATH")])
        )
    sys.argv[1:] = [
        "-m",
        *overrides,
        f"hydra.sweep.dir={quoted(str(work))}",
        "hydra.sweep.subdir=${hydra.job.num}",
    ]
    hydra.main(str(CONFIGS), "config", "1.3")(job)()
    if missing := [str(k) for k in range(len(jobs)) if not (work / str(k) / "run.json").exists()]:
        raise UsageError(
            f"job {', '.join(missing)} failed, so nothing was merged; the rest are in {work}"
        )
    merge(jobs, [work / str(k) for k in range(len(jobs))], folder)


def job(cfg: DictConfig) -> None:
    context = HydraConfig.get()
    cfg.workers = cfg.workers or context.launcher.get("cpus_per_task") or 1
    folder = Path(context.runtime.output_dir)
    with _turn(folder.parent, context.launcher._target_.endswith("LocalLauncher"), cfg.workers):
        try:
            run_study(cfg, folder)
        except UsageError as error:
            print(f"error: job {context.job.num}: {error}", file=sys.stderr)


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


def merge(jobs: list[DictConfig], sources: list[Path], folder: Path) -> None:
    settings = [dict(flatten(plain(job))) for job in jobs]
    records = [store.read_record(source) for source in sources]
    swept = [key for key in settings[0] if any(s[key] != settings[0][key] for s in settings)]
    study = STUDIES[jobs[0].name]
    parts: dict[str, list[pd.DataFrame]] = {}
    for setting, record, source in zip(settings, records, sources, strict=True):
        values = {sweep_column(study, key): setting[key] for key in swept if key != study.axis[0]}
        cells = {
            key: str(v) if isinstance(v, list) or v is None else v for key, v in values.items()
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
    save_run(record, {name: pd.concat(tables) for name, tables in parts.items()}, folder)
