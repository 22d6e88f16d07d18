"""The solvers whose points may be vectors: the group fused lasso, and the quadratic penalty."""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.data import read_data
from .._core.doc import Auto, Axis, NanPolicy, documented
from .._core.iterate import read_limits
from .._losses.read import TrendLoss, read_loss
from .._problem import penalties
from .._problem.problem import prepare
from .._results.solution import Solution, solve
from .._vector.quadratic import read_metric


@documented
def group_fused_lasso(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    norm: float = 2,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    method: Literal["auto", "surrogate", "slack", "dpg", "fista"] = "auto",
    max_iter: int = 10_000,
    tol: float = 1e-8,
    eps: float | None = None,
    step: float = 0.25,
    history: bool = False,
) -> Solution:
    """Change points shared by all the columns of y.

    Minimises ½Σ w_i·‖x_i − y_i‖² + Σ lam_i·‖x_{i+1} − x_i‖ over the rows x_i.

    Parameters
    ----------
    y : array_like, shape (n, d)
        One point in each row. It is never modified.
    {lam}
    norm : {2, np.inf}
        The norm in the penalty.
    weights : array_like, optional
        One number, 0 or more, for each row.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or gives its whole row weight 0.
    method : {"auto", "surrogate", "slack", "dpg", "fista"}
        "auto" is exact, with equal rows where they fuse. The others iterate: the paper's
        surrogate (norm 2), its slack method (norm inf), and dual projected gradient, plain or
        with momentum.
    step : float
        The step of "dpg" and "fista".
    {iterative}

    {returns}

    Notes
    -----
    Sections 6.1 and 6.2, and appendices B and C. "auto" takes O(nd) memory.

    Examples
    --------
    >>> group_fused_lasso([[0, 0], [6, 8]], 2.5).x
    array([[1.5, 2. ],
           [4.5, 6. ]])
    """
    data = read_data(y, weights, nan_policy, 0, joint=True)
    checks.choice("norm", norm, (2, np.inf))
    lam, limits = checks.per_term("lam", lam, data.n - 1), read_limits(max_iter, tol, history, eps)
    largest = 0.25 if method == "fista" else 0.5
    if checks.number("step", step, positive=True) > largest:
        raise ValueError(f"step is {step}, at which {method} can diverge; use at most {largest}")
    family = partial(penalties.group, data.n, float(norm), method, limits, step)
    return solve(prepare("group_fused_lasso", data, family, method=method, norm=norm), lam)


@documented
def quadratic(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    order: int = 1,
    t: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: TrendLoss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis | None = None,
    method: Auto = "auto",
) -> Solution:
    """A smooth fit with no knots: the Whittaker smoother, and at order 2 Hodrick and Prescott's.

    Minimises Σ w_i·loss(x_i, y_i) + ½Σ lam_i·(Dx)_i², with D as in `trend_filter`.

    Parameters
    ----------
    {y}
    {lam}
    order : int
        Of the differences. Quarterly data take the usual lam=1600 at order 2.
    {t}
    Q : array_like, shape (d, d) or (n, d, d), optional
        At order 1, the loss of row i of y (n, d) becomes ½·w_i·(x_i − y_i)ᵀQ_i(x_i − y_i).
    {weights}
    {trend_loss}
    {nan_policy}
    axis : int or str, optional
        The axis along which each series runs, by default the first. At order 1, without this,
        `t` or `loss`, the rows of a 2-D y are points, and one with any NaN is omitted whole.
    {auto}

    {returns}

    Notes
    -----
    Section 5, in a stable form. Exact, in O(order³·n) for each series. With Q it costs O(nd²), or
    O(nd³) if Q varies.

    Examples
    --------
    >>> quadratic([0, 3], 1).x
    array([1., 2.])
    """
    order, shape = penalties.read_order(order), checks.floats("y", y).shape
    each_own = len(shape) > 2 or (len(shape) == 2 and shape[1] > 1 and np.shape(weights) == shape)  # type: ignore[arg-type]
    plain = order == 1 and t is None and axis is None and read_loss(loss).family == "squared"
    along = t is not None or axis not in (None, 0)
    joint = (Q is not None and not along) or (plain and not each_own)
    data = read_data(y, weights, nan_policy, axis or 0, t, joint)
    lam = checks.per_term("lam", lam, max(data.n - order, 0))
    if joint:
        metric = None if Q is None else read_metric(Q, data.n, len(data.y))
        family = partial(penalties.quadratic, data.n, metric)
    else:
        family = partial(penalties.whittaker, order, data.grid)
    call = {"order": order, "Q": Q is not None, "along": along}
    return solve(prepare("quadratic", data, family, loss, method, **call), lam)
