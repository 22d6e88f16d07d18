"""The paper's iterative methods for groups, and FISTA as a stronger baseline."""

import numpy as np

from .._core.iterate import Limits, huber_shortfall, iterate
from .._core.jit import Array, kernel
from .._core.solution import Solution
from .barriers import confine
from .problem import Problem, project
from .quadratic import smooth


def surrogate(problem: Problem, limits: Limits, eps: float) -> Solution:
    """Algorithm 1: bound ‖δ‖ above by ‖δ‖²/2ρ with ρ = max(‖δ‖, ε), and solve that exactly."""
    y, w, lam, _ = problem
    size = problem.size(np.diff(y, axis=0))

    def advance(steps: int) -> tuple[Array, Array]:
        for _ in range(steps):
            with np.errstate(divide="ignore"):
                rho = (np.maximum(size, eps) / lam).clip(None, 1e200)
            x, alpha = smooth(y, w, rho)
            size[:] = rho * problem.size(alpha)  # δ = ρ·α, free of cancellation
        return x, alpha

    def shortfall(x: Array) -> float:
        return huber_shortfall(lam, problem.size(np.diff(x, axis=0)), eps)

    return iterate("surrogate", advance, problem.certify, limits, shortfall)


def slack_bounds(problem: Problem) -> Array:
    """Appendix C's bound on ‖δ_i‖∞ at the optimum, for unequal λ and weights.

    Its argument leaves (λ_{i−1} − λ_i)/w_i + (λ_{i+1} − λ_i)/w_{i+1}, which is ≤ 0 in the paper.
    """
    y, w, lam, _ = problem
    with np.errstate(invalid="ignore"):
        change = np.diff(lam, prepend=0.0, append=0.0)
        extra = np.where(lam < np.inf, change[1:] / w[1:] - change[:-1] / w[:-1], 0.0).clip(0)
    bound = np.minimum(problem.size(np.diff(y, axis=0)) + extra, np.ptp(y, axis=0).max())
    return np.where(lam < np.inf, bound, 0.0)


def slack(problem: Problem, limits: Limits) -> Solution:
    """Section 6.2: AdaGrad on the slacks ξ in [0, D], whose gradient is λ − ‖α‖₁."""
    y, w, lam, _ = problem
    top = slack_bounds(problem)
    xi, history = top.copy(), np.zeros(lam.size)

    def advance(steps: int) -> tuple[Array, Array]:
        for _ in range(steps):
            x, alpha = confine(y, w, xi)
            gradient = np.where(top > 0, lam - problem.dual_size(alpha), 0.0)
            history[:] = np.hypot(history, gradient)
            xi[:] = np.clip(xi - top / np.sqrt(2) * gradient / history.clip(1e-300), 0, top)
        return x, alpha

    return iterate("slack", advance, problem.certify, limits)


def dual_gradient(problem: Problem, limits: Limits, method: str, step: float) -> Solution:
    """Appendix B's projected gradient from α = 0; "fista" adds Nesterov's momentum."""
    y, w, lam, norm = problem
    rate = 2 * step / (1 / w[:-1] + 1 / w[1:])  # `step` itself at unit weights
    alpha, ahead, momentum = np.zeros_like(y[1:]), np.zeros_like(y[1:]), np.ones(1)

    def advance(steps: int) -> tuple[Array, Array]:
        _ascend(y, w, lam, norm == 2, rate, method == "fista", steps, alpha, ahead, momentum)
        return y + np.diff(alpha, axis=0, prepend=0.0, append=0.0) / w[:, None], alpha

    return iterate(method, advance, problem.certify, limits)


@kernel
def _ascend(
    y: Array,
    w: Array,
    lam: Array,
    euclidean: bool,
    rate: Array,
    accelerate: bool,
    steps: int,
    alpha: Array,
    ahead: Array,
    momentum: Array,
) -> None:
    (n, d), x = y.shape, np.empty(y.shape)
    for _ in range(steps):
        for i in range(n):  # x = y − Dᵀα/w, and the dual's gradient is Dx
            inverse = 1 / w[i]
            for j in range(d):
                after, before = ahead[i, j] if i < n - 1 else 0.0, ahead[i - 1, j] if i else 0.0
                x[i, j] = y[i, j] + (after - before) * inverse
        for i in range(n - 1):
            for j in range(d):
                ahead[i, j] += rate[i] * (x[i + 1, j] - x[i, j])
        project(ahead, lam, euclidean)
        following = (1 + np.sqrt(1 + 4 * momentum[0] ** 2)) / 2
        push, momentum[0] = (momentum[0] - 1) / following if accelerate else 0.0, following
        for i in range(n - 1):
            for j in range(d):
                new = ahead[i, j]
                alpha[i, j], ahead[i, j] = new, new + push * (new - alpha[i, j])
