"""The picture of a fit."""

from typing import Any

import numpy as np

from .._core.jit import Array
from .pieces import Pieces

FEW = 25  # knots that can be marked on the fit. More become ticks along the axis.


def draw(pieces: Pieces, ax: Any) -> Any:
    """For each series the fit, the points with weight, and the first point of each new segment."""
    import matplotlib.pyplot as plt
    from matplotlib.dates import AutoDateFormatter, ConciseDateFormatter

    data = pieces.data
    if len(data.y) > 20:
        raise ValueError(f"the fit has {len(data.y)} series, too many for one plot; draw some of x")
    ax = ax or plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    at = _abscissae(pieces)
    seen = np.where(data.w > 0, data.y, np.nan)
    names = data.layout.series_labels() if data.layout.many else ["fit"]
    for s, x in enumerate(data.ties.first(pieces.x)):
        form, line = pieces.form(s), (at, x)
        segmented = form.order is not None and form.sparse
        new = pieces.starts(s) if segmented else np.arange(0)
        if form.apart:  # lift the pen at each change
            line = at[np.insert(np.arange(x.size), new, new)], np.insert(x, new, np.nan)
        style = "steps-post" if segmented and form.order == 1 and not form.apart else "default"
        colour = ax.plot(*line, drawstyle=style, label=str(names[s]), zorder=3)[0].get_color()
        dots = {"ms": 3, "alpha": 0.5, "color": colour if data.layout.many else "0.55"}
        ax.plot(data.ties.spread(at), seen[s], ".", label=None if s else "data", **dots)
        if segmented:
            label = "changes" if pieces.name == "changepoints" else "knots"
            _mark(ax, at[new], x[new], color=colour, label=None if s else label)
    if pieces.outliers is not None and pieces.outliers.any():
        lone = pieces.outliers.nonzero()
        ax.plot(data.ties.spread(at)[lone[1]], data.y[lone], "x", color="0.2", label="outliers")
    ax.set_xlabel(getattr(at, "name", None) or "t")
    if type(ax.xaxis.get_major_formatter()) is AutoDateFormatter:  # whose labels run together
        zone = getattr(at, "tz", None)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
    _legend(ax)
    return ax


def draw_band(pieces: Pieces, ax: Any, edges: Array, level: float) -> None:
    low, high = edges
    first, label = pieces.data.ties.first, f"{100 * level:g}% band"
    for s in range(len(low)):
        style = {"color": f"C{s}", "alpha": 0.25, "lw": 0, "label": None if s else label}
        ax.fill_between(_abscissae(pieces), first(low[s]), first(high[s]), **style)
    _legend(ax)


def draw_parts(trend: Pieces, parts: dict[str, Array], ax: Any) -> Any:
    """The data with its trend, and a panel for each other part unless the axes are given."""
    import matplotlib.pyplot as plt

    if ax is not None:
        return draw(trend, ax)
    layout: Any = {"height_ratios": [2] + [1] * len(parts), "layout": "constrained"}
    top, *below = axes = plt.subplots(
        1 + len(parts), sharex=True, figsize=(8, 3.2 + 1.3 * len(parts)), **layout
    )[1]
    at = trend.data.ties.spread(_abscissae(trend))
    below[-1].set_xlabel(draw(trend, top).get_xlabel())
    top.set(xlabel=None, ylabel="trend")
    for panel, (name, values) in zip(below, parts.items(), strict=True):
        panel.plot(at, values, "." if panel is below[-1] else "-", ms=2, lw=0.8)
        panel.set_ylabel(name)
    return axes


def _abscissae(pieces: Pieces) -> Any:
    at, grid = pieces.labels, pieces.timeline.grid
    at = at.to_timestamp() if hasattr(at, "to_timestamp") else at
    return at if at.dtype.kind in "iufM" else grid.high * grid.unit


def _legend(ax: Any) -> None:
    """Beside the data, if the figure makes room for that."""
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(**beside if ax.figure.get_layout_engine() else {})


def _mark(ax: Any, at: Any, x: Any, **style: Any) -> None:
    if x.size <= FEW:
        ax.plot(at, x, "o", ms=6, fillstyle="none", **style)
    else:
        ax.plot(at, np.full(x.size, 0.015), "|", ms=6, transform=ax.get_xaxis_transform(), **style)
