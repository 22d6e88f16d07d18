"""Noise whose size changes abruptly, as when a machine starts, or when counts leap.

One size for all would take the loud stretches for runs of small changes. So the bends of y, which
need no fit, are cut into stretches of one size each, and those sizes become weights.
"""

from typing import NamedTuple

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import around
from .._core.spikes import spikes
from .cuts import Model, priced_cuts
from .moments import point_moments
from .noise import autocorrelation
from .readings import Readings, coarseness, held, least_bends, read_finely

STRETCH = Model(np.inf, 4, False, sizes=True)
PRICE = 7.0  # of a stretch, beyond log n
BORROWED = 16  # points of the usual size that join the geometric mean of each quieter stretch
BATCHED = 2.0  # how many times the variance within ties shows that they share their noise
BLUR = 3  # points by which the end of a stretch is in doubt


def unbatched(data: Data) -> Data:
    """With ties pooled, if they agree far better than neighbouring positions do.

    Readings at one position then share most of their noise, as replicates of one sample do, and
    their scatter says little of it.
    """
    if data.ties.absent:
        return data
    readings = read_finely(data)
    bends = least_bends(readings, readings.packed(readings.data.y))
    known = bends < np.inf
    between = bends.sum(axis=1, where=known) / known.sum(axis=1).clip(1)
    batched = between**2 * readings.spare > BATCHED * readings.scatter
    return data.pooled() if batched.any() or not readings.spare.any() else data


class Evened(NamedTuple):
    data: Data  # with weights that make the noise one size in each series
    readings: Readings  # of that
    bends: Array = np.empty(0)  # the packed least bends, NaN where held. A short series has no row
    saved: Array = np.empty(0)  # by how much its stretches shorten the description of each row
    length: float = 0.0  # twice the nats that the weights add to a description of their residual
    sizes: Array | None = None  # of the noise at each position and the top weight, if it was evened


def evened(data: Data, min_size: int, one_size: bool = False) -> Evened:
    """With `one_size`, only the stretches that hide their noise are told from the rest."""
    readings = read_finely(data)
    if data.n < 3 * STRETCH.min_size:
        return Evened(data, readings)
    y = readings.packed(readings.data.y)
    if min_size == 1:  # a spike is then a segment, and no noise
        y = np.array([spikes(row)[1] for row in y])
    precision, (hidden, sizes) = np.ones(readings.root.shape), np.zeros((2, *readings.root.shape))
    bends, length, ceiling = least_bends(readings, y), 0.0, np.ones(len(y))
    shows = ~held(readings, bends) & (bends < np.inf)
    bends, saved = bends + coarseness(readings), np.zeros(len(y))
    for s in range(len(y)):
        seen, at = np.flatnonzero(readings.data.weights[s]), np.flatnonzero(shows[s])
        if min(at.size, seen.size) < STRETCH.min_size:  # a series may be all gaps
            continue
        own = bends[s, : seen.size]
        cuts = np.arange(0) if one_size else stretches(own, at)
        if cuts.size or at.size < seen.size:
            stated, shown = _sizes(own, at, cuts)
            sizes[s, seen] = stated.clip(None, 1) * readings.span[s]
            precision[s, seen] = (stated.min() / stated) ** 2
            hidden[s, : seen.size] = (stated**2 - shown**2).clip(0) * precision[s, seen]
            root = readings.root[s, at] * stated.min() / stated[at]
            ceiling[s] = _correlation(y[s, at], root, cuts)
            length += price(own) * cuts.size
            saved[s] = np.log(own[at].mean() / shown[at]).sum() - price(own) * cuts.size
    bends[~shows & (bends < np.inf)] = np.nan
    if not hidden.any():
        return Evened(data, readings, bends, saved)
    even = data._replace(w=data.w * data.ties.spread(precision))
    again = read_finely(even)
    unit = (readings.heaviest / again.heaviest)[:, None]
    length -= np.log(unit * data.ties.spread(precision)).sum(where=data.weights > 0)
    again = again._replace(hidden=hidden * unit, ceiling=ceiling)
    return Evened(even, again, bends, saved, length, sizes)


def _correlation(y: Array, root: Array, cuts: Array) -> float:
    """That of the noise about the mean of each stretch, away from its doubtful ends.

    Taking m points' mean out lowers a correlation φ by about (1 + 3φ)/m.
    """
    stretch = cuts.searchsorted(np.arange(y.size), "right")
    root = root * (np.ptp(around(stretch, BLUR), axis=1) == 0)
    means = np.bincount(stretch, root**2 * y) / np.bincount(stretch, root**2).clip(1e-300)
    phi = autocorrelation((root * (y - means[stretch]))[None]).item()
    return max(phi + (1 + 3 * phi) * means.size / y.size, 0.0)


def stretches(bends: Array, at: Array) -> Array:
    """Where to cut the bends at these places into stretches of one size each."""
    weights = np.full((1, at.size), 0.5)  # neighbours share two bends
    return priced_cuts(point_moments(at, bends[None, at], weights), STRETCH, price(bends))


def price(bends: Array) -> float:
    return PRICE + float(np.log(bends.size))


def cautious(sizes: Array, usual: float, counts: Array | int) -> Array:
    """Nearer to the usual size, for stretches of so many points that may be quieter by chance."""
    return sizes * (usual / sizes).clip(1) ** (BORROWED / (counts + BORROWED))


def _sizes(bends: Array, at: Array, cuts: Array) -> tuple[Array, Array]:
    """At each point, the size to weight it by, and the size that it shows.

    Only the points `at` show their noise, and the others are weighted as their neighbours are.
    Too small a size makes false changes, so every doubt goes to the louder.
    """
    counts = np.diff(cuts, prepend=0, append=at.size)
    own = np.add.reduceat(bends[at], np.append(0, cuts)) / counts
    shown = np.zeros(bends.size)
    shown[at] = own.repeat(counts)
    usual = np.sort(shown[at])[3 * at.size // 4]
    stated = cautious(own.clip(1e-6 * usual), usual, counts)
    stated = np.interp(np.arange(bends.size), at, stated.repeat(counts))
    return around(stated, BLUR).max(axis=1), shown
