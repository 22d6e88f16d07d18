"""From saved tables to a figure and verdicts. In a sweep, each setting gets its own panels."""

import re
import warnings
from pathlib import Path
from textwrap import wrap

import pandas as pd

from ..places import GRID
from ..plotting.fonts import add_fallbacks
from ..plotting.style import METHODS, canvas
from ..studies import STUDIES
from ..studies.claims import Claim
from ..studies.digest import FIGURES, digest, standings
from ..studies.study import Study, Tables
from . import store

NAMES = {method: label.partition(" (")[0] for method, (label, *_) in METHODS.items()}


def files_of(name: str, tables: list[str]) -> list[str]:
    own = [f"{table}.csv" for table in tables] + ["README.md"] * (name == "robustness")
    return [*own, "claims.csv", "figure.png", "figure.pdf", "run.json"]


def write_run(record: store.Record, tables: Tables, draft: Path) -> None:
    """The figure and the verdicts see only what was saved."""
    study, swept = STUDIES[record["experiment"]], record.get("swept", [])
    for name, table in tables.items():
        store.write_table(table, draft / f"{name}.csv")
    saved = store.read_tables(draft, list(tables))
    claims = [
        claim._replace(claim=f"[{label}] {claim.claim}" if label else claim.claim)
        for label, part in settings_of(study, saved, swept).items()
        for claim in study.judge(part)
    ]
    store.write_table(pd.DataFrame(claims, columns=list(Claim._fields)), draft / "claims.csv")
    save_figure(study, saved, swept, draft / "figure")
    if record["experiment"] == "robustness" and not swept:
        text = f"# {study.title}\n\n{digest(saved)}\n![The grid](figure.png)\n"
        (draft / "README.md").write_text(text, encoding="utf-8")
    store.write_record(record | {"tables": list(tables)}, draft)


def outline(folder: Path) -> str:
    """A finished run for the terminal: a short table, its verdicts and its notes."""
    record = store.read_record(folder)
    study, tables = STUDIES[record["experiment"]], store.read_tables(folder, record["tables"])
    lines = ["", study.title, *wrap(study.caption, 100)]
    for label, part in settings_of(study, tables, record.get("swept", [])).items():
        table = study.summary(part).rename(index=NAMES, columns=NAMES)
        lines += [label, table.to_string(float_format="{:.3g}".format)]
    lines += ["", *_verdicts(record["experiment"], store.read_table(folder / "claims.csv"))]
    return "\n".join([*lines, *filter(None, [*record["notes"], record["comparison"]])])


def _verdicts(name: str, claims: pd.DataFrame) -> list[str]:
    """Each with the choices that change it in the published grid."""
    found = standings(store.read_run(GRID)) if name in FIGURES and GRID.is_dir() else []
    choices = {s.claim: s.choices() for s in found if s.figure == FIGURES[name] and not s.robust}
    lines = []
    for claim in claims.itertuples():
        own = choices.get(re.sub(r"^\[.*\] ", "", claim.claim))
        lines.append(f"{claim.verdict:>15}  {claim.claim}" + (f"  * {own}" if own else ""))
    if any("  * " in line for line in lines):
        lines.append("* This verdict changes with these settings, as experiment=robustness shows.")
    return lines


def _apart(study: Study, swept: list[str]) -> list[str]:
    """The swept keys that the study does not pool by itself."""
    return [
        key for key in swept if key != study.axis[0] and not (key == "seed" and study.pools_seeds)
    ]


def settings_of(study: Study, tables: Tables, swept: list[str]) -> dict[str, Tables]:
    """The tables of each setting in a sweep, by label; one unlabelled entry for a single run."""
    apart = _apart(study, swept)
    if not apart:
        return {"": tables}
    keys = [sweep_column(study, key) for key in apart]
    parts: dict[str, Tables] = {}
    first = next(iter(tables))  # later tables may have columns that only some settings fill
    for name, table in tables.items():
        for values, rows in table.groupby(keys, sort=False, dropna=False):
            label = ", ".join(f"{key}={value}" for key, value in zip(apart, values, strict=True))
            filled = rows if name == first else rows.dropna(axis=1, how="all")
            parts.setdefault(label, {})[name] = store.with_times(filled)
    return parts


def sweep_column(study: Study, key: str) -> str:
    """The column that holds a swept key: its own name, unless a table already uses that."""
    return f"set_{key}" if key in study.measured else key


def save_figure(study: Study, tables: Tables, swept: list[str], stem: Path) -> None:
    x, apart, first = study.axis[1], _apart(study, swept), next(iter(tables.values()))
    parts = settings_of(study, tables, swept)
    if x and len(apart) == 1 and first[x].nunique() == 1 and first[apart[0]].dtype.kind in "if":
        x, parts = apart[0], {"": tables}  # with one value on the usual axis, the sweep takes over
    heights = [study.height(part) for part in parts.values()]
    with canvas(sum(heights)) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        bands = figure.subfigures(len(parts), 1, squeeze=False, height_ratios=heights)[:, 0]
        for band, (label, part) in zip(bands, parts.items(), strict=True):
            study.draw(band, part, x)
            if label:
                band.suptitle(label, weight="bold", parse_math=False)
        add_fallbacks(figure)
        figure.savefig(stem.with_suffix(".png"), dpi=min(200, 60_000 / sum(heights)))
        figure.set_layout_engine(None)  # keep that layout, which took as long as the drawing
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
