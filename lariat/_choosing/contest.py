"""Partitions compete on the length of their description. All lengths are twice the nats."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .noise import autocorrelation, describe, shared
from .partitions import TILT, Cutter, Partition
from .readings import Readings

# The most correlation that is noise: about levels, and about lines, which mimic it.
STEADY = 0.85, 0.6
FLIPS = 0.6  # the same for 0/1 data. It is that of the signs of noise whose own is 0.8
MEMORIES = 60  # of the noise, 1/(1 − φ) points each, in a line that is too long to mimic it
WIDTH = 8.0  # the span of θ in which a chance goes from 2% to 98%
BATCH = 8.0  # the least dispersion, over the floor. For single events that is below 1
CAUTION = 3.0  # added to the price of each cut and of wandering
LATER = 0.5  # the price of each slope after the first, as a share of a cut's

Score = Callable[[Partition], Array]  # one for each series that varies
Given = Iterable[Partition] | None


class Contest:
    """Partitions and their lengths: those given or the ladder's, and on request a few more."""

    def __init__(
        self, cutter: Cutter, misfit: Score, readings: Readings, varied: Array, given: Given = None
    ) -> None:
        self.cutter, self.misfit, self.readings, self.varied = cutter, misfit, readings, varied
        self.n = n = readings.points[varied]
        self.place, self.shared = 2 * np.log(n.max()) + CAUTION, shared(readings, varied)
        self.each = self.place * self.shared / n.size + np.log(n)
        self.uncut = np.full(n.size, np.inf)  # the least length of each series without a change
        self.entries: dict[bytes, tuple[Partition, float]] = {}
        self.enter(given or cutter.ladder())
        briefest, _ = min(self.entries.values(), key=lambda pair: pair[1] - rebate(pair[0].jumps))
        self.fewest = briefest.cuts.size / 2 - 2

    def price(self, found: Partition, joined: bool = False) -> float:
        """Schwarz's, with a place counted twice, and more where series share their noise."""
        return float(self.each @ self._stated(found, joined))

    def _stated(self, found: Partition, joined: bool) -> Array:
        """The numbers that each series states, with Hurvich and Tsai's factor for few points."""
        k, slopes = found.cuts.size, found.slopes[self.varied]
        spare = self.n - (k + 2 if joined else k + 1 + slopes)
        stated = k if joined else k + LATER * slopes + (TILT - LATER) * (slopes > 0)
        return stated * self.n / np.maximum(spare, 1e-9)

    def enter(self, partitions: Iterable[Partition]) -> None:
        for found in partitions:
            key = found.cuts.tobytes() + found.sloped.tobytes()
            if key not in self.entries:  # many prices give the same one
                self.entries[key] = found, self._length(self.cutter.loosened(found))

    def _length(self, found: Partition) -> float:
        """Perhaps only m of the series change. Those that gain most then pay, and are named."""
        misfit, stated = self.misfit(found), self._stated(found, self.cutter.model.joined)
        each = misfit + self.each * stated
        if not found.cuts.size:
            self.uncut = np.minimum(self.uncut, each)
        if not found.cuts.size or each.size == 1:
            return float(each.sum())
        excess = misfit + np.log(self.n) * stated - self.uncut
        order, m = excess.argsort(), np.arange(1, each.size + 1)
        places = self.place * np.minimum(self.shared, m) * stated[order].cumsum() / m
        names = 2 * np.log(m[::-1] / m).cumsum() + 2 * np.log(each.size) * (m < each.size)
        return float(self.uncut.sum() + np.min(excess[order].cumsum() + places + names))

    def best(self) -> tuple[Partition, float]:
        """A tie goes to the simpler."""
        enough = (pair for pair in self.entries.values() if pair[0].cuts.size >= self.fewest)
        return min(enough, key=lambda pair: pair[1])

    def winner(self) -> Partition:
        """The best, once prices ever nearer to its own have been tried, and cheaper slopes."""
        step = self.cutter.ratio
        while step > 1.2 and (price := self.best()[0].price) < np.inf:
            step **= 0.5
            self.enter(self.cutter.at(price * step) + self.cutter.at(price / step))
        found = self.best()[0]
        if found.cuts.size and found.slopes.any():
            self.enter(self.cutter.at(found.price, LATER))
        return self.best()[0]

    def correlation(self) -> float:
        """The most that the best leaves in any series."""
        residual = self.readings.packed(self.best()[0].residual)[self.varied]
        return float(autocorrelation(residual).max(initial=0))

    def if_joined(self) -> float:
        """The least length to hope for from making the lines meet, were that to cost no fit."""
        least = np.inf
        for found, length in self.entries.values():
            if found.cuts.size and found.slopes.any():
                least = min(least, length - self.price(found) + self.price(found, joined=True))
        return least


def cut_price(n: Any) -> Any:
    """Of one cut in one series of n points."""
    return 3 * np.log(n) + CAUTION


def rebate(cuts: int) -> float:
    """The price tests each cut as if it were the only one. Many can be stated for less.

    That settles whether there are many at all, and the full price then settles how many.
    """
    return 3 * cuts * np.log(max(cuts, 1))


def by_squares(
    cutter: Cutter, readings: Readings, varied: Array, given: Given = None, white: bool = False
) -> Contest:
    """If `white`, the noise may have no correlation."""
    unit = cutter.unit / readings.span[:, None]

    def misfit(found: Partition) -> Array:
        residual = readings.root * readings.packed(cutter.residual(found.x) * unit)
        steady = 0.0 if white else _steady(found, cutter.seen.size)
        length = describe(readings, residual, steady).length
        return (np.minimum(length[0], length[1]) * readings.points)[varied]

    return Contest(cutter, misfit, readings, varied, given)


def _steady(found: Partition, n: int) -> float:
    """The most correlation that is noise about this fit. Long lines allow as much as levels do."""
    if not np.count_nonzero(found.sloped):
        return STEADY[0]
    return min(max(1 - MEMORIES * (found.cuts.size + 1) / n, STEADY[1]), STEADY[0])


def by_deviance(cutter: Any, squares: Contest, data: Data) -> Contest:
    """The noise may be as correlated as the contest by squares found it, which knows its tails.

    Past a mean of 1 the dispersion is fitted too, unless y is 0 or 1, which fixes it.
    Below that mean a length is linear in the squares, so a clean step would pass for correlation.
    There it earns no more than φ², as noise would. Counts that are far steadier than chance can
    state a smaller dispersion, at the price of a cut. Rare counts that come in batches show their
    dispersion only in the floor that those set.
    """
    readings, varied = squares.readings, squares.varied
    n = readings.points - readings.spare
    apart = readings._replace(scatter=0 * n, hidden=np.zeros(readings.hidden.shape))
    flips = cutter.loss.bounded and np.isin(data.y[data.weights > 0], (0, 1)).all()
    most, steady = (2.0, FLIPS) if flips else (1.0, STEADY[0])
    steady, rounding = min(steady, squares.correlation()), _rounding(cutter)
    least = np.maximum(cutter.least, BATCH * readings.floor * readings.span**2).clip(1e-26)

    def misfit(found: Partition) -> Array:
        variances, phi, _ = describe(apart, readings.packed(found.residual), steady)
        mean = variances * readings.points / n / least
        mean = np.maximum(mean, ((1 - phi**2) * mean[0]).clip(None, most))
        as_counts = n * (mean.clip(None, most) + np.log((mean / most).clip(1)))
        steadier = n * (1 + np.log(mean + rounding)) + 3 * np.log(n)
        lengths = np.minimum(as_counts, steadier) + [[0], [2]]
        return (lengths.min(axis=0) + _steepness(found))[varied]

    return Contest(cutter, misfit, readings, varied)


@np.errstate(all="ignore")
def _rounding(cutter: Any) -> Array:
    """The mean deviance that whole counts have from rounding alone, with 1 at each zero."""
    each = cutter.least[:, None] / (12 * cutter.w * np.abs(cutter.loss.variance(cutter.y)))
    total = np.sum(np.fmin(each, 1.0), axis=1, where=cutter.w > 0)
    return np.fmax(total / np.count_nonzero(cutter.w, axis=1), 1e-26)


@np.errstate(invalid="ignore")
def _steepness(found: Partition) -> Array:
    """A line that is steep in θ is a jump in the mean, so it states a place too."""
    rises = np.delete(np.diff(found.theta), found.cuts - 1, axis=1)
    return np.log1p((np.nansum(np.abs(rises), axis=1) / WIDTH) ** 2)
