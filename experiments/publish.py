"""The published results: refreshing them, checking a run against them, and the report."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from . import store
from .render import save_figure
from .settings import CHECKOUT, flatten
from .studies import PAPER, STUDIES

NO_EFFECT = ("out", "publish", "workers", "data.dir", "data.download", "data.timeout")


def publish(folder: Path, root: Path) -> None:
    """Copy a finished run to results/<experiment>/ and paper_figures/, and refresh the report."""
    record = store.read_record(folder)
    study, results = STUDIES[record["experiment"]], root / "results"
    tables = store.read_tables(folder, record["tables"])
    with (
        store.staged(root / "paper_figures", True) as figures,
        store.staged(results / record["experiment"], True) as draft,
    ):
        for name, method in study.figures.items():
            chosen = {key: t[t.method == method] if method else t for key, t in tables.items()}
            save_figure(study, chosen, [], figures / name)
        for name in record["files"]:
            if name.endswith(".csv") and name.removesuffix(".csv") not in study.private:
                shutil.copyfile(folder / name, draft / name)
        store.write_record(record | {"comparison": None}, draft)
    with store.staged(results, True) as draft:
        published = [name for name in PAPER if (results / name / "run.json").exists()]
        (draft / "README.md").write_text(report(results, published, {}, True), encoding="utf-8")


def effective(record: dict[str, Any]) -> dict[str, Any]:
    """The settings that can change a run's numbers."""
    return {key: value for key, value in flatten(record["config"]) if key not in NO_EFFECT}


def compare(record: dict[str, Any], tables: dict[str, Any]) -> str | None:
    """Whether a run's numbers, timings aside, match the published ones with the same settings."""
    folder = (CHECKOUT or Path()) / "results" / record["experiment"]
    if CHECKOUT is None or not (folder / "run.json").exists():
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


def report(
    folder: Path, names: list[str], failures: dict[str, str], published: bool = False
) -> str:
    """Markdown for the runs in these subfolders: each figure, claim, verdict and its evidence."""
    lines = [
        "# Results\n",
        "Each claim of *Untangling Lariats* (arXiv 2405.04710), with a verdict computed from the "
        "tables: "
        "**reproduced** if it held in every case, **not reproduced** if in none, and **partly** "
        "otherwise. "
        "Lines are medians over trials, and bands span the 10th to the 90th percentile. "
        "`python run.py experiment=all` writes this page.\n",
        "| Study | Reproduced | Partly | Not reproduced | Seconds |\n|---|--:|--:|--:|--:|",
    ]
    sections = [
        f"\n## {STUDIES[name].title}\n\n**Failed:** {error}" for name, error in failures.items()
    ]
    for name in names:
        study, record = STUDIES[name], store.read_record(folder / name)
        claims = store.read_table(folder / name / "claims.csv")
        counts = [
            str((claims.verdict == word).sum())
            for word in ("reproduced", "partly", "not reproduced")
        ]
        lines.append(f"| {study.title} | {' | '.join(counts)} | {record['seconds']:.0f} |")
        images = (
            [f"../paper_figures/{figure}.png" for figure in study.figures]
            if published
            else [f"{name}/figure.png"]
        )
        sections += [f"\n## {study.title}\n", *(f"![{study.title}]({image})\n" for image in images)]
        sections.append("| Claim | Verdict | Evidence |\n|---|---|---|")
        sections += [f"| {c.claim} | **{c.verdict}** | {c.evidence} |" for c in claims.itertuples()]
        sources = [
            f"{s['series']}: {s['source']}, {s['start']} to {s['end']}."
            for s in record["sources"]
            if "start" in s
        ]
        facts = [
            f"`python run.py experiment={name}`, seed {record['seed']}, on {record['cpu']}.",
            *sources,
            *record["notes"],
        ]
        facts += [
            record["comparison"] or "",
            f"[Table]({name}/metrics.csv), [settings]({name}/run.json).",
        ]
        sections.append("\n" + " ".join(filter(None, facts)))
    lines += [f"| {STUDIES[name].title} | failed | | | |" for name in failures]
    return "\n".join(lines + sections) + "\n"
