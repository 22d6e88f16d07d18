"""The paper's own methods for a filter, the lattice and IRLS, as solvers of one series."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.batch import Batch, Fit, Solver, one_by_one
from .._core.checks import spread
from .._core.iterate import Limits, iterate, read_limits
from .._core.jit import Array
from .._core.timeline import Grid
from .._core.units import Units, normalise
from .driver import unpenalised
from .irls import irls
from .lattice import lattice_signs
from .operator import Problem


class Method(NamedTuple):
    name: str
    limits: Limits
    max_facets: int | None

    def solver(
        self, exact: Solver, rows: Array, lam: Array, gain: float, grid: Grid | None
    ) -> Solver:
        """For a name other than "auto". D is gain·rows."""
        if self.name == "irls":
            return partial(one_by_one, partial(_by_irls, exact, rows, lam, gain, self.limits))
        return partial(
            one_by_one, partial(_by_lattice, exact, rows, lam, gain, grid, self.max_facets)
        )


def read_method(
    name: str, max_iter: Any, tol: Any, history: Any, eps: Any, max_facets: Any
) -> Method:
    if max_facets is not None:
        checks.whole("max_facets", max_facets, 1)
    return Method(name, read_limits(max_iter, tol, history, eps), max_facets)


AUTO = read_method("auto", 1, 0.0, False, None, None)


def _is_trivial(rows: Array, lam: Array, batch: Batch) -> bool:
    return batch.y.shape[1] < rows.shape[1] or not lam.any()


def _centred(rows: Array, lam: Array, gain: float, given: Batch) -> tuple[Problem, Units]:
    """The problem with y spanning (−1, 1), as these methods' thresholds assume. D is gain·rows."""
    blind = np.abs(rows.sum(axis=1)).max() <= 1e-12 * np.abs(rows).max()  # to a constant
    batch, units = normalise(given, shift=blind, exact=False)
    lam = spread(units.lam(lam, abs(gain))[0], given.y.shape[1] - rows.shape[1] + 1)
    return Problem(*batch.row(0), lam, rows), units


def _by_lattice(
    exact: Solver,
    rows: Array,
    lam: Array,
    gain: float,
    grid: Grid | None,
    limit: int | None,
    batch: Batch,
) -> Fit:
    """The lattice names the signed knots, and one solve for them gives x.

    `iterations` is 1 if that x passed the optimality check. It is more if rounding or zero weights
    led the lattice astray, and the active set had to repair its knots.
    """
    if _is_trivial(rows, lam, batch) or rows.shape[1] == 1:  # nothing to follow
        fit = exact(batch)
        return fit._replace(iterations=min(fit.iterations, 1), extras={"facets": [np.ones(1, int)]})
    problem = _centred(rows, lam, gain, batch)[0]
    signs, counts = lattice_signs(problem, grid, limit)
    fit = exact(batch._replace(start=1e-100 * (batch.high - batch.low) * signs[None]))
    proof = fit.certify(0)
    found = np.flatnonzero(signs)
    dual = np.sign(gain) * signs[found] * proof.dual[found]
    unbinding = dual < spread(lam, signs.size)[found] * (1 - 1e-9)
    repaired = unbinding.any() or not signs[proof.knots].all()
    return fit._replace(iterations=max(fit.iterations, 1 + repaired), extras={"facets": [counts]})


def _by_irls(
    exact: Solver, rows: Array, lam: Array, gain: float, limits: Limits, batch: Batch
) -> Fit:
    if _is_trivial(rows, lam, batch):
        return unpenalised(batch, rows)
    problem, units = _centred(rows, lam, gain, batch)
    scale = units.scale.item()

    def reference() -> Fit:
        fit = exact(batch)
        return fit._replace(x=(fit.x - units.offset) / scale, error=fit.error / scale)

    eps = 1e-10 if limits.eps is None else limits.eps / abs(scale * gain)
    fit = iterate(irls(problem, eps), problem, limits, batch.tolerance[0] / scale, reference)
    return units.restore(fit, gain)
