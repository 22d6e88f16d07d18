"""The benchmark's data, and the one rule that gives each signal its three values of λ."""

import numpy as np

import lariat
from experiments.sources.planted import Array

SYNTHETIC = ("noisy steps", "random walk", "smooth curve")


def signal(name: str, n: int, seed: int = 0) -> Array:
    rng, i = np.random.default_rng(seed), np.arange(n)
    if name == "noisy steps":  # 100 levels, or one for each 100 points if that is fewer
        levels = 3 * rng.normal(size=min(100, 1 + n // 100))
        return levels[i * levels.size // n] + rng.normal(size=n)
    if name == "random walk":
        return rng.normal(size=n).cumsum()
    shapes = {"smooth curve": np.sin(i * (20 / n)), "ramp": i * 1.0, "sawtooth": (-1.0) ** i * i}
    return shapes[name]


def roughness(y: Array, order: int = 1) -> float:
    return float(np.sqrt(np.mean(np.diff(y, order) ** 2)))


def three_lams(y: Array, order: int = 1) -> dict[str, float]:
    """From half the RMS difference to a tenth of lam_max, evenly on a log scale."""
    lams = np.geomspace(roughness(y, order) / 2, lariat.lam_max(y, order=order) / 10, 3)
    return dict(zip(("small", "middle", "large"), lams.tolist(), strict=True))
