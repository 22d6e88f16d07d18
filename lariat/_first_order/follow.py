"""Section 2's abstract algorithm, written to be read beside the paper."""

from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit
from .._core.jit import EPS, Array
from ..plq import Curve
from .certificate import chain, forest_dual


class Step(NamedTuple):
    """The curves at point i, as functions of x_i."""

    ahead: Curve  # S_i: the subgradient of the least cost of the points after i
    with_loss: Curve  # S_{i−½}: the same with point i's loss added


def solve_curves(losses: list[Curve], penalties: list[Curve], batch: Batch) -> Fit:
    """One series."""
    y, w = batch.row(0)
    f = [curve.scaled(weight) for curve, weight in zip(losses, w, strict=True)]
    h = [curve.shifted(value) for curve, value in zip(f, y, strict=True)]
    x, steps = _follow(h, penalties, y[0])
    margin = min(batch.tolerance[0], 1e300) / 2
    error = margin if _holds(x, y, f, penalties, margin) else np.inf
    return Fit(
        x[None],
        np.array([error]),
        lambda _: _certify(x, y, w, f, penalties),
        extras={"curves": [steps]},
        advice="follow works in float64 alone: narrow the spread of the weights and of y, or use "
        "fused_lasso or asymmetric",
    )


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


def _near(curve: Curve, v: float, margin: float) -> tuple[float, float]:
    """The least and the greatest subgradient within `margin` of v."""
    low, high = curve.at(np.array([v - margin, v + margin]))
    return float(low[0]), float(high[1])


def _holds(x: Array, y: Array, f: list[Curve], g: list[Curve], margin: float) -> bool:
    """The test of `check.py`: is x optimal for some data within `margin` of y?"""
    near = 1e-3 * margin / x.size + 4 * EPS * (np.abs(x[1:]) + np.abs(x[:-1]))
    bounds = [*map(_near, g, np.diff(x), near), (0.0, 0.0)]
    pulls = [_near(f_i, x_i - y_i, margin) for f_i, x_i, y_i in zip(f, x, y, strict=True)]
    # On a flat stretch of a loss, ties between sums of its slopes are settled by rounding.
    slopes = np.abs([low for low, high in pulls if low == high != 0])
    spare = 1e-9 * slopes.min() if slopes.size else 0.0
    low = high = 0.0
    for (least, most), (floor, ceiling) in zip(pulls, bounds, strict=True):
        low += least - spare
        high += most + spare
        if least < most:  # draw in by the rounding of those sums
            low += 2 * EPS * min(abs(low), 1e300)
            high -= 2 * EPS * min(abs(high), 1e300)
        if low > min(high, ceiling) or high < floor:
            return False
        low, high = max(low, floor), min(high, ceiling)
    return True


def _certify(x: Array, y: Array, w: Array, f: list[Curve], g: list[Curve]) -> Certificate:
    terms = [*zip(f, x - y, strict=True), *zip(g, np.diff(x), strict=True)]
    size, n = max(np.abs(x).max(), np.abs(y).max()), x.size
    low, high = np.zeros((2, 2 * n))
    moved = 4 * EPS * size  # how far x is from the point that the gap below is of
    for k, (curve, v) in enumerate(terms):
        kink = curve.x[np.abs(curve.x - v).argmin()]
        if abs(kink - v) <= 1e-13 * size:
            moved += abs(kink - v)
            v = kink
        low[k], high[k] = curve.at(np.clip(v, *curve.domain))
    low, high = low.clip(-1e300), high.clip(None, 1e300)
    alpha = forest_dual(low[:n], high[:n], low[n:], high[n:], np.zeros(n), chain(n))[:-1]
    gap, reach = 0.0, 4 * size
    for (curve, v), a in zip(terms, [*np.diff(alpha, prepend=0, append=0), *alpha], strict=True):
        # Fenchel-Young: f(v) + f*(a) − a·v = f(v) − f(u) − a·(v − u), where u answers a.
        u = np.clip(np.clip(v, *curve.conjugate().at(a)), v - reach, v + reach)
        gap += max(curve.shifted(-u).value(v - u) - a * (v - u), 0.0)
    gap = (np.sqrt(gap) + moved * np.sqrt(w.sum() / 2)) ** 2
    values = [curve.value(v) for curve, v in terms]
    knots = np.flatnonzero(np.diff(x))
    return Certificate(alpha, sum(values[n:]), float(gap), knots, loss=sum(values[:n]))
