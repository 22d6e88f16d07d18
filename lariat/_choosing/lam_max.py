"""The least λ at which a trend filter has no knots."""

import numpy as np
from numpy.typing import ArrayLike

from .._core.data import read_data
from .._core.doc import Axis, NanPolicy, documented
from .._core.jit import Array
from .._losses.read import AnyLoss
from .._losses.sides import SPARE
from .._problem.penalties import plain_trend, read_order
from .._problem.problem import Problem, prepare
from .._results.solution import solve

CLEAR = 1e-5  # any nearer to a λ at which fits tie, a kinked loss is slow to prove


@documented
def lam_max(
    y: ArrayLike,
    *,
    order: int = 1,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: AnyLoss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
) -> float | Array:
    """The least lam at which the fused lasso, or the trend filter of this order, has no knots.

    Parameters
    ----------
    {y}
    order : int
        1 by default, as in `fused_lasso`. For `trend_filter` at its own default, give 2.
    {t}
    {weights}
    {loss}
    {nan_policy}
    {axis}

    Returns
    -------
    float or ndarray
        One value for each series.

    Notes
    -----
    It is the largest |α| of the polynomial fit (section 4), found in O(order³·n) without DDᵀ.
    Under a quantile loss, fits with knots are as good at exactly this lam, but not above it.

    Examples
    --------
    >>> round(lam_max([0, 0, 3, 3]), 12)
    3.0
    """
    data, order = read_data(y, weights, nan_policy, axis, t), read_order(order)
    problem = prepare("lam_max", data, plain_trend(order, data.grid), loss, order=order)
    flat = solve(problem, np.inf)
    largest = np.asarray(np.abs(flat.dual).max(axis=data.layout.axis, initial=0.0))
    for s in np.flatnonzero(largest).tolist() if problem.loss.kinked else ():
        largest.flat[s] = _least(problem.only(s), flat._origin.x[s], order, largest.flat[s])
    return largest if data.layout.many else float(largest)


def _least(problem: Problem, flat: Array, order: int, lam: float) -> float:
    """Where more than `order` points sit on a kink of the loss, α is not unique, and only a bound.

    The answer is the most that any x gains in loss for each unit of |Dx|, which Dinkelbach's
    iteration finds from below. Only the signs of the residuals matter.
    """
    data = problem.data
    residual = data.y - flat
    signs = np.sign(residual) * (np.abs(residual) > 1e-3 * problem.tolerance)
    if np.sum((signs == 0) & (data.weights > 0)) <= order:
        return lam
    problem = problem.on(data.holding(signs))
    level = np.sum(data.weights * problem.loss.deviance(0 * signs, signs))
    best, lam = 0.0, lam / 2
    for _ in range(50 if level else 0):
        proof = problem.solve(float(lam)).certify(0)
        pays = proof.knots.size and proof.loss < (1 - SPARE) * level  # by more than rounding
        gain = lam * (level - proof.loss) / proof.penalty if pays else 0.0
        if best and gain <= best * (1 + 1e-12):
            break
        best = gain
        lam = gain * (1 - CLEAR) if gain else lam / 8
    return float(best)
