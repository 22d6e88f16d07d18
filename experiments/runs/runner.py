"""Running one study, all of them, or a saved one again."""

import sys
import traceback
from pathlib import Path
from typing import Any

from ..errors import EXPECTED, UsageError, explain
from ..places import CHECKOUT
from ..studies import PAPER, STUDIES
from ..studies.trials import timed
from . import folders, provenance, store
from .publish import compare, publish
from .render import files_of, outline, write_run
from .report import report
from .settings import TITLES, All, compose


def run_study(cfg: Any, folder: Path) -> str:
    """Returns what to tell the user."""
    folders.check_ahead(folder, files_of(cfg.name, cfg.tables()), cfg.inputs())
    with folders.staged(folder) as draft:
        text = _compute(cfg, draft)
    if cfg.publish and CHECKOUT:
        publish(folder, CHECKOUT)
    return text


def _compute(cfg: Any, draft: Path) -> str:
    record = provenance.describe(cfg)
    result, seconds = timed(STUDIES[cfg.name].compute, cfg)
    notes = [store.without_paths(note) for note in result.notes]
    record |= {"seconds": round(seconds, 1), "sources": result.sources, "notes": notes}
    write_run(record | {"comparison": compare(record, result.tables)}, result.tables, draft)
    return outline(draft)


def run_all(cfg: All, folder: Path) -> bool:
    """Each study in its own subfolder. A failure loses only its own study. True if none failed."""
    parts = {name: _part(cfg, name) for name in PAPER}
    folders.check_ahead(folder, ["README.md", "run.json"])
    for name, part in parts.items():
        folders.check_ahead(folder / name, files_of(name, part.tables()))

    failures = {}
    with folders.staged(folder) as draft:
        for name, part in parts.items():
            (work := draft.parent / name).mkdir()
            try:
                print(_compute(part, work))
                work.rename(draft / name)
            except Exception as error:
                if isinstance(error, OSError):  # the disk fails every study alike
                    raise
                if not isinstance(error, EXPECTED):
                    traceback.print_exc()
                failures[name] = store.without_paths(f"{type(error).__name__}: {explain(error)}")
                print(f"error: {name} failed: {explain(error)}", file=sys.stderr)
        done = [name for name in PAPER if name not in failures]
        _write_report(provenance.describe(cfg) | {"studies": done, "failures": failures}, draft)
    if cfg.publish and CHECKOUT:
        for name in done:
            publish(folder / name, CHECKOUT)
    print(f"\nReport: {folder / 'README.md'}")
    return not failures


def _part(cfg: All, name: str) -> Any:
    part = compose([f"experiment={name}", *(STUDIES[name].quick if cfg.quick else [])])
    shared: dict[str, Any] = {"seed": cfg.seed, "publish": cfg.publish, "workers": cfg.workers}
    if hasattr(part, "data"):
        shared["data"] = part.data.model_copy(update=dict(cfg.data))
    return part.model_copy(update=shared)


def _write_report(record: store.Record, draft: Path) -> None:
    text = report(draft, record["studies"], record["failures"])
    (draft / "README.md").write_text(text, encoding="utf-8")
    store.write_record(record, draft)


def replot(source: Path, folder: Path) -> str:
    """Draw and judge a saved run again, from its tables alone."""
    with folders.opened(source):
        record = store.read_record(source)
    folders.check_ahead(folder, record.get("files", []))
    with folders.staged(folder) as draft, folders.opened(source):
        return _redraw(source, draft, folder)


def _redraw(source: Path, draft: Path, folder: Path) -> str:
    record = store.read_record(source)
    if record.get("experiment") not in TITLES:
        raise UsageError(f"{source} is not the run of an experiment; name one that is")
    if record["experiment"] == "all":
        texts = []
        for name in (name for name in record["studies"] if name in STUDIES):
            (draft / name).mkdir()
            texts.append(_redraw(source / name, draft / name, folder / name))
        _write_report(record, draft)
        return "\n".join([*texts, f"\nReport: {folder / 'README.md'}"])

    altered = store.altered(source, record)
    if altered:
        note = (
            f"WARNING: {', '.join(altered)} differs from what the run wrote (its hash has "
            "changed), and the figure and verdicts follow the changed table."
        )
        record = record | {"notes": [*record["notes"], note], "comparison": None}
    try:
        write_run(record, store.read_tables(source, record["tables"]), draft)
        return outline(draft)
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        cause = f"{', '.join(altered)} differs from what the run wrote" if altered else repr(error)
        raise UsageError(
            f"the tables in {source} are damaged ({cause}); run the study again"
        ) from None
