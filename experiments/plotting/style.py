"""One look for every figure: print size, and one colour-blind-safe colour for each method."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

WIDTH = 7.2  # inches: a full text column
STYLE = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "axes.axisbelow": True,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}
GREY = "0.68"
DISTANCE = r"$\|x - x^\star\|_2$"
# Okabe and Ito's palette. The paper's own method is blue, and its rival vermilion.
BLUE, RED, GREEN, ORANGE, PINK, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
METHODS = {
    "surrogate": ("Surrogate (Algorithm 1)", BLUE, "o"),
    "slack": ("Slack method", BLUE, "o"),
    "slack, tied": ("Slack method, tied coordinates (not in the paper)", SKY, "v"),
    "lattice": ("Lattice", BLUE, "o"),
    "second_order": ("Second order", BLUE, "o"),
    "dpg": ("DPG", RED, "s"),
    "irls": ("IRLS", RED, "s"),
    "fused_lasso": ("Fused lasso", RED, "s"),
    "fused_differences": ("Fused lasso on differences", GREEN, "^"),
    "sparse_fused_lasso": ("Sparse fused lasso", ORANGE, "v"),
    "isotonic": ("Isotonic regression", GREEN, "^"),
    "barrier": ("Barrier", SKY, "D"),
    "fista": ("FISTA (not in the paper)", ORANGE, "^"),
    "auto": ("Exact solver (not in the paper)", GREEN, "D"),
    "composite": ("Composite (not in the paper)", PINK, "P"),
}


@contextmanager
def canvas(height: float) -> Iterator[Figure]:
    """A figure of print width and this height in inches. Draw and save it inside the block."""
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        yield Figure((WIDTH, height), layout="constrained")


def look(method: str, marker: bool = True) -> dict[str, Any]:
    label, colour, shape = METHODS[method]
    dashes = "--" if "not in the paper" in label else "-"
    return {"label": label, "color": colour, "marker": shape if marker else "", "linestyle": dashes}


def band(ax: Any, table: pd.DataFrame, x: str, y: str, floor: float = 0, **style: Any) -> None:
    """The median of y at each x, in a band from the 10th to the 90th percentile."""
    groups = table[y].clip(lower=floor).groupby(table[x])
    middle = groups.median()
    ax.plot(middle.index, middle, **style)
    ax.fill_between(
        middle.index,
        groups.quantile(0.1),
        groups.quantile(0.9),
        color=style["color"],
        alpha=0.18,
        linewidth=0,
    )


def bands(ax: Any, table: pd.DataFrame, x: str, y: str, floor: float = 0) -> None:
    for method, rows in table.groupby("method", sort=False):
        band(ax, rows, x, y, floor, **look(str(method)))


def date_axis(ax: Any) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.set(xlabel="date", xmargin=0.01)


def legend_below(figure: Any, *axes: Any, columns: int = 4) -> None:
    """One legend for these axes, outside the data."""
    entries = {h.get_label(): h for ax in axes for h in ax.get_legend_handles_labels()[0]}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
