"""The solvers for differences of higher order, and for any filter."""

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.checks import per_term
from .._core.data import Data, read_data
from .._core.doc import Auto, Axis, NanPolicy, Shape, documented
from .._high_order.methods import read_method
from .._losses.read import AnyLoss, TrendLoss
from .._problem import penalties
from .._problem.problem import prepare
from .._results.solution import Solution, solve

FilterMethod = Literal["auto", "lattice", "irls"]


@documented
def trend_filter(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: AnyLoss = "squared",
    shape: Shape | None = None,
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: FilterMethod = "auto",
    start: Solution | None = None,
    max_iter: int = 10_000,
    tol: float = 1e-8,
    eps: float | None = None,
    history: bool = False,
    max_facets: int | None = None,
) -> Solution:
    """A piecewise polynomial fit.

    Minimises Σ w_i·loss(x_i, y_i) + Σ lam_i·|(Dx)_i|, where Dx = np.diff(x, order). With `t` the
    differences are divided ones, scaled so that t = 0, 1, 2, ... changes nothing.

    Parameters
    ----------
    {y}
    {lam}
    order : int
        1 for constant pieces, 2 for linear ones, 3 for quadratic ones, and so on to 32.
    {t}
    {weights}
    {loss}
    shape : str or pair of str, optional
        "increasing", "decreasing", "convex" or "concave", as constraints, at orders 1 and 2.
    {nan_policy}
    {axis}
    start : Solution, optional
        A fit of the same shape at a nearby lam. It changes the work, never the answer.
    {filter_method}
    {iterative}

    {returns}

    See Also
    --------
    smooth : chooses lam and the order.

    Notes
    -----
    Section 4 and appendix D. "auto" takes tens of passes, each O(order³·n).

    Examples
    --------
    >>> trend_filter([1, 3, 2, 6], np.inf).x
    array([0.9, 2.3, 3.7, 5.1])
    """
    data = read_data(y, weights, nan_policy, axis, t)
    order, forbidden = penalties.read_order(order), penalties.read_shape(shape)
    lam = per_term("lam", lam, max(data.n - order, 0))
    how = read_method(method, max_iter, tol, history, eps, max_facets)
    family = partial(penalties.trend, order, data.grid, forbidden, how)
    problem = prepare("trend_filter", data, family, loss, method, order=order, shape=shape)
    if start is not None:
        _check_start(start, data, order)
    return solve(problem, lam, start)


def _check_start(start: Any, data: Data, order: int) -> None:
    if isinstance(start, Solution):
        problem, lam, x, *_ = start._origin
        if x.shape == data.y.shape and problem.penalties(lam)[0].form.order == order:
            if problem.data.n != data.n:
                raise ValueError("start must be a Solution with as many distinct positions")
            return
    raise ValueError("start must be a Solution for data of the same shape, at the same order")


@documented
def convolution_filter(
    y: ArrayLike,
    lam: ArrayLike,
    taps: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    loss: TrendLoss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: FilterMethod = "auto",
    max_iter: int = 10_000,
    tol: float = 1e-8,
    eps: float | None = None,
    history: bool = False,
    max_facets: int | None = None,
) -> Solution:
    """A fit on which a filter of your choice is mostly 0.

    Minimises Σ w_i·loss(x_i, y_i) + Σ lam_i·|np.convolve(x, taps, "valid")_i|.

    Parameters
    ----------
    {y}
    {lam}
    taps : array_like
        The filter. [1, 0, 0, 0, -1] asks for a season of four points.
    {weights}
    {trend_loss}
    {nan_policy}
    {axis}
    {filter_method}
    {iterative}

    {returns}

    Notes
    -----
    Section 4 and appendix D. With k taps, a pass of "auto" costs O(k²n). A difference at any
    lag is as quick as `trend_filter`.

    Examples
    --------
    >>> convolution_filter([0, 5, 4, 5], 1, [1, 0, -1]).x  # x_{i+2} − x_i
    array([1., 5., 3., 5.])
    """
    data, taps = read_data(y, weights, nan_policy, axis), checks.floats("taps", taps)
    if taps.ndim != 1 or not np.isfinite(taps).all() or not taps.any():
        raise ValueError(f"taps is {taps}; give a 1-D list of finite numbers, not all 0")
    lam = per_term("lam", lam, max(data.n - taps.size + 1, 0))
    how = read_method(method, max_iter, tol, history, eps, max_facets)
    family = partial(penalties.convolution, taps.copy(), data.n, how)
    return solve(prepare("convolution_filter", data, family, loss, method), lam)


@documented
def composite(
    y: ArrayLike,
    lam1: ArrayLike,
    lam2: ArrayLike,
    *,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: TrendLoss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """A fit that is flat where y stagnates, and linear where it trends.

    Minimises Σ w_i·loss(x_i, y_i) + Σ lam1_i·|δ_i| + Σ lam2_i·|δ_{i+1} − δ_i|: the penalties of
    `trend_filter` at orders 1 and 2 together.

    Parameters
    ----------
    {y}
    lam1, lam2 : float or array_like
        From 0 to inf: one number each, or one for each term.
    {t}
    {weights}
    {trend_loss}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 7. Exact, in passes of O(n). D stacks the n − 1 first differences on the n − 2 second
    ones, and `dual` and `knots` index that stack: knot k ≥ n − 1 is a kink at point k − n + 2.

    Examples
    --------
    >>> composite([0, 0, 0, 2, 4, 6], 1, 0.25).knots  # three rising steps, and a kink at point 2
    array([2, 3, 4, 6])
    """
    data = read_data(y, weights, nan_policy, axis, t)
    lam1 = per_term("lam1", lam1, data.n - 1)
    lam2 = per_term("lam2", lam2, max(data.n - 2, 0))
    family = partial(penalties.composite, data.grid, lam2)
    return solve(prepare("composite", data, family, loss, method), lam1)
