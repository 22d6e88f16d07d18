"""What is no part of a season: outliers, jumps, and noise that is louder at some phases."""

import numpy as np

from .._core.data import Data, read_data
from .._core.jit import Array
from .._core.scales import FEW, around, grain, running_median
from .._core.spikes import spikes
from .readings import read, read_plainly
from .sizes import VARIES, local_size
from .strays import jumps, lone_points

FAR = 3.2  # standard deviations of a step, from which a point is an outlier
NEAR = 25  # the steps that show how large one is
PEERS = 17  # the same, in the order of their phases
SLIGHT = 0.25  # of a season's own spike. A smaller miss is the fit's, which needs that point
OFF = 0.7  # of a spike. A point that is nearer than this to its neighbours' line continues it
SHARED = 0.4  # of a spike. Another cycle that has so much of it has it too


def find_outliers(
    data: Data, at: Array, periods: list[float], seasonal: Array, trend: Array
) -> Array:
    """Spikes that belong neither to the season, nor to its noise, nor to the rounding."""
    seen, lone = data.weights[0] > 0, np.zeros(at.size, bool)
    if np.count_nonzero(seen) < 7:
        return lone
    y, at, season = data.y[0, seen], at[seen], seasonal[seen]
    spiked, excess = _spikes_beside(trend[seen], y - season, data.weights[0, seen], at)
    if not spiked.any():
        return lone
    slight = SLIGHT * np.abs(season - running_median(season, 5)) + 1e-6 * np.ptp(season)
    found = np.flatnonzero(spiked & (np.abs(excess) > slight))
    if found.size > FEW:
        rounded = np.abs(excess[found]) < FAR * grain(y[None], np.array(True))
        found = found[~rounded] if np.count_nonzero(rounded) > FEW else found
    for period in periods if found.size else []:
        found = found[_by_phase(excess, at % period)[found] / excess[found] < SHARED]
        if np.ptp(at) < 3 * period:  # where two in a row may be all the cycles
            found = found[~_recur(found, excess, at, period)]
    lone[np.flatnonzero(seen)[found]] = True
    return lone


def _spikes_beside(trend: Array, y: Array, w: Array, at: Array) -> tuple[Array, Array]:
    """The spikes of y, and how far each point lies from those around it.

    Taking out the trend's slope shows more of them where it turns. But that slope is wrong beside
    a jump or an end, so such a point must also lie off the line of the two points on each side, and
    off their median.
    """
    spans = np.diff(at).clip(1)
    steps = np.pad(spans, 1, constant_values=np.inf)
    w = w / np.minimum(steps[1:], steps[:-1]) ** 2  # between gaps it may stray further
    climb = np.append(0, np.cumsum(running_median(np.diff(trend) / spans, 9) * spans))
    more, level = spikes(y - climb, w, FAR, NEAR)
    if not more.any():
        return more, np.zeros(y.size)
    plain, rest = spikes(y, w, FAR, NEAR, at)
    bends = np.pad(np.abs(np.diff(y, 2)), 2, constant_values=np.inf)
    height = np.abs(y - climb - level)
    more &= np.minimum(bends[2:], bends[:-2]) > OFF * height
    more &= np.abs(y - running_median(rest, 5)) > height / 4
    return plain | more, y - climb - running_median(np.where(more, level, rest - climb), 5)


def _by_phase(values: Array, phases: Array) -> Array:
    """With those replaced that are spikes in the order of their phases.

    In that order a spike that recurs is a run, and a loud phase is a burst of noise.
    """
    order, rest = np.argsort(phases, kind="stable"), np.empty(values.size)
    rest[order] = spikes(values[order], None, FAR, PEERS)[1]
    return rest


def find_jumps(data: Data, at: Array, periods: list[float]) -> tuple[Array, Array]:
    """The points before and after each jump that the neighbouring cycles do not share."""
    if not periods:
        return np.arange(0), np.arange(0)
    lasting = read_plainly(data.without(lone_points(data)))  # a spike's flanks are no jumps
    seen, sizes = np.flatnonzero(data.weights[0]), data.ties.spread(jumps(lasting, 0))
    at, y = at[seen], data.y[0, seen]
    found = np.flatnonzero(sizes[seen[1:]] * np.diff(at))
    for period in periods if found.size else []:
        steps = around(np.diff(y), 1)  # a period that is not whole moves them by a point
        up, down = (_recur(found, own, at[1:], period) for own in (steps.max(1), steps.min(1)))
        found = found[~np.where(steps[found, 1] > 0, up, down)]
    return seen[found], seen[found + 1]


def _recur(found: Array, excess: Array, at: Array, period: float) -> Array:
    """Whether most of the four nearest cycles share each spike."""
    own = excess[found, None]
    others = at[found, None] + period * np.array([-1, 1, -2, 2, -3, 3, -4, 4])
    inside = (others >= at[0]) & (others <= at[-1])
    asked = inside & (inside.cumsum(axis=1) <= 4)
    shared = np.interp(others, at, excess) * own > SHARED * own**2
    return 2 * (asked & shared).sum(axis=1) > asked.sum(axis=1)


def phase_weights(residual: Array, w: Array, phases: Array) -> Array:
    """One over the square of how many times the mean size the noise has, and at most 1.

    The size is a running mean along `phases`, which may be time itself.
    """
    weights, seen = np.ones(w.size), np.flatnonzero(w)
    # What a stiff trend leaves of a jump is slow or rare, and no noise.
    fast = (residual[seen] - running_median(residual[seen], 9)) * np.sqrt(w[seen] / w.max())
    order = np.argsort(phases[seen], kind="stable")
    folded = read_data(fast[order], None, "omit", 0, None)
    size, evidence = local_size(read(folded), 0, np.zeros(seen.size))
    if evidence > VARIES:
        weights[seen[order]] = (size / size.mean()).clip(1) ** -2.0
    return weights
