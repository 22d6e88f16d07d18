"""The sizes of one series that outliers do not move. Each takes the points that have weight."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .jit import EPS, Array

QUARTILE = 0.6745  # the median size of a standard normal number


def bulk(y: Array) -> tuple[float, float]:
    """The middle of y, and the median distance from it."""
    sample = np.sort(y[:: 1 + y.size // 2000])
    middle = sample[sample.size // 2]
    return float(middle), float(np.sort(np.abs(sample - middle))[sample.size // 2])


def noise_size(y: Array, t: Array) -> float:
    """The noise's standard deviation, from the median step.

    Where a trend makes up most of that step, it is from how far each point lies off the line
    through its neighbours. Where most steps are 0, the least other one is the grain of the data.
    """
    steps = np.abs(np.diff(y))
    moves = steps[steps > 1e-280]  # a tail that underflows shows no grain
    if not np.ptp(running_median(y, 3)):  # a constant with spikes, which show nothing of the noise
        return min(moves.min(initial=np.inf) / 0.954, abs(bulk(y)[0]) or 1.0)
    if 2 * moves.size <= steps.size:
        return float(moves.min() / 0.954)
    by_steps = np.median(moves) / 0.954  # that is √2·QUARTILE
    span = t[2:] - t[:-2]
    share = np.divide(t[1:-1] - t[:-2], span, out=np.full(span.size, 0.5), where=span > 0)
    off = np.abs((1 - share) * (y[:-2] - y[1:-1]) + share * (y[2:] - y[1:-1]))
    off = (off / np.sqrt(1 + share**2 + (1 - share) ** 2))[off > 16 * EPS * np.abs(y[1:-1])]
    by_bends = np.median(off) / QUARTILE if off.size else np.inf
    return float(by_bends if by_bends < by_steps / 2 else by_steps)


def without_spikes(y: Array) -> Array:
    """y, held within four typical steps of its running median."""
    steps = np.abs(np.diff(y))
    if y.size < 7 or not steps.any():
        return y
    middle, reach = running_median(y, 7), 4 * np.median(steps[steps > 0])
    return y.clip(middle - reach, middle + reach)


def running_median(y: Array, width: int) -> Array:
    return np.median(sliding_window_view(np.pad(y, width // 2, "reflect"), width), axis=1)
