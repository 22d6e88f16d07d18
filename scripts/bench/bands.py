"""How much of the true curve `Smoothed.band` covers, and how wide it is for that."""

import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

import lariat
from experiments.sources.planted import Array

from .quality import SIGNALS, noise

KINDS = "white noise", "AR(1) noise of 0.5", "slopes", "Poisson", "logistic"


def _case(kind: str, name: str, seed: int) -> tuple[Array, Array, dict[str, Any]]:
    """The truth, the data, and the options of `smooth`."""
    rng, n = np.random.default_rng([1, seed]), 400
    curve = SIGNALS[name]((np.arange(n) + 0.5) / n)
    curve = (curve - curve.mean()) / curve.std()
    if kind == "Poisson":
        mean = 8 * np.exp(curve.clip(-3, 3) / 2)
        return mean, rng.poisson(mean), {"loss": "poisson"}
    if kind == "logistic":
        mean = 1 / (1 + np.exp(-curve))
        return mean, rng.binomial(5, mean) / 5, {"loss": "logistic", "weights": np.full(n, 5)}
    y = 3 * curve + noise(n, 0.5 * kind.startswith("AR"), seed)
    return np.gradient(3 * curve) if kind == "slopes" else 3 * curve, y, {}


def coverage(kinds: tuple[str, ...], seeds: range) -> Iterator[dict[str, Any]]:
    """The width is over that of a band which knew the fit's true error at each point."""
    for kind, name in product(kinds, SIGNALS):
        misses, halves = [], []
        for seed in seeds:
            truth, y, options = _case(kind, name, seed)
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                low, high = lariat.smooth(y, **options).band(derivative=int(kind == "slopes"))
            misses.append(np.abs((low + high) / 2 - truth))
            halves.append((high - low) / 2)
        needed = 1.96 * np.sqrt(np.mean(np.square(misses), axis=0))
        covered, width = np.mean(np.less_equal(misses, halves)), np.mean(halves) / needed.mean()
        yield {"kind": kind, "signal": name, "covered": covered, "width": width}
