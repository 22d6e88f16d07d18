"""The first-order solvers."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

from numpy.typing import ArrayLike

from .. import plq
from .._core import checks
from .._core.checks import per_term
from .._core.data import Data, read_data
from .._core.doc import Auto, Axis, NanPolicy, documented
from .._first_order.steps import is_zero
from .._first_order.tree import read_forest
from .._losses.read import AnyLoss, BregmanLoss, RobustLoss, read_loss
from .._problem import penalties
from .._problem.problem import prepare
from .._results.solution import Solution, solve


@documented
def fused_lasso(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    sparsity: ArrayLike = 0,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: AnyLoss = "squared",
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
    lam = per_term("lam", lam, data.n - 1)
    beta = per_term("sparsity", sparsity, data.n, finite=True)
    return solve(prepare("fused_lasso", data, partial(penalties.fused, beta), loss, method), lam)


@documented
def isotonic(
    y: ArrayLike,
    *,
    increasing: bool = True,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: AnyLoss = "squared",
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
    Section 3.4. Exact, in O(n), or O(n log n) for a quantile.

    Examples
    --------
    >>> isotonic([1, 3, 2, 4]).x
    array([1. , 2.5, 2.5, 4. ])
    """
    data = read_data(y, weights, nan_policy, axis, t)
    checks.choice("increasing", increasing, (True, False))
    family = partial(penalties.monotone, increasing)
    return solve(prepare("isotonic", data, family, loss, method), None)


@documented
def asymmetric(
    y: ArrayLike,
    lam_up: ArrayLike,
    lam_down: ArrayLike,
    *,
    free_up: ArrayLike = 0,
    free_down: ArrayLike = 0,
    weights: ArrayLike | None = None,
    loss: AnyLoss = "squared",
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
    {loss}
    {nan_policy}
    {axis}
    {auto}

    {returns}

    Notes
    -----
    Section 3.4, and the closing section for free zones. Exact, in O(n), or O(n log n) with zones.

    Examples
    --------
    >>> asymmetric([0, 4, 0], 0, 1).x
    array([0., 3., 1.])
    """
    data = read_data(y, weights, nan_policy, axis)
    given = {"lam_up": lam_up, "lam_down": lam_down, "free_up": free_up, "free_down": free_down}
    up, down, rise, fall = (per_term(name, value, data.n - 1) for name, value in given.items())
    family, zoned = partial(penalties.asymmetric, down, rise, fall), not is_zero(rise + fall)
    return solve(prepare("asymmetric", data, family, loss, method, zoned=zoned), up)


@documented
def barrier(
    y: ArrayLike,
    bound: ArrayLike,
    *,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: Literal["squared"] | RobustLoss | BregmanLoss = "squared",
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
    {barrier_loss}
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
    bound = per_term("bound", bound, data.n - 1)
    spacing = data.grid.steps * data.grid.unit if t is not None and data.n > 1 else 1.0
    return solve(prepare("barrier", data, partial(penalties.barrier, spacing), loss, method), bound)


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
    family = partial(penalties.modal, checks.whole("peaks", peaks, 1))
    return solve(prepare("modal", data, family, method=method), None)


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
    family = partial(penalties.tree, *read_forest(parent, data.n))
    lam = per_term("lam", lam, data.n)
    return solve(prepare("tree_fused_lasso", data, family, method=method), lam)


@documented
def follow(
    y: ArrayLike,
    penalty: ArrayLike | plq.Curve | Sequence[plq.Curve],
    *,
    loss: RobustLoss | Sequence[plq.Curve] | None = None,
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
    loss : plq.Curve, list of them, "huber" or "absolute", optional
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
    lam = (_curves if _holds_curves(penalty) else per_term)("penalty", penalty, data.n - 1)
    losses = [_curves("loss", own, data.n) for own in _each_loss(loss, data)]
    return solve(prepare("follow", data, partial(penalties.curves, losses), method="follow"), lam)


def _each_loss(loss: Any, data: Data) -> list[Any]:
    """One for all the series, or one for each, if a name leaves the threshold to their noise."""
    if not isinstance(loss, str) or loss not in ("huber", "absolute"):
        return [plq.squared() if loss is None or loss == "squared" else loss]
    named: Any = read_loss(loss).on(data)
    return [named.only(s).curve() for s in range(len(data.y))]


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
