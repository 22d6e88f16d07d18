"""A fit as a function of time: its values between and beyond the points, its table and its plot."""

from math import comb
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .data import Data
from .jit import Array
from .timeline import Timeline, even_timeline, read_timeline


class Form(NamedTuple):
    """What kind of function a solver returns."""

    name: str
    order: int | None = None  # of its polynomial pieces; None if it is no function of time
    sparse: bool = True  # whether the pieces are few, so that segments mean something
    stacked: bool = False  # whether its knots index first differences and then second ones
    joint: bool = False  # whether the series are coordinates that share their knots
    apart: bool = False  # whether each piece is a fit of its own, which no line joins to the next
    count_df: Any = None  # (x, knots, w) -> degrees of freedom, if not knots + order


class Pieces(NamedTuple):
    form: Form
    data: Data
    x: Array  # (series, n), for the sorted points
    theta: Array | None  # the spline itself, if x is its exponential or its logistic function
    loss: Any
    orders: tuple[int, ...] | None = None  # of each series, if they were fitted apart

    @property
    def timeline(self) -> Timeline:
        return self.data.timeline or even_timeline(self.data.n)

    @property
    def labels(self) -> Any:
        """Of the distinct positions: t if it was given, else the labels of y, else 0, 1, 2, ..."""
        own = self.data.layout.point_labels() if self.data.timeline is None else None
        return self.timeline.labels if own is None else own

    def order(self, s: int) -> int:
        return self.orders[s] if self.orders else self.form.order or 0

    def distinct(self, rows: Array) -> Array:
        return rows if self.timeline.starts is None else rows[:, self.timeline.starts]

    def breaks(self, knots: Any, s: int) -> Array:
        """The terms of that order's difference after which series s starts a new polynomial."""
        own = knots[s] if isinstance(knots, tuple) else knots
        if not self.form.sparse:
            return np.arange(self.data.n - self.order(s))
        return own[own >= self.data.n - 1] - (self.data.n - 1) if self.form.stacked else own

    def predict(self, knots: Any, t: Any, derivative: int) -> Any:
        self._needs_pieces("predict")
        derivative = checks.whole("derivative", derivative, 0)
        where, grid = self._locate(t), self.timeline.grid
        rows = []
        for s, values in enumerate(self.distinct(self.x if self.theta is None else self.theta)):
            order = self.order(s)
            if order == 1 and not self.form.sparse:  # no steps: join the points, and stay level
                inside = where.clip(0, grid.high[-1])
                jet = _spline(grid.high, values, 2, np.arange(values.size - 2), inside, derivative)
                jet[1:, inside != where] = 0
            else:
                jet = _spline(grid.high, values, order, self.breaks(knots, s), where, derivative)
            jet /= grid.unit ** np.arange(derivative + 1)[:, None]
            rows.append(jet[-1] if self.theta is None else _through_link(jet, self.loss))
        result = self.data.layout.from_rows(np.array(rows)).copy()
        return result.take(0, self.data.layout.axis) if np.ndim(t) == 0 else result

    def table(self, knots: Any) -> Any:
        import pandas as pd

        self._needs_pieces("segments", self.form.sparse)
        grid, labels, tables = self.timeline.grid, self.labels, []
        last = self.data.n - 1
        for s, x in enumerate(self.distinct(self.x)):
            order, breaks = self.order(s), self.breaks(knots, s)
            start = np.append(0, breaks + (order + 1) // 2)
            end = np.append(start[1:] - (order == 1), last)
            table = {"start": labels[start], "end": labels[end], "level": x[start]}
            if order > 1:  # the mean over the segment
                length = (grid.high[end] - grid.high[start]) * grid.unit
                table["slope"] = (x[end] - x[start]) / np.where(length > 0, length, np.inf)
            tables.append(pd.DataFrame(table))
        if self.data.layout.many:
            for table, name in zip(tables, self.data.layout.series_labels(), strict=True):
                table.insert(0, "series", [name] * len(table))
        return pd.concat(tables, ignore_index=True).fillna({"slope": 0.0} if self.orders else {})

    def _needs_pieces(self, what: str, applies: bool = True) -> None:
        if self.form.order is None or not applies:
            raise ValueError(
                f"{what} has no meaning for {self.form.name}, whose fit is not made of a few "
                "polynomial pieces in time; use x, or fit with trend_filter"
            )

    def _locate(self, t: Any) -> Array:
        """Without `t` in the fit, dates fall between the dates that label y, or go on evenly."""
        labels = self.labels
        dated = hasattr(labels, "to_timestamp") or labels.dtype.kind in "mM"
        if self.data.timeline is not None or not dated or np.asarray(t).dtype.kind in "iuf":
            return self.timeline.locate(t)
        calendar = read_timeline(labels, self.data.n)
        if calendar.order is not None or calendar.starts is not None:
            raise ValueError(
                "t holds dates, but y's own are not in order; pass them as t to the fit"
            )
        counts = np.arange(self.data.n, dtype=float)
        where, known = calendar.locate(t), calendar.grid.high
        beyond = (where - where.clip(0, known[-1])) * counts[-1] / (known[-1] or 1.0)
        return np.interp(where, known, counts) + beyond


def _spline(t: Array, x: Array, order: int, breaks: Array, where: Array, derivative: int) -> Array:
    """The discrete spline and its derivatives up to this one, at `where`.

    Up to t_i it is the polynomial through the `order` points that end at i. All points of a piece
    lie on it, so the ones furthest apart serve, and extrapolation keeps its digits.
    """
    k = min(order, t.size)
    if k == 1:
        window = t.searchsorted(where + 1e-12 * np.abs(where), "right") - 1
    else:
        window = t.searchsorted(where) - k + 1
    piece = breaks.searchsorted(window.clip(0, t.size - k))
    first = np.append(0, breaks + 1)[piece]
    last = np.append(breaks + k - 1, t.size - 1)[piece]
    nodes = first + (last - first) * np.arange(k)[:, None] // max(k - 1, 1)
    times, c = t[nodes], x[nodes]
    for j in range(1, k):  # Newton's divided differences
        c[j:] = (c[j:] - c[j - 1 : -1]) / (times[j:] - times[:-j])
    jet = np.zeros((derivative + 1, where.size))
    for j in range(k - 1, -1, -1):  # Horner's rule, differentiated
        for d in range(derivative, 0, -1):
            jet[d] = jet[d] * (where - times[j]) + d * jet[d - 1]
        jet[0] = jet[0] * (where - times[j]) + c[j]
    return jet


def _through_link(jet: Array, loss: str) -> Array:
    """The last derivative of the mean μ, from those of θ: μ′ = v·θ′ with v = μ or μ − μ²."""
    mean = [np.exp(jet[0] if loss == "poisson" else -np.logaddexp(0, -jet[0]))]
    variance = []
    for d in range(len(jet) - 1):
        square = sum(comb(d, j) * mean[j] * mean[d - j] for j in range(d + 1))
        variance.append(mean[d] if loss == "poisson" else mean[d] - square)
        mean.append(sum(comb(d, j) * variance[j] * jet[d + 1 - j] for j in range(d + 1)))
    return mean[-1]


def draw(pieces: Pieces, knots: Any, ax: Any) -> Any:
    """The points with weight, the fit, and the first point of each new segment."""
    import matplotlib.pyplot as plt

    form, data = pieces.form, pieces.data
    if len(data.y) > 20:
        raise ValueError(f"the fit has {len(data.y)} series, too many for one plot; draw some of x")
    ax = ax or plt.subplots()[1]
    at = pieces.labels
    at = at.to_timestamp() if hasattr(at, "to_timestamp") else at
    at = at if at.dtype.kind in "iufM" else pieces.timeline.grid.high * pieces.timeline.grid.unit
    starts = pieces.timeline.starts
    each = at if starts is None else at.repeat(np.diff(starts, append=data.y.shape[1]))
    seen = np.where(data.w > 0, data.y, np.nan)
    names = data.layout.series_labels() if data.layout.many else ["fit"]
    segmented = form.order is not None and form.sparse
    for s, x in enumerate(pieces.distinct(pieces.x)):
        steps = "steps-post" if segmented and pieces.order(s) == 1 and not form.apart else "default"
        line = at, x
        if form.apart:  # lift the pen at each break
            new = pieces.breaks(knots, s) + 1
            line = at[np.insert(np.arange(x.size), new, new)], np.insert(x, new, np.nan)
        colour = ax.plot(*line, drawstyle=steps, label=str(names[s]), zorder=3)[0].get_color()
        grey = colour if data.layout.many else "0.55"
        ax.plot(each, seen[s], ".", ms=3, alpha=0.5, color=grey, label=None if s else "data")
        if segmented:
            new = pieces.breaks(knots, s) + (pieces.order(s) + 1) // 2
            ax.plot(
                at[new], x[new], "o", ms=4, color=colour, label=None if s else "knots", zorder=4
            )
    ax.set_xlabel(getattr(at, "name", None) or "t")
    ax.legend()
    return ax
