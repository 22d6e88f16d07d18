"""A group problem in normalised units: its norms, its projection and its certificate."""

from typing import NamedTuple

import numpy as np

from .._core.jit import EPS, Array, kernel
from .._core.solution import Certificate, loss_gap, priced


class Problem(NamedTuple):
    """min ½Σ w_i·‖x_i − y_i‖² + Σ lam_i·‖δ_i‖, with |y| < 1 and 0 < w ≤ 1."""

    y: Array
    w: Array
    lam: Array
    norm: float

    def size(self, delta: Array) -> Array:
        return _lengths(delta) if self.norm == 2 else np.abs(delta).max(axis=1)

    def dual_size(self, alpha: Array) -> Array:
        return _lengths(alpha) if self.norm == 2 else np.einsum("ij->i", np.abs(alpha))

    def certify(self, x: Array, alpha: Array) -> Certificate:
        alpha, delta, misfit = alpha.copy(), np.diff(x, axis=0), self.y - x
        project(alpha, self.lam, self.norm == 2)
        size = self.size(delta)
        rounding = size <= 8 * EPS * (1 + self.dual_size(alpha) / self.w[1:]).clip(None, 1e4)
        delta[rounding & (self.lam > 0)] = size[rounding & (self.lam > 0)] = 0
        cost, pull = priced(self.lam, size), self.w[:, None] * misfit
        residual = pull + np.diff(alpha, axis=0, prepend=0.0, append=0.0)
        slack = (cost - np.einsum("ij,ij->i", alpha, delta)).clip(0).sum()
        gap = loss_gap(_lengths(residual), self.w, 0.0) + slack
        objective = np.einsum("ij,ij->", pull, misfit) / 2 + cost.sum()
        return Certificate(alpha, float(objective), float(gap), np.flatnonzero(size))


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


@kernel
def project(alpha: Array, lam: Array, euclidean: bool) -> None:
    """Move each row, in place, to the nearest point of the ℓ2 or ℓ1 ball of radius lam_i."""
    n, d = alpha.shape
    for i in range(n):
        total = 0.0
        for j in range(d):
            total += alpha[i, j] ** 2 if euclidean else abs(alpha[i, j])
        total = np.sqrt(total) if euclidean else total
        if total <= lam[i]:
            continue
        if not euclidean:  # Michelot: raise the threshold until the entries above it stay so
            count, before, cut = d, d + 1, 0.0
            while 0 < count < before:
                cut, before, count, total = (total - lam[i]) / count, count, 0, 0.0
                for j in range(d):
                    above = abs(alpha[i, j]) > cut
                    count, total = count + above, total + abs(alpha[i, j]) * above
            total = 0.0
            for j in range(d):
                alpha[i, j] -= min(max(alpha[i, j], -cut), cut)
                total += abs(alpha[i, j])
        if total > lam[i]:  # for ℓ1, only by rounding
            for j in range(d):
                alpha[i, j] *= lam[i] / total
