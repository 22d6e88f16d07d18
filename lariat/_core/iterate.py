"""The loop around the paper's iterative methods: stopping rule and history."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .batch import Certificate, Fit, distance_bound, priced
from .jit import Array
from .threads import BRIEF, checkpoint

Advance = Callable[[int], tuple[Array, Array]]  # take so many steps; return x and α
STRICT = 1e-8  # from this `tol` down, a method goes on until it has converged


class Limits(NamedTuple):
    max_iter: int
    tol: float
    history: bool
    eps: float | None  # the floor on ρ in "surrogate" and "irls", in units of y


def read_limits(max_iter: Any, tol: Any, history: Any, eps: Any) -> Limits:
    checks.choice("history", history, (False, True))
    floor = None if eps is None else checks.number("eps", eps, positive=True)
    return Limits(checks.whole("max_iter", max_iter, 1), checks.number("tol", tol), history, floor)


def huber_shortfall(lam: Array, size: Array, eps: float) -> float:
    """Σ λ·(|δ| − g_ε(δ)): what the smoothed objective of section 6.1 leaves out."""
    inner = np.minimum(size, eps)
    return float(priced(lam, inner - inner**2 / (2 * eps)).sum())


class Method(NamedTuple):
    advance: Advance
    shortfall: Callable[[Array], float] | None = None  # of its smoothed objective, at x


def iterate(
    method: Method, problem: Any, limits: Limits, tolerance: float, exact: Callable[[], Fit]
) -> Fit:
    """Advance until gap ≤ tol·objective. The gap costs about one step, so test every tenth.

    `problem` has `y`, `w` and `certify(x, α)`. A gap proves only its square root as a distance,
    which these methods may never bring within the tolerance, so `exact` then measures that.
    """
    stride = 1 if limits.history else 10 if limits.tol else max(10 * BRIEF // problem.y.size, 10)
    history: dict[str, list[Any]] = {}
    exact = cache(exact)
    done, stopped = 0, False
    while done < limits.max_iter and not stopped:
        checkpoint()
        steps = min(stride, limits.max_iter - done)
        x, alpha = method.advance(steps)
        done += steps
        proof: Certificate = problem.certify(x, alpha)
        gap, objective = proof.gap or 0.0, (proof.loss or 0.0) + proof.penalty
        error = distance_bound(gap, problem.w)
        if limits.tol and gap <= limits.tol * objective < np.inf:
            if error > tolerance:
                apart = np.abs(x - exact().x.reshape(x.shape))[problem.w > 0].max()
                error = min(error, apart + exact().error.max())
            stopped = error <= tolerance or limits.tol > STRICT
        if limits.history:
            history.setdefault("objective", []).append(objective)
            history.setdefault("gap", []).append(gap)
            if method.shortfall:
                history.setdefault("smoothed", []).append(objective - method.shortfall(x))
    arrays = {name: np.array(values) for name, values in history.items()}
    return Fit(
        x.reshape(1, -1),
        np.array([error]),
        lambda _: proof,
        done,
        extras={"history": [arrays]} if arrays else None,
        advice="" if stopped or not limits.tol else 'raise max_iter or tol, or use method="auto"',
    )
