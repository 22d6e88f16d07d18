"""Amounts that are often exactly zero, as rainfall and the demand for a spare part are.

A zero says nothing of how large the amounts are, so no one noise suits both. Such a series changes
where its amounts do, and where the chance of one does. Either end of the range may play the zero.
"""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._losses.likelihoods import LIKELIHOODS
from .contest import FLIPS, cut_price
from .cuts import Model, priced_cuts
from .moments import RSS, levels, merged, point_moments
from .noise import autocorrelation
from .partitions import Cutter, Partition

CHANCE = LIKELIHOODS["logistic"]
LONE = 10  # runs of one point, from which zeros and amounts count as mixed
MASS = 3  # how many times as common as the least amount a zero is


def scattered_zeros(data: Data) -> Array | None:
    """None if they lie in stretches, or are only the least of many counts."""
    if len(data.y) > 1 or data.n <= LONE or not data.ties.absent:
        return None
    y = data.seen(data.y[0], 0)
    zero = max(data.low[0], data.high[0], key=lambda end: np.count_nonzero(y == end))
    runs = np.diff(np.flatnonzero(np.diff(y == zero)))
    if np.count_nonzero(runs == 1) < max(LONE, runs.size / 4):
        return None
    _, counts = np.unique(y if zero == data.low[0] else -y, return_counts=True)
    return data.y == zero if counts.size == 2 or counts[0] >= MASS * counts[1] else None


def is_briefer(data: Data, zeros: Array, one: Partition, other: Partition) -> bool:
    """As flags and lognormal amounts, and by more than the placing of a cut would explain.

    The cuts of both have passed a test, so they pay half the price.
    """
    seen = np.flatnonzero(data.weights[0])
    y, flags = data.y[0, seen] / 2, 1.0 * zeros[0, seen]
    logs = np.log(np.abs(y - y[flags.argmax()]).clip(1e-320))
    weights = np.array([np.ones(seen.size), 1 - flags])
    points = point_moments(data.grid.high[seen], np.array([flags, logs]), weights)
    price = cut_price(seen.size) / 2

    def length(found: Partition) -> float:
        cuts = seen.searchsorted(found.cuts)
        amounts = weights[1].sum() * np.log(merged(points, cuts)[:, 1, RSS].sum() + 1e-20)
        return CHANCE.deviance(levels(points, cuts), flags).sum() + amounts + price * cuts.size

    return length(one) + price / 2 < length(other)


def with_chances(cutter: Cutter, zeros: Array, amounts: Partition) -> Partition:
    """The changes of the amounts, and those of their chance."""
    seen = cutter.seen
    cuts = _slid(zeros[0, seen], seen.searchsorted(amounts.cuts))
    own, price = _chance_cuts(1.0 * zeros[0, seen], cutter.model.min_size)
    more = cutter.fit(_needed(own, cuts, zeros[0, seen], price), np.inf)
    found = cutter.including(seen[cuts], more)
    within = cuts.searchsorted(seen.searchsorted(np.append(0, found.cuts)), "right")
    return cutter.refit(found._replace(sloped=amounts.sloped.take(within, axis=0, mode="clip")))


def _chance_cuts(flags: Array, min_size: int) -> tuple[Array, float]:
    """The cuts of the flags, and their price, which rises with the correlation that they leave."""
    points = point_moments(np.arange(flags.size), flags[None], np.ones((1, flags.size)))
    phi = 0.0
    for _ in range(3):
        price = cut_price(flags.size) * (1 + phi) / (1 - phi)
        cuts = priced_cuts(points, Model(np.inf, min_size, False, top=1.0), price)
        if not cuts.size:  # and none would pay more
            break
        phi = min(max(autocorrelation((flags - levels(points, cuts))[None])[0], 0.0), FLIPS)
    return cuts, price


def _slid(zeros: Array, cuts: Array) -> Array:
    """The zeros just before each cut join the side where the amounts lie further apart."""
    at = np.flatnonzero(~zeros)
    ranks = at.searchsorted(cuts)
    first, last = np.append(0, ranks), np.append(ranks, at.size) - 1
    apart = (at[last] - at[first]) / (last - first).clip(1)
    return np.where(np.diff(apart) > 0, at[ranks - 1] + 1, cuts)


def _needed(own: Array, cuts: Array, zeros: Array, price: float) -> Array:
    """Those of the flags' own cuts that pay this price even beside the other cuts."""
    starts = np.union1d(np.append(0, cuts), own)
    counts, sizes = np.add.reduceat(zeros, starts), np.diff(starts, append=zeros.size)
    counts, sizes = np.array([counts[:-1], counts[1:]]), np.array([sizes[:-1], sizes[1:]])
    both = counts.sum(axis=0) / sizes.sum(axis=0)
    gains = np.sum(sizes * CHANCE.deviance(both, counts / sizes), axis=0)
    return np.intersect1d(own, starts[1:][gains > price])
