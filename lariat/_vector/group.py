"""The group fused lasso of section 6: rescale, drop weightless points, and pick the method."""

import numpy as np

from .._core.batch import Batch, Certificate, Fit
from .._core.iterate import Limits, iterate
from .._core.jit import Array
from .._core.units import normalise
from .iterative import dual_gradient, slack, surrogate
from .newton import newton
from .problem import Problem


def solve_group(
    lam: Array, norm: float, method: str, limits: Limits, step: float, given: Batch
) -> Fit:
    """The series of the batch are the coordinates of one sequence of points."""
    batch, units = normalise(given, joint=True)
    w = batch.row(0)[1]
    seen = w > 0
    source, edges = _skip_weightless(w, lam)
    y = np.ascontiguousarray(batch.y.T[seen])
    first = units._replace(scale=units.scale[:1], weight=units.weight[:1])
    problem = Problem(y, w[seen], first.lam(lam[edges])[0], norm)
    tolerance = batch.tolerance.min()

    if not problem.lam.any():
        proof = problem.certify(y, np.zeros_like(y[1:]))._replace(gap=0.0)
        fit = Fit(y, np.zeros(1), lambda _: proof, iterations=0)
    elif method == "auto":
        fit = newton(problem)
    else:
        if method == "surrogate":
            floor = 1e-10 if limits.eps is None else limits.eps / first.scale.item()
            steps = surrogate(problem, floor)
        elif method == "slack":
            steps = slack(problem)
        else:
            steps = dual_gradient(problem, method == "fista", step)
        fit = iterate(steps, problem, limits, tolerance, lambda: newton(problem))

    def certify(_: int) -> Certificate:
        proof = fit.certify(0)
        padded = np.pad(proof.dual, ((1, 1), (0, 0)))  # α is constant across weightless points
        return proof._replace(dual=padded[seen.cumsum()[:-1]], knots=edges[proof.knots])

    x = np.ascontiguousarray(fit.x.reshape(y.shape)[source].T)
    full = units.restore(fit._replace(x=x, error=fit.error.repeat(len(x)), certify=certify))
    return full if lam.any() else full._replace(x=given.y.copy())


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
