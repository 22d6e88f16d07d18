"""A season is a row of lines in the spectrum. This tells lines from the noise between them."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._core.jit import Array
from .._core.scales import geometric

Background = Callable[[Array, Array], tuple[Array, Array]]
FADES = np.repeat([0.0, 2, 4, 8], 10)  # under each law, power falls as the harmonic to this power
SIZES = np.tile(10.0 ** np.arange(-1, 9.0), 4)
STRAYS = 10.0 ** np.array([-4.0, -1, 0, 1, 3, 6, 12])[:, None, None]  # one harmonic, over the law
SHARES = np.log([0.1, 0.2, 0.5, 0.18, 0.018, 0.0015, 0.0005])[:, None, None]
BLOCKS = 128  # the most into which the spectrum is cut
CHANCE = 5.0  # twice the nats that the best of their widths may gain on a level spectrum


def background(values: Array, frequencies: Array) -> tuple[Array, Array]:
    """The mean of |Σ values·e^(2πift)|² without lines, and how many ordinates each is worth.

    It is a median of the periodogram, over a window that widens with the frequency.
    """
    return _medians(np.abs(np.fft.rfft(values)) ** 2, frequencies * values.size, values.size)


def lobed_background(values: Array, frequencies: Array) -> tuple[Array, Array]:
    """`background`, over narrower windows if the spectrum has lobes, as a rolling mean's does."""
    power = np.abs(np.fft.rfft(values)) ** 2
    level = _medians(power, np.arange(1, power.size), values.size)[0]
    reach = _lobe(np.log(power[1:] / level + 1e-9)) // 2 or values.size
    return _medians(power, frequencies * values.size, reach)


def _medians(power: Array, bins: Array, farthest: int) -> tuple[Array, Array]:
    top = power.size - 1
    spaced = map(round, geometric(min(3, top), top, 24))
    centres = np.array(sorted({*spaced, *range(2 * farthest, top, farthest)}))
    reach = np.minimum(np.maximum(centres // 2, 6), np.minimum(centres - 1, farthest))
    mirrored = np.append(power, power[-2:0:-1])
    windows = [
        np.sort(mirrored[c - r : c + r + 1])
        for c, r in zip(centres.tolist(), reach.tolist(), strict=True)
    ]
    level = np.array([window[window.size // 2] for window in windows]) / np.log(2)
    level += 1e-12 * power.sum() / power.size + 1e-100
    count = np.minimum(centres + reach, top) - (centres - reach) + 1
    at, logs = np.log(bins), np.log(centres)
    return np.exp(np.interp(at, logs, np.log(level))), np.interp(at, logs, count / 2)


def _lobe(misses: Array) -> int:
    """From the log of each ordinate over its level, the width of the blocks that share a miss.

    Akaike's criterion picks it, or 0 for none. Lines and nulls are clipped.
    """
    sums = np.cumsum(misses.clip(-5, 2) + np.euler_gamma)[::-1]
    best, width = (CHANCE, 0), misses.size // 4
    while width >= max(8, misses.size // BLOCKS):
        blocks = np.diff(sums[::width])
        best = max(best, (blocks @ blocks / (width * np.pi**2 / 6) - 2 * blocks.size, width))
        width = width * 2 // 3
    return best[1]


def lines(ratio: Array, harmonics: Array) -> tuple[Array, float]:
    """From each harmonic's power over the noise's: the share that is signal, and the evidence.

    The signal's power follows a power law in the harmonic, from which each may stray. The evidence
    is the log of the Bayes factor against noise alone.
    """
    laws_of = _laws if harmonics.size <= 64 else _laws.__wrapped__  # long ones are not kept
    share, cost = laws_of(tuple(harmonics.tolist()))
    logs = SHARES + share * ratio[:, None] - cost
    most = logs.max(axis=0)
    odds = np.exp(logs - most)
    totals = odds.sum(axis=0)
    laws = (most + np.log(totals)).sum(axis=0)
    best = laws.argmax()
    evidence = laws[best] + np.log(np.exp(laws - laws[best]).sum() / laws.size)
    return (odds[..., best] * share[..., best]).sum(axis=0) / totals[:, best], float(evidence)


@lru_cache(maxsize=8)
def _laws(harmonics: tuple[int, ...]) -> tuple[Array, Array]:
    """The share that is signal, and its cost. Each is (strays, harmonics, laws)."""
    signal = SIZES * np.array(harmonics)[:, None] ** -FADES * STRAYS
    return signal / (1 + signal), np.log1p(signal)


def own_harmonics(period: float, shorter: list[float], span: float) -> Array:
    """Those up to a cycle in two points, less any that a shorter period has too."""
    harmonics = np.arange(1, int(period / 2) + 1)
    for other in shorter:
        cycles = harmonics * other / period
        harmonics = harmonics[(np.abs(cycles - cycles.round()) * span > other / 2) | (cycles < 0.5)]
    return harmonics
