"""A season is a row of lines in the spectrum. This tells lines from the noise between them."""

import numpy as np

from .._core.jit import Array
from .._core.scales import geometric

FADES = np.repeat([0.0, 2, 4, 8], 10)  # under each law, power falls as the harmonic to this power
SIZES = np.tile(10.0 ** np.arange(-1, 9.0), 4)
STRAYS = 10.0 ** np.array([-4.0, -1, 0, 1, 3, 6, 12])[:, None, None]  # one harmonic, over the law
SHARES = np.log([0.1, 0.2, 0.5, 0.18, 0.018, 0.0015, 0.0005])[:, None, None]


def background(values: Array, frequencies: Array) -> tuple[Array, Array]:
    """The mean of |Σ values·e^(2πift)|² without lines, and how many ordinates each is worth.

    It is a median of the periodogram, over a window that widens with the frequency.
    """
    power = np.abs(np.fft.rfft(values)) ** 2
    top = power.size - 1
    centres = np.array(sorted(set(map(round, geometric(min(3, top), top, 24)))))
    reach = np.minimum(np.maximum(centres // 2, 6), centres - 1)
    mirrored = np.append(power, power[-2:0:-1])
    windows = [
        np.sort(mirrored[c - r : c + r + 1])
        for c, r in zip(centres.tolist(), reach.tolist(), strict=True)
    ]
    level = np.array([window[window.size // 2] for window in windows]) / np.log(2)
    level += 1e-12 * power.sum() / power.size + 1e-100
    bins = np.log(frequencies * values.size)
    count = np.minimum(centres + reach, top) - (centres - reach) + 1
    logs = np.log(centres)
    return np.exp(np.interp(bins, logs, np.log(level))), np.interp(bins, logs, count / 2)


def lines(ratio: Array, harmonics: Array) -> tuple[Array, float]:
    """From each harmonic's power over the noise's: the share that is signal, and the evidence.

    The signal's power follows a power law in the harmonic, from which each may stray. The evidence
    is the log of the Bayes factor against noise alone.
    """
    signal = SIZES * harmonics[:, None] ** -FADES * STRAYS  # (strays, harmonics, laws)
    share = signal / (1 + signal)
    logs = SHARES + share * ratio[:, None] - np.log1p(signal)
    most = logs.max(axis=0)
    odds = np.exp(logs - most)
    totals = odds.sum(axis=0)
    laws = (most + np.log(totals)).sum(axis=0)
    best = laws.argmax()
    evidence = laws[best] + np.log(np.exp(laws - laws[best]).sum() / laws.size)
    return (odds[..., best] * share[..., best]).sum(axis=0) / totals[:, best], float(evidence)


def own_harmonics(period: float, shorter: list[float], span: float) -> Array:
    """Those up to a cycle in two points, less any that a shorter period has too."""
    harmonics = np.arange(1, int(period / 2) + 1)
    for other in shorter:
        cycles = harmonics * other / period
        harmonics = harmonics[(np.abs(cycles - cycles.round()) * span > other / 2) | (cycles < 0.5)]
    return harmonics
