"""The paper's own methods for a filter, the lattice and IRLS, as solvers of one series."""

import numpy as np

from .._core.batch import Batch, Fit, Solver, Units, normalise
from .._core.checks import spread
from .._core.iterate import Limits, iterate
from .._core.jit import Array
from .._core.timeline import Grid
from .irls import irls
from .lattice import lattice_signs
from .operator import Problem
from .trend import unpenalised


def _is_trivial(rows: Array, lam: Array, batch: Batch) -> bool:
    return batch.y.shape[1] < rows.shape[1] or not lam.any()


def _centred(rows: Array, lam: Array, gain: float, given: Batch) -> tuple[Problem, float, Units]:
    """The problem with y spanning (−1, 1), as these methods' fixed thresholds assume.

    Also return the offset, and the units after it. D is gain·rows.
    """
    n = given.y.shape[1]
    blind = np.abs(rows.sum(axis=1)).max() <= 1e-12 * np.abs(rows).max()  # to a constant
    offset = given.low[0] / 2 + given.high[0] / 2 if blind else 0.0
    centred = given._replace(y=given.y - offset, low=given.low - offset, high=given.high - offset)
    batch, units = normalise(centred, shift=False)
    lam = spread(units.lam(lam, abs(gain))[0], n - rows.shape[1] + 1)
    return Problem(*batch.row(0), lam, rows), offset, units


def solve_by_lattice(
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


def solve_by_irls(
    exact: Solver, rows: Array, lam: Array, gain: float, limits: Limits, batch: Batch
) -> Fit:
    if _is_trivial(rows, lam, batch):
        return unpenalised(batch, rows)
    problem, offset, units = _centred(rows, lam, gain, batch)
    scale = units.scale.item()

    def reference() -> Fit:
        fit = exact(batch)
        return fit._replace(x=(fit.x - offset) / scale, error=fit.error / scale)

    eps = 1e-10 if limits.eps is None else limits.eps / abs(scale * gain)
    fit = iterate(irls(problem, eps), problem, limits, batch.tolerance[0] / scale, reference)
    return units._replace(offset=np.array([[offset]])).restore(fit, gain)
