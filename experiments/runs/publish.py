"""The published results: refreshing them, and checking a run against them."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from ..places import CHECKOUT
from ..studies import PAPER, STUDIES
from . import folders, store
from .render import save_figure
from .report import report

NO_EFFECT = ("out", "publish", "workers", "data.dir", "data.download", "data.timeout")


def publish(folder: Path, root: Path) -> None:
    """Copy a finished run to results/<experiment>/ and paper_figures/, and refresh the report."""
    record = store.read_record(folder)
    study, results = STUDIES[record["experiment"]], root / "results"
    tables = store.read_tables(folder, record["tables"])
    with (
        folders.staged(root / "paper_figures", True) as figures,
        folders.staged(results / record["experiment"], True) as draft,
    ):
        for name, method in study.figures.items():
            chosen = {key: t[t.method == method] if method else t for key, t in tables.items()}
            save_figure(study, chosen, [], figures / name)
        for name in record["files"]:
            if name.endswith(".csv") and name.removesuffix(".csv") not in study.private:
                shutil.copyfile(folder / name, draft / name)
        store.write_record(record | {"comparison": None}, draft)
    with folders.staged(results, True) as draft:
        published = [name for name in PAPER if (results / name / "run.json").exists()]
        (draft / "README.md").write_text(report(results, published, {}, True), encoding="utf-8")


def effective(record: dict[str, Any]) -> dict[str, Any]:
    """The settings that can change a run's numbers."""
    config = dict(record["config"])
    config |= {f"data.{key}": value for key, value in config.pop("data", {}).items()}
    return {key: value for key, value in config.items() if key not in NO_EFFECT}


def compare(record: dict[str, Any], tables: dict[str, Any]) -> str | None:
    """Whether a run's numbers, timings aside, match the published ones with the same settings."""
    folder = (CHECKOUT or Path()) / "results" / record["experiment"]
    if CHECKOUT is None or not (folder / "run.json").exists():
        return None
    if record["experiment"] not in PAPER:  # its tables are verdicts, and some rest on timings
        return None
    published = store.read_record(folder)
    if effective(record) != effective(published):
        return None
    if [s.get("sha256") for s in record["sources"]] != [
        s.get("sha256") for s in published["sources"]
    ]:
        return "Not compared with the published tables: the market data differs from theirs."
    for name in sorted(set(published["tables"]) - set(STUDIES[record["experiment"]].private)):
        old, new = store.read_table(folder / f"{name}.csv"), tables[name]
        for column in old.columns.drop("seconds", errors="ignore"):
            if column not in new or len(old) != len(new):
                same = False
            elif old[column].dtype.kind == "f":
                same = np.allclose(
                    new[column].astype(float), old[column], 1e-5, 1e-7, equal_nan=True
                )
            else:
                same = list(old[column]) == list(new[column])
            if not same:
                return f"The numbers DO NOT match the published tables: see {column} in {name}.csv."
    return "The numbers match the published tables."
