"""The command line: `python run.py ...` in a checkout, and `lariat ...` once installed."""

import re
import sys
from contextlib import suppress
from pathlib import Path

import hydra

from . import store, sweep
from .runner import replot, run_all, run_study, show
from .settings import CONFIGS, LISTING, compose
from .study import UsageError

HYDRA_QUERIES = {"-h", "--help", "--hydra-help", "--version", "-c", "--cfg", "-i", "--info", "-sc"}
TEXT_KEYS = re.compile(r"out|replot|data\.(dir|path|column|date_column|decimal|delimiter)")


def main() -> None:
    arguments = sys.argv[1:]
    for stream in (sys.stdout, sys.stderr):  # messages hold λ and ℓ, which a console may lack
        getattr(stream, "reconfigure", dict)(errors="replace")
    if not arguments:
        print(f"Choose an experiment, and add key=value to change it:\n{LISTING}")
        sys.exit(0)
    elif HYDRA_QUERIES & {argument.partition("=")[0] for argument in arguments}:
        hydra.main(str(CONFIGS), "config", "1.3")(sweep.job)()
    else:
        try:
            sys.exit(0 if _run(arguments) else 1)
        except UsageError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
        except KeyboardInterrupt:
            print("\nInterrupted. Earlier results are untouched.", file=sys.stderr)
            sys.exit(130)


def _run(arguments: list[str]) -> bool:
    multirun = bool({"-m", "--multirun"} & set(arguments))
    overrides = [_as_text(a, multirun) for a in arguments if a not in ("-m", "--multirun")]
    jobs = sweep.plan(overrides) if multirun else [compose(overrides)]
    cfg = jobs[0]
    folder = store.choose_folder(cfg.out, cfg.get("name", "replot"))
    try:
        if cfg.get("name") == "smooth":
            store.protect(Path(cfg.data.path).expanduser(), folder)
        if cfg.replot:
            replot(Path(cfg.replot).expanduser(), folder)
        elif cfg.name == "all":
            return run_all(cfg, folder)
        else:
            sweep.run_sweep(overrides, jobs, folder) if multirun else run_study(cfg, folder)
            show(folder)
        return True
    finally:
        with suppress(OSError):
            folder.rmdir()  # only if the run left nothing


def _as_text(argument: str, multirun: bool) -> str:
    """Quote a path or a name, so that spaces, brackets and the like need no care from the user."""
    key, _, value = argument.partition("=")
    is_position = key.endswith("column") and value.isdigit()
    is_syntax = (
        value[:1] in ("'", '"', "[", "") or value == "null" or (multirun and "," in value[1:])
    )
    return (
        f"{key}={sweep.quoted(value)}"
        if TEXT_KEYS.fullmatch(key) and not (is_syntax or is_position)
        else argument
    )
