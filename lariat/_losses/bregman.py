"""Bregman losses (section 3.3), each given by its link φ′, and Newton's method over them."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.batch import Batch, Certificate, Fit, Solver, batch_of, one_by_one
from .._core.jit import EPS, Array
from .._core.ties import solve_pooled
from .._first_order.certificate import balance, rounding
from .._first_order.steps import ZERO, Steps, is_zero

Map = Callable[[Array], Array]


class Bregman(NamedTuple):
    link: Map
    inverse: Map
    divergence: Callable[[Array, Array], Array]
    domain: str
    instead: str = "another loss"


def _kl(x: Array, y: Array) -> Array:
    return x * np.log(np.where(x > 0, x, y) / y) - (x - y)


BREGMAN = {
    "kl": Bregman(np.log, np.exp, _kl, "values above 0", "loss='poisson' for counts"),
    "binary_entropy": Bregman(
        lambda x: np.log(x) - np.log1p(-x),
        lambda u: np.exp(-np.logaddexp(0, -u)),
        lambda x, y: _kl(x, y) + _kl(1 - x, 1 - y),
        "values strictly between 0 and 1",
        "loss='logistic' for 0/1 data",
    ),
    "itakura_saito": Bregman(
        lambda x: -1 / np.where(x > 0, x, 0.0),
        lambda u: -1 / u,
        lambda x, y: (x - y) / y - np.log(x / y),
        "values above 0",
    ),
}


def read_bregman(loss: Any, y: Array) -> Bregman:
    """Look up or build the loss, and check that y lies inside its domain."""
    found = BREGMAN[loss] if isinstance(loss, str) else _from_link(*loss)
    with np.errstate(all="ignore"):
        outside = ~np.isfinite(found.link(y))
    if outside.any():
        raise ValueError(
            f"{checks.first('y', y, outside)}, but this loss needs {found.domain}; "
            f"clip y into that range or use {found.instead}"
        )
    if not isinstance(loss, str):
        values = np.unique(y)
        u, size = found.link(values), np.abs(values).max()
        if np.any(np.diff(u) < 0) or not np.allclose(found.inverse(u), values, 1e-6, 1e-9 * size):
            raise ValueError(
                "loss must be a pair (link, inverse) with an increasing link, but on "
                "y the link falls or the inverse does not undo it"
            )
    return found


def _from_link(link: Map, inverse: Map) -> Bregman:
    def divergence(x: Array, y: Array) -> Array:
        from scipy.integrate import quad_vec

        # D(x, y) is the integral of φ′(s) − φ′(y) from y to x.
        u = link(y)
        return quad_vec(
            lambda s: (link(y + s * (x - y)) - u) * (x - y), 0, 1, epsrel=1e-12, limit=200
        )[0]

    return Bregman(link, inverse, divergence, "values where its link is finite")


def solve_bregman(loss: Bregman, steps: Steps, starts: Array | None, batch: Batch) -> Fit:
    def pooled(penalty: Steps) -> Solver:
        return penalty if starts is None else partial(solve_pooled, penalty, starts)

    if steps.zoned:  # a free zone has a width, which the link does not keep
        fit = one_by_one(partial(_newton, loss, pooled(steps)), batch)
    elif starts is None and is_zero(steps.up) and is_zero(steps.down) and is_zero(steps.sparsity):
        fit = steps(batch)
    else:  # the penalty sees only signs, which the link keeps: solve for φ′(x)
        with np.errstate(all="ignore"):
            kink = float(np.nan_to_num(loss.link(ZERO)[0], nan=-np.inf))
            if not abs(kink) < 1e150:  # 0 is outside the domain, so x has one sign
                kink = -1e150 * np.sign(batch.y[0, 0])
            u = np.array(loss.link(batch.y), dtype=np.float64, order="C")
            flattest = np.array([_flattest(loss, y) for y in batch.y])
            fit = pooled(steps._replace(kink=kink))(
                batch_of(u, batch.w, batch.tolerance * flattest)
            )
            x = np.where(fit.x == kink, 0.0, loss.inverse(fit.x))
        fit = fit._replace(x=x, error=fit.error / flattest)
    return fit._replace(certify=lambda s: _certify(loss, steps, starts, *batch.row(s), fit.x[s]))


def _flattest(loss: Bregman, y: Array) -> float:
    """The least φ″ over the range of y, which turns an error in φ′(x) into one in x."""
    low, high = y.min(), y.max()
    if low == high:
        return abs(float(loss.link(y[:1])[0]) / low) if low else 1.0
    return float(_slope(loss.link, np.linspace(low, high, 33), low, high).min())


def _certify(
    loss: Bregman, steps: Steps, starts: Array | None, y: Array, w: Array, x: Array
) -> Certificate:
    with np.errstate(all="ignore"):
        pull = np.where(w > 0, w * (loss.link(x) - loss.link(y)), 0.0)
        give = np.where(w > 0, w * rounding(loss.link(x), loss.link(y)), 0.0)
        value = np.where(w > 0, w * loss.divergence(x, y), 0.0).sum()
    reach = np.ptp([x, y]) + (np.abs(y).max() if steps.sparsity.any() else 0.0)
    if starts is not None:
        pull, give, w = (np.add.reduceat(v, starts) for v in (pull, give, w))
        x = x[starts]
    found = balance(steps, x, (pull, pull), give)
    with np.errstate(all="ignore"):  # D(x, x̃) ≤ (x − x̃)·(φ′(x) − φ′(x̃)), where x̃ answers α
        answers = [loss.inverse(loss.link(x) + side * found.residual / w) for side in (-1, 1)]
        distance = np.abs(answers - x).max(axis=0)
    gap = found.residual @ np.fmin(distance, reach) + found.slack
    return Certificate(found.alpha[:-1], found.penalty, float(gap), found.knots, float(value))


def _newton(loss: Bregman, solver: Solver, batch: Batch) -> Fit:
    """Minimise a Bregman loss on one series with a solver for weighted squares.

    The link is linearised at p. The model then proposes two points, its minimiser x and the point
    where the true link has the model's value; moving to the nearer one never overshoots.
    """
    y, w = batch.row(0)
    low, high, u = y.min(), y.max(), loss.link(y)  # the optimum lies in [low, high]
    if low == high:
        return solver(batch)
    p, best, damping = y, np.inf, 1.0
    for iteration in range(1, 301):
        value = loss.link(p)
        curvature = _slope(loss.link, p, low, high)
        z = p - (value - u) / curvature
        fit = solver(batch_of(z[None], (w * curvature)[None], batch.tolerance))
        with np.errstate(all="ignore"):
            other = loss.inverse(np.clip(value + curvature * (fit.x[0] - p), u.min(), u.max()))
        x = np.clip(fit.x[0], low, high)
        # What the model got wrong at x, in units of x: the error left in stationarity.
        wrong = np.abs((loss.link(x) - value) / curvature - (x - p))[w > 0]
        size = np.abs(p) + np.abs(value - u) / curvature + np.abs(value) / curvature
        error = np.max(wrong / size[w > 0].clip(EPS * (high - low)))
        if error <= 64 * EPS or (error < 1e-9 and error >= best):
            break
        if iteration > 30 and error >= best:
            damping = 0.5
        best = min(best, error)
        p = p + damping * (np.where(np.abs(other - p) < np.abs(x - p), other, x) - p)
    return fit._replace(x=x[None], error=fit.error + wrong.max(), iterations=iteration)


def _slope(link: Map, p: Array, low: float, high: float) -> Array:
    """φ″ by differences inside [low, high]. Its error slows Newton but cannot move the answer."""
    room = np.minimum(p - low, high - p)
    step = 1e-5 * np.where(p == 0, high - low, np.abs(p))
    if low > 0 and high < 1:  # a link on probabilities may be steep at either end
        step = 1e-5 * np.minimum(p, 1 - p)
    step = np.maximum(np.maximum(step, 1e-7 * room), 64 * EPS * np.abs(p))
    a, b = np.maximum(p - step, low), np.minimum(p + step, high)
    slope = (link(b) - link(a)) / (b - a)
    return np.where(
        slope > 0, slope, (link(np.array([high])) - link(np.array([low]))) / (high - low)
    )
