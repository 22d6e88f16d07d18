"""Positions `t`: sorted, with ties found, and measured from the first without losing a digit."""

import datetime
import math
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .jit import Array

DAY = 86_400 * 10**9  # in nanoseconds


class Grid(NamedTuple):
    """Distinct positions, in order: (high + low)·unit from the first, with a mean step near 1."""

    high: Array
    low: Array  # what rounding took from `high`
    unit: float

    @property
    def steps(self) -> Array:
        return np.diff(self.high) + np.diff(self.low)

    def gain(self, order: int) -> float:
        """Differences of this order are so many times those taken in the grid's own unit."""
        if self.unit == 1 or order == 1:
            return 1.0
        if abs(math.log10(self.unit)) * (order - 1) > 290:
            raise ValueError(f"t has steps of about {self.unit:.0e}; use a unit nearer to them")
        return self.unit ** (1 - order)

    def padded(self, k: int) -> Array:
        """(1, 2, n + k): both parts, continued by k copies of the last position."""
        both = np.empty((1, 2, self.high.size + k))
        both[0, :, :-k] = self.high, self.low
        both[0, :, -k:] = both[0, :, -k - 1 : -k]
        return both


def even_grid(n: int) -> Grid:
    return Grid(np.arange(n, dtype=float), np.zeros(n), 1.0)


class Timeline(NamedTuple):
    grid: Grid
    order: Array | None  # sorts the points; None if they are sorted
    starts: Array | None  # the first sorted point at each position; None without ties
    labels: Any  # the distinct positions as given: an array, or a pandas index of times

    def locate(self, t: Any) -> Array:
        """New positions, in the units of the grid."""
        given = _as_labels(t)
        if _kind(given) != _kind(self.labels):
            raise TypeError(
                f"t holds {_kind(given)}, but the fit was made on {_kind(self.labels)}; give those"
                + (", or pass dates as t to the fit" if _kind(given) == "dates" else "")
            )
        origin = self.labels[0]
        if _kind(given) != "numbers":
            zone = getattr(origin, "tz", None)
            if _kind(given) == "dates" and (given.tz is None) != (zone is None):
                given = given.tz_localize(zone)
            elapsed = np.asarray((given - origin) / np.timedelta64(1, "D"))
        elif given.dtype.kind in "iu" and self.labels.dtype.kind in "iu":
            elapsed = (given.astype(np.int64) - origin.astype(np.int64)).astype(float)
        else:
            elapsed = given - float(origin)
        return elapsed / self.grid.unit


def even_timeline(n: int) -> Timeline:
    return Timeline(even_grid(n), None, None, np.arange(n))


def read_timeline(t: Any, n: int) -> Timeline:
    """Numbers count as they are, and dates and durations in days."""
    if np.shape(t) not in ((n,), (n, 1)):
        raise ValueError(f"t has shape {np.shape(t)}; give {n} positions: one for each point")
    labels = _as_labels(t)
    ticks, tick = labels, 1.0
    if _kind(labels) != "numbers":
        ticks = labels.asi8
        per_day = DAY // int(np.timedelta64(1, labels.unit) / np.timedelta64(1, "ns"))
    order = None
    if np.any(ticks[1:] < ticks[:-1]):
        order = np.argsort(ticks, kind="stable")
        ticks, labels = ticks[order], labels[order]
    starts: Any = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))
    if starts.size < n:
        ticks, labels = ticks[starts], labels[starts]
    else:
        starts = None

    if ticks.dtype.kind == "f":
        high = ticks - ticks[0]
        share = high - ticks
        low = (ticks - (high - share)) - (ticks[0] + share)  # Knuth's two-sum
    else:
        elapsed = ticks.astype(np.uint64) - ticks[:1].astype(np.uint64)
        if _kind(labels) != "numbers":  # so that whole days are the numbers 0, 1, 2, ...
            common = math.gcd(int(np.gcd.reduce(elapsed)), per_day)
            elapsed, tick = elapsed // np.uint64(common), common / per_day
        tail = elapsed & np.uint64(0x7FF if elapsed[-1] >> np.uint64(53) else 0)
        head = (elapsed - tail).astype(float)
        high = head + tail
        low = tail - (high - head)
    if not np.isfinite(high[-1]):
        raise ValueError("t spans more than float64 can hold; use a larger unit of time")
    step = 2.0 ** math.floor(math.log2(high[-1]) - math.log2(high.size - 1)) if high[-1] else 1.0
    grid = Grid(high / step, low / step, step * tick)
    if grid.steps.min(initial=1.0) < 1e-60:
        raise ValueError(
            f"t has a step of {np.diff(ticks).min():.2g} in a span of {high[-1]:.2g}, which is too "
            "fine to resolve; round t, so that such points share a position"
        )
    return Timeline(grid, order, starts, labels)


def _kind(labels: Any) -> str:
    return {"M": "dates", "m": "durations"}.get(labels.dtype.kind, "numbers")


def _as_labels(t: Any) -> Any:
    """A flat array of int64 or float64, or a pandas index of dates or durations."""
    zoned = hasattr(getattr(t, "dtype", None), "tz")
    array = t if zoned else np.asarray(t).ravel()
    head = None if zoned or not array.size else array[0]
    is_duration = array.dtype.kind == "m" or isinstance(head, datetime.timedelta)
    if not (is_duration or array.dtype.kind == "M" or hasattr(head, "year")):
        if array.dtype.kind in "iu" and not np.ma.is_masked(t):
            return array.copy()
        values = checks.floats("t", t).flatten()
        if not np.isfinite(values).all():
            raise ValueError(f"{checks.first('t', values, ~np.isfinite(values))}; drop that point")
        return values
    import pandas as pd

    if is_duration:
        times = pd.TimedeltaIndex(array)
    elif hasattr(head, "to_timestamp"):
        times = pd.PeriodIndex(array).to_timestamp()
    else:
        times = pd.DatetimeIndex(
            pd.to_datetime(array, utc=getattr(head, "tzinfo", None) is not None)
        )
    if times.hasnans:
        raise ValueError(f"t is nan at index {times.isna().argmax()}; drop that point")
    return times.copy(deep=True)
