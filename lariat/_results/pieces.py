"""A fit as a function of time: its values between and beyond the points, and its table."""

from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.data import Data
from .._core.jit import Array
from .._core.penalty import Form
from .._core.timeline import Grid, Places, Timeline, even_timeline, read_timeline
from .._core.times import kind, read_times
from .._core.warn import warn
from .._losses.loss import SQUARED, Loss


class Pieces(NamedTuple):
    name: str
    data: Data
    forms: list[Form]  # one for all the series, or one for each
    knots: list[Array]  # likewise
    x: Array  # (series, n), for the sorted points
    theta: Array | None = None  # the spline itself, if x is its exponential or logistic function
    loss: Loss = SQUARED
    outliers: Array | None = None  # marks the points that were set aside

    @property
    def timeline(self) -> Timeline:
        return self.data.timeline or even_timeline(self.data.n)

    @property
    def labels(self) -> Any:
        """Of the distinct positions: t if it was given, else the labels of y, else 0, 1, 2, ..."""
        own = self.data.layout.point_labels() if self.data.timeline is None else None
        return self.timeline.labels if own is None else own

    def form(self, s: int) -> Form:
        return self.forms[s % len(self.forms)]

    def breaks(self, s: int) -> Array:
        """The terms of that order's difference after which series s starts a new polynomial."""
        form, knots, steps = self.form(s), self.knots[s % len(self.knots)], self.data.n - 1
        if not form.sparse:
            return np.arange(self.data.n - form.width)
        return knots[knots >= steps] - steps if form.stacked else knots

    def starts(self, s: int) -> Array:
        """The first point of each new segment."""
        return self.breaks(s) + (self.form(s).width + 1) // 2

    def predict(self, t: Any, derivative: int) -> Any:
        self._needs_pieces("predict")
        derivative = checks.whole("derivative", derivative, 0)
        where, unit = self._locate(t)
        rows, runaway = self.evaluate(where, unit, derivative)
        if runaway:
            warn(
                "t lies far beyond the data, where a fit of order 3 or more follows its last "
                "polynomial wherever that bends; for a forecast, fit with order=2"
            )
        return self.shaped(rows, t)

    def evaluate(self, where: Places, unit: Any, derivative: int) -> tuple[Array, bool]:
        """A row for each series, and whether any has bent away beyond the data."""
        grid, first = self.timeline.grid, self.data.ties.first
        rows, runaway = [], False
        for s, values in enumerate(first(self.x if self.theta is None else self.theta)):
            form = self.form(s)
            if form.order == 1 and not form.sparse:
                jet = _polyline(grid, values, where, derivative)
            else:
                jet = _spline(grid, values, form, self.breaks(s), where, derivative)
            runaway |= form.width > 2 and _runs_away(grid, values, where, jet[0])
            row = self.loss.derivative(jet / unit ** np.arange(derivative + 1)[:, None])
            known = (where.offset == 0) & (derivative == 0)
            rows.append(np.where(known, first(self.x[s])[where.anchor], row))
        return np.array(rows), runaway

    def continued(self, t: Any) -> tuple[Places, Array]:
        """The places and the fit there, which goes on beyond the data along its tangent."""
        where = self._locate(t)[0]
        past = np.where(_beyond(where, self.data.n), where.offset, 0.0)
        inside = Places(where.anchor, where.offset - past)
        return where, self.evaluate(inside, 1.0, 0)[0] + past * self.evaluate(inside, 1.0, 1)[0]

    def shaped(self, rows: Array, t: Any) -> Any:
        """Laid out like x, with an entry along its axis for each of t."""
        result = self.data.layout.from_rows(rows).copy()
        return result.take(0, self.data.layout.axis) if np.ndim(t) == 0 else result

    def table(self) -> Any:
        import pandas as pd

        self._needs_pieces("segments", self.forms[0].sparse)
        grid, labels, tables = self.timeline.grid, self.labels, []
        sloped = any(form.order != 1 for form in self.forms)
        for s, x in enumerate(self.data.ties.first(self.x)):
            start = np.append(0, self.starts(s))
            end = np.append(start[1:] - (self.form(s).width == 1), self.data.n - 1)
            columns = {"start": labels[start], "end": labels[end], "level": x[start]}
            if sloped:  # the mean over the segment
                length = grid.between(start, end) * grid.unit
                columns["slope"] = (x[end] - x[start]) / np.where(length > 0, length, np.inf)
            tables.append(pd.DataFrame(columns))
        if self.data.layout.many:
            for table, name in zip(tables, self.data.layout.series_labels(), strict=True):
                table.insert(0, "series", [name] * len(table))
        table = pd.concat(tables, ignore_index=True)
        if sloped:
            table.attrs["slope_unit"] = self._slope_unit()
            table.columns.name = f"slope {self._slope_unit()}"
        return table

    def _slope_unit(self) -> str:
        if self.data.timeline is None:
            return "per point"
        return "per unit of t" if kind(self.labels) == "numbers" else "per day"

    def _needs_pieces(self, what: str, applies: bool = True) -> None:
        if self.forms[0].order is None or not applies:
            raise ValueError(
                f"{what} has no meaning for {self.name}, whose fit is not made of a few "
                "polynomial pieces in time; use x, or fit with trend_filter"
            )

    def _locate(self, t: Any) -> tuple[Places, Any]:
        """The places, and the length of the grid's unit at each, in days or in the units of t."""
        if self.data.timeline is None:
            given, own = read_times(t), self.labels
            if kind(given) != "numbers" and _are_times(own):
                return _among_dates(t, read_timeline(own, self.data.n))
            if kind(given) == "numbers" and own.dtype.kind in "iuf":
                _warn_if_labels(given, np.asarray(own, float))
        return self.timeline.locate(t), self.timeline.grid.unit


def _are_times(labels: Any) -> bool:
    return labels.dtype.kind in "mM" or hasattr(labels[0], "year")


def _among_dates(t: Any, calendar: Timeline) -> tuple[Places, Array]:
    """For a fit that counted points: dates fall between those that label y, or go on evenly."""
    if calendar.order is not None or not calendar.ties.absent:
        raise ValueError("t holds dates, but y's own are not in order; pass them as t to the fit")
    (index, offset), steps = calendar.locate(t), calendar.grid.steps
    if not steps.size:
        return Places(index, offset), np.ones(1)
    beyond = (offset < 0) | ((offset > 0) & (index == steps.size))
    step = np.where(beyond, steps.mean(), steps[index.clip(None, steps.size - 1)])
    return Places(index, offset / step), step * calendar.grid.unit


def _warn_if_labels(numbers: Array, labels: Array) -> None:
    """Numbers count points. Say so if they look at least as much like y's own labels."""
    if np.array_equal(labels, np.arange(labels.size)):
        return
    numbers = numbers.astype(float)
    from_labels = np.abs(numbers - numbers.clip(labels.min(), labels.max()))
    if np.any(from_labels <= np.abs(numbers - numbers.clip(0, labels.size - 1))):
        warn(
            f"these numbers count points from 0, and are not y's labels, {labels[0]:g} to "
            f'{labels[-1]:g}; to use those, fit with t="index"'
        )


def _spline(
    grid: Grid, x: Array, form: Form, breaks: Array, where: Places, derivative: int
) -> Array:
    """The discrete spline and its derivatives up to this one.

    Up to t_i it is the polynomial through the `order` points that end at i. All points of a piece
    lie on it, so the ones furthest apart serve, and extrapolation keeps its digits.
    """
    (index, offset), k, width = where, min(form.order or 1, x.size), min(form.width, x.size)
    window = index if width == 1 else index + (offset > 0) - width + 1
    piece = breaks.searchsorted(window.clip(0, x.size - width))
    first = np.append(0, breaks + 1)[piece]
    last = np.append(breaks + width - 1, x.size - 1)[piece]
    nodes = first + (last - first) * np.arange(k)[:, None] // max(k - 1, 1)
    c = x[nodes]
    for j in range(1, k):  # Newton's divided differences
        span = grid.between(nodes[:-j], nodes[j:])
        c[j:] = (c[j:] - c[j - 1 : -1]) / np.where(span > 0, span, np.inf)
    jet = np.zeros((derivative + 1, index.size))
    for j in range(k - 1, -1, -1):  # Horner's rule, differentiated
        distance = grid.between(nodes[j], index) + offset
        for d in range(derivative, 0, -1):
            jet[d] = jet[d] * distance + d * jet[d - 1]
        jet[0] = jet[0] * distance + c[j]
    return jet


def _beyond(where: Places, n: int) -> Array:
    return (where.offset < 0) | ((where.offset > 0) & (where.anchor == n - 1))


def _polyline(grid: Grid, x: Array, where: Places, derivative: int) -> Array:
    """A first-order fit that has no steps: join the points, and stay level beyond them."""
    beyond = _beyond(where, x.size)
    inside = Places(where.anchor, np.where(beyond, 0.0, where.offset))
    jet = _spline(grid, x, Form(2), np.arange(x.size - 2), inside, derivative)
    jet[1:, beyond] = 0
    return jet


def _runs_away(grid: Grid, x: Array, where: Places, values: Array) -> bool:
    """Whether, some steps past an end, the fit has left its tangent by a tenth of its range."""
    far = _beyond(where, x.size) & (np.abs(where.offset) * (x.size - 1) > 2 * grid.high[-1])
    tangent = _spline(grid, x, Form(2), np.arange(x.size - 2), where, 0)[0]
    return bool(np.any(far & (np.abs(values - tangent) > np.ptp(x) / 10)))
