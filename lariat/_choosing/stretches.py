"""Noise whose size changes abruptly, as when a machine starts, or when counts leap.

One size for all would take the loud stretches for runs of small changes. So the bends of y, which
need no fit, are cut into stretches of one size each, and those sizes become weights.
"""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import around
from .._core.spikes import spikes
from .cuts import Model, priced_cuts
from .moments import point_moments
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
    return data.pooled() if batched.any() else data


def evened(data: Data, min_size: int) -> tuple[Data, Readings]:
    """With weights that make the noise one size in each series, and the readings of that."""
    readings = read_finely(data)
    if data.n < 3 * STRETCH.min_size:
        return data, readings
    y = readings.packed(readings.data.y)
    if min_size == 1:  # a spike is then a segment, and no noise
        y = np.array([spikes(row)[1] for row in y])
    precision, hidden = np.ones(readings.root.shape), np.zeros(readings.root.shape)
    bends = least_bends(readings, y)
    shows = ~held(readings, bends) & (bends < np.inf)
    for s, rounding in enumerate(coarseness(readings)):
        seen = np.flatnonzero(readings.data.weights[s])
        if found := _sizes(bends[s, : seen.size] + rounding, np.flatnonzero(shows[s])):
            stated, shown = found
            precision[s, seen] = (stated.min() / stated) ** 2
            hidden[s, : seen.size] = (stated**2 - shown**2).clip(0) * precision[s, seen]
    if not hidden.any():
        return data, readings
    even = data._replace(w=data.w * data.ties.spread(precision))
    again = read_finely(even)
    return even, again._replace(hidden=hidden * (readings.heaviest / again.heaviest)[:, None])


def _sizes(bends: Array, at: Array) -> tuple[Array, Array] | None:
    """At each point, the size to weight it by, and the size that it shows. None if all are alike.

    Only the points `at` show their noise, and the others are weighted as their neighbours are.
    Too small a size makes false changes, so every doubt goes to the louder.
    """
    if at.size < STRETCH.min_size:
        return None
    y = bends[at]
    points = point_moments(at, y[None], np.full((1, at.size), 0.5))  # neighbours share two bends
    cuts = priced_cuts(points, STRETCH, PRICE + np.log(bends.size))
    if not cuts.size and at.size == bends.size:
        return None
    counts = np.diff(cuts, prepend=0, append=at.size)
    own = np.add.reduceat(y, np.append(0, cuts)) / counts
    shown = np.zeros(bends.size)
    shown[at] = own.repeat(counts)
    usual = np.sort(shown[at])[3 * at.size // 4]
    own = own.clip(1e-6 * usual)
    stated = own * (usual / own).clip(1) ** (BORROWED / (counts + BORROWED))
    stated = np.interp(np.arange(bends.size), at, stated.repeat(counts))
    return around(stated, BLUR).max(axis=1), shown
