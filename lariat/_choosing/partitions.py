"""Fits with a level or a line on each segment: at a price for each cut, or by their count."""

from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import bulk, median
from .cuts import EXACTLY, Model, counted_cuts, priced_cuts
from .moments import APART, MASS, SLOPE, TT, T, Y, crossings, lines, point_moments, weighed

TILT = 0.9  # the price of a slope, as a share of a cut's


class Partition(NamedTuple):
    cuts: Array  # the first position of each new segment
    sloped: Array  # (segments, series)
    x: Array  # (series, positions)
    residual: Array  # likewise, and of the same variance everywhere
    theta: Any  # the lines themselves, under a likelihood
    misfit: float  # the residual's sum of squares
    slopes: Array  # how many each series has
    price: float = np.inf  # at which it was found

    @property
    def jumps(self) -> int:
        """The cuts beyond one for each slope."""
        return max(self.cuts.size - self.slopes.max(), 0)


class Cutter:
    """Partitions by least squares. Each series counts in units of its own noise."""

    def __init__(self, data: Data, model: Model) -> None:
        pooled = data.pooled()
        self.model, self.t = model, data.grid.high
        self.w = pooled.weights / data.w.max(axis=1, keepdims=True)
        self.seen = np.flatnonzero(self.w.any(axis=0) | ~self.w.any())
        self.most = max(self.seen.size // model.min_size - 1, 0)  # cuts
        self.ratio = 2.0 if self.seen.size <= EXACTLY else 4.0  # of each price to the next
        self.y = self.standardised(data, pooled)
        self.points, self.root = self.moments(self.y, self.w), np.sqrt(self.w)
        self.fitted: dict[bytes, Partition] = {}  # many prices give the same one

    def joining(self) -> "Cutter":
        """For the same points, with lines that meet."""
        other = copy(self)
        other.model = self.model._replace(slope=0.0, joined=True)
        return other

    def less(self, found: Partition) -> "Cutter":
        """For what this fit leaves."""
        other = copy(self)
        other.y, other.fitted = self.residual(found.x), {}
        other.points = self.moments(other.y, self.w)
        return other

    def standardised(self, data: Data, pooled: Data) -> Array:
        """About the median and in a power of two, so that a fill value costs the rest no digit."""
        self.centre = np.array([[bulk(row)[0]] for row in data.y])
        self.unit = np.ldexp(1.0, np.frexp(data.high / 2 - data.low / 2)[1] - 1)[:, None]
        if len(data.y) > 1:
            count = np.broadcast_to(data.w > 0, data.y.shape).sum(axis=1, keepdims=True)
            noise = np.array([[_travel(row)] for row in data.y / self.unit]) / count
            mass = self.w.sum(axis=1, keepdims=True) / count
            self.w = self.w / np.where(mass * noise > 0, mass * noise**2, 1.0)
        return pooled.y / self.unit - self.centre / self.unit

    def restored(self, x: Array) -> Array:
        return (x + self.centre / self.unit) * self.unit

    def moments(self, y: Array, w: Array) -> Array:
        return point_moments(self.t[self.seen], y[:, self.seen], w[:, self.seen])

    def through(self, runs: Array, cuts: Array, sloped: Array) -> Array:
        """The lines at every position. One without data belongs to the segment before it."""
        level = np.where(runs[..., MASS] > 0, runs[..., Y], np.nan)
        if not np.count_nonzero(sloped):
            return self.spread(level, cuts)
        each = self.spread(np.array([level, runs[..., SLOPE] * sloped, runs[..., T]]), cuts)
        return each[0] + each[1] * (self.t - each[2])

    def spread(self, values: Array, cuts: Array) -> Array:
        edges = np.concatenate([[0], self.seen[cuts], [self.t.size]])
        return values.swapaxes(-1, -2).repeat(edges[1:] - edges[:-1], axis=-1)

    @property
    def pilot(self) -> Array:
        """The points through which lines are first drawn."""
        return self.points

    def near(self, theta: Any) -> Array:
        """The points whose squares are the misfit, near this fit."""
        return self.points

    def fit(self, cuts: Array, slope: Array | float) -> Partition:
        """A segment gets a slope if that gains more than this price."""
        return self.meeting(cuts, slope, self.t[self.seen[cuts]] if self.model.joined else APART)

    def loosened(self, found: Partition) -> Partition:
        """A true corner seldom falls on a point, and missing it is no evidence of another."""
        for _ in range(3 if self.model.joined and found.cuts.size else 0):
            corners = crossings(self.near(found.theta), self.seen.searchsorted(found.cuts))
            moved = self.meeting(self.t[self.seen].searchsorted(corners), 0.0, corners)
            if not moved.misfit < found.misfit:
                break
            found = moved
        return found

    def meeting(self, cuts: Array, slope: Array | float, corners: Array) -> Partition:
        runs = lines(self.pilot, cuts, corners)
        sloped = runs[..., SLOPE] ** 2 * runs[..., TT] >= slope
        key = cuts.tobytes() + sloped.tobytes() + corners.tobytes()
        if key not in self.fitted:
            self.fitted[key] = self.best(cuts, sloped, corners, self.through(runs, cuts, sloped))
        return self.fitted[key]

    def best(self, cuts: Array, sloped: Array, corners: Array, guess: Array) -> Partition:
        """The fit of these segments, from the lines through the pilot."""
        return self.partition(cuts, sloped, guess)

    def refit(self, found: Partition) -> Partition:
        """The same segments, which were found under other weights or values."""
        return self.fit(self.seen.searchsorted(found.cuts), np.where(found.sloped, 0.0, np.inf))

    def including(self, cuts: Array, found: Partition) -> Partition:
        """With cuts at these positions too, in place of any that are too near them."""
        if not cuts.size:
            return found
        new, own = self.seen.searchsorted(cuts), self.seen.searchsorted(found.cuts)
        reach = self.model.min_size
        apart = new.searchsorted(own - reach) == new.searchsorted(own + reach, "right")
        return self.fit(np.union1d(new, own[apart]), self.model.slope)

    def partition(self, cuts: Array, sloped: Array, x: Array, theta: Any = None) -> Partition:
        residual = self.root * self.residual(x)
        misfit = float(np.vdot(residual, residual))
        return Partition(self.seen[cuts], sloped, x, residual, theta, misfit, sloped.sum(axis=0))

    def residual(self, x: Array) -> Array:
        return np.where(self.root, self.y - x, 0.0)

    def whole(self) -> list[Partition]:
        """With no cut: flat, and sloped if the model allows."""
        slopes = [np.inf] + [0.0] * (self.model.slope == 0)
        return [self.fit(np.arange(0), slope) for slope in slopes]

    def at(self, price: float, tilt: float = TILT, worth: Array | None = None) -> list[Partition]:
        """The search may count each series for more or less than its weights say."""
        return [self.by_squares(weighed(self.points, worth), price, tilt)]

    def by_squares(self, points: Array, price: float, tilt: float) -> Partition:
        own = 0.0 if self.model.joined else self.model.slope + tilt * price / len(self.y)
        cuts = priced_cuts(points, self.model._replace(slope=own), price)
        return self.fit(cuts, own)._replace(price=price)

    def ladder(self, most: float = np.inf) -> Iterator[Partition]:
        """From no cut until half the points are spent, at falling prices."""
        whole, n = self.whole(), self.seen.size
        yield from whole
        found, price = whole[0], np.inf
        for _ in range(100):
            misfit = found.misfit
            if found.cuts.size + max(found.slopes.tolist()) > n / 2 or found.cuts.size > most:
                return
            if not 1e-290 < misfit < 8 * n * price:
                return
            ample = misfit * min(0.8, 400 / n)  # more than any noise could explain
            price = min(price / self.ratio, ample)
            for found in self.at(price):
                yield found

    def counted(self, count: int) -> Partition:
        cuts = counted_cuts(self.points, self.model, count, self.places(count))
        return self.fit(cuts, self.model.slope)

    def places(self, count: int) -> Array:
        """Where so many cuts may fall: anywhere, or on a grid and where some price puts one."""
        n, size = self.seen.size, self.model.min_size
        if n <= max(EXACTLY, 4 * count * size):
            return np.arange(1, n)
        step = max(n // max(200, count + 1) // size, 1) * size
        most = 3 * count + 100
        found = [p.cuts for p in self.ladder(2 * count + 20) if p.cuts.size <= max(most, EXACTLY)]
        return np.union1d(np.arange(step, n, step), self.seen.searchsorted(np.concatenate(found)))


def _travel(y: Array) -> float:
    """The sum of the steps' sizes, less their usual slope. An exact line keeps a millionth."""
    steps = np.diff(y)
    slope = median(steps) if steps.size else 0.0
    return float(np.abs(steps - (1 - 1e-6) * slope).sum())
