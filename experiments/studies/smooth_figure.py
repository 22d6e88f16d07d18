"""The figure of `smooth`: each column with its knots, a close-up, and the error curve."""

from typing import Any

import pandas as pd

from ..plotting import BLUE, GREY, RED, date_axis, legend_below
from ..study import Tables

BROAD_KNOTS, ZOOM_POINTS, MARKED_KNOTS = 40, 120, 150


def height(tables: Tables) -> float:
    return 3 + 2.2 * len(_columns(tables, "fit"))


def _columns(tables: Tables, name: str) -> list[tuple[Any, pd.DataFrame]]:
    table, only = tables[name], tables["summary"].column.iloc[0]
    return list(table.groupby("column", sort=False)) if "column" in table else [(only, table)]


def draw(figure: Any, tables: Tables, _: str) -> None:
    run, columns = tables["summary"].iloc[0], _columns(tables, "fit")
    zoom, curve = run.points > 2 * ZOOM_POINTS, "cv" in tables
    below = ["zoom" if zoom else "cv"] * 2 + ["cv" if curve else "zoom"]
    above = [[str(j)] * 3 for j in range(len(columns))]
    axes = figure.subplot_mosaic(above + [below] * bool(zoom or curve))
    for j, (name, rows) in enumerate(columns):
        _series(axes[str(j)], tables, name, rows)
        if "broad" in tables:
            broad, label = _columns(tables, "broad")[j][1], f"With knots={BROAD_KNOTS}"
            axes[str(j)].plot(broad.date, broad.x, color="black", label=label)
    lam = "" if pd.isna(run.lam) else f", λ = {run.lam:.3g}"
    how = f" by {run.chosen_by}" if lam and run.chosen_by != "you" else ""
    axes["0"].set_title(
        f"{run.file}: {run.solver}{lam}{how}, {run.knots:,} knots", parse_math=False
    )
    if zoom:
        (name, rows), length = columns[0], max(ZOOM_POINTS, 4 * run.points // (run.knots + 12))
        _series(axes["zoom"], tables, name, rows.tail(length))
        axes["zoom"].set_title("The latest stretch")
    if curve:
        _errors(axes["cv"], tables["cv"], run.lam)
    legend_below(figure, *axes.values(), columns=5)


def _series(ax: Any, tables: Tables, name: Any, rows: pd.DataFrame) -> None:
    knots = rows[rows.date.isin(tables["segments"].start.drop_duplicates().iloc[1:])]
    seen, dots = rows.dropna(subset="y"), len(rows) <= 2 * ZOOM_POINTS
    ax.plot(seen.date, seen.y, ".-" if dots else "-", color=GREY, linewidth=0.6, label="Data")
    solver, few = tables["summary"].solver.iloc[0], len(knots) <= MARKED_KNOTS
    sloped = "slope" in tables["segments"] or solver in ("quadratic", "barrier")
    style = {"drawstyle": "default" if sloped else "steps-post", "linewidth": 1.3 if few else 0.5}
    ax.plot(rows.date, rows.x, color=BLUE, label="Fit", **style)
    if few:
        ax.plot(knots.date, knots.x, "o", color=RED, markersize=2.8, label="Knot")
    else:  # too many to mark on the line: a rug along the axis
        rug = {"alpha": max(0.04, MARKED_KNOTS / len(knots)), "transform": ax.get_xaxis_transform()}
        ax.plot(knots.date, [0.015] * len(knots), "|", color=RED, markersize=5, **rug)
    ax.set_ylabel(str(name), parse_math=False)
    ax.set(xlabel="position", xmargin=0.01, ymargin=0.07)
    if rows.date.dtype.kind == "M":
        date_axis(ax)


def _errors(ax: Any, cv: pd.DataFrame, lam: float) -> None:
    low, error, high = ((cv.error + k * cv.standard_error).clip(0) ** 0.5 for k in (-1, 0, 1))
    ax.fill_between(cv.lam, low, high, color="0.85")
    ax.plot(cv.lam, error, color="0.25", linewidth=1)
    ax.axvline(lam, color=BLUE, linestyle="--", linewidth=1, label="Chosen λ")
    ax.set(title="Cross-validation", xlabel="λ", ylabel="held-out RMS error", xscale="log")
    ax.set_ylim(bottom=0)
