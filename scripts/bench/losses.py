"""Losses and shapes against Clarabel, on the data that each is for."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

import lariat
from experiments.sources.planted import Array
from experiments.studies.trials import timed
from lariat import plq

from .races import CLARABEL_CAP

LAMS = {1: (3, 30, 300), 2: (30, 1e3, 3e4)}
Formula = Callable[[Any, Any, Array], Any]  # from cvxpy, its variable and y to each point's loss
LOSSES: dict[str, tuple[Any, Formula]] = {
    "poisson": ("poisson", lambda cp, u, y: cp.exp(u) - cp.multiply(y, u)),
    "logistic": ("logistic", lambda cp, u, y: cp.logistic(u) - cp.multiply(y, u)),
    "huber": (plq.huber(0.5), lambda cp, x, y: cp.huber(x - y, 0.5) / 2),
    "absolute": (plq.absolute(), lambda cp, x, y: cp.abs(x - y)),
    "quantile": (plq.quantile(0.9), lambda cp, x, y: cp.maximum(0.9 * (y - x), 0.1 * (x - y))),
    "squared": ("squared", lambda cp, x, y: cp.square(x - y) / 2),
}
CASES = [
    *((loss, 2, ()) for loss in ("poisson", "logistic", "huber", "absolute", "quantile")),
    *((loss, 1, ()) for loss in ("absolute", "quantile")),
    *(("squared", 2, shape) for shape in [("increasing",), ("convex",), ("increasing", "convex")]),
]


def _data(loss: str, n: int) -> Array:
    rng, t = np.random.default_rng(0), np.linspace(0, 1, n)
    if loss == "poisson":
        return rng.poisson(np.exp(1 + 1.5 * np.sin(20 * t))).astype(float)
    if loss == "logistic":
        return (rng.random(n) < expit(2 * np.sin(20 * t))).astype(float)
    if loss == "squared":  # nearly of the shape, so that the constraints bind here and there
        return 5 * t**2 + 0.2 * np.sin(20 * t) + rng.normal(0, 0.3, n)
    return np.sin(20 * t) + 0.3 * rng.standard_t(2, n)


def _clarabel(formula: Formula, y: Array, lam: float, order: int, shape: tuple[str, ...]) -> Any:
    """Its seconds by its own clock, its objective and its status."""
    try:
        import cvxpy as cp
    except ImportError:
        return np.nan, np.nan, "missing"
    x = cp.Variable(y.size)
    objective = cp.sum(formula(cp, x, y)) + lam * cp.norm1(cp.diff(x, order))
    constraints = [cp.diff(x, 1 if name == "increasing" else 2) >= 0 for name in shape]
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(cp.CLARABEL, time_limit=CLARABEL_CAP)
    except cp.SolverError:
        return np.nan, np.nan, "failed"
    status = "ok" if problem.status == "optimal" else problem.status
    return problem.solver_stats.solve_time, problem.value, status


def losses(n: int, rounds: int) -> Iterator[dict[str, Any]]:
    for name, order, shape in CASES:
        (loss, formula), y = LOSSES[name], _data(name, n)
        for lam in LAMS[order]:
            options: Any = {"order": order, "loss": loss, "shape": shape or None}
            ours = partial(lariat.trend_filter, y, lam, **options)
            fit = ours()
            seconds = np.median([timed(ours)[1] for _ in range(rounds)])
            theirs, objective, status = _clarabel(formula, y, lam, order, shape)
            yield {
                "case": f"{' and '.join(shape) or name}, order {order}",
                "lam": lam,
                "seconds": seconds,
                "converged": fit.converged,
                "peer_seconds": theirs,
                "peer_status": status,
                "peer_excess": (objective - fit.objective) / abs(fit.objective),
            }
