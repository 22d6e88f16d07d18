"""The first-order solvers. They differ in one line: the Penalty that each hands to `_solve`."""

from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import per_term
from .._core.jit import Array, at, in_blocks, kernel
from .._core.points import UNIT, Points, read_points
from .._core.solution import Certificate, Solution, gather, solve_each, warn_if_short
from .certificate import Penalty, certify
from .kvetsh import kvetsh
from .losses import SQUARED, Loss, proximal_newton, read_loss
from .pool import pool
from .recursion import clip_recursion
from .scan import scan_all

ZERO, INF = np.zeros(1), np.full(1, np.inf)


def fused_lasso(
    y: Any,
    lam: Any,
    *,
    sparsity: Any = 0,
    weights: Any = None,
    loss: Any = "squared",
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """A piecewise constant fit: penalty Σ lam_i·|δ_i| + Σ sparsity_i·|x_i|. Exact, in O(n).

    >>> fused_lasso([0, 0, 3, 3], 1).x
    array([0.5, 0.5, 2.5, 2.5])
    """
    points = read_points(y, weights, nan_policy, axis)
    lam = per_term("lam", lam, points.n - 1)
    beta = per_term("sparsity", sparsity, points.n, finite=True)
    return _solve(points, Penalty(lam, lam, ZERO, ZERO, beta), loss, method)


def isotonic(
    y: Any,
    *,
    increasing: bool = True,
    weights: Any = None,
    loss: Any = "squared",
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """The nearest monotone sequence: δ_i ≥ 0, or δ_i ≤ 0. Exact, in O(n).

    >>> isotonic([1, 3, 2, 4]).x
    array([1. , 2.5, 2.5, 4. ])
    """
    points = read_points(y, weights, nan_policy, axis)
    checks.choice("increasing", increasing, (True, False))
    up, down = (ZERO, INF) if increasing else (INF, ZERO)
    return _solve(points, Penalty(up, down, ZERO, ZERO, ZERO), loss, method)


def asymmetric(
    y: Any,
    lam_up: Any,
    lam_down: Any,
    *,
    free_up: Any = 0,
    free_down: Any = 0,
    weights: Any = None,
    loss: Any = "squared",
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """Penalty Σ lam_up·[δ_i − free_up]₊ + lam_down·[−δ_i − free_down]₊; inf is allowed.

    Exact, in O(n), or O(n log n) with free zones. With lam_up=0 the fit is nearly isotonic.

    >>> asymmetric([0, 4, 0], 0, 1).x
    array([0., 3., 1.])
    """
    points = read_points(y, weights, nan_policy, axis)
    given = {"lam_up": lam_up, "lam_down": lam_down, "free_up": free_up, "free_down": free_down}
    up, down, rise, fall = (per_term(name, value, points.n - 1) for name, value in given.items())
    return _solve(points, Penalty(up, down, rise, fall, ZERO), loss, method)


def barrier(
    y: Any,
    bound: Any,
    *,
    weights: Any = None,
    loss: Any = "squared",
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """The nearest sequence with |δ_i| ≤ bound_i. Exact, in O(n log n) expected time.

    >>> barrier([0, 4], 1).x
    array([1.5, 2.5])
    """
    points = read_points(y, weights, nan_policy, axis)
    bound = per_term("bound", bound, points.n - 1)
    return _solve(points, Penalty(INF, INF, bound, bound, ZERO), loss, method)


def _solve(points: Points, penalty: Penalty, name: Any, method: str) -> Solution:
    if method != "auto":
        checks.choice("method", method, ("auto",))
    y = points.y
    loss = SQUARED if name == "squared" else read_loss(name, points.like_y(y.view()))
    if not (_is_zero(penalty.free_up) and _is_zero(penalty.free_down)):
        solution = solve_each(points, lambda y, w: _solve_zoned(y, w, penalty, loss))
        return warn_if_short(solution, "narrow the range of y, or use the squared loss")
    if _is_zero(penalty.up) and _is_zero(penalty.down) and _is_zero(penalty.sparsity):
        x = y.copy()
    elif loss is SQUARED:
        x = _clip(y, points.w, penalty, 0.0)
    else:  # the penalty sees only signs, which the link keeps: solve for φ′(x) (section 3.3)
        with np.errstate(all="ignore"):
            kink = float(np.nan_to_num(loss.link(ZERO)[0], nan=-np.inf))
            if not abs(kink) < 1e150:  # 0 is outside the domain, so x has one sign
                kink = -1e150 * np.sign(y[0, 0])
            u = np.array(loss.link(y), dtype=np.float64, order="C")
            fit = _clip(u, points.w, penalty, kink)
            x = np.where(fit == kink, 0.0, loss.inverse(fit))

    def prove() -> Certificate:
        return gather(points, [certify(*points.row(s), x[s], penalty, loss) for s in range(len(x))])

    return Solution(points.labelled(x), prove)


def _solve_zoned(y: Array, w: Array, penalty: Penalty, loss: Loss) -> Solution:
    """A free zone has a width, which the link does not keep, so other losses need Newton."""

    def solve(y: Array, w: Array) -> Array:
        return kvetsh(y, w, *penalty[:4])

    if loss is SQUARED:
        x, steps, done = solve(y, w), 1, True
    else:
        x, steps, done = proximal_newton(loss, y, w, solve)
    return Solution(x, lambda: certify(y, w, x, penalty, loss), converged=done, iterations=steps)


def _is_zero(values: Array) -> bool:
    return values is ZERO or (values.item(0) == 0 and (values.size == 1 or not values.any()))


def _clip(y: Array, w: Array, penalty: Penalty, kink: float) -> Array:
    """Run the clipping recursion on each row of y, by the fastest route that applies."""
    up, down, _, _, beta = penalty
    x, n = np.empty(y.shape), y.shape[1]
    uniform, rise, fall = up.size == down.size == 1 and _is_zero(beta), up.item(0), down.item(0)
    monotone = uniform and {rise, fall} == {0, np.inf} and (w is UNIT or w.all())
    if uniform and w is UNIT and not monotone and scan_all(y, rise, fall, x):
        return x

    def work(start: int, stop: int) -> None:
        rows, weights, out = y[start:stop], w[start:stop] if len(w) > 1 else w, x[start:stop]
        if monotone:
            _pool_rows(rows, weights, 1.0 if rise == 0 else -1.0, out, np.empty((n, 2)))
        else:
            _clip_rows(rows, weights, up, down, beta, kink, out, np.empty(n))

    in_blocks(work, len(y), y.size)
    return x


@kernel
def _pool_rows(y: Array, w: Array, sign: float, x: Array, blocks: Array) -> None:
    for s in range(len(y)):
        pool(y[s], at(w, s), sign, x[s], blocks)


@kernel
def _clip_rows(
    y: Array, w: Array, up: Array, down: Array, beta: Array, kink: float, x: Array, scratch: Array
) -> None:
    for s in range(len(y)):
        clip_recursion(y[s], at(w, s), up, down, beta, kink, x[s], scratch)
