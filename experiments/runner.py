"""Running one study, all of them, or a saved one again."""

import sys
import traceback
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from . import provenance, store
from .publish import compare, publish, report
from .render import save_run, settings_of
from .settings import CHECKOUT, TITLES, compose
from .studies import PAPER, STUDIES
from .study import UsageError, timed


def run_study(cfg: DictConfig, folder: Path) -> None:
    record = provenance.describe(cfg)
    result, seconds = timed(STUDIES[cfg.name].compute, cfg)
    record |= {"seconds": round(seconds, 1), "sources": result.sources, "notes": result.notes}
    save_run(record | {"comparison": compare(record, result.tables)}, result.tables, folder)
    if cfg.publish and CHECKOUT:
        publish(folder, CHECKOUT)


def run_all(cfg: DictConfig, folder: Path) -> bool:
    """Each study in its own subfolder. A failure loses only its own study. True if none failed."""
    failures = {}
    for name in PAPER:
        part = compose([f"experiment={name}", *(STUDIES[name].quick if cfg.quick else [])])
        part.seed, part.publish, part.workers = cfg.seed, cfg.publish, cfg.workers
        if "data" in part:
            part.data.merge_with(cfg.data)
        try:
            run_study(part, folder / name)
            show(folder / name)
        except Exception as error:
            if not isinstance(error, UsageError):
                traceback.print_exc()
            failures[name] = f"{type(error).__name__}: {error}"
            print(f"error: {name} failed: {error}", file=sys.stderr)
    done = [name for name in PAPER if name not in failures]
    _save_report(provenance.describe(cfg) | {"studies": done, "failures": failures}, folder)
    return not failures


def _save_report(record: dict[str, Any], folder: Path) -> None:
    with store.staged(folder) as draft:
        text = report(folder, record["studies"], record["failures"])
        (draft / "README.md").write_text(text, encoding="utf-8")
        store.write_record(record, draft)
    print(f"\nReport: {folder / 'README.md'}")


def replot(source: Path, folder: Path) -> None:
    """Draw and judge a saved run again, from its tables alone."""
    record = store.read_record(source)
    if record["experiment"] not in TITLES:
        raise UsageError(f"{source} is not the run of an experiment; name one that is")
    if record["experiment"] == "all":
        for name in record["studies"]:
            replot(source / name, folder / name)
        _save_report(record, folder)
    else:
        save_run(record, store.read_tables(source, record["tables"]), folder)
        show(folder)


def show(folder: Path) -> None:
    """Print a finished run: a short table, its verdicts, its notes and where it is."""
    record = store.read_record(folder)
    study, tables = STUDIES[record["experiment"]], store.read_tables(folder, record["tables"])
    print(f"\n{study.title}")
    for label, part in settings_of(study, tables, record.get("swept", [])).items():
        print(label, study.summary(part).to_string(float_format="{:.3g}".format), sep="\n")
    print()
    for claim in store.read_table(folder / "claims.csv").itertuples():
        print(f"{claim.verdict:>15}  {claim.claim}")
    print(*filter(None, [*record["notes"], record["comparison"]]), f"Saved in {folder}", sep="\n")
