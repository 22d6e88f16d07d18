"""The one result type."""

import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .jit import Array, in_blocks
from .points import Points


class ConvergenceWarning(UserWarning):
    """A solver stopped short of the optimum. `Solution.gap` bounds how far."""


class Certificate(NamedTuple):
    dual: Any
    objective: float
    gap: float | None
    knots: Any


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit and the proof of its quality. Read-only; the proof is computed on first use.

    For many series, `dual` is laid out like `x`, `objective` and `gap` are sums over the series,
    and `knots`, `facets`, `history` and `curves` are tuples with one entry for each series.
    """

    x: Any
    """The fit: float64, with the shape and labels of y."""
    _certify: Callable[[], Certificate] = field(repr=False)
    method: str = "auto"
    converged: bool = True
    iterations: int = 1
    history: Any = field(default=None, repr=False)
    """With history=True, a dict of arrays with one entry for each iteration."""
    facets: Any = field(default=None, repr=False)
    """From method="lattice", the number of live facets after each step."""
    curves: Any = field(default=None, repr=False)
    """From `follow`, the subgradient curves at each point."""

    @cached_property
    def _certificate(self) -> Certificate:
        with np.errstate(over="ignore", under="ignore"):
            certificate = self._certify()
        knots = certificate.knots
        for array in (certificate.dual, *(knots if isinstance(knots, tuple) else [knots])):
            if array is not None:
                array.flags.writeable = False
        return certificate

    @property
    def dual(self) -> Any:
        """α, with w·(y − x) = Dᵀα for the squared loss; α_i has the sign of (Dx)_i."""
        return self._certificate.dual

    @property
    def objective(self) -> float:
        """The objective at x."""
        return self._certificate.objective

    @property
    def gap(self) -> float | None:
        """The objective less the dual value at a feasible α: a bound on suboptimality."""
        return self._certificate.gap

    @property
    def knots(self) -> Any:
        """The indices i where (Dx)_i ≠ 0."""
        return self._certificate.knots

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_certify": partial(Certificate, *self._certificate)}


def loss_gap(residual: Array, w: Array, reach: float) -> float:
    """The squared loss's share of the gap, where residual = w·(y − x) − Dᵀα.

    The gap is a sum of Fenchel-Young terms, each ≥ 0, so nothing cancels. A point's term is
    residual²/2w. At w = 0 it is |residual|·reach, given an optimum within `reach` of x.
    """
    with np.errstate(all="ignore"):
        size = np.abs(residual)
        return float(np.where(w > 0, size * (size / (2 * w)), size * reach).sum())


def priced(lam: Array, size: Array) -> Array:
    """lam·size, with inf·0 = 0."""
    return np.where(size == 0, 0.0, lam) * size


def gather(points: Points, certificates: Sequence[Certificate]) -> Certificate:
    """Join the certificates of independent series."""
    if not points.many:
        return certificates[0]
    duals, objectives, gaps, knots = zip(*certificates, strict=True)
    if gaps[0] is None:
        return Certificate(None, sum(objectives), None, knots)
    return Certificate(points.like_y(np.array(duals)), sum(objectives), sum(gaps), knots)


def solve_each(points: Points, solve: Callable[[Array, Array], Solution]) -> Solution:
    """Apply a one-series solver to every series, on threads."""

    def work(start: int, stop: int) -> list[Solution]:
        return [solve(*points.row(s)) for s in range(start, stop)]

    fits = [fit for block in in_blocks(work, len(points.y), points.y.size) for fit in block]
    extras = {
        name: tuple(getattr(fit, name) for fit in fits)
        for name in ("history", "facets", "curves")
        if points.many and getattr(fits[0], name) is not None
    }
    return replace(
        fits[0],
        x=points.labelled(np.array([fit.x for fit in fits]) if points.many else fits[0].x[None]),
        _certify=lambda: gather(points, [fit._certify() for fit in fits]),
        converged=all(fit.converged for fit in fits),
        iterations=max(fit.iterations for fit in fits),
        **extras,  # type: ignore[arg-type]
    )


def rescaled(fit: Solution, offset: Any, scale: float, weight: float, force: float) -> Solution:
    """Undo a normalisation: x = offset + scale·x′, w = weight·w′ and α = force·α′."""

    def cost(value: Any) -> Any:
        with np.errstate(over="ignore", under="ignore"):
            return value * scale * weight * scale

    def certify() -> Certificate:
        dual, objective, gap, knots = fit._certify()
        return Certificate(dual * force, cost(objective), cost(gap), knots)

    history = fit.history and {name: cost(values) for name, values in fit.history.items()}
    return replace(fit, x=offset + scale * fit.x, _certify=certify, history=history)


def warn_if_short(solution: Solution, advice: str) -> Solution:
    if not solution.converged:
        warn(
            f"method={solution.method!r} stopped short of the optimum after "
            f"{solution.iterations} iterations, with a gap of {solution.gap:.3g} on an objective "
            f"of {solution.objective:.6g}; {advice}",
            ConvergenceWarning,
        )
    return solution


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into this package."""
    package, stack = Path(__file__).parents[1], reversed(traceback.extract_stack())
    outside = (i for i, f in enumerate(stack, 1) if not Path(f.filename).is_relative_to(package))
    warnings.warn(message, category, stacklevel=next(outside))
