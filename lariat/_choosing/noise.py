"""The one model of the noise: its size, its correlation, its rounding, and how its size changes.

Noise is AR(1), and its innovations have tails between the normal's and Laplace's. A fit is judged
by the length of the message that states its residual under this model, plus a price for the fit
itself. Every array has one row for each series.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, deferred, helper
from .readings import EXACT, Readings, contrasts, windows

NEAR = 10  # the points on each side that show how loud the noise is
BARTLETT = 1.36  # what white noise passes one time in twenty
TELLING = 2000  # points, from which a residual's spectrum would show a signal that is left


class Noise(NamedTuple):
    """Two accounts of a residual. Row 0 takes it as independent, and row 1 as correlated."""

    variance: Array  # of the innovations
    correlation: Array
    length: Array  # of its description: twice the nats for each point, less a constant


def describe(readings: Readings, residual: Array, most: float = 1.0) -> Noise:
    """A packed residual, as independent noise and as correlated noise with φ of at most `most`."""
    found = np.empty((3, 2, len(residual)))
    facts = readings.points, readings.spare, readings.scatter, readings.rounding, readings.floor
    rows = np.ascontiguousarray(residual), readings.hidden, readings.ceiling, readings.white
    _describe((*rows, *facts, found), most)
    return Noise(*found)


@deferred(0.4)
def _describe(arrays: tuple[Array, ...], most: float) -> None:
    """Correlated noise is read in both directions, so that reversing time changes nothing.

    A φ above the hidden noise's own adds (φ − ceiling)² of its variance to each innovation.
    """
    residual, hidden, ceiling, white, points, spare, scatter, rounding, floor, found = bare(arrays)
    variance, correlation, length = found[0], found[1], found[2]
    for s in range(len(residual)):
        n, r = points[s], residual[s][: points[s] - spare[s]]
        power, echo, unseen = r[0] * r[0] + n * (rounding[s] + EXACT), 0.0, hidden[s, 0]
        for i in range(1, r.size):
            power += r[i] * r[i]
            unseen += hidden[s, i]
            echo += r[i] * r[i - 1]
        phi = min(echo / power, (echo + ceiling[s] * unseen) / (power + unseen), most)
        phi, facts = max(phi, 0.0), (n, scatter[s], floor[s], hidden[s], ceiling[s])
        correlation[0, s], correlation[1, s] = 0.0, phi
        variance[0, s], length[0, s] = _measure(r, 0.0, False, facts)
        facts = n, scatter[s], floor[s] + phi * phi * white[s], hidden[s], ceiling[s]
        variance[1, s], forward = _measure(r, phi, False, facts)
        length[1, s] = (forward + _measure(r, phi, True, facts)[1]) / 2 + 2 / n


@helper
def _measure(
    r: Array, phi: float, backward: bool, facts: tuple[int, float, float, Array, float]
) -> tuple[float, float]:
    """The variance and the length of the innovations, with the scatter of the tied points.

    The length is the mean of the normal's and Laplace's. Squares alone would chase the large moves.
    """
    n, scatter, floor, hidden, ceiling = facts
    first, spare, beyond = r.size - 1 if backward else 0, n - r.size, max(phi - ceiling, 0.0)
    unseen = 1 + beyond * beyond
    squares = max(1 - phi * phi, 1 / n) * r[first] * r[first] + hidden[first]
    sizes = math.sqrt(squares + floor) + math.sqrt(spare * (2 / np.pi * scatter + spare * floor))
    for i in range(1, r.size):
        new = r[i - 1] - phi * r[i] if backward else r[i] - phi * r[i - 1]
        square = new * new + unseen * hidden[i - backward]
        squares += square
        sizes += math.sqrt(square + floor)
    variance = (squares + scatter) / n
    return variance, math.log(variance + floor) / 2 + math.log(sizes / n)


def loudness(readings: Readings) -> Array:
    """How many times the usual size the noise has near each packed point, and at least 1.

    It is a geometric mean of the bends of y, which a few jumps or peaks hardly move.
    """
    y = readings.packed(readings.data.y)
    if y.shape[1] < 3:
        return np.ones(y.shape)
    unseen = readings.floor[:, None] / 10 + readings.hidden[:, 1:-1] / 4
    logs = np.log(contrasts(readings, y, 2) ** 2 + unseen) / 2
    ends = np.full((len(y), 1), np.nan)
    logs = np.concatenate([ends, logs, ends], axis=1)
    known = ~np.isnan(logs)
    logs[~known] = 0.0
    usual = logs.sum(axis=1) / known.sum(axis=1).clip(1)
    above = windows(logs - known * usual[:, None])(NEAR) / windows(known)(NEAR).clip(1)
    return np.exp(above.clip(0))


def shared(readings: Readings, varied: Array) -> float:
    """How many of these series one shock moves, from 1 if their noises are independent.

    It is the largest eigenvalue of their bends' correlation, less what chance gives it (Marchenko
    and Pastur). Only the signs count, so that jumps do not; their correlation is about 2/π of it.
    """
    if np.count_nonzero(varied) < 2 or readings.data.n < 3:
        return 1.0
    seen = np.where(readings.data.weights > 0, readings.data.y, np.nan)[varied]
    bends = np.nan_to_num(np.diff(seen, 2))
    signs = np.sign(bends) * (np.abs(bends) > 1e-12)
    counts = np.count_nonzero(signs, axis=1, keepdims=True).clip(1)
    largest = np.linalg.norm(signs / np.sqrt(counts), 2) ** 2
    chance = (1 + np.sqrt(2 * len(signs) / counts.max())) ** 2  # neighbouring bends overlap
    return float(np.clip(1 + np.pi / 2 * (largest - chance), 1, len(signs)))


def autocorrelation(residual: Array) -> Array:
    """Of each packed residual, one point apart."""
    echo = np.sum(residual[:, 1:] * residual[:, :-1], axis=1)
    return echo / np.sum(residual**2, axis=1).clip(1e-300)


def is_noise(residual: Array) -> Array:
    """Whether each packed residual passes for AR(1): its innovations have a flat spectrum."""
    phi = autocorrelation(residual)[:, None]
    innovations = residual[:, 1:] - phi * residual[:, :-1]
    n = innovations.shape[1]
    step = 2 ** max(n.bit_length() - 3, 0)  # a length with a large prime factor is slow
    power = np.cumsum(np.abs(np.fft.rfft(innovations, -(-n // step) * step)) ** 2, axis=1)
    count, total = power.shape[1], power[:, -1:]
    distance = np.abs(power - total * np.arange(1, count + 1) / count).max(axis=1)
    return distance * np.sqrt(n / 2) < BARTLETT * total[:, 0]
