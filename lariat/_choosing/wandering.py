"""The rivals of segments, which wander in one of three ways.

A level and a slope drift under noise, a walk takes leaps, or a walk turns now and then to a new
rate, as a running total does.
"""

from itertools import compress, product
from math import log
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, deferred
from .._core.lanes import WIDTH, larger, last, load, some, spread, store
from .._core.scales import QUARTILE, louder_side, median, usual_step
from .._core.threads import checkpoint
from .contest import STEADY, cut_price
from .cuts import Model, priced_cuts
from .moments import levels, point_moments
from .noise import autocorrelation, describe
from .readings import Readings
from .strays import NEAR

CAUCHY = 2 * log(np.pi) - 3.064  # its constant, less the one that `describe` leaves out
AROUND = np.array([pair for pair in product((-1, 0, 1), repeat=2) if any(pair)]).T.copy()
BRIEFEST = 4  # steps at one rate
LADDER = np.array([6, 5, 4, 3, 2, 1, 0, 0]) / 6  # seven rates in eight lanes


class Wandering(NamedTuple):
    length: float
    turns: Array  # of the series that has most, among those that are best described by them


def wandering(readings: Readings, varied: Array, min_size: int) -> Wandering:
    """The length of these series, each by the shortest of its three descriptions."""
    data, n = readings.data, readings.points
    turns = [np.arange(0)] * n.size
    if (n - readings.spare)[varied].min() < 8:
        return Wandering(np.inf, turns[0])
    (innovations, strides), (gains, walks) = np.zeros((2, *data.y.shape)), np.ones((2, n.size))
    stepwise = readings._replace(floor=readings.floor + readings.white)  # a step has it twice
    least = stepwise.floor[:, None] + readings.hidden
    for s in np.flatnonzero(varied):
        at = np.flatnonzero(data.weights[s])
        t, y, w = data.grid.high[at], data.y[s, at], data.weights[s, at]
        innovations[s, : at.size], gains[s] = _drift(t, y, w)
        walks[s] = _leaps(np.diff(y) ** 2 * _step_weights(w) + least[s, 1 : at.size])
        strides[s, : at.size], corners = _turning(t, y, w, min_size)
        turns[s] = at[corners]
    # Innovations below the floor are not free. A drift pays as a line does, and for its gain.
    floor = readings.floor * n ** (4 / n) + readings.white * np.minimum(gains - 1, 1)
    drifts = describe(readings._replace(floor=floor), innovations).length[0]
    lengths = np.array([drifts, walks, _with_turns(stepwise, strides, turns)])
    lengths[1:, readings.spare > 0] = np.inf  # a walk has one value at each position
    most = max(compress(turns, lengths.argmin(axis=0) == 2), key=len, default=np.arange(0))
    return Wandering((n * lengths.min(axis=0))[varied].sum(), most)


def _with_turns(readings: Readings, strides: Array, turns: list[Array]) -> Array:
    """The mean length of each walk. Between turns, its strides may be correlated as lines allow.

    The k turns have passed a test. If the strides are independent, as that supposes, they cost only
    what it takes to state them.
    """
    n, k = readings.points, np.array([own.size for own in turns])
    white, correlated = describe(readings, strides, STEADY[1]).length
    independent = n * autocorrelation(strides) ** 2 < 4  # within two standard deviations
    stated, tested = 3 * k * np.log(n / k.clip(1)), (k + 0.5) * cut_price(n)
    price = np.where(independent & (k > 0), stated, tested)
    return np.where(k > 0, np.minimum(white, correlated), white) + price / n


def _step_weights(w: Array) -> Array:
    """The lesser of each two, scaled to the geometric mean of w. Less would flatter a walk."""
    lesser = np.minimum(w[1:], w[:-1])
    return lesser * np.exp(np.log(w).mean() - np.log(lesser).mean())


def _leaps(squares: Array) -> float:
    """The mean length of these steps under Cauchy's law, at its likeliest scale."""
    scale, n = median(squares), squares.size
    for _ in range(10):
        scale *= 2 * float(squares @ (1 / (squares + scale))) / n
    return log(scale) + 2 * np.log1p(squares / scale).sum() / n + CAUCHY


def _turning(t: Array, y: Array, w: Array, min_size: int) -> tuple[Array, Array]:
    """The steps of a walk less the rate of each stretch, scaled as in `_drift`, and its turns."""
    spans = np.diff(t)
    rates, mass = np.diff(y) / spans, spans * _step_weights(w)
    bends = np.abs(np.diff(rates)) * np.sqrt(np.minimum(mass[1:], mass[:-1]) / 2)
    usual = max(usual_step(bends), 1e-12 * np.abs(rates).max(), 1e-100)
    loud = np.maximum(louder_side(np.append(bends, bends[-1]), NEAR) / QUARTILE / usual, 1)
    points = point_moments(t[1:], rates[None], mass[None] / loud**2)
    model = Model(np.inf, max(min_size, BRIEFEST), False)

    def at(variance: float) -> tuple[Array, Array]:
        cuts = priced_cuts(points, model, cut_price(y.size) * variance)
        return (rates - levels(points, cuts)) * np.sqrt(mass), cuts

    strides, cuts = at(usual**2)
    if cuts.size and (phi := min(autocorrelation(strides[None] / loud)[0], STEADY[1])) > 0:
        strides, cuts = at(usual**2 * (1 + phi) / (1 - phi) ** 2)  # the long-run variance
    strides *= np.exp(np.log(spans).mean() / 2)
    return np.append(np.sqrt(np.mean(strides**2)), strides), cuts


def _drift(t: Array, y: Array, w: Array) -> tuple[Array, float]:
    """The innovations at the likeliest rates, and their geometric mean variance over the noise's.

    Each is scaled to that variance.
    """
    steps = np.diff(t) * ((t.size - 1) / (t[-1] - t[0]))
    misses, variances, lengths = np.zeros(y.size), np.ones(y.size), np.empty((2, WIDTH))

    def likeliest(best: tuple[float, Array], rates: Array) -> tuple[float, Array]:
        """Of the best so far and WIDTH more pairs of log rates, its length and its pair."""
        checkpoint()
        _filter(steps, y, w, 10.0**rates, lengths, misses, variances)
        found = np.fmin(lengths[0] + (y.size - 2) * np.log(lengths[1] + 1e-300), np.inf)  # no NaN
        lane = found.argmin()
        return (found[lane], rates[:, lane, None]) if found[lane] < best[0] else best

    bends = 3 - (3 + 4 * np.log10(y.size)) * LADDER
    best = np.inf, np.array([[-8.0], bends[:1]])
    for walk in -8.0, -2.0, 0.0, 2.0:
        best = likeliest(best, np.array([[walk] * WIDTH, bends]))
    for step in 1.0, 0.5, 0.25:
        best = likeliest(best, best[1] + step * AROUND)
    likeliest(best, best[1].repeat(WIDTH, axis=1))  # for its innovations
    innovations = misses / np.sqrt(variances)
    innovations[:2] = np.sqrt(np.mean(innovations[2:] ** 2))  # nothing predicts these
    gain = np.exp(lengths[0, 0] / y.size)
    return np.sqrt(gain) * innovations, gain


@deferred(0.5)
def _filter(
    steps: Array, y: Array, w: Array, rates: Array, sums: Array, misses: Array, variances: Array
) -> None:
    """Kalman's filter, from the line through the first two points. [a b; b c] is its covariance.

    In each lane, level and slope walk at its two rates, times the noise's variance there. `sums`
    gets the logs of the innovations' variances over the noise's, and their standardised squares.
    `misses` and `variances` are those of the last lane.
    """
    steps, y, w, rates, sums, misses, variances = bare(
        (steps, y, w, rates, sums, misses, variances)
    )
    walk, bend, h = load(rates[0], 0), load(rates[1], 0), steps[0]
    level, slope = spread(y[1]), spread((y[1] - y[0]) / h)
    a, b = spread(1 / w[1]), spread(1 / (w[1] * h))
    c = (1 / w[0] + 1 / w[1] + walk * h) / (h * h) + bend * (h / 3)
    squares, growth = spread(0.0), spread(1.0)  # growth is what is not yet in the logs
    store(sums[0], 0, 0.0)
    for i in range(2, y.size):
        h, noise = steps[i - 1], 1 / w[i]
        a = a + h * (2.0 * b + h * c + (walk + bend * (h * h / 3)) * noise)
        b = b + h * (c + bend * (h / 2 * noise))
        c = c + bend * (h * noise)
        variance, miss = a + noise, y[i] - level - h * slope
        inverse = 1.0 / variance
        level = level + (h * slope + a * inverse * miss)
        slope = slope + b * inverse * miss
        c = larger(c - b * b * inverse, 0.0)
        a, b = a * (inverse * noise), b * (inverse * noise)
        misses[i], variances[i] = last(miss), last(variance)
        squares, growth = squares + miss * miss * inverse, growth * (variance * w[i])
        if some(growth > 1e100) or i == y.size - 1:
            store(sums[1], 0, growth)
            growth = spread(1.0)
            for lane in range(WIDTH):
                sums[0, lane] += log(sums[1, lane]) if sums[1, lane] > 0 else np.nan
    store(sums[1], 0, squares)
