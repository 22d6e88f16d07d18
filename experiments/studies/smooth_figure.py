"""The figure of `smooth`: each column with its knots, a close-up, and the error curve."""

from typing import Any

import numpy as np
import pandas as pd

from ..plotting.style import BLUE, GREY, RED, date_axis, legend_below
from .study import Tables

BROAD_KNOTS, ZOOM_POINTS, MARKED_KNOTS = 40, 120, 60


def height(tables: Tables) -> float:
    below = tables["summary"].points.iloc[0] > 2 * ZOOM_POINTS or "cv" in tables
    return (3 if below else 1) + 2.2 * (
        len(_columns(tables, "fit")) + ("seasonal" in tables["fit"])
    )


def _columns(tables: Tables, name: str) -> list[tuple[Any, pd.DataFrame]]:
    table, only = tables[name], tables["summary"].column.iloc[0]
    return list(table.groupby("column", sort=False)) if "column" in table else [(only, table)]


def draw(figure: Any, tables: Tables, _: str) -> None:
    run, columns = tables["summary"].iloc[0], _columns(tables, "fit")
    zoom, curve = run.points > 2 * ZOOM_POINTS, "cv" in tables
    below = ["zoom" if zoom else "cv"] * 2 + ["cv" if curve else "zoom"]
    above = [[str(j)] * 3 for j in range(len(columns))]
    above += [["season"] * 3] * ("seasonal" in tables["fit"])
    axes = figure.subplot_mosaic(above + [below] * bool(zoom or curve))
    for j, (name, rows) in enumerate(columns):
        _series(axes[str(j)], tables, name, rows)
        if "broad" in tables and run.chosen_by == "cross-validation":
            broad, label = _columns(tables, "broad")[j][1], f"With knots={BROAD_KNOTS}"
            axes[str(j)].plot(broad.date, broad.x, color="black", label=label)
    if "season" in axes:
        _season(axes["season"], tables["fit"], run)
    lam = "" if pd.isna(run.lam) else f", λ = {run.lam:.3g}"
    how = f" by {run.chosen_by}" if lam and run.chosen_by != "you" else ""
    order = "" if pd.isna(run.get("order")) else f", order {str(run.order).removesuffix('.0')}"
    title = f"{run.file}: {run.solver}{order}{lam}{how}, {run.knots:,} knots"
    axes["0"].set_title(title, parse_math=False)
    if zoom:
        (name, rows), length = columns[0], max(ZOOM_POINTS, 4 * run.points // (run.knots + 12))
        _series(axes["zoom"], tables, name, rows.tail(length))
        axes["zoom"].set_title("The latest stretch")
    if curve:
        _errors(axes["cv"], tables["cv"], run)
    legend_below(figure, *axes.values(), columns=5)


def _season(ax: Any, rows: pd.DataFrame, run: pd.Series) -> None:
    ax.plot(rows.date, rows.seasonal, color=BLUE, linewidth=0.8)
    kind = "factor" if run.multiplicative else "offset"
    ax.set(title=f"Periods, in points: {run.periods}", ylabel=f"Seasonal {kind}", xmargin=0.01)
    if rows.date.dtype.kind == "M":
        date_axis(ax)


def _extras(ax: Any, rows: pd.DataFrame) -> None:
    if "outlier" in rows and rows.outlier.any():
        ax.plot(rows.date[rows.outlier], rows.y[rows.outlier], "x", color="0.2", label="Outlier")
    if "low" in rows:
        ax.fill_between(rows.date, rows.low, rows.high, color=BLUE, alpha=0.25, lw=0, label="Band")
    if "trailing" in rows:
        ax.plot(rows.date, rows.trailing, color="0.2", linewidth=0.8, label="Without hindsight")


def _series(ax: Any, tables: Tables, name: Any, rows: pd.DataFrame) -> None:
    run, seen = tables["summary"].iloc[0], rows.dropna(subset="y")
    dots = len(rows) <= 2 * ZOOM_POINTS
    form = "." if rows.date.duplicated().any() else ".-" if dots else "-"
    ax.plot(seen.date, seen.y, form, color=GREY, linewidth=0.6, label="Data")
    _extras(ax, rows)

    rows = rows.drop_duplicates("date")
    starts = rows.date.isin(tables["segments"].start.drop_duplicates().iloc[1:])
    knots, few = rows[starts], starts.sum() <= MARKED_KNOTS
    sloped = "slope" in tables["segments"] and run.get("order") != 1
    stepped = not sloped and run.solver not in ("quadratic", "barrier")
    style = {"drawstyle": "steps-post" if stepped else "default", "linewidth": 1.3 if few else 0.9}
    line = rows
    if "curve" in tables:
        line = tables["curve"][tables["curve"].date >= rows.date.iloc[0]]
    elif run.solver == "changepoints" and sloped:  # lift the pen at each change
        line = pd.concat([knots.assign(x=np.nan), rows]).sort_values("date", kind="stable")
    within = line[line.date.between(seen.date.min(), seen.date.max())]
    ax.plot(within.date, within.x, color=BLUE, label="Fit", **style)
    _past_the_data(ax, line, within, style)

    if few:
        ax.plot(knots.date, knots.x, "o", color=RED, markersize=2.8, label="Knot")
    else:  # too many to mark on the line: a rug along the axis
        rug = {"alpha": max(0.04, MARKED_KNOTS / len(knots)), "transform": ax.get_xaxis_transform()}
        ax.plot(knots.date, [0.015] * len(knots), "|", color=RED, markersize=5, **rug)
    ax.set(xmargin=0.01, ymargin=0.07)
    dated = rows.date.dtype.kind == "M"
    if dated:
        date_axis(ax)
    ax.set_xlabel(run.get("time", "date" if dated else "position"), parse_math=False)
    ax.set_ylabel(str(name), parse_math=False)


def _past_the_data(
    ax: Any, line: pd.DataFrame, within: pd.DataFrame, style: dict[str, Any]
) -> None:
    ends = (
        [line]
        if within.empty
        else [line[line.date <= within.date.iloc[0]], line[line.date >= within.date.iloc[-1]]]
    )
    for end in (end for end in ends if len(end) > 1):
        ax.axvspan(end.date.iloc[0], end.date.iloc[-1], color="0.94", zorder=0)
        ax.plot(end.date, end.x, ":", color=BLUE, label="Fit, past the data", **style)


def _errors(ax: Any, cv: pd.DataFrame, run: pd.Series) -> None:
    cv = cv[(cv.lam > 0) & (cv.lam < np.inf)]
    low, error, high = ((cv.error + k * cv.standard_error).clip(0) ** 0.5 for k in (-1, 0, 1))
    ax.fill_between(cv.lam, low, high, color="0.85")
    ax.plot(cv.lam, error, color="0.25", linewidth=1)
    if len(cv) and 0 < run.lam < np.inf:
        ax.axvline(run.lam, color=BLUE, linestyle="--", linewidth=1, label="Chosen λ")
        ax.set_xscale("log")
    title = "Cross-validation" if run.chosen_by == "cross-validation" else "Estimated error"
    ax.set(title=title, xlabel="λ", ylabel="RMS error on new data")
    ax.set_ylim(bottom=0)
