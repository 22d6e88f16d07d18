"""A filtering problem in normalised units, its exact solution, and its certificate."""

from math import comb
from typing import NamedTuple

import numpy as np

from .._core.jit import EPS, Array
from .._core.solution import Certificate, Solution, loss_gap, priced
from .active_set import NO_KNOTS, TINY, Knots, Model, minimise
from .banded import Banded
from .hats import Hats
from .splines import Splines


class Problem(NamedTuple):
    """min ½Σ w·(x − y)² + Σ lam·|Dx|, with |y| < 1 and w ≤ 1."""

    y: Array
    w: Array
    lam: Array
    rows: Array  # (Dx)_i = rows[i] · x[i : i + k + 1]; a single row stands for all
    t: Array | None  # the positions, where D is a difference operator

    @property
    def k(self) -> int:
        return self.rows.shape[1] - 1

    def apply(self, x: Array) -> Array:
        return sum(self.rows[:, c] * x[c : c + self.lam.size] for c in range(self.k + 1))  # type: ignore[return-value]

    def adjoint(self, alpha: Array) -> Array:
        out = np.zeros(self.y.size)
        for c in range(self.k + 1):
            out[c : c + alpha.size] += self.rows[:, c] * alpha
        return out

    def model(self) -> Model:
        w = np.maximum(self.w, TINY)
        if self.t is None:
            return Banded(self.y, w, self.rows, self.lam)
        return (Hats if self.k == 2 else Splines)(self.y, w, self.t, self.lam)


def difference_rows(order: int, t: Array | None = None) -> Array:
    """D⁽ʲ⁺¹⁾ = diff · diag(j / (t_{i+j} − t_i)) · D⁽ʲ⁾, which is np.diff when t counts by 1."""
    if t is None:
        return np.array([[(-1.0) ** (order - c) * comb(order, c) for c in range(order + 1)]])
    rows = np.ones((t.size, 1))
    for j in range(order):
        rows = rows * (j / (t[j:] - t[:-j]))[:, None] if j else rows
        rows = np.pad(rows[1:], ((0, 0), (1, 0))) - np.pad(rows[:-1], ((0, 0), (0, 1)))
    return rows


def unpenalised(problem: Problem) -> Model:
    """The fit with no knots, and its α."""
    model = problem._replace(lam=np.full(problem.lam.size, np.inf)).model()
    minimise(model)
    return model


def solve(problem: Problem, start: Knots = NO_KNOTS) -> Solution:
    model = problem.model()
    knots, passes, clean = minimise(model, start)

    def prove() -> Certificate:
        delta = np.zeros(problem.lam.size)
        delta[knots.terms] = knots.sign * knots.size
        proof = certify(problem, model.x, model.alpha, delta)
        if problem.t is not None and not tight(proof, problem.w, 1e-14):
            proof = proof._replace(gap=min(proof.gap or 0.0, _summed_gap(problem, model.x, delta)))
        return proof

    # Up to order 4 a face is solved to rounding, so having no violator is proof enough.
    if clean and problem.t is not None and problem.k <= 4 and np.isfinite(model.x).all():
        return Solution(model.x, prove, iterations=passes)
    proof = prove()
    return Solution(model.x, lambda: proof, "auto", tight(proof, problem.w, 1e-8), passes)


def tight(proof: Certificate, w: Array, tol: float) -> bool:
    """Whether the gap is within tol of the objective, or within what rounding x can cause."""
    rounding = loss_gap(np.full(w.size, 1e3 * EPS), np.sign(w), 1.0)
    return bool(proof.gap is not None and proof.gap <= tol * proof.objective + rounding)


def certify(problem: Problem, x: Array, alpha: Array, delta: Array) -> Certificate:
    """`delta` is Dx, but exactly 0 off the knots, where a huge λ would magnify x's rounding."""
    y, w, lam = problem[:3]
    alpha, pull, cost = alpha.clip(-lam, lam), w * (y - x), priced(lam, np.abs(delta))
    gap = loss_gap(pull - problem.adjoint(alpha), w, 2 + np.ptp(x)) + (cost - alpha * delta).sum()
    objective = pull @ (y - x) / 2 + cost.sum()
    return Certificate(alpha, float(objective), float(gap), np.flatnonzero(delta))


def _summed_gap(problem: Problem, x: Array, delta: Array) -> float:
    """The gap at α = θ·(the k-fold sum of the residual), with θ ≤ 1 just making it feasible.

    A stored α of size 1e16 cannot reproduce the residual by differencing. This one does by
    construction, once the residual's polynomial part is removed.
    """
    residual = problem.y - x
    summed = unpenalised(problem._replace(y=residual))
    over = np.abs(summed.alpha) > problem.lam
    theta = np.min(problem.lam[over] / np.abs(summed.alpha[over]), initial=1.0)
    missed = residual - theta * (residual - summed.x)
    slack = priced(problem.lam, np.abs(delta)) - theta * summed.alpha * delta
    return float(problem.w @ missed**2 / 2 + slack.clip(0).sum())
