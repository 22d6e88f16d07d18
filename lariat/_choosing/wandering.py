"""The rivals of segments: a level and a slope that drift under noise, and a walk with leaps."""

from itertools import product
from math import log, sqrt

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, kernel
from .._core.threads import checkpoint
from .noise import Readings, measure

CAUCHY = 2 * log(np.pi) - 3.064  # its constant, less the one that `measure` leaves out


def wandering_length(readings: Readings, varied: Array) -> Array:
    """For each of these series, the length of the shorter description."""
    data, n = readings.data, readings.points
    if (n - readings.spare)[varied].min() < 8:
        return np.full(1, np.inf)
    innovations, walks = np.zeros(data.y.shape), np.zeros(n.size)
    for s in np.flatnonzero(varied):
        at = np.flatnonzero(data.weights[s])
        t, y, w = data.grid.high[at], data.y[s, at], data.weights[s, at]
        innovations[s, : at.size] = _drift(t, y, w)
        walks[s] = _leaps(np.diff(y) ** 2 * np.minimum(w[1:], w[:-1]) + readings.floor[s])
    walks[readings.spare > 0] = np.inf  # a walk has one value at each position
    return (n * np.minimum(measure(readings, innovations).length, walks))[varied]


def _leaps(squares: Array) -> float:
    """The mean length of these steps under Cauchy's law, at its likeliest scale."""
    scale = np.median(squares)
    for _ in range(10):
        scale *= 2 * np.mean(squares / (squares + scale))
    return log(scale) + 2 * np.mean(np.log1p(squares / scale)) + CAUCHY


def _drift(t: Array, y: Array, w: Array) -> Array:
    """The innovations at the likeliest rates, each scaled to their geometric mean variance."""
    steps, innovations = np.diff(t) / np.diff(t).mean(), np.zeros(y.size)

    def run(rates: Array) -> float:
        return _filter(steps, y, w, 10.0 ** rates[0], 10.0 ** rates[1], innovations)

    def length(rates: Array) -> float:
        checkpoint()
        return run(rates) + (y.size - 2) * log(innovations @ innovations + 1e-300)

    grid = product((-8.0, -2.0, 0.0, 2.0), np.linspace(-4 * np.log10(y.size), 3, 7))
    best = min(map(np.array, grid), key=length)
    for step, axis in product((1.0, 0.5, 0.25), np.eye(2)):
        best = min((best, best + step * axis, best - step * axis), key=length)
    scale = np.exp(run(best) / y.size / 2)
    innovations[:2] = np.sqrt(np.mean(innovations[2:] ** 2))  # nothing predicts these
    return scale * innovations


@kernel
def _filter(
    steps: Array, y: Array, w: Array, walk: float, bend: float, innovations: Array
) -> float:
    """Kalman's filter, from the line through the first two points. [a b; b c] is its covariance.

    Level and slope walk at these rates, times the noise's variance there. Return the sum of the
    logs of the innovations' variances over the noise's.
    """
    steps, y, w, innovations = bare((steps, y, w, innovations))
    h = steps[0]
    level, slope = y[1], (y[1] - y[0]) / h
    a, b, c = 1 / w[1], 1 / (w[1] * h), (1 / w[0] + 1 / w[1] + walk * h) / h**2 + bend * h / 3
    logs = 0.0
    for i in range(2, y.size):
        h = steps[i - 1]
        a += h * (2 * b + h * c + (walk + bend * h * h / 3) / w[i])
        b += h * (c + bend * h / 2 / w[i])
        c += h * bend / w[i]
        variance, miss = a + 1 / w[i], y[i] - level - h * slope
        level += h * slope + a / variance * miss
        slope += b / variance * miss
        c = max(c - b * b / variance, 0.0)
        a, b = a / (variance * w[i]), b / (variance * w[i])
        innovations[i] = miss / sqrt(variance)
        logs += log(variance * w[i])
    return logs
