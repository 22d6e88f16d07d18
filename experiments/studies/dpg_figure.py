"""Figures 7 and 8: a row for each reading of the radius, and distance against time."""

from typing import Any

import numpy as np
import pandas as pd

from ..plotting.style import DISTANCE, bands, legend_below, look
from .claims import extent
from .study import Tables

PANELS = {
    "distance": ("Distance", DISTANCE),
    "recovery": ("Recovery", "share of true fusions found"),
    "false_discovery": ("False discoveries", "false share of those found"),
}
READINGS = {"gamma": "Gamma radius", "exponential": "Exponential radius"}


def _rows(tables: Tables) -> dict[str, pd.DataFrame]:
    if "other_radius" not in tables:
        return {"": tables["metrics"]}
    other = tables["other_radius"].reading.iloc[0]
    return {
        label: tables["other_radius" if key == other else "metrics"]
        for key, label in READINGS.items()
    }


def height(tables: Tables) -> float:
    return 0.5 + 2.2 * len(_rows(tables))


def draw(figure: Any, tables: Tables, x: str) -> None:
    rows = _rows(tables)
    own = next(label for label, table in rows.items() if table is tables["metrics"])
    false = dict(rows)
    if "tied" in tables:
        tied = tables["tied"].query("method == 'slack'").assign(method="slack, tied")
        false[own] = pd.concat([rows[own], tied])
    false = {label: table for label, table in false.items() if _shows(table, x)}

    # Distance against time fills the space that empty panels of false discoveries leave.
    spare = "time" if "work" in tables else "."
    mosaic = [[f"{label} distance", f"{label} recovery"] for label in rows]
    for label, line in zip(rows, mosaic, strict=True):
        if false or "work" in tables:
            line.append(f"{label} false_discovery" if label in false else spare)
        if len(false) == len(rows) and "work" in tables:
            line.append("time")
    axes = figure.subplot_mosaic(mosaic)

    for label, table in rows.items():
        for panel, (title, meaning) in PANELS.items():
            if ax := axes.get(f"{label} {panel}"):
                shown = false[label] if panel == "false_discovery" else table
                bands(ax, shown, x, panel, 1e-16 if panel == "distance" else 0)
                ax.set(title=title, xlabel=x, ylabel=meaning)
                ax.set(**({"yscale": "log"} if panel == "distance" else {"ylim": (-0.04, 1.04)}))
        if label:
            heading = f"{label}, {table.trial.nunique()} trials"
            axes[f"{label} distance"].set_ylabel(f"{heading}\n{DISTANCE}")
    if "work" in tables:
        _against_time(axes["time"], tables["work"], x, own)
    legend_below(figure, *axes.values(), columns=3 if "tied" in tables else 4)


def _shows(table: pd.DataFrame, x: str) -> bool:
    """Whether any band of false discoveries would rise from the axis."""
    return bool(table.groupby(["method", x]).false_discovery.quantile(0.9).max() > 0.01)


def _against_time(ax: Any, work: pd.DataFrame, x: str, reading: str) -> None:
    levels = np.sort(work[x].unique())
    middle = levels[len(levels) // 2]
    for method, rows in work[work[x] == middle].groupby("method", sort=False):
        points = rows.groupby("method" if method == "auto" else "budget").median(numeric_only=True)
        ax.plot(points.seconds, points.distance.clip(lower=1e-16), **look(str(method)))
    setting = ", ".join(filter(None, [reading, f"{x} {middle}"]))
    ax.set(
        title=f"{extent(work.budget, 'd')} iterations",
        xlabel=f"seconds\n({setting})",
        ylabel=DISTANCE,
    )
    ax.set(xscale="log", yscale="log")
