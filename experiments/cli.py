"""The command line: `python run.py ...` in a checkout, and `lariat ...` once installed."""

import re
import signal
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil

import lariat

from .errors import EXPECTED, explain
from .runs import folders, sweep
from .runs.runner import replot, run_all, run_study
from .runs.settings import LISTING, compose, describe_keys, experiment_of

HELP = f"""Lariat smooths a sequence under penalties on its differences. This command regenerates
the studies of "Untangling Lariats" (arXiv 2405.04710), and smooths your own files.

Usage (in a checkout, `lariat` is `python run.py`):
  lariat experiment=NAME [key=value ...]   run a study
  lariat experiment=NAME --help            list its keys, their meanings and defaults
  lariat experiment=smooth data.path=FILE  smooth a file
  lariat -m experiment=NAME key=a,b,c      sweep over values
  lariat replot=FOLDER                     draw and judge a saved run again
  lariat --precompile                      compile every solver now, on all cores
  lariat --version, --hydra-help

Experiments:
{LISTING}"""
HYDRA_QUERIES = {"--hydra-help", "-c", "--cfg", "-i", "--info", "-sc"}
TEXT_KEYS = re.compile(
    r"out|replot|data\.(dir|path|column|date_column|decimal|delimiter|sheet|date_format)"
)


class Terminated(KeyboardInterrupt):
    """SIGTERM, which unwinds a run as Ctrl-C does."""


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # messages hold λ and ℓ, which a console may lack
        getattr(stream, "reconfigure", dict)(errors="replace")
    before = signal.signal(signal.SIGTERM, _terminate)
    folders.replaced.clear()
    try:
        sys.exit(0 if _dispatch(sys.argv[1:]) else 1)
    except EXPECTED as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt as stop:
        _stop_workers()
        saved = ", ".join(map(str, dict.fromkeys(folders.replaced)))
        state = (
            f"Already replaced, each whole: {saved}." if saved else "Earlier results are untouched."
        )
        print(f"\nInterrupted. {state}", file=sys.stderr)
        sys.exit(143 if isinstance(stop, Terminated) else 130)
    finally:
        signal.signal(signal.SIGTERM, before)


def _stop_workers() -> None:
    warnings.filterwarnings("ignore", module="joblib")  # that tasks were cancelled
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "resource_tracker" not in " ".join(child.cmdline()):  # it cleans up, and then ends
                child.kill()


def _dispatch(arguments: list[str]) -> bool:
    flags = {argument.partition("=")[0] for argument in arguments}
    if "--version" in flags:
        print(f"lariat {lariat.__version__}")
    elif not arguments or flags & {"-h", "--help"}:
        name = experiment_of(arguments) if "experiment" in flags else None
        print(describe_keys(name) if name else HELP)
    elif "--precompile" in flags:
        lariat.precompile()
    elif flags & HYDRA_QUERIES:
        sweep.enter_hydra(arguments)
    else:
        return _run(arguments)
    return True


def _run(arguments: list[str]) -> bool:
    multirun = bool({"-m", "--multirun"} & set(arguments))
    overrides = [_as_text(a, multirun) for a in arguments if a not in ("-m", "--multirun")]
    jobs = sweep.plan(overrides) if multirun else [compose(overrides)]
    cfg = jobs[0]
    folder = folders.choose_folder(cfg.out, cfg.name or "replot")
    try:
        if cfg.name == "all":
            return run_all(cfg, folder)
        if cfg.replot:
            text = replot(Path(cfg.replot).expanduser(), folder)
        elif multirun:
            text = sweep.run_sweep(overrides, jobs, folder)
        else:
            text = run_study(cfg, folder)
        print(text, f"Saved in {folder}", sep="\n")
        return True
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if the run left nothing


def _as_text(argument: str, multirun: bool) -> str:
    """Quote a path or a name, so that spaces, brackets and the like need no care from the user."""
    key, _, value = argument.partition("=")
    if key == "data.where" and value.startswith(("{'", '{"')):  # Hydra takes no quoted keys
        return f"{key}={sweep.quoted(value)}"
    is_position = key.endswith(("column", "sheet")) and value.isdigit()
    is_constant = value == "null" or (key == "data.date_column" and value in ("false", "False"))
    is_syntax = value[:1] in ("'", '"', "[", "") or (multirun and "," in value[1:])
    if TEXT_KEYS.fullmatch(key) and not (is_syntax or is_position or is_constant):
        return f"{key}={sweep.quoted(value)}"
    return argument
