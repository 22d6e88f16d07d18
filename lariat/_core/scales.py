"""The sizes of one series that outliers do not move. Each takes the points that have weight."""

import numpy as np

from .jit import EPS, Array

QUARTILE = 0.6745  # the median size of a standard normal number
FEW = 12  # moves that may be spikes. More show a rounding


def bulk(y: Array) -> tuple[float, float]:
    """The middle of y, and the median distance from it."""
    sample = np.sort(y[:: 1 + y.size // 2000])
    middle = sample[sample.size // 2]
    return float(middle), float(np.sort(np.abs(sample - middle))[sample.size // 2])


def median(values: Array) -> float:
    """As np.median, which on a short series spends ten times as long on its options."""
    ranked = np.sort(values)
    return ranked[(values.size - 1) // 2] / 2 + ranked[values.size // 2] / 2


def geometric(first: float, last: float, count: int) -> list[float]:
    """As np.geomspace, without its cost for each call."""
    return [first * (last / first) ** (j / (count - 1)) for j in range(count - 1)] + [last]


def noise_size(y: Array, t: Array) -> float:
    """The noise's standard deviation, from the median step.

    Where a trend makes up most of that step, it is from how far each point lies off the line
    through its neighbours. Where most steps are 0, the least other one is the grain of the data.
    """
    steps = np.abs(np.diff(y))
    moves = steps[steps > 1e-280 * min(steps.max(initial=0), 1)]  # a tail may underflow
    if not np.ptp(running_median(y, 3)):  # a constant with spikes, which show nothing of the noise
        return min(moves.min(initial=np.inf) / 0.954, abs(bulk(y)[0]) or 1.0)
    if 2 * moves.size <= steps.size:
        return float(moves.min() / 0.954)
    by_steps = median(moves) / 0.954  # that is √2·QUARTILE
    span = t[2:] - t[:-2]
    share = np.divide(t[1:-1] - t[:-2], span, out=np.full(span.size, 0.5), where=span > 0)
    off = np.abs((1 - share) * (y[:-2] - y[1:-1]) + share * (y[2:] - y[1:-1]))
    off = (off / np.sqrt(1 + share**2 + (1 - share) ** 2))[off > 16 * EPS * np.abs(y[1:-1])]
    by_bends = median(off) / QUARTILE if off.size else np.inf
    return float(by_bends if by_bends < by_steps / 2 else by_steps)


def grain(y: Array, seen: Array) -> Array:
    """The least difference between two values of each row, or 0 if it has only one."""
    ranked = np.sort(np.where(seen, y, np.nan), axis=1)
    gaps, usual = np.diff(ranked, axis=1), np.array([[_usual_size(row)] for row in y])
    rounding = 1e-12 * np.maximum(np.abs(ranked[:, 1:]), usual)  # which a fill value does not set
    least = gaps.min(axis=1, where=gaps > rounding, initial=np.inf)
    return np.where(least < np.inf, least, 0.0)


def least_event(y: Array, w: Array) -> float:
    """w·move² of one event, if y rests at one value and leaves it only briefly. Otherwise 0.

    Rare counts over varied exposures w are like that, and their values have no grain. One event
    moves a rate by 1/w, and its root by about 1/√w.
    """
    apart = np.abs(y - np.sort(y)[y.size // 2])
    moves, w = apart[apart > 0], w[apart > 0]
    if not 0 < moves.size <= min(np.count_nonzero(np.diff(apart > 0)), y.size / 2):
        return 0.0
    count = np.min(w * moves)
    return float(max(count * np.mean(count / w), np.min(w * moves**2)))


def _usual_size(y: Array) -> float:
    return median(np.abs(y[y != 0])) if y.any() else 0.0


def usual_step(sizes: Array) -> float:
    """The standard deviation of a step, from their sizes. If many are 0, it is a usual move."""
    usual = median(sizes) / QUARTILE
    if 4 * np.count_nonzero(sizes) < 3 * sizes.size:
        moves = np.sort(sizes[sizes > 0])  # they show a rounding if they are many, or repeat
        if moves.size > FEW or (moves.size > 2 and moves[2] < 1.01 * moves[0]):
            return max(usual, median(moves))
    return usual


def running_median(y: Array, width: int) -> Array:
    """Each two windows share all but one point, so one sort of those serves both."""
    half, found = width // 2, np.empty(y.size)
    windows = around(y, half)
    middle = np.sort(windows[::2, 1:], axis=1)[:, half - 1 : half + 1].T
    for own, other in (found[::2], windows[::2, 0]), (found[1::2], windows[1::2, -1]):
        np.minimum(np.maximum(other, middle[0, : own.size]), middle[1, : own.size], out=own)
    return found


def louder_side(sizes: Array, near: int) -> Array:
    """The largest median of the `near` sizes before, around and after each."""
    return around(running_median(sizes, near), near // 2)[:, :: near // 2].max(axis=1)


def around(y: Array, reach: int) -> Array:
    """A view with a row for each point: those within reach of it, with y mirrored at its ends."""
    if y.size > reach:
        padded = np.concatenate([y[reach:0:-1], y, y[-2 : -reach - 2 : -1]])
    else:
        padded = np.append(y, y[-2:0:-1]).take(np.arange(-reach, y.size + reach), mode="wrap")
    return np.ndarray((y.size, 2 * reach + 1), y.dtype, padded, 0, 2 * padded.strides)
