"""Appendix D: iteratively reweighted least squares, for any filter, in O(k²n) an iteration.

Each step replaces |δ| by δ²/2ρ with ρ = max(|δ|, ε), and solves the dual form
(DW⁻¹Dᵀ + diag(ρ/λ))·α = Dy, which stays well conditioned as ρ → 0.
"""

import numpy as np

from .._core.iterate import Limits, huber_shortfall, iterate
from .._core.jit import EPS, Array, kernel, unsigned
from .._core.solution import Solution
from .problem import Problem, certify


@kernel
def _steps(
    band: tuple[int, ...], gram: Array, rhs: Array, lam: Array, eps: float, size: Array, steps: int
) -> Array:
    """Update size = |Dx| in place; return α. gram[i, d] is entry (i, i − d); k + 1 = len(band)."""
    k, m = len(band) - 1, lam.size
    # LDLᵀ, with 1/D in column 0. There are k rows of padding at each end.
    factor, alpha, row = np.zeros((m + 2 * k, k + 1)), np.zeros(m + 2 * k), np.empty(k + 1)
    for _ in range(steps):
        for i in range(m):
            size[i] = min(max(size[i], eps) / lam[i], 1e200)
            pivot, value = gram[i, 0] + size[i], rhs[i]
            for d in range(k, 0, -1):
                row[d] = gram[i, d]
                for e in range(d + 1, k + 1):
                    row[d] -= row[e] * factor[unsigned(i + k - d), e - d]
                entry = factor[i + k, d] = row[d] * factor[unsigned(i + k - d), 0]
                pivot, value = pivot - entry * row[d], value - entry * alpha[unsigned(i + k - d)]
            factor[i + k, 0], alpha[i + k] = 1 / max(pivot, EPS * gram[i, 0]), value
        for i in range(m - 1, -1, -1):
            value = alpha[i + k] * factor[i + k, 0]
            for d in range(k, 0, -1):
                value -= factor[i + k + d, d] * alpha[i + k + d]
            alpha[i + k], size[i] = value, size[i] * abs(value)
    return alpha[k : k + m]


def irls(problem: Problem, limits: Limits, eps: float) -> Solution:
    y, w, lam, rows, _ = problem
    k, m, missing = problem.k, lam.size, w == 0
    # A weightless point is tied to its last value instead: one more upper bound that touches.
    inverse, target = 1 / np.where(missing, 0.1 * w.mean(), w), y.copy()
    rows, gram = np.broadcast_to(rows, (m, k + 1)), np.zeros((m, k + 1))
    for d in range(min(k + 1, m)):
        for c in range(k + 1 - d):
            gram[d:, d] += rows[d:, c] * rows[: m - d, c + d] * inverse[d + c : m + c]
    size, norm = np.abs(problem.apply(y)), np.abs(problem.rows).sum(axis=1)

    def advance(steps: int) -> tuple[Array, Array]:
        for stride in [1] * steps if missing.any() else [steps]:
            alpha = _steps((0,) * (k + 1), gram, problem.apply(target), lam, eps, size, stride)
            x = target - inverse * problem.adjoint(alpha)
            target[missing] = x[missing]
        return x, alpha

    def differences(x: Array, alpha: Array) -> Array:
        delta = problem.apply(x)
        rounding = np.minimum(4 * EPS * norm * (1 + norm * np.abs(alpha).max()), 1e-10)
        return np.where(np.abs(delta) > rounding, delta, 0.0)

    return iterate(
        "irls",
        advance,
        lambda x, alpha: certify(problem, x, alpha, differences(x, alpha)),
        limits,
        lambda x: huber_shortfall(lam, np.abs(problem.apply(x)), eps),
    )
