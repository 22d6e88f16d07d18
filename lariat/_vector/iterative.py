"""The paper's iterative methods for groups, and FISTA as a stronger baseline."""

import numpy as np

from .._core.iterate import Method, huber_shortfall
from .._core.jit import Array, kernel
from .problem import Problem, project
from .quadratic import smooth
from .slacks import confine


def surrogate(problem: Problem, eps: float) -> Method:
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

    return Method(advance, shortfall)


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


def slack(problem: Problem) -> Method:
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

    return Method(advance)


def dual_gradient(problem: Problem, accelerate: bool, step: float) -> Method:
    """Appendix B's projected gradient from α = 0; FISTA adds Nesterov's momentum."""
    y, w, lam, norm = problem
    rate = 2 * step / (1 / w[:-1] + 1 / w[1:])  # `step` itself at unit weights
    alpha, ahead, momentum = np.zeros_like(y[1:]), np.zeros_like(y[1:]), np.ones(1)

    def advance(steps: int) -> tuple[Array, Array]:
        _ascend(y, w, lam, norm == 2, rate, accelerate, steps, alpha, ahead, momentum)
        return y + np.diff(alpha, axis=0, prepend=0.0, append=0.0) / w[:, None], alpha

    return Method(advance)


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
    """α ← project(ahead + rate·Dx) with x = y − Dᵀ·ahead/w; `ahead` is α plus its momentum."""
    n, d = y.shape
    x = np.empty(y.shape)
    for _ in range(steps):
        for i in range(n):
            inverse = 1 / w[i]
            for j in range(d):
                after = ahead[i, j] if i < n - 1 else 0.0
                before = ahead[i - 1, j] if i else 0.0
                x[i, j] = y[i, j] + (after - before) * inverse
        for i in range(n - 1):
            for j in range(d):
                ahead[i, j] += rate[i] * (x[i + 1, j] - x[i, j])
        project(ahead, lam, euclidean)
        following = (1 + np.sqrt(1 + 4 * momentum[0] ** 2)) / 2
        push = (momentum[0] - 1) / following if accelerate else 0.0
        momentum[0] = following
        for i in range(n - 1):
            for j in range(d):
                new = ahead[i, j]
                ahead[i, j] = new + push * (new - alpha[i, j])
                alpha[i, j] = new
