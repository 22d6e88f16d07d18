"""The first-order solvers. The first four differ in one line: the `Steps` handed to `fit`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import plq
from .._core import checks
from .._core.batch import one_by_one
from .._core.checks import per_term
from .._core.data import read_data
from .._core.doc import Auto, Axis, NanPolicy, documented
from .._core.pieces import Form
from .._core.solution import Solution
from .._first_order.follow import solve_curves
from .._first_order.modal import solve_modal
from .._first_order.steps import INF, ZERO, Steps, is_zero
from .._first_order.tree import read_forest, solve_tree
from .._losses.choose import BregmanLoss, Loss
from . import freedom
from .pipeline import fit


@documented
def fused_lasso(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    sparsity: ArrayLike = 0,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: Loss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """A piecewise constant fit.

    Minimises Σ w_i·loss(x_i, y_i) + Σ lam_i·|x_{i+1} − x_i| + Σ sparsity_i·|x_i|.

    Parameters
    ----------
    {y}
    {lam}
    sparsity : float or array_like
        A finite weight that pulls each point to exactly 0.
    {t}
    {weights}
    {loss}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Sections 3.1 to 3.3. Exact, in O(n), or O(n log n) for a quantile.

    Examples
    --------
    >>> fused_lasso([0, 0, 3, 3], 1).x
    array([0.5, 0.5, 2.5, 2.5])
    """
    data = read_data(y, weights, nan_policy, axis, t)
    checks.choice("method", method, ("auto",))
    lam = per_term("lam", lam, data.n - 1)
    beta = per_term("sparsity", sparsity, data.n, finite=True)
    form = Form("fused_lasso", 1, count_df=None if is_zero(beta) else freedom.nonzero_levels)
    return fit(data, Steps(lam, lam, sparsity=beta), form, loss)


@documented
def isotonic(
    y: ArrayLike,
    *,
    increasing: bool = True,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: Loss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """The nearest monotone sequence.

    Minimises Σ w_i·loss(x_i, y_i) subject to x_{i+1} ≥ x_i, or to x_{i+1} ≤ x_i.

    Parameters
    ----------
    {y}
    increasing : bool
        Whether the fit rises or falls.
    {t}
    {weights}
    {loss}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 3.1. Exact, in O(n), or O(n log n) for a quantile.

    Examples
    --------
    >>> isotonic([1, 3, 2, 4]).x
    array([1. , 2.5, 2.5, 4. ])
    """
    data = read_data(y, weights, nan_policy, axis, t)
    checks.choice("method", method, ("auto",))
    checks.choice("increasing", increasing, (True, False))
    return fit(
        data, Steps(ZERO, INF) if increasing else Steps(INF, ZERO), Form("isotonic", 1), loss
    )


@documented
def asymmetric(
    y: ArrayLike,
    lam_up: ArrayLike,
    lam_down: ArrayLike,
    *,
    free_up: ArrayLike = 0,
    free_down: ArrayLike = 0,
    weights: ArrayLike | None = None,
    loss: BregmanLoss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """A fit that pays differently for rises and for falls.

    Minimises Σ w_i·loss(x_i, y_i) + Σ lam_up·[δ_i − free_up]₊ + lam_down·[−δ_i − free_down]₊,
    where δ_i = x_{i+1} − x_i. With lam_up=0 the fit is nearly isotonic.

    Parameters
    ----------
    {y}
    lam_up, lam_down : float or array_like
        The prices of a rise and of a fall, from 0 to inf: one number, or one for each step.
    free_up, free_down : float or array_like
        How large a rise or a fall may be at no cost.
    {weights}
    {bregman}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 3.1, and the closing section for free zones. Exact, in O(n), or O(n log n) with zones.

    Examples
    --------
    >>> asymmetric([0, 4, 0], 0, 1).x
    array([0., 3., 1.])
    """
    data = read_data(y, weights, nan_policy, axis)
    checks.choice("method", method, ("auto",))
    given = {"lam_up": lam_up, "lam_down": lam_down, "free_up": free_up, "free_down": free_down}
    up, down, rise, fall = (per_term(name, value, data.n - 1) for name, value in given.items())
    steps = Steps(up, down, rise, fall)
    return fit(data, steps, Form("asymmetric", 1, sparse=not steps.zoned), loss)


@documented
def barrier(
    y: ArrayLike,
    bound: ArrayLike,
    *,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: BregmanLoss = "squared",
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """The nearest sequence that changes no faster than a bound.

    Minimises Σ w_i·loss(x_i, y_i) subject to |x_{i+1} − x_i| ≤ bound_i.

    Parameters
    ----------
    {y}
    bound : float or array_like
        From 0 to inf: one number, or one for each step. With `t` it is for each unit of time.
    {t}
    {weights}
    {bregman}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 3.5 and appendix A. Exact, in O(n log n) expected time.

    Examples
    --------
    >>> barrier([0, 4], 1).x
    array([1.5, 2.5])
    """
    data = read_data(y, weights, nan_policy, axis, t)
    checks.choice("method", method, ("auto",))
    bound = per_term("bound", bound, data.n - 1)
    if t is not None and data.n > 1:
        bound = bound * (data.grid.steps * data.grid.unit)
    return fit(data, Steps(INF, INF, bound, bound), Form("barrier", 1, sparse=False), loss)


@documented
def modal(
    y: ArrayLike,
    peaks: int = 1,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """The nearest sequence with few peaks.

    Minimises ½Σ w_i·(x_i − y_i)² subject to x having at most `peaks` local maxima.

    Parameters
    ----------
    {y}
    peaks : int
        A plateau counts once, and so does an end that stands above its neighbour.
    {weights}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 3.4. Exact. It costs O(n) for one peak, and O(peaks·n²) time and O(peaks·n) memory for
    more. The problem is not convex, so `dual` and `gap` are None.

    Examples
    --------
    >>> modal([1, 3, 2, 4, 0]).x
    array([1. , 2.5, 2.5, 4. , 0. ])
    """
    data = read_data(y, weights, nan_policy, axis)
    checks.choice("method", method, ("auto",))
    solver = partial(one_by_one, partial(solve_modal, checks.whole("peaks", peaks, 1)))
    return fit(data, solver, Form("modal", 1, count_df=freedom.unknown))


@documented
def tree_fused_lasso(
    y: ArrayLike,
    parent: ArrayLike,
    lam: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """The fused lasso on a tree or a forest.

    Minimises ½Σ w_i·(x_i − y_i)² + Σ lam_i·|x_i − x_parent[i]|.

    Parameters
    ----------
    {y}
    parent : array_like of int
        The index of each node's parent, or −1 for a root. Nodes come in any order.
    lam : float or array_like
        From 0 to inf. Like `dual` and `knots` it goes by node, each standing for the edge to its
        parent. At a root it is ignored, and `dual` is 0.
    {weights}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 3.1's recursion from the leaves up, as the closing section suggests. Exact, in
    O(n log n).

    Examples
    --------
    >>> tree_fused_lasso([0, 3, 3], [-1, 0, 0], 0.5).x
    array([1. , 2.5, 2.5])
    """
    data = read_data(y, weights, nan_policy, axis)
    checks.choice("method", method, ("auto",))
    above, order = read_forest(parent, data.n)
    lam = np.where(above < 0, 0.0, checks.each_term("lam", lam, data.n))
    form = Form("tree_fused_lasso", count_df=partial(freedom.subtrees, int(np.sum(above < 0))))
    return fit(data, partial(solve_tree, above, order, lam), form)


@documented
def follow(
    y: ArrayLike,
    penalty: ArrayLike | plq.Curve | Sequence[plq.Curve],
    *,
    loss: plq.Curve | Sequence[plq.Curve] | None = None,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
) -> Solution:
    """Any convex piecewise linear-quadratic loss and penalty, by following subgradients.

    Minimises Σ w_i·loss(x_i − y_i) + Σ penalty(x_{i+1} − x_i).

    Parameters
    ----------
    {y}
    penalty : plq.Curve, list of them, float or array_like
        One curve, or one for each step. Numbers mean lam·|δ|.
    loss : plq.Curve or list of them, optional
        One curve, or one for each point. By default it is ½r².
    {weights}
    {nan_policy}
    {axis}

    {returns}

    Notes
    -----
    Section 2's abstract algorithm. Exact, in Python, at O(n) operations on curves of up to O(n)
    vertices. `Solution.curves` holds every intermediate curve.

    Examples
    --------
    >>> follow([0, 0, 9, 0, 0], 1, loss=plq.absolute()).x
    array([0., 0., 0., 0., 0.])
    """
    data = read_data(y, weights, nan_policy, axis)
    if not _holds_curves(penalty):
        lam = checks.each_term("penalty", penalty, data.n - 1)
        curves = {value: plq.absolute(value) for value in set(lam)}
        penalty = [curves[value] for value in lam]
    penalties = _curves("penalty", penalty, data.n - 1)
    losses = _curves("loss", plq.squared() if loss is None else loss, data.n)
    solver = partial(one_by_one, partial(solve_curves, losses, penalties))
    stepped = not any(curve.x.any() or curve.a[0] == curve.a[-1] for curve in penalties)
    return fit(data, solver, Form("follow", 1, stepped, count_df=freedom.unknown), method="follow")


def _holds_curves(value: object) -> bool:
    items = value if isinstance(value, (list, tuple)) else [value]
    return all(isinstance(item, plq.Curve) for item in items)


def _curves(name: str, value: Any, count: int) -> list[plq.Curve]:
    if not _holds_curves(value):
        raise TypeError(f"{name} is {value!r}; use a curve such as lariat.plq.huber(1.0)")
    curves = list(value) if isinstance(value, (list, tuple)) else [value] * count
    if len(curves) != count:
        raise ValueError(
            f"{name} has {len(curves)} curves; give one, or {count}: one for each term"
        )
    return curves
