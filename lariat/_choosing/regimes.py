"""How many changes there are: the partition with the shortest description wins.

That is a test, and it holds only where the noise is stationary. If wandering describes the series
more briefly still, every bend would pass it. A change must then be visible instead, and explain a
set share of what no change leaves, or be a tall jump. All lengths are twice the nats.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Literal

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._losses.loss import SQUARED, Loss
from .noise import describe
from .partitions import TILT, Cutter, Partition
from .readings import Readings
from .strays import jumps
from .stretches import evened
from .wandering import wandering_length

# The most correlation that is noise: about levels, and about lines, which mimic it.
STEADY = 0.85, 0.6
CAUTION = 3.0  # added to the price of each cut and of wandering
LATER = 0.5  # the price of each slope after the first, as a share of a cut's
FEW = 3  # slopes, besides one after each jump
SEEN = 1000  # the points that a plot can show
FINE = 0.1  # the share of the whole variance that always counts as left, since it sets the axes

Regime = Literal["stationary", "wandering"]
Score = Callable[[Partition], float]


class Contest:
    """Partitions and their lengths: those of the ladder, and on request a few more."""

    def __init__(self, cutter: Cutter, score: Score) -> None:
        self.cutter, self.score = cutter, score
        self.entries: dict[bytes, tuple[Partition, float]] = {}
        self.enter(cutter.ladder())
        briefest, _ = min(self.entries.values(), key=lambda pair: pair[1] - _rebate(pair[0]))
        self.fewest = briefest.cuts.size / 2 - 2

    def enter(self, partitions: Iterable[Partition]) -> None:
        for found in partitions:
            key = found.cuts.tobytes() + found.sloped.tobytes()
            if key not in self.entries:  # many prices give the same one
                self.entries[key] = found, self.score(self.cutter.loosened(found))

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


def decide(data: Data, cutter: Cutter, loss: Loss) -> tuple[Partition, Regime]:
    """The partition may be fitted under other weights than the data's own."""
    varied, joined = data.high > data.low, cutter.model.joined
    if not varied.any():
        return cutter.whole()[0], "stationary"
    even, readings = evened(loss.steadied(data), cutter.model.min_size)
    squares = cutter if even is data else Cutter(even, cutter.model)
    price = _pricing(readings.points, varied, joined)
    contest = _by_squares(squares, readings, varied, price)
    heights = _jumps(readings, np.arange(0) if joined else contest.best()[0].cuts)
    if _wanders(readings, varied, contest, heights, price):
        # What is visible only because the noise is loud there does not count.
        views = [cutter, squares] if loss is SQUARED and squares is not cutter else [cutter]
        visible = min((_visible(view, varied) for view in views), key=lambda found: found.cuts.size)
        return cutter.including(np.flatnonzero(heights.any(axis=0)), visible), "wandering"
    if loss is SQUARED:
        return contest.winner(), "stationary"
    score = partial(_deviance, cutter, readings, data)
    contest = Contest(cutter, lambda found: score(found)[varied].sum() + price(found))
    return contest.winner(), "stationary"


def _jumps(readings: Readings, cuts: Array) -> Array:
    """The height of each jump that lies at one of these cuts, and 0 at all other positions."""
    heights = np.zeros(readings.data.y.shape)
    if cuts.size:
        heights[:, cuts] = [jumps(readings, s)[cuts] for s in range(len(heights))]
    return heights


def _wanders(
    readings: Readings, varied: Array, contest: Contest, heights: Array, price: Score
) -> bool:
    """Whether wandering, with or without these jumps, is briefer than the best partition."""
    best, length = contest.best()
    tall = best._replace(cuts=np.flatnonzero(heights.any(axis=0)), slopes=0 * best.slopes)
    if not contest.cutter.model.joined:  # many lines mimic any curve, so only a few are cheap
        beyond = (best.slopes - FEW - tall.cuts.size).clip(0)
        length += (TILT - LATER) * beyond @ (3 * np.log(readings.points.clip(1)) + CAUTION)
    rival = wandering_length(readings, varied)
    if 0 < tall.cuts.size < best.cuts.size:  # the other cuts may follow what wanders between them
        between = wandering_length(readings.without(heights), varied)
        rival = min(rival, between + price(tall) - _rebate(tall))
    return rival + CAUTION * varied.sum() < length - _rebate(best)


def _visible(cutter: Cutter, varied: Array) -> Partition:
    """Each series counts as in a plot of its own, however little noise it has."""
    whole, seen = cutter.whole(), min(cutter.seen.size, SEEN)
    left = np.sum(whole[-1].residual ** 2 + FINE * whole[0].residual ** 2, axis=1)
    worth = np.divide(left.max(), left, out=np.zeros(left.size), where=varied & (left > 0))
    price = 3 * np.log(seen) / seen * (worth @ left)
    return cutter.at(price, 0.0, worth)[0]


def _by_squares(cutter: Cutter, readings: Readings, varied: Array, price: Score) -> Contest:
    counted = readings.points * varied
    unit = cutter.unit / readings.span[:, None]

    def score(found: Partition) -> float:
        residual = readings.root * readings.packed(cutter.residual(found.x) * unit)
        length = describe(readings, residual, STEADY[bool(np.count_nonzero(found.sloped))]).length
        return np.minimum(length[0], length[1]) @ counted + price(found)

    return Contest(cutter, score)


def _pricing(count: Array, varied: Array, joined: bool) -> Score:
    """Schwarz's, with a place counted twice, and Hurvich and Tsai's factor for few points."""
    n = count[varied]
    each = (2 * np.log(n.max()) + CAUTION) / n.size + np.log(n)

    def price(found: Partition) -> float:
        k, slopes = found.cuts.size, found.slopes[varied]
        spare = n - (k + 2 if joined else k + 1 + slopes)
        stated = k if joined else k + LATER * slopes + (TILT - LATER) * (slopes > 0)
        return float((each * stated) @ (n / np.maximum(spare, 1e-9)))

    return price


def _rebate(found: Partition) -> float:
    """The price tests each cut as if it were the only one. Many jumps can be stated for less.

    That settles whether there are many at all, and the full price then settles how many.
    """
    jumps = max(found.cuts.size - found.slopes.max(), 1)
    return 3 * jumps * np.log(jumps)


def _deviance(cutter: Any, readings: Readings, data: Data, found: Partition) -> Array:
    """Past a mean of 1 the dispersion is fitted too, unless y is 0 or 1, which fixes it."""
    n = readings.points - readings.spare
    apart = readings._replace(scatter=0 * n, hidden=np.zeros(readings.hidden.shape))
    variances = describe(apart, readings.packed(found.residual), STEADY[0]).variance
    mean = variances * readings.points / n / cutter.least.clip(1e-26)
    most = 2.0 if cutter.loss.bounded and np.isin(data.y[data.weights > 0], (0, 1)).all() else 1.0
    return np.min(n * (mean.clip(None, most) + np.log((mean / most).clip(1))) + [[0], [2]], axis=0)
