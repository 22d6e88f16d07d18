"""From saved tables to a figure and verdicts. In a sweep, each setting gets its own panels."""

from pathlib import Path
from typing import Any

import pandas as pd

from . import store
from .plotting import canvas
from .studies import STUDIES
from .study import Claim, Study, Tables


def save_run(record: dict[str, Any], tables: Tables, folder: Path) -> None:
    """Write a whole run. The figure and the verdicts see only what was saved."""
    study, swept = STUDIES[record["experiment"]], record.get("swept", [])
    with store.staged(folder) as draft:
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
        store.write_record(record | {"tables": list(tables)}, draft)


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
            parts.setdefault(label, {})[name] = (
                rows.dropna(axis=1, how="all") if name != first else rows
            )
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
    with canvas(sum(heights)) as figure:
        bands = figure.subfigures(len(parts), 1, squeeze=False, height_ratios=heights)[:, 0]
        for band, (label, part) in zip(bands, parts.items(), strict=True):
            study.draw(band, part, x)
            if label:
                band.suptitle(label, weight="bold", parse_math=False)
        figure.savefig(stem.with_suffix(".png"), dpi=min(200, 60_000 / sum(heights)))
        figure.set_layout_engine(None)  # keep that layout, which took as long as the drawing
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})
