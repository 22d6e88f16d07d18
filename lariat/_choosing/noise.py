"""What the noise is like: its size, its correlation, and whether it wanders."""

import numpy as np

from .._core.jit import Array

# The difference, its lag, the share of y that counts as quiet, and what AR(1) noise loses by then.
PROBES = (([1, -1], 8, 0.5, 0.0), ([1, -2, 1], 8, 0.3, 0.0), ([1, -1], 16, 0.5, 0.2))
CAPPED = 0.86  # the mean of min(χ², 3)


def autoregression(residual: Array) -> tuple[float, float, float]:
    """The variance, the coefficient φ and the innovations' variance of r_i = φ·r_{i−1} + e_i."""
    now, before = residual[1:], residual[:-1]
    power = float(before @ before)
    phi = min(max(float(now @ before) / power, 0.0), 1.0) if power > 0 else 0.0
    innovation = now - phi * before
    return float(np.mean(residual**2)), phi, float(innovation @ innovation) / max(now.size, 1)


def persistence(y: Array) -> float:
    """How far y keeps moving where it is quietest: 1 for a random walk, about φ for AR(1) noise.

    It is a variance ratio. A difference of y over a long lag is a sum of steps, and if their signs
    are independent its mean square is the sum of theirs, however their sizes vary. Noise about a
    trend falls back, and gives less. Differences of orders 2 and 3 cancel the trend itself.
    """
    steps, ratios = np.diff(y), []
    if y.size < 24:
        return 0.0
    for pattern, lag, quietest, fading in PROBES:
        taps = np.repeat(pattern, min(lag, y.size // 12))
        energy = np.convolve(steps**2, np.ones(taps.size), "valid")
        quiet = energy <= np.quantile(energy, quietest)
        moved = np.convolve(steps, taps, "valid")[quiet] ** 2
        expected = np.convolve(steps**2, taps**2, "valid")[quiet]
        ratio = np.minimum(moved / np.maximum(expected, 1e-300), 3)
        ratios.append(float(ratio.mean()) / CAPPED + fading)
    return min(ratios)
