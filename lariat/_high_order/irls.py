"""Appendix D: iteratively reweighted least squares, for any filter, in O(k²n) an iteration.

Each step replaces |δ| by δ²/2ρ with ρ = max(|δ|, ε), and solves the dual form

    (DW⁻¹Dᵀ + diag(ρ/λ))·α = Dy,    x = y − W⁻¹Dᵀα,    Dx = (ρ/λ)·α,

which stays well conditioned as ρ → 0.
"""

import numpy as np

from .._core.bare import bare
from .._core.iterate import Method, huber_shortfall
from .._core.jit import EPS, Array, kernel
from .operator import Problem, adjoint, differences


@kernel
def _steps(
    band: tuple[int, ...],
    gram: Array,
    rhs: Array,
    lam: Array,
    eps: float,
    steps: int,
    size: Array,
    factor: Array,
    alpha: Array,
    row: Array,
) -> None:
    """Update size = |Dx| and α in place, by LDLᵀ. gram[i, d] is entry (i, i − d) of DW⁻¹Dᵀ.

    factor[i] holds 1/D_i, then row i of L. It and α have k = len(band) − 1 zero rows at each end.
    """
    gram, rhs, lam, size, factor, alpha, row = bare((gram, rhs, lam, size, factor, alpha, row))
    k, m = len(band) - 1, lam.size
    for _ in range(steps):
        for i in range(m):
            size[i] = min(max(size[i], eps) / lam[i], 1e200)  # now ρ/λ
            pivot = gram[i, 0] + size[i]
            value = rhs[i]
            for d in range(k, 0, -1):
                row[d] = gram[i, d]
                for e in range(d + 1, k + 1):
                    row[d] -= row[e] * factor[i + k - d, e - d]
                entry = row[d] * factor[i + k - d, 0]
                factor[i + k, d] = entry
                pivot -= entry * row[d]
                value -= entry * alpha[i + k - d]
            factor[i + k, 0] = 1 / max(pivot, EPS * gram[i, 0])
            alpha[i + k] = value
        for i in range(m - 1, -1, -1):
            value = alpha[i + k] * factor[i + k, 0]
            for d in range(k, 0, -1):
                value -= factor[i + k + d, d] * alpha[i + k + d]
            alpha[i + k] = value
            size[i] *= abs(value)


def irls(problem: Problem, eps: float) -> Method:
    y, w, lam, rows = problem
    k, m, missing = problem.k, lam.size, w == 0
    # A weightless point is tied to its last value instead: one more upper bound that touches.
    inverse, target = 1 / np.where(missing, 0.1 * w.mean(), w), y.copy()
    each, gram = np.broadcast_to(rows, (m, k + 1)), np.zeros((m, k + 1))
    for d in range(min(k + 1, m)):
        for c in range(k + 1 - d):
            gram[d:, d] += each[d:, c] * each[: m - d, c + d] * inverse[d + c : m + c]
    size = np.abs(differences(rows, y))
    factor, padded, row = np.zeros((m + 2 * k, k + 1)), np.zeros(m + 2 * k), np.empty(k + 1)

    def advance(steps: int) -> tuple[Array, Array]:
        for stride in [1] * steps if missing.any() else [steps]:
            rhs = differences(rows, target)
            _steps((0,) * (k + 1), gram, rhs, lam, eps, stride, size, factor, padded, row)
            x = target - inverse * adjoint(rows, padded[k : k + m])
            target[missing] = x[missing]
        return x, padded[k : k + m]

    return Method(advance, lambda x: huber_shortfall(lam, np.abs(differences(rows, x)), eps))
