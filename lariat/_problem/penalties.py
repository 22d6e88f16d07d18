"""Each family of penalties: a function whose last argument is λ, and which picks the solver.

They stand at module level, so that a result, which keeps its problem, can be pickled.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from .. import plq
from .._core import checks
from .._core.batch import Solver, one_by_one
from .._core.iterate import Limits
from .._core.jit import Array
from .._core.penalty import Form, Penalty
from .._core.timeline import Grid, even_grid
from .._first_order.follow import solve_curves
from .._first_order.modal import solve_modal
from .._first_order.steps import INF, ZERO, Steps, is_zero
from .._first_order.tree import solve_tree
from .._high_order.banded import solve_filter
from .._high_order.composite import Composite, solve_shaped
from .._high_order.driver import MAX_ORDER
from .._high_order.methods import AUTO, Method
from .._high_order.operator import difference_rows
from .._high_order.strands import find_strands
from .._high_order.trend import Trend
from .._high_order.whittaker import solve_whittaker
from .._vector.group import solve_group
from .._vector.quadratic import solve_quadratic

# Each shape forbids one sign of one order of difference.
SHAPES = {
    "increasing": (1, "down"),
    "decreasing": (1, "up"),
    "convex": (2, "down"),
    "concave": (2, "up"),
}
Forbidden = frozenset[tuple[int, str]]
STEPPED, SMOOTH = Form(1), Form(1, sparse=False)


def _by_steps(steps: Steps, form: Form = STEPPED) -> Penalty:
    return Penalty(steps, form, steps, blind=is_zero(steps.sparsity))


def fused(sparsity: Array, lam: Array) -> Penalty:
    return _by_steps(Steps(lam, lam, sparsity=sparsity))


def monotone(increasing: bool, lam: None) -> Penalty:
    return _by_steps(Steps(ZERO, INF) if increasing else Steps(INF, ZERO))


def asymmetric(lam_down: Array, free_up: Array, free_down: Array, lam_up: Array) -> Penalty:
    steps = Steps(lam_up, lam_down, free_up, free_down)
    return _by_steps(steps, SMOOTH if steps.zoned else STEPPED)


def barrier(spacing: Array | float, bound: Array) -> Penalty:
    reach = bound * spacing
    return _by_steps(Steps(INF, INF, reach, reach), SMOOTH)


def modal(peaks: int, lam: None) -> Penalty:
    return Penalty(partial(one_by_one, partial(solve_modal, peaks)), STEPPED)


def tree(above: Array, order: Array, lam: Array) -> Penalty:
    on_edges = np.where(above < 0, 0.0, lam)
    return Penalty(partial(solve_tree, above, order, on_edges), Form())


def curves(losses: list[list[plq.Curve]], lam: Array | list[plq.Curve]) -> list[Penalty]:
    """Numbers mean λ·|δ|. `follow` solves under its own losses: one list, or one a series."""
    if isinstance(lam, np.ndarray):
        shared = {value: plq.absolute(value) for value in set(lam)}
        lam = [shared[value] for value in checks.spread(lam, len(losses[0]) - 1)]
    stepped = not any(curve.x.any() or curve.a[0] == curve.a[-1] for curve in lam)
    solvers = [partial(one_by_one, partial(solve_curves, own, lam)) for own in losses]
    return [Penalty(solver, STEPPED if stepped else SMOOTH) for solver in solvers]


def read_order(order: Any) -> int:
    order = checks.whole("order", order, 1)
    if order > MAX_ORDER:
        raise ValueError(f"order is {order}; use at most {MAX_ORDER}. Orders 1 to 4 are the usual")
    return order


def read_shape(shape: Any) -> Forbidden:
    names = [] if shape is None else shape if isinstance(shape, (tuple, list)) else [shape]
    for name in names:
        checks.choice("shape", name, SHAPES)
    forbidden = frozenset(SHAPES[name] for name in names)
    if len(dict(forbidden)) < len(forbidden):
        raise ValueError(f"shape={shape!r} contradicts itself; pair a direction with a curvature")
    return forbidden


def trend(order: int, grid: Grid, forbidden: Forbidden, method: Method, lam: Array) -> Penalty:
    """The cheapest solver that can price each sign of the first and the order-th differences."""

    def prices(k: int) -> list[Array]:
        own = lam if k == order else ZERO
        return [INF if (k, sign) in forbidden else own for sign in ("up", "down")]

    (up, down), form = prices(order), Form(order)
    if method.name != "auto":
        exact, rows = Trend(order, lam, lam, grid), difference_rows(order, grid)
        return Penalty(method.solver(exact, rows, lam, grid.gain(order), grid), form)
    if any(k != order for k, _ in forbidden):
        both = Composite(*prices(1), *prices(2), grid)  # type: ignore[arg-type, call-arg]
        return Penalty(partial(solve_shaped, both, order), form)
    return _by_steps(Steps(up, down)) if order == 1 else Penalty(Trend(order, up, down, grid), form)


def plain_trend(order: int, grid: Grid, forbidden: Forbidden = frozenset()) -> Any:
    return partial(trend, order, grid, forbidden, AUTO)


def convolution(taps: Array, n: int, method: Method, lam: Array) -> Penalty:
    """Taps that are a difference go to its own solver. The paper's methods take them as given."""
    strands = find_strands(taps, n, method.name == "auto")
    row, lam = strands.row, strands.prices(lam)
    k = row.size - 1 if strands.terms.size else 0

    solver: Solver
    if 0 < k <= MAX_ORDER and _is_a_difference(row.tolist()):
        scale, row, gain = row[-1], difference_rows(k)[0], 1.0
        grid, lam = even_grid(strands.points.size), lam * abs(scale)
        solver = Steps(lam, lam) if k == 1 and method.name == "auto" else Trend(k, lam, lam, grid)
    else:
        gain = 2.0 ** np.frexp(np.abs(row).max())[1]
        scale, row, grid = 1.0, row / gain, None
        solver = partial(solve_filter, row, lam, gain)
    if method.name != "auto":
        limits = method.limits._replace(eps=method.limits.eps and method.limits.eps / abs(scale))
        solver = method._replace(limits=limits).solver(solver, row[None], lam, gain, grid)
    form = Form(k if grid is not None and k + 1 == taps.size else None)
    return Penalty(partial(strands.solve, solver, scale), form, blind=math.fsum(row) == 0)


def _is_a_difference(row: list[float]) -> bool:
    return all(
        math.isclose(tap / row[-1], (-1) ** j * math.comb(len(row) - 1, j), rel_tol=1e-15)
        for j, tap in enumerate(row[::-1])
    )


def composite(grid: Grid, lam2: Array, lam1: Array) -> Penalty:
    return Penalty(Composite(lam1, lam1, lam2, lam2, grid), Form(2, stacked=True))


def whittaker(order: int, grid: Grid, lam: Array) -> Penalty:
    return Penalty(partial(solve_whittaker, order, lam, grid), Form(order, sparse=False))


def quadratic(n: int, metric: Array | None, lam: Array) -> Penalty:
    return Penalty(partial(solve_quadratic, checks.spread(lam, n - 1), metric), SMOOTH)


def group(n: int, norm: float, method: str, limits: Limits, step: float, lam: Array) -> Penalty:
    solver = partial(solve_group, checks.spread(lam, n - 1), norm, method, limits, step)
    return Penalty(solver, STEPPED)
