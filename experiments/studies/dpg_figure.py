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
    scored = [*rows.values(), tables.get("tied", tables["metrics"])]
    any_false = any(table.false_discovery.any() for table in scored)
    panels = [panel for panel in PANELS if panel != "false_discovery" or any_false]
    mosaic = [
        [f"{label} {panel}" for panel in panels] + ["time"] * ("work" in tables) for label in rows
    ]
    axes = figure.subplot_mosaic(mosaic)
    for label, table in rows.items():
        for panel in panels:
            ax, (title, meaning) = axes[f"{label} {panel}"], PANELS[panel]
            bands(ax, table, x, panel, 1e-16 if panel == "distance" else 0)
            ax.set(title=title, xlabel=x, ylabel=meaning)
            ax.set(**({"yscale": "log"} if panel == "distance" else {"ylim": (-0.04, 1.04)}))
        if label:
            axes[f"{label} distance"].set_ylabel(
                f"{label}, {table.trial.nunique()} trials\n{DISTANCE}"
            )
            axes[f"{label} distance"].sharey(axes[f"{next(iter(rows))} distance"])
        if table is tables["metrics"] and "tied" in tables and any_false:
            tied = tables["tied"].query("method == 'slack'").assign(method="slack, tied")
            bands(axes[f"{label} false_discovery"], tied, x, "false_discovery")
        if table is tables["metrics"] and "work" in tables:
            _against_time(axes["time"], tables["work"], x, label)
    legend_below(figure, *axes.values(), columns=3 if "tied" in tables else 4)


def _against_time(ax: Any, work: pd.DataFrame, x: str, reading: str) -> None:
    levels = np.sort(work[x].unique())
    middle = levels[len(levels) // 2]
    for method, rows in work[work[x] == middle].groupby("method", sort=False):
        points = rows.groupby("method" if method == "auto" else "budget").median(numeric_only=True)
        ax.plot(points.seconds, points.distance.clip(lower=1e-16), **look(str(method)))
    setting = ",\n".join(filter(None, [reading, f"{x} {middle}"]))
    ax.set(
        title=f"{extent(work.budget, 'd')} iterations",
        xlabel=f"seconds\n{setting}",
        ylabel=DISTANCE,
    )
    ax.set(xscale="log", yscale="log")
