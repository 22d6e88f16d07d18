"""The noise under a smooth signal, read off the high frequencies that such a signal leaves alone.

A trend filter spends several knots on each peak or wave, so correlated noise is often the briefer
account of them. The spectrum tells the two apart. That of AR(1) noise falls gently all the way, and
that of a smooth signal drops steeply to the plateau of the noise under it.
"""

from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from .._core.jit import Array
from .noise import loudness
from .readings import EXACT, Readings

BANDS = np.geomspace(0.02, np.pi, 25)  # their edges, in radians a point. Anything slower is trend
MILD = np.arange(8) / 10  # the correlations of noise under a signal
STRONG = [0.8, 0.87, 0.93, 0.97, 0.99, 1]  # and those of noise that wanders, which hides any
WINDOWS = [2, 3, 4, 5, 6, 7, 8, 10, 12]  # of rolling means, which make noise smooth
HEIGHTS = np.logspace(0.5, 5.5, 11)  # of a signal's spectrum, over the innovations'
CUTOFFS = np.geomspace(0.05, 1.3, 12)  # a wider spectrum would mimic correlated noise
HIGH = 12  # the order of the differences that show the highest frequencies alone
FEWEST = 12  # positions


class Plateau(NamedTuple):
    variance: Array  # of the innovations
    correlation: Array
    belief: Array  # the probability that the noise has such a plateau


def plateaus(readings: Readings, series: Array, white: bool) -> Plateau:
    """Of the marked series. The others get a belief of 0. If `white`, noise has no correlation."""
    found, loud = np.zeros((3, series.size)), loudness(readings)
    for s in np.flatnonzero(series & (readings.points - readings.spare >= FEWEST)).tolist():
        residual = _off_a_line(readings, s)
        found[:, s] = _plateau(residual, loud[s, : residual.size], white)
    return Plateau(np.maximum(found[0] + _unseen(readings), readings.floor), *found[1:])


def finest(readings: Readings) -> Array:
    """The variance of independent noise that the highest frequencies allow, or inf if too few.

    No leak from the ends reaches a difference of high order, however tall a smooth signal is.
    """
    counts = readings.points - readings.spare - HIGH
    rough = np.diff(readings.packed(readings.data.y), HIGH)
    total = np.sum(rough**2, axis=1, where=np.arange(rough.shape[1]) < counts[:, None])
    heaviest = readings.root.max(axis=1) ** 2  # ties weigh more than 1
    variance = heaviest * total / comb(2 * HIGH, HIGH) / counts.clip(1) + _unseen(readings)
    return np.where(counts > HIGH, variance, np.inf)


def _unseen(readings: Readings) -> Array:
    return readings.rounding + readings.hidden.sum(axis=1) / readings.points + EXACT


def _off_a_line(readings: Readings, s: int) -> Array:
    """The residual of series s, at weight 1."""
    data = readings.data
    t, y = data.seen(data.grid.high, s), data.seen(data.y[s], s)
    root = readings.root[s, : y.size]
    t, y = (root * (own - root**2 @ own / (root @ root)) for own in (t, y))
    return y - t * (t @ y / (t @ t + 1e-300))


def _plateau(residual: Array, loud: Array, white: bool) -> tuple[float, float, float]:
    """Posterior means over the spectra, by Whittle's likelihood of the cosine transform.

    A burst in a walk would pass for a signal. So loud steps shrink, and the points count as fewer.
    """
    n, (inverse, logs, phi, naming) = residual.size, _spectra()
    steps = np.diff(residual)
    shrunk = steps / loud[1:]
    calm = np.append(0, shrunk.cumsum()) * np.sqrt(steps @ steps / (shrunk @ shrunk + 1e-300))
    power = np.abs(np.fft.rfft(np.append(calm, calm[::-1]))[:n]) ** 2 / (2 * n)
    band = BANDS.searchsorted(np.pi / n * np.arange(n))
    counts, sums = (np.bincount(band, own, BANDS.size)[1:] for own in (None, power))
    level = np.log(inverse @ sums / counts.sum() + 1e-300)
    worth = (loud @ loud) ** 2 / (loud**2 @ loud**2) / n
    length = worth * (counts.sum() * level + logs @ counts) + naming
    length[white & (phi > 0)] = np.inf
    odds = np.exp((length.min() - length).clip(-1000) / 2)  # the clip keeps some mild ones
    mild = odds * (phi <= MILD.max())
    return np.exp(mild @ level / mild.sum()), mild @ phi / mild.sum(), mild.sum() / odds.sum()


@cache
def _spectra() -> tuple[Array, Array, Array, Array]:
    """For each: its inverse in each band, its log, its noise's φ, and the length of its name.

    There are three kinds, all as likely: AR(1) noise, that under a signal, and noise that has
    passed through two filters. The last has no plateau, as a walk has none, so its φ is given as 1.
    """
    waves = np.exp(1j * np.linspace(BANDS[:-1], BANDS[1:], 17)[1::2])  # eight in each band
    phi = np.append(MILD, STRONG)
    echoes = np.abs(1 - np.multiply.outer(phi, waves)) ** -2
    means = np.abs([(1 - waves**width) / (1 - waves) for width in WINDOWS]) ** 2
    filters = np.concatenate([echoes[(phi >= 0.3) & (phi < 0.85)], means])
    first, second = np.triu_indices(len(filters))
    filtered = np.concatenate([means, filters[first] * filters[second]]).mean(axis=1)

    alone, middles = echoes.mean(axis=1), np.sqrt(BANDS[1:] * BANDS[:-1])
    signals = np.multiply.outer(HEIGHTS, 1 / (1 + (middles / CUTOFFS[:, None]) ** 8))
    both = (alone[: MILD.size, None, None] + signals).reshape(-1, middles.size)
    spectra, counts = np.vstack([alone, both, filtered]), [len(alone), len(both), len(filtered)]
    phi = np.concatenate([phi, MILD.repeat(len(both) // MILD.size), np.ones(len(filtered))])
    return 1 / spectra, np.log(spectra), phi, 2 * np.log(counts).repeat(counts)
