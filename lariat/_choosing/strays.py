"""What stands out before any fit: spikes, jumps, and readings taken in the middle of a jump."""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import QUARTILE, around, median, running_median, usual_step
from .._core.spikes import FAR, spikes
from .readings import Readings

NEAR = 21  # the steps that show the local slope, and the size of a step
LARGE = 2.5  # standard deviations of a step. Noise seldom takes two of them in one direction
MOST = 3  # points within one jump
PART = 1 / 8  # in squares. On a walk, a jump is then over a third of the distance walked
CROWD = 10  # jumps. Cauchy's law puts so many far beyond the rest once in a hundred times
NEARLY = 1.5  # the ratio within which one step comes near another
FEWEST = 8  # points that show the size of a step


def lone_points(data: Data, far: float = FAR) -> Array:
    lone, t = np.zeros(data.y.shape, bool), data.positions
    for row, y, w in zip(lone, data.y, data.weights, strict=True):
        row[w > 0] = spikes(y[w > 0], w[w > 0], far, t=t[w > 0])[0]
    return lone


def jumps(readings: Readings, s: int) -> Array:
    """The jump into each position of series s, or 0.

    A jump is far beyond the steps near it. That holds for many steps of heavy-tailed noise too, so
    the least jump must also be no small part of all the smaller steps together, or one of a crowd.
    """
    data, found = readings.data, np.zeros(readings.data.n)
    at = np.flatnonzero(data.weights[s])
    if at.size < FEWEST:
        return found
    _, excess, sizes, usual = _steps(data.grid.high[at], data.y[s, at])
    sizes[sizes < 1e-12] = 0.0  # the rounding of y, whose range is 1
    usual = np.maximum(usual, usual_step(sizes))
    tall = sizes > FAR * usual
    squares = np.sort(sizes[tall]) ** 2
    clear = squares > PART * (np.sum(sizes[~tall] ** 2) + squares.cumsum())
    kept = tall & (sizes**2 >= squares[clear].min(initial=np.inf))
    if squares.size > CROWD:
        beside = around(sizes, 1)[:, ::2].max(axis=1)  # a spike takes two steps of one size
        kept |= _crowd(sizes, sizes > np.maximum(LARGE * usual, NEARLY * beside))
    found[at[1:]] = excess * kept
    return found


def _crowd(sizes: Array, large: Array) -> Array:
    """The large steps from a size that many of them reach, and that few other steps come near.

    Even under Cauchy's law, those that come near a size are half as many as those beyond it.
    """
    if not large.any():
        return large
    ranked, least = np.sort(sizes), np.sort(sizes[large])[::-1]
    near = ranked.searchsorted(least) - ranked.searchsorted(least / NEARLY)
    surplus = np.arange(least.size) - 6 * near
    return large & (sizes >= least[surplus.argmax()]) & (surplus.max() >= CROWD)


def _steps(t: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """The local slope, each step beyond that, its size, and the standard deviation of one there."""
    steps, spans = np.diff(y), np.diff(t).clip(1e-100)
    slope = running_median(steps / spans, NEAR)
    excess = steps - slope * spans
    sizes = np.abs(excess) / np.sqrt((spans / median(spans)).clip(1))  # a gap allows more
    return slope, excess, sizes, np.maximum(running_median(sizes, NEAR), median(sizes)) / QUARTILE


def sharpened(data: Data, steadied: Data) -> Data:
    """With the points within each jump moved to its nearer end. The same data if there are none.

    Nearness is that of the steadied values, which rise with y.
    """
    if not data.ties.absent:  # the order of tied points means nothing
        return data
    y = data.y.copy()
    for row, own, seen in zip(y, steadied.y, data.weights > 0, strict=True):
        sharp = _sharpened(data.grid.high[seen], own[seen])
        if steadied is data:
            row[seen] = sharp
        elif not np.array_equal(sharp, own[seen]):
            row[seen] = np.interp(sharp, np.sort(own[seen]), np.sort(row[seen]))
    return data if np.array_equal(y, data.y) else data.holding(y)


def _sharpened(t: Array, y: Array) -> Array:
    """Such a point has a large step in and a large step out, both up or both down."""
    if y.size < FEWEST:
        return y
    unit = np.abs(y).max() or 1.0
    slope, excess, sizes, usual = _steps(t, y / unit)
    large = np.sign(excess) * (sizes > LARGE * usual + 1e-12 * np.abs(y[1:] / unit))
    within = np.flatnonzero(large[:-1] * large[1:] > 0) + 1
    if not within.size:
        return y
    sharp = y.copy()
    for run in np.split(within, np.flatnonzero(np.diff(within) > 1) + 1):
        first, stop = max(run[0] - 3, 0), run[-1] + 4
        level = y[first:stop] / unit - slope[run[0]] * (t[first:stop] - t[first])
        before, own, after = np.split(level, [run[0] - first, run[-1] + 1 - first])
        rises = large[run[0]] * np.diff(np.concatenate([before[-2:], own, after[:2]]))
        # Otherwise it is part of a line beside it, or one flank of a peak.
        steeper = rises[1:-1].min() - np.abs(rises[[0, -1]]).max()
        if run.size <= MOST and steeper > 1e-9 * sizes[run[0]]:
            back, ahead = median(before) - own, median(after) - own
            sharp[run] += unit * np.where(np.abs(back) < np.abs(ahead), back, ahead)
    return sharp.clip(y.min(), y.max())
