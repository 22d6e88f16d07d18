"""Problems with a known optimum: draw x and α that are optimal together, then set y = x + Dᵀα."""

import hashlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv

Array = NDArray[Any]


class Planted(NamedTuple):
    """The optimum at λ = 1."""

    y: Array
    x: Array
    alpha: Array
    fused: Array


def stream(seed: int, *parameters: float) -> np.random.Generator:
    """A random stream that depends on the seed and one trial's parameters, and on nothing else."""
    digest = hashlib.sha256(repr([float(p) for p in parameters]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16], "little")])


def plant(
    rng: np.random.Generator,
    n: int,
    d: int,
    sparsity: float,
    *,
    norm: float = 2,
    order: int = 1,
    tied: bool = False,
    radius: str = "gamma",
) -> Planted:
    """Section 6.1's generator. Each term draws z with density ∝ exp(−r·‖z‖) in the dual norm.

    Read literally, that makes ‖z‖ Gamma(d, r); the other reading makes ‖z‖ itself exponential. r is
    set so that a share `sparsity` falls in the unit ball; those terms fuse, with α = z. The rest
    have δ = z and α its subgradient. With `tied` (ℓ∞ only), α is z's projection on the ℓ1 ball and
    δ = z − α, whose largest coordinates tie.
    """
    m = n - order
    quantile = rng.random(m)
    fused = quantile < sparsity
    z = rng.normal(size=(m, d)) if norm == 2 else rng.laplace(size=(m, d))
    z /= np.linalg.norm(z, 2 if norm == 2 else 1, axis=1, keepdims=True)
    shape = d if radius == "gamma" else 1
    length = gammaincinv(shape, quantile) / gammaincinv(shape, sparsity)
    alpha = z
    z = length[:, None] * z
    if norm != 2 and tied:
        largest = -np.sort(-np.abs(z))
        cut = ((largest.cumsum(axis=1) - 1) / np.arange(1, d + 1)).max(axis=1, keepdims=True)
        delta = z.clip(-cut.clip(0), cut.clip(0))
        alpha, z = z - delta, delta
    else:
        if norm != 2:
            alpha = np.sign(z) * (np.abs(z) == np.abs(z).max(axis=1, keepdims=True))
        alpha = np.where(fused[:, None], z, alpha)
    x, pull = np.where(fused[:, None], 0.0, z), alpha
    for _ in range(order):
        x = np.vstack([np.zeros(d), x.cumsum(axis=0)])
        pull = -np.diff(pull, axis=0, prepend=0.0, append=0.0)
    return Planted(x + pull, x, alpha, fused)
