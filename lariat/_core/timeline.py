"""Positions `t`: sorted, with ties found, and measured from the first without losing a digit."""

import math
from typing import Any, NamedTuple

import numpy as np

from .jit import Array
from .ties import NO_TIES, Ties, find_ties
from .times import kind, read_like, read_times, ticks

DAY = np.timedelta64(1, "D")


class Grid(NamedTuple):
    """Distinct positions, in order: (high + low)·unit from the first, with a mean step near 1."""

    high: Array
    low: Array  # what rounding took from `high`
    unit: float

    @property
    def steps(self) -> Array:
        return np.diff(self.high) + np.diff(self.low)

    def between(self, a: Array, b: Array) -> Array:
        """The distance from the positions numbered a to those numbered b."""
        return (self.high[b] - self.high[a]) + (self.low[b] - self.low[a])

    def gain(self, order: int) -> float:
        """Differences of this order are so many times those taken in the grid's own unit."""
        if self.unit == 1 or order == 1:
            return 1.0
        if abs(math.log10(self.unit)) * (order - 1) > 290:
            raise ValueError(f"t has steps of about {self.unit:.0e}; use a unit nearer to them")
        return self.unit ** (1 - order)

    def padded(self, k: int) -> Array:
        """(2, n + k): both parts, continued by k copies of the last position."""
        both = np.empty((2, self.high.size + k))
        both[0, :-k], both[1, :-k] = self.high, self.low
        both[:, -k:] = both[:, -k - 1 : -k]
        return both

    def part(self, own: slice, sign: float = 1.0) -> "Grid":
        return Grid(sign * self.high[own], sign * self.low[own], self.unit)


def even_grid(n: int) -> Grid:
    return Grid(np.arange(n, dtype=float), np.zeros(n), 1.0)


class Places(NamedTuple):
    """New positions. Each is measured from a known one, so that near ties stay apart."""

    anchor: Array  # the last known position at or before it, or else 0
    offset: Array  # from there, in the units of the grid


class Timeline(NamedTuple):
    grid: Grid
    order: Array | None  # sorts the points; None if they are sorted
    ties: Ties
    labels: Any  # the distinct positions, as `read_times` gives them

    def between(self, start: int, stop: int) -> "Timeline":
        """Of the sorted points from `start` up to `stop`."""
        places = (
            np.arange(start, stop) if self.ties.places is None else self.ties.places[start:stop]
        )
        own = slice(places[0], places[-1] + 1)
        return Timeline(self.grid.part(own), None, find_ties(places), self.labels[own])

    def locate(self, t: Any) -> Places:
        given, known = read_like(t, self.labels)
        index = (known.searchsorted(given, "right") - 1).clip(0)
        if "f" in (given.dtype.kind, known.dtype.kind):  # 0.3 means the position 3 × 0.1
            after = (index + 1).clip(None, known.size - 1)
            near = np.abs(known[after] - given) <= 1e-12 * (given - known[0])
            near &= given != known[index]
            index, given = np.where(near, after, index), np.where(near, known[after], given)
        offset = given - known[index]
        days = offset / DAY if offset.dtype.kind == "m" else offset
        return Places(index, days / self.grid.unit)


def even_timeline(n: int) -> Timeline:
    return Timeline(even_grid(n), None, NO_TIES, np.arange(n))


def read_timeline(t: Any, n: int) -> Timeline:
    """Numbers count as they are, and dates and durations in days."""
    if np.shape(t) not in ((n,), (n, 1)):
        raise ValueError(f"t has shape {np.shape(t)}; give {n} positions: one for each point")
    labels = read_times(t)
    times, order, tick = ticks(labels), None, 1.0
    if kind(labels) != "numbers":
        per_day = int(DAY.astype(f"m8[{np.datetime_data(times.dtype)[0]}]").astype(np.int64))
        times = times.view(np.int64)
    if np.any(times[1:] < times[:-1]):
        order = np.argsort(times, kind="stable")
        times, labels = times[order], labels[order]
    ties = find_ties(times)
    times, labels = ties.first(times), ties.first(labels)

    if times.dtype.kind == "f":
        high = times - times[0]
        share = high - times
        low = (times - (high - share)) - (times[0] + share)  # Knuth's two-sum
    else:
        elapsed = times.astype(np.uint64) - times[:1].astype(np.uint64)
        if kind(labels) != "numbers":  # so that whole days are the numbers 0, 1, 2, ...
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
            f"t has a step of {np.diff(times).min():.2g} in a span of {high[-1]:.2g}, which is too "
            "fine to resolve; round t, so that such points share a position"
        )
    return Timeline(grid, order, ties, labels)
