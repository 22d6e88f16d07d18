"""The way in: y, its weights and its positions become clean private arrays, in time order."""

from typing import Any, NamedTuple

import numpy as np

from . import checks
from .batch import ranges
from .containers import Layout, read_layout
from .jit import Array
from .ties import NO_TIES, Ties
from .timeline import Grid, Timeline, even_grid, read_timeline
from .warn import warn

UNIT = np.ones((1, 1))


class Data(NamedTuple):
    """Finite, C-ordered float64 copies. Where w is 0, y is interpolated from its neighbours."""

    y: Array  # (series, n)
    w: Array  # (series, n), with length 1 along an axis where it is constant
    low: Array  # the least value of each series
    high: Array
    layout: Layout
    timeline: Timeline | None
    empty: Array | None  # the series that had no usable point
    joint: bool = False  # whether the series are coordinates, which share their weights and knots
    grain: Array | None = None  # the step of each point's rounding, if a transform made them differ

    @property
    def n(self) -> int:
        """The number of distinct positions."""
        return self.y.shape[1] if self.timeline is None else self.timeline.grid.high.size

    @property
    def grid(self) -> Grid:
        return even_grid(self.n) if self.timeline is None else self.timeline.grid

    @property
    def ties(self) -> Ties:
        return NO_TIES if self.timeline is None else self.timeline.ties

    @property
    def positions(self) -> Array:
        """That of each point, in the grid's unit."""
        return self.ties.spread(self.grid.high)

    @property
    def weights(self) -> Array:
        """(series, n), with 0 throughout an empty series."""
        w = np.broadcast_to(self.w, self.y.shape)
        if self.empty is not None:
            w = w.copy()
            w[self.empty] = 0.0
        return w

    @property
    def given(self) -> Array:
        """The position in y of each sorted point."""
        order = self.timeline and self.timeline.order
        return np.arange(self.y.shape[1]) if order is None else order

    def seen(self, values: Array, s: int) -> Array:
        """Of one value for each point, those where series s has weight."""
        w = self.w[s % len(self.w)]
        return values if w.size == 1 else values[w > 0]

    def holding(self, y: Array) -> "Data":
        """With other values at the same points."""
        low, high, _ = ranges(y)
        return self._replace(y=y, low=low, high=high, grain=None)

    def pooled(self) -> "Data":
        """With one point at each position."""
        if self.timeline is None or self.ties.absent:
            return self
        y, w = self.ties.pool(self.y, self.w)
        timeline = self.timeline._replace(order=None, ties=NO_TIES)
        return self.holding(y)._replace(w=w, timeline=timeline)

    def only(self, s: int) -> "Data":
        """Series s, as if it were all of y."""
        rows, layout = slice(s, s + 1), Layout(self.y.shape[1:], 0, None)
        y, w = self.y[rows], self.w[None, s % len(self.w)]
        return Data(y, w, self.low[rows], self.high[rows], layout, self.timeline, None)

    def between(self, start: int, stop: int) -> "Data":
        """The sorted points from `start` up to `stop`, without labels."""
        timeline = self.timeline and self.timeline.between(start, stop)
        w = self.w[:, start:stop].copy() if self.w.shape[1] > 1 else self.w
        part = self.holding(self.y[:, start:stop].copy())
        return part._replace(w=w, layout=Layout((stop - start,), 0, None), timeline=timeline)

    def without(self, marked: Array) -> "Data":
        """With weight 0 at the marked points. They must leave each series one."""
        y = self.y.copy()
        w, _ = _fill_gaps(y, self.w * np.atleast_2d(~marked), False, self.timeline)
        return self.holding(y)._replace(w=w)

    def as_given(self) -> Array:
        """y in its own order and shape, so that a message can name an index."""
        return self.layout.from_rows(self.unsorted(self.y).view())

    def unsorted(self, rows: Array) -> Array:
        """Rows of values for the sorted points, in the order in which the points were given."""
        if self.timeline is None or self.timeline.order is None:
            return rows
        given = np.empty_like(rows)
        given[:, self.timeline.order] = rows
        return given


def read_data(
    y: Any, weights: Any, nan_policy: str, axis: Any, t: Any = None, joint: bool = False
) -> Data:
    """Validate the arguments. With `joint`, the series are coordinates that share each weight."""
    data = read_quietly(y, weights, nan_policy, axis, t, joint)
    count, n = data.y.shape
    if n == 1 and count > 1 and not joint:
        warn(
            f"y has shape {data.layout.shape}, so each series along axis={axis!r} is a single "
            "point and nothing is smoothed; set axis to the one along which the series run"
        )
    if data.empty is not None:
        warn(
            f"{data.empty.size} of the {count} series in y have no usable point, "
            "so their fit is NaN"
        )
    return data


def read_quietly(
    y: Any, weights: Any, nan_policy: str, axis: Any, t: Any = None, joint: bool = False
) -> Data:
    """`read_data`, for arguments whose warnings have been given."""
    values = checks.floats("y", y)
    layout = read_layout(y, values, axis)
    if joint and values.ndim > 2:
        raise ValueError(f"y has shape {values.shape}; give a 1-D or 2-D array")
    if nan_policy != "raise":
        checks.choice("nan_policy", nan_policy, ("raise", "omit"))
    rows = layout.to_rows(values)
    low, high, finite = ranges(rows)
    w = UNIT if weights is None else _read_weights(weights, layout, values, joint)
    timeline = None if t is None else read_positions(t, layout)
    if timeline is not None and timeline.order is not None:
        rows = rows.take(timeline.order, axis=1)
        w = w.take(timeline.order, axis=1) if w.shape[1] > 1 else w

    empty = None
    if not finite:
        _only_omitted(values, nan_policy)
        missing = np.isnan(rows)
        w = np.where(missing.any(axis=0, keepdims=True) if joint else missing, 0.0, w)
    if w is not UNIT and not w.all():
        w, empty = _fill_gaps(rows, w, layout.many and not joint, timeline)
        low, high, _ = ranges(rows)
    return Data(rows, w, low, high, layout, timeline, empty, joint)


def read_positions(t: Any, layout: Layout) -> Timeline:
    if isinstance(t, str):
        if t != "index":
            raise ValueError(f't is {t!r}; give a position for each point, or "index" for y\'s own')
        t = layout.point_labels()
        if t is None:
            raise ValueError(
                't is "index", but y has none: it is no pandas object, and has no xarray '
                "coordinate along that axis; give the positions themselves"
            )
    else:
        t = layout.aligned("t", t)
    return read_timeline(t, layout.shape[layout.axis])


def _read_weights(weights: Any, layout: Layout, y: Array, joint: bool) -> Array:
    w = checks.floats("weights", layout.aligned("weights", weights))
    n = y.shape[layout.axis]
    each = w.shape == y.shape and not joint
    if not each and w.shape not in ((), (n,), (n, 1)):
        raise ValueError(f"weights has shape {w.shape}; give {n}: one for each point")
    if w.ndim and np.isnan(w).any():  # a missing point needs no weight
        missing: Any = np.isnan(y)
        if not each:
            by_series = layout.to_rows(missing)
            missing = (by_series.any(axis=0) if joint else by_series.all(axis=0)).reshape(w.shape)
        w = np.where(missing & np.isnan(w), 0.0, w)
    checks.nonnegative("weights", w, finite=True)
    return layout.to_rows(w) if each else np.array(w.ravel(), ndmin=2)


def _fill_gaps(
    y: Array, w: Array, many: bool, timeline: Timeline | None
) -> tuple[Array, Array | None]:
    """Overwrite the weightless entries of y, so that no solver ever sees what stood there."""
    seen = np.broadcast_to(w > 0, y.shape)
    empty: Any = np.flatnonzero(~seen.any(axis=1))
    if empty.size and not many:
        raise ValueError("y has a series with no usable point: each is NaN or 0 in weights")
    t = np.arange(y.shape[1], dtype=float)
    if timeline is not None and timeline.ties.absent:
        t = timeline.grid.high
    for s in np.flatnonzero(seen.any(axis=1) & ~seen.all(axis=1)):
        y[s, ~seen[s]] = np.interp(t[~seen[s]], t[seen[s]], y[s, seen[s]])
    if not empty.size:
        return w, None
    w = np.broadcast_to(w, y.shape).copy()
    y[empty], w[empty] = 0.5, 1.0  # a constant that every loss accepts
    return w, empty


def _only_omitted(values: Array, nan_policy: str) -> None:
    if np.isinf(values).any():
        where = checks.first("y", values, np.isinf(values))
        raise ValueError(f'{where}; replace it with NaN and pass nan_policy="omit"')
    if nan_policy == "raise":
        where = checks.first("y", values, np.isnan(values))
        raise ValueError(f'{where}; pass nan_policy="omit" to fit across missing values')
