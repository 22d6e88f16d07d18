"""The exact method for both norms: projected Newton on one number ξ_i ≥ 0 for each edge.

    ℓ2:  λ‖δ‖ = min over ξ of λ·(‖δ‖²/2ξ + ξ/2), so x(ξ) is the quadratic closed form;
    ℓ∞:  λ‖δ‖ = min over ξ of λ·ξ subject to |δ| ≤ ξ, so x(ξ) is a barrier on each coordinate.

The value is convex in ξ, stationary where the dual norm of α_i equals λ_i, and ξ_i = 0 fuses two
rows exactly. Fused runs collapse to one weighted point, so only the m edges that are open or about
to open take part. Their Hessian is semiseparable of rank d, so it is never formed: a solve costs
O(m·d²) time and O(m·d) memory.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from .._core.descent import descend
from .._core.jit import EPS, Array, kernel
from .._core.solution import Solution
from .barriers import confine
from .problem import Problem
from .quadratic import smooth
from .semiseparable import solve_semiseparable

MAX_STEPS = 500


class State(NamedTuple):
    xi: Array
    x: Array
    alpha: Array


def newton(problem: Problem) -> Solution:
    y, w, lam, norm = problem
    if norm == 2 and y.shape[1] > 2 * len(y):  # ℓ2 is rotation invariant: n dimensions suffice
        basis, triangle = np.linalg.qr(y.T)
        fit = newton(problem._replace(y=np.ascontiguousarray(triangle.T)))
        run = np.searchsorted(fit.knots, np.arange(len(y)))
        x, alpha = (fit.x @ basis.T)[run.searchsorted(run)], fit.dual @ basis.T
        return Solution(x, lambda: problem.certify(x, alpha), "auto", fit.converged, fit.iterations)

    # Start from the edges that the data opens on its own.
    xi = (problem.size(np.diff(y, axis=0)) - lam * (1 / w[:-1] + 1 / w[1:])).clip(0)
    edges = np.flatnonzero((xi > 0) | (lam == 0))
    xi[lam == 0] = np.inf
    state = _evaluate(_collapse(problem, edges), xi[edges])
    least, idle, per_row = np.inf, 0, problem.dual_size(np.ones((1, y.shape[1])))
    for steps in count(1):
        xi[edges] = state.xi
        x, alpha, rounding = _expand(y, w, edges, state.x, state.alpha)
        excess = np.where(lam > 0, problem.dual_size(alpha) - lam, 0.0)
        rounding = rounding * per_row + 8 * EPS * lam.clip(None, 1e300)
        error = np.max(np.where(xi > 0, np.abs(excess), excess) / rounding)
        least, idle = (error, 0) if error < least / 2 else (least, idle + 1)
        if error <= 1 or (error < 1e3 and idle >= 3) or steps == MAX_STEPS:
            break
        edges = _candidates(xi, excess, rounding)
        ends = np.append(edges, len(y) - 1)
        state = _step(_collapse(problem, edges), State(xi[edges], x[ends], alpha[edges]))
    return Solution(x, lambda: problem.certify(x, alpha), "auto", bool(error < 1e3), steps)


def _collapse(problem: Problem, edges: Array) -> Problem:
    y, w = _pool(problem.y, problem.w, edges)
    return Problem(y, w, problem.lam[edges], problem.norm)


def _evaluate(problem: Problem, xi: Array) -> State:
    y, w, lam, norm = problem
    return State(xi, *(smooth(y, w, _compliance(xi, lam)) if norm == 2 else confine(y, w, xi)))


def _compliance(xi: Array, lam: Array) -> Array:
    return xi / lam.clip(1e-300)


def _step(problem: Problem, state: State) -> State:
    """One Newton step, kept to ξ ≥ 0 by `descend` and shortened until the value falls."""
    (_, w, lam, norm), (xi, x, alpha) = problem, state
    size, live = problem.dual_size(alpha), lam > 0  # an edge with λ = 0 stays at ξ = ∞
    excess = downhill = np.where(live, size - lam, 0.0)
    if norm == 2:
        # Linearise δ = ξ·α/λ and ‖α‖ = λ at α's direction: exact when d = 1.
        factors, give = alpha / size.clip(1e-300)[:, None], _compliance(xi, lam)[:, None]
        factors[size == 0, 0] = 1.0
        downhill = excess * (size + lam) / (2 * lam.clip(1e-300))
    else:
        # A bound that no coordinate meets is first drawn in, so that each edge has curvature.
        delta = np.diff(x, axis=0)
        xi = np.where(live, np.minimum(xi, problem.size(delta)), np.inf)
        tight = np.abs(delta) >= xi[:, None] - 8 * EPS
        factors = np.copysign(tight, np.where(xi[:, None] > 8 * EPS, delta, alpha))
        give = np.where(tight, 0.0, np.inf)
    now, state = np.where(live, xi, 0.0), State(xi, x, alpha)

    def direction(pull: Array, radius: int) -> Array:
        def solve(free: Array) -> Array:
            target = now + solve_semiseparable(w, give, factors, pull, free != 0, -now)
            return np.where(np.abs(target) > 8 * EPS, target, 0.0)

        return descend(solve, live * 1.0, now.copy(), radius) - now

    # Where an edge overshoots, shorten the step around it alone: the rest should not wait.
    change = direction(excess, 1)
    before = np.where(xi > 0, np.abs(excess), excess)
    before[1:] = np.maximum(before[1:], before[:-1])
    before[:-1] = np.maximum(before[:-1], before[1:])  # the worst of each edge and its neighbours
    for _ in range(5):
        trial = _evaluate(problem, xi + change)
        after = np.where(live, problem.dual_size(trial.alpha) - lam, 0.0)
        overshot = (change * after < 0) & (np.abs(after) > np.maximum(before, 1e-2 * before.max()))
        if not overshot.any():
            break
        change[np.convolve(overshot, np.ones(3))[1:-1] > 0] /= 2
    if not _falls(problem, state, trial):  # the textbook step, which is sure to descend
        for radius in (4, 64, lam.size):
            change = direction(downhill, radius)
            if downhill @ change > 0:
                break
        for share in 0.5 ** np.arange(60):
            trial = _evaluate(problem, xi + share * change)
            if _falls(problem, state, trial):
                break
    return trial


def _falls(problem: Problem, old: State, new: State) -> bool:
    """Whether the value fell, from differences that keep their digits near the optimum."""
    y, w, lam, norm = problem
    live = lam > 0
    change = new.xi[live] - old.xi[live]
    if np.abs(change).max(initial=0) < 1e-9:
        return True
    if norm == 2:
        overlap = np.einsum("ij,ij->i", old.alpha, new.alpha)[live]
        return bool(change @ (lam[live] - overlap / lam[live]) <= 0)
    moved = np.einsum("ij,ij->i", new.x - old.x, (new.x + old.x) / 2 - y)
    return bool(w @ moved + lam[live] @ change <= 4 * EPS * (w @ np.abs(old.x - y).sum(axis=1)))


@kernel
def _pool(y: Array, w: Array, edges: Array) -> tuple[Array, Array]:
    """The mean and the weight of each run between the given edges."""
    d, start = y.shape[1], 0
    mean, mass = np.zeros((edges.size + 1, d)), np.zeros(edges.size + 1)
    for run in range(edges.size + 1):
        stop = edges[run] + 1 if run < edges.size else len(y)
        for i in range(start, stop):
            mass[run] += w[i]
            for j in range(d):
                mean[run, j] += w[i] * (y[i, j] - y[start, j])
        for j in range(d):
            mean[run, j] = y[start, j] + mean[run, j] / mass[run]
        start = stop
    return mean, mass


@kernel
def _expand(
    y: Array, w: Array, edges: Array, levels: Array, forces: Array
) -> tuple[Array, Array, Array]:
    """x and α at full length, and the rounding to expect in an entry of α."""
    n, d = y.shape
    x, alpha, rounding = np.empty((n, d)), np.empty((n - 1, d)), np.zeros(n - 1)
    running, start = np.zeros(d), 0
    for run in range(edges.size + 1):
        stop, mass = edges[run] + 1 if run < edges.size else n, 0.0
        tied = run > 0  # where λ = 0, two runs can meet by chance
        for j in range(d):
            tied = tied and abs(levels[run, j] - x[start - 1, j]) <= 16 * EPS
        for i in range(start, stop):
            mass += w[i]
            for j in range(d):
                x[i, j] = x[start - 1, j] if tied else levels[run, j]
                running[j] += w[i] * (levels[run, j] - y[i, j])
                if i == stop - 1 and run < edges.size:
                    running[j] = forces[run, j]
                if i < n - 1:
                    alpha[i, j] = running[j]
        for i in range(max(start - 1, 0), min(stop, n - 1)):
            rounding[i] += 8 * EPS * (mass + 1)
        start = stop
    return x, alpha, rounding


@kernel
def _candidates(xi: Array, excess: Array, rounding: Array) -> Array:
    """The open edges, and the worst of each run of violators."""
    edges, found, worst = np.empty(xi.size, np.int64), 0, 0.0
    for i in range(xi.size):
        if xi[i] > 0:
            edges[found], found, worst = i, found + 1, 0.0
        elif not excess[i] > rounding[i]:
            worst = 0.0
        elif excess[i] > worst:
            found += worst == 0
            edges[found - 1], worst = i, excess[i]
    return edges[:found]
