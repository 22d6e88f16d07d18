"""Section 2's abstract algorithm, written to be read beside the paper."""

from typing import Any, NamedTuple

import numpy as np

from .. import plq
from .._core import checks
from .._core.jit import EPS, Array
from .._core.points import read_points
from .._core.solution import Certificate, Solution, solve_each
from ..plq import Curve
from .certificate import chain_dual


class Step(NamedTuple):
    """The curves at point i, as functions of x_i."""

    ahead: Curve  # S_i: the subgradient of the least cost of the points after i
    with_loss: Curve  # S_{i−½}: the same with point i's loss added


def follow(
    y: Any,
    penalty: Any,
    *,
    loss: Any = None,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
) -> Solution:
    """Minimise Σ w_i·loss(x_i − y_i) + Σ penalty(δ_i) by following subgradients.

    `loss` (squared by default) and `penalty` are each a `plq.Curve`, or a list with one for each
    term. Numbers as the penalty mean lam·|δ|. `Solution.curves` holds every intermediate curve.
    Exact, in Python, at O(n) operations on curves of up to O(n) vertices.

    >>> follow([0, 0, 9, 0, 0], 1, loss=plq.absolute()).x
    array([0., 0., 0., 0., 0.])
    """
    points = read_points(y, weights, nan_policy, axis)
    if not _holds_curves(penalty):
        lam = checks.each_term("penalty", penalty, points.n - 1)
        curves = {value: plq.absolute(value) for value in set(lam)}
        penalty = [curves[value] for value in lam]
    g = _curves("penalty", penalty, points.n - 1)
    losses = _curves("loss", plq.squared() if loss is None else loss, points.n)

    def solve(y: Array, w: Array) -> Solution:
        f = [curve.scaled(weight) for curve, weight in zip(losses, w, strict=True)]
        x, steps = _follow([curve.shifted(v) for curve, v in zip(f, y, strict=True)], g, y[0])
        return Solution(x, lambda: _certify(x, y, f, g), "follow", curves=steps)

    return solve_each(points, solve)


def _follow(h: list[Curve], g: list[Curve], near: float) -> tuple[Array, list[Step]]:
    # Backward. Adding h_i moves the curve vertically; adding ∂g* to its inverse, horizontally.
    ahead = Curve(near, 0)
    steps = [Step(ahead, ahead + h[-1])]
    for h_i, g_i in zip(h[-2::-1], g[::-1], strict=True):
        ahead = (steps[-1].with_loss.conjugate() + g_i.mirrored().conjugate()).conjugate()
        steps.append(Step(ahead, ahead + h_i))
    steps.reverse()
    # Forward. Given x_i, the next point minimises its own curve plus the penalty between them.
    x = [_root(steps[0].with_loss, near)]
    for step, g_i in zip(steps[1:], g, strict=True):
        x.append(_root(step.with_loss + g_i.shifted(x[-1]), x[-1]))
    return np.array(x), steps


def _root(curve: Curve, near: float) -> float:
    """The minimiser nearest to `near`."""
    inverse = curve.conjugate()
    level = np.clip(0.0, *inverse.domain)  # a flat end may miss 0 by rounding
    if abs(level) > 1e-9 * np.abs(curve.a).max():
        raise ValueError("the objective is unbounded below; use a loss that has a minimum")
    root = float(np.clip(near, *inverse.at(level)))
    return near if abs(root - near) <= 4 * EPS * abs(near) else root


def _certify(x: Array, y: Array, f: list[Curve], g: list[Curve]) -> Certificate:
    terms = [*zip(f, x - y, strict=True), *zip(g, np.diff(x), strict=True)]
    size, n = max(np.abs(x).max(), np.abs(y).max()), x.size
    low, high = np.empty((2, len(terms)))
    for k, (curve, v) in enumerate(terms):
        kink = curve.x[np.abs(curve.x - v).argmin()]
        low[k], high[k] = curve.at(
            np.clip(kink if abs(kink - v) <= 1e-13 * size else v, *curve.domain)
        )
    alpha = chain_dual(low[:n], high[:n], low[n:], high[n:])
    gap, reach = 0.0, 4 * size
    for (curve, v), a in zip(terms, [*np.diff(alpha, prepend=0, append=0), *alpha], strict=True):
        # Fenchel-Young: f(v) + f*(a) − a·v = f(v) − f(u) − a·(v − u), where u answers a.
        inverse = curve.conjugate()
        u = np.clip(np.clip(v, *inverse.at(a)), v - reach, v + reach)
        gap += max(curve.value(v) - curve.value(u) - a * (v - u), 0.0)
    objective = sum(curve.value(v) for curve, v in terms)
    return Certificate(alpha, objective, float(gap), np.flatnonzero(np.diff(x)))


def _holds_curves(value: Any) -> bool:
    items = value if isinstance(value, (list, tuple)) else [value]
    return all(isinstance(item, Curve) for item in items)


def _curves(name: str, value: Any, count: int) -> list[Curve]:
    if not _holds_curves(value):
        raise TypeError(f"{name} is {value!r}; use a curve such as lariat.plq.huber(1.0)")
    curves = [value] * count if isinstance(value, Curve) else list(value)
    if len(curves) != count:
        raise ValueError(
            f"{name} has {len(curves)} curves; give one, or {count}: one for each term"
        )
    return curves
