"""The group fused lasso of section 6."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core import checks
from .._core.iterate import read_limits
from .._core.jit import Array
from .._core.points import in_units, normalise
from .._core.solution import Certificate, Solution, rescaled, warn_if_short
from .iterative import dual_gradient, slack, surrogate
from .newton import newton
from .problem import Problem
from .rows import read_rows


def group_fused_lasso(
    y: Any,
    lam: Any,
    *,
    norm: float = 2,
    weights: Any = None,
    nan_policy: str = "raise",
    method: str = "auto",
    max_iter: int = 10_000,
    tol: float = 1e-8,
    eps: float | None = None,
    step: float = 0.25,
    history: bool = False,
) -> Solution:
    """Change points shared by all columns of y (n, d): penalty Σ lam_i·‖δ_i‖, norm 2 or np.inf.

    "auto" is exact, with equal rows where they fuse, in O(nd) memory. The paper's methods
    iterate: "surrogate" (norm 2; floor `eps`), "slack" (norm inf), "dpg" and "fista" (`step`).

    >>> group_fused_lasso([[0, 0], [6, 8]], 2.5).x
    array([[1.5, 2. ],
           [4.5, 6. ]])
    """
    y, w, finish = read_rows(y, weights, nan_policy)
    checks.choice("norm", norm, (2, np.inf))
    checks.choice("method", method, ("auto", "surrogate" if norm == 2 else "slack", "dpg", "fista"))
    lam, limits = checks.each_term("lam", lam, len(y) - 1), read_limits(max_iter, tol, history, eps)
    largest = 0.25 if method == "fista" else 0.5
    if checks.number("step", step, positive=True) > largest:
        raise ValueError(f"step is {step}, at which {method} can diverge; use at most {largest}")

    source, edges = _skip_weightless(w, lam)
    seen = w > 0
    z, offset, scale = normalise(y[seen])
    force = scale * w.max()
    problem = Problem(z, w[seen] / w.max(), in_units(lam[edges], force), float(norm))
    if not problem.lam.any():
        fit = Solution(z, lambda: problem.certify(z, np.zeros_like(z[1:])), method, iterations=0)
    elif method == "auto":
        fit = newton(problem)
    elif method == "surrogate":
        fit = surrogate(problem, limits, 1e-10 if limits.eps is None else limits.eps / scale)
    elif method == "slack":
        fit = slack(problem, limits)
    else:
        fit = dual_gradient(problem, limits, method, step)
    reduced = rescaled(fit, offset, scale, w.max(), force)

    def certify() -> Certificate:
        dual, objective, gap, knots = reduced._certify()
        padded = np.pad(dual, ((1, 1), (0, 0)))  # α is constant across weightless points
        return Certificate(padded[seen.cumsum()[:-1]], objective, gap, edges[knots])

    full = reduced if seen.all() else replace(reduced, x=reduced.x[source], _certify=certify)
    solution = finish(full, lam)
    if method == "auto":
        return warn_if_short(solution, "float64 is at its limit: narrow the range of the weights")
    return limits.warn(solution)


def _skip_weightless(w: Array, lam: Array) -> tuple[Array, Array]:
    """Between two weighted points the fit changes at most once, at the cheapest edge.

    Return the weighted point that each point copies, and those edges.
    """
    seen, edges = np.flatnonzero(w), np.arange(lam.size)
    if seen.size < w.size:
        inner = edges[seen[0] : seen[-1]]
        by_cost = np.lexsort((lam[inner], seen.searchsorted(inner, "right")))
        edges = inner[by_cost[seen[:-1] - seen[0]]]
    return edges.searchsorted(np.arange(w.size)), edges
