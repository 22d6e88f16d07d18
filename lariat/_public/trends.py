"""The solvers for differences of higher order, and for any filter."""

from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.batch import Batch, Fit, Solver, one_by_one
from .._core.checks import per_term
from .._core.data import read_data
from .._core.doc import Auto, Axis, NanPolicy, documented
from .._core.iterate import Limits, read_limits
from .._core.jit import Array
from .._core.pieces import Form
from .._core.solution import Solution
from .._core.timeline import Grid, even_grid
from .._first_order.steps import INF, ZERO, Steps
from .._high_order.banded import solve_filter
from .._high_order.composite import Composite, solve_shaped
from .._high_order.methods import solve_by_irls, solve_by_lattice
from .._high_order.operator import difference_rows
from .._high_order.trend import Trend
from .._losses.choose import Loss
from . import freedom
from .pipeline import fit

FilterMethod = Literal["auto", "lattice", "irls"]
OneShape = Literal["increasing", "decreasing", "convex", "concave"]
Shape = OneShape | tuple[OneShape, OneShape] | list[OneShape]
# Each shape forbids one sign of one order of difference.
SHAPES = {
    "increasing": (1, "down"),
    "decreasing": (1, "up"),
    "convex": (2, "down"),
    "concave": (2, "up"),
}


@documented
def trend_filter(
    y: ArrayLike,
    lam: ArrayLike,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: Loss = "squared",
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
        1 for constant pieces, 2 for linear ones, 3 for quadratic ones, and so on.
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
    order, grid = checks.whole("order", order, 1), data.grid
    lam = per_term("lam", lam, max(data.n - order, 0))
    solver = _shaped(order, lam, grid, shape)
    limits = read_limits(max_iter, tol, history, eps)
    if _is_other(method, max_facets):
        if shape is not None or not (isinstance(loss, str) and loss == "squared"):
            what = "loss" if shape is None else "shape"
            raise ValueError(f'{what} is not supported by method={method!r}; use method="auto"')
        exact, rows = Trend(order, lam, lam, grid), difference_rows(order, grid)
        solver = _by_method(method, exact, rows, lam, grid.gain(order), grid, limits, max_facets)
    form = Form("trend_filter", order)
    if order == 1 and isinstance(solver, partial) and shape is not None:
        form = form._replace(count_df=freedom.unknown)
    return fit(
        data, solver, form, loss, method, _resume(start, data.y.shape, data.n, solver, order)
    )


def _shaped(order: int, lam: Array, grid: Grid, shape: Any) -> Solver:
    """The cheapest solver that can price each sign of the first and the order-th differences."""
    prices = {k: {"up": ZERO, "down": ZERO} for k in (1, 2)} | {order: {"up": lam, "down": lam}}
    names = [] if shape is None else list(shape) if isinstance(shape, (tuple, list)) else [shape]
    for name in names:
        checks.choice("shape", name, SHAPES)
        if order > 2:
            raise ValueError(f"shape={shape!r} is not supported at order={order}; use order 1 or 2")
        prices[SHAPES[name][0]][SHAPES[name][1]] = INF
    if len({SHAPES[name][0] for name in names}) < len(set(names)):
        raise ValueError(f"shape={shape!r} contradicts itself; pair a direction with a curvature")
    if any(SHAPES[name][0] != order for name in names):
        both = Composite(*prices[1].values(), *prices[2].values(), grid)  # type: ignore[call-arg]
        return partial(solve_shaped, both, order)
    up, down = prices[order].values()
    return Steps(up, down) if order == 1 else Trend(order, up, down, grid)


def _resume(start: Any, shape: tuple[int, ...], n: int, solver: Solver, order: int) -> Array | None:
    if start is None:
        return None
    pieces = start._pieces if isinstance(start, Solution) else None
    if pieces is None or pieces.x.shape != shape or pieces.form.order != order:
        raise ValueError("start must be a Solution for data of the same shape, at the same order")
    if pieces.data.n != n:
        raise ValueError("start must be a Solution with as many distinct positions")
    terms = n - order if isinstance(solver, Trend) else 2 * n - 3
    fits = start._kinks is not None and start._kinks.shape[1] == terms
    return start._kinks if fits else None


def _is_other(method: str, max_facets: int | None) -> bool:
    checks.choice("method", method, ("auto", "lattice", "irls"))
    if max_facets is not None:
        checks.whole("max_facets", max_facets, 1)
    return method != "auto"


def _by_method(
    method: str,
    exact: Solver,
    rows: Array,
    lam: Array,
    gain: float,
    grid: Grid | None,
    limits: Limits,
    max_facets: int | None,
) -> Solver:
    if method == "irls":
        return partial(one_by_one, partial(solve_by_irls, exact, rows, lam, gain, limits))
    return partial(one_by_one, partial(solve_by_lattice, exact, rows, lam, gain, grid, max_facets))


@documented
def convolution_filter(
    y: ArrayLike,
    lam: ArrayLike,
    taps: ArrayLike,
    *,
    weights: ArrayLike | None = None,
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

    Minimises ½Σ w_i·(x_i − y_i)² + Σ lam_i·|np.convolve(x, taps, "valid")_i|.

    Parameters
    ----------
    {y}
    {lam}
    taps : array_like
        The filter. [1, 0, 0, 0, -1] asks for a season of four points.
    {weights}
    {nan_policy}
    {axis}
    {filter_method}
    {iterative}

    {returns}

    Notes
    -----
    Section 4 and appendix D. With k taps, a pass of "auto" costs O(k²n).

    Examples
    --------
    >>> convolution_filter([0, 5, 4, 5], 1, [1, 0, -1]).x  # x_{i+2} − x_i
    array([1., 5., 3., 5.])
    """
    data, taps = read_data(y, weights, nan_policy, axis), checks.floats("taps", taps)
    if taps.ndim != 1 or not np.isfinite(taps).all() or not taps.any():
        raise ValueError(f"taps is {taps}; give a 1-D list of finite numbers, not all 0")
    terms = max(data.n - taps.size + 1, 0)
    lam, limits = per_term("lam", lam, terms), read_limits(max_iter, tol, history, eps)
    first, last = np.flatnonzero(taps[::-1])[[0, -1]]  # zero taps at the ends leave points free
    row, k = taps[::-1][first : last + 1], int(last - first)
    inner = slice(first, first + k + terms) if terms else slice(0, 1)

    solver: Solver
    grid = None
    if not terms:
        row = np.ones(2)
    if terms and k > 0 and np.allclose(row / row[-1], difference_rows(k)[0], 1e-15, 0):
        sign, gain, row = np.sign(row[-1]), abs(row[-1]), difference_rows(k)[0]
        grid = even_grid(k + terms)
        solver = Trend(k, lam * gain, lam * gain, grid)
        lam, scale, gain = lam * gain, sign * gain, 1.0
    else:
        gain = 2.0 ** np.frexp(np.abs(row).max())[1]
        row, scale = row / gain, 1.0
        solver = partial(solve_filter, row, lam, gain)
    if _is_other(method, max_facets):
        solver = _by_method(
            method,
            solver,
            row[None],
            lam,
            gain,
            grid,
            limits._replace(eps=limits.eps and limits.eps / abs(scale)),
            max_facets,
        )
    form = Form("convolution_filter", count_df=partial(freedom.free_values, taps.size - 1))
    if grid is not None and k + 1 == taps.size:
        form = form._replace(order=k)
    return fit(data, partial(_solve_inside, solver, inner, scale), form, method=method)


def _solve_inside(solver: Solver, inner: slice, scale: float, batch: Batch) -> Fit:
    """Solve the points that the filter reaches. It is `scale` times the solver's own."""
    w = batch.w[:, inner].copy() if batch.w.shape[1] > 1 else batch.w
    if not w.any(axis=1).all():  # nothing there has weight, so 0 is as good as anything
        batch = batch._replace(y=batch.y.copy())
        batch.y[np.broadcast_to(~w.any(axis=1), len(batch.y)), inner] = 0.0
        w = w + ~w.any(axis=1, keepdims=True)
        batch = batch._replace(low=batch.y.min(axis=1), high=batch.y.max(axis=1))
    part = solver(batch._replace(y=batch.y[:, inner].copy(), w=w))
    x = batch.y.copy()
    x[:, inner] = part.x

    def certify(s: int) -> Any:
        proof = part.certify(s)
        return proof._replace(dual=proof.dual / scale)

    return part._replace(x=x, certify=certify)


@documented
def composite(
    y: ArrayLike,
    lam1: ArrayLike,
    lam2: ArrayLike,
    *,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
    method: Auto = "auto",
) -> Solution:
    """A fit that is flat where y stagnates, and linear where it trends.

    Minimises ½Σ w_i·(x_i − y_i)² + Σ lam1_i·|δ_i| + Σ lam2_i·|δ_{i+1} − δ_i|: the penalties of
    `trend_filter` at orders 1 and 2 together.

    Parameters
    ----------
    {y}
    lam1, lam2 : float or array_like
        From 0 to inf: one number each, or one for each term.
    {t}
    {weights}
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
    checks.choice("method", method, ("auto",))
    lam1 = per_term("lam1", lam1, data.n - 1)
    lam2 = per_term("lam2", lam2, max(data.n - 2, 0))
    form = Form("composite", 2, stacked=True, count_df=partial(freedom.sloped_runs, data.n))
    return fit(data, Composite(lam1, lam1, lam2, lam2, data.grid), form)


@documented
def lam_max(
    y: ArrayLike,
    *,
    order: int = 1,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    axis: Axis = 0,
) -> float | Array:
    """The least lam at which `trend_filter` has no knots.

    Parameters
    ----------
    {y}
    order : int
        As in `trend_filter`.
    {t}
    {weights}
    {nan_policy}
    {axis}

    Returns
    -------
    float or ndarray
        One value for each series.

    Notes
    -----
    It is the largest |α| of the polynomial fit (section 4), found in O(order³·n) without DDᵀ.

    Examples
    --------
    >>> round(lam_max([0, 0, 3, 3]), 12)
    3.0
    """
    flat = trend_filter(
        y, np.inf, order=order, t=t, weights=weights, nan_policy=nan_policy, axis=axis
    )
    layout = flat._pieces.data.layout
    largest = np.abs(flat.dual).max(axis=layout.axis, initial=0.0)
    return largest if layout.many else float(largest)
