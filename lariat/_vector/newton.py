"""The exact method for both norms: projected Newton on one number ξ_i ≥ 0 for each edge.

    ℓ2:  λ‖δ‖ = min over ξ of λ·(‖δ‖²/2ξ + ξ/2), so x(ξ) is the quadratic closed form;
    ℓ∞:  λ‖δ‖ = min over ξ of λ·ξ subject to |δ| ≤ ξ, so x(ξ) is a barrier on each coordinate.

The value is convex in ξ, stationary where the dual norm of α_i equals λ_i, and ξ_i = 0 fuses two
rows exactly. Fused runs collapse to one weighted point, so only the m edges that are open or about
to open take part. Their Hessian is semiseparable of rank d, so it is never formed.
"""

from itertools import count
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.batch import Fit
from .._core.jit import EPS, Array, deferred
from .._core.threads import checkpoint
from .._high_order.active_set import Knots, drop
from .problem import Problem
from .quadratic import smooth
from .runs import expand, pool, survey
from .semiseparable import solve_semiseparable
from .slacks import confine, gain

MAX_STEPS = 500
STIFF = 1e5  # a point is pinned if no pull can move it by 1/STIFF of the data's size


class State(NamedTuple):
    xi: Array
    x: Array
    alpha: Array


def newton(problem: Problem) -> Fit:
    """Solve it, with the weight of each pinned point capped.

    A pin's pull w·(x − y) is all rounding in float64. So the pin is held by a softer weight, and
    its y is moved until that pulls as the true one would (the method of multipliers).
    """
    y, w, lam, _ = problem
    reach = np.pad(lam, 1)
    hardest = np.minimum(reach[1:] + reach[:-1], w.sum() - w + EPS * w)  # pull on each point
    soft = np.minimum(w, STIFF * np.maximum(hardest, w.min()))
    eased, total = problem._replace(w=soft), 0
    for _ in range(4 if (soft < w).any() else 1):
        x, alpha, steps = _minimise(eased)
        total += steps
        eased = eased._replace(y=y + (1 - soft / w)[:, None] * (eased.y - x))
    proof = problem.certify(x, alpha)
    return Fit(x, np.array([problem.error(proof, x)]), lambda _: proof, total)


def _minimise(problem: Problem) -> tuple[Array, Array, int]:
    y, w, lam, norm = problem
    if norm == 2 and y.shape[1] > 2 * len(y):  # ℓ2 is rotation invariant: n dimensions suffice
        basis, triangle = np.linalg.qr(y.T)
        x, alpha, steps = _minimise(problem._replace(y=np.ascontiguousarray(triangle.T)))
        run = np.append(0, np.diff(x, axis=0).any(axis=1).cumsum())
        return (x @ basis.T)[run.searchsorted(run)], alpha @ basis.T, steps

    # Start from the edges that the data opens on its own.
    xi = (problem.size(np.diff(y, axis=0)) - lam * (1 / w[:-1] + 1 / w[1:])).clip(0)
    edges = np.flatnonzero((xi > 0) | (lam == 0))
    xi[lam == 0] = np.inf
    state = _evaluate(_collapse(problem, edges), xi[edges])
    least, idle = np.inf, 0
    for steps in count(1):
        checkpoint()
        xi[edges] = state.xi
        x, alpha, rounding = expand(y, w, edges, state.x, state.alpha)
        error, edges = survey(problem, xi, alpha, rounding)
        idle = 0 if error < least / 2 else idle + 1
        if steps == 1 or error < least:
            least, best = error, (x, alpha)
        # Under ℓ∞ x adds up the slacks and α adds up x, so rounding grows with the open edges.
        floor = 1e3 if norm == 2 else 1e3 + state.xi.size**1.5 / 100
        if error <= 1 or (error < floor and idle >= 3) or steps == MAX_STEPS:
            break
        ends = np.append(edges, len(y) - 1)
        state = _step(_collapse(problem, edges), State(xi[edges], x[ends], alpha[edges]))
    return *best, steps


def _collapse(problem: Problem, edges: Array) -> Problem:
    y, w = pool(problem.y, problem.w, edges)
    return Problem(y, w, problem.lam[edges], problem.norm)


def _evaluate(problem: Problem, xi: Array) -> State:
    y, w, lam, norm = problem
    if norm == 2:
        return State(xi, *smooth(y, w, _compliance(xi, lam)))
    return State(xi, *confine(y, w, xi))


def _compliance(xi: Array, lam: Array) -> Array:
    return xi / lam.clip(1e-300)


def _step(problem: Problem, state: State) -> State:
    """One Newton step, kept to ξ ≥ 0 and shortened until the value falls."""
    _, w, lam, norm = problem
    xi, x, alpha = state
    size = problem.dual_size(alpha)
    live = lam > 0  # an edge with λ = 0 stays at ξ = ∞
    excess = downhill = np.where(live, size - lam, 0.0)
    if norm == 2:
        # Linearise δ = ξ·α/λ and ‖α‖ = λ at α's direction: exact when d = 1.
        factors = alpha / size.clip(1e-300)[:, None]
        factors[size == 0, 0] = 1.0
        give = _compliance(xi, lam)[:, None]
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
        """The active set's inner loop: close the edges that the step would take below 0."""
        free, size = live * 1.0, now.copy()
        while True:
            target = now + solve_semiseparable(w, give, factors, pull, free, -now)
            target[np.abs(target) <= 8 * EPS] = 0.0
            if not _close(
                free, size, target, radius, np.empty(now.size), np.empty(now.size + 1, int)
            ):
                return target - now

    # Where an edge overshoots, shorten the step around it alone: the rest should not wait.
    change = direction(excess, 1)
    before = np.where(xi > 0, np.abs(excess), excess)
    before[1:] = np.maximum(before[1:], before[:-1])
    before[:-1] = np.maximum(before[:-1], before[1:])  # the worst of each edge and its neighbours
    before, fewest = np.maximum(before, 1e-2 * before.max()), xi.size
    for _ in range(5):
        shorter = _evaluate(problem, xi + change)
        after = np.where(live, problem.dual_size(shorter.alpha) - lam, 0.0)
        overshot = (change * after < 0) & (np.abs(after) > before)
        faults = int(np.count_nonzero(overshot))
        if faults > fewest:  # along a tight stretch, shortening spreads the error
            break
        trial, fewest = shorter, faults
        if not faults:
            break
        change[np.convolve(overshot, np.ones(3))[1:-1] > 0] /= 2
    if _falls(problem, state, trial):
        return trial

    for radius in (4, 64, lam.size):  # the textbook step, which is sure to descend
        change = direction(downhill, radius)
        if downhill @ change > 0:
            break
    for share in 0.5 ** np.arange(60):
        trial = _evaluate(problem, xi + share * change)
        # Without Armijo's margin, steps can hop to and fro across a narrow valley.
        if _falls(problem, state, trial, share * (downhill @ change) / 4):
            break
    return trial


@deferred(0.3)
def _close(free: Array, size: Array, target: Array, radius: int, ratio: Array, queue: Array) -> int:
    free, size, target, ratio, queue = bare((free, size, target, ratio, queue))
    return drop(Knots(queue, free, size, target, ratio, queue), free.size, radius)


def _falls(problem: Problem, old: State, new: State, margin: float = 0.0) -> bool:
    """Whether the value fell by the margin, from products that keep their digits to the end."""
    _, _, lam, norm = problem
    live = lam > 0
    change = new.xi[live] - old.xi[live]
    if np.abs(change).max(initial=0) < 1e-9:
        return True
    if norm == 2:
        overlap = np.einsum("ij,ij->i", old.alpha, new.alpha)[live]
        return bool(change @ (overlap / lam[live] - lam[live]) / 2 >= margin)
    return bool(gain((*old, *new, lam)) >= margin)
