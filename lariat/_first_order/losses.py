"""Bregman losses (section 3.3), each given by its link φ′, and Newton's method over them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.jit import EPS, Array

Map = Callable[[Array], Array]


class Loss(NamedTuple):
    link: Map
    inverse: Map
    divergence: Callable[[Array, Array], Array]
    domain: str


def _kl(x: Array, y: Array) -> Array:
    return x * np.log(np.where(x > 0, x, y) / y) - (x - y)


SQUARED = Loss(lambda x: x, lambda u: u, lambda x, y: (x - y) ** 2 / 2, "finite values")
LOSSES = {
    "squared": SQUARED,
    "kl": Loss(np.log, np.exp, _kl, "values above 0"),
    "binary_entropy": Loss(
        lambda x: np.log(x) - np.log1p(-x),
        lambda u: np.exp(-np.logaddexp(0, -u)),
        lambda x, y: _kl(x, y) + _kl(1 - x, 1 - y),
        "values strictly between 0 and 1",
    ),
    "itakura_saito": Loss(
        lambda x: -1 / np.where(x > 0, x, 0.0),
        lambda u: -1 / u,
        lambda x, y: (x - y) / y - np.log(x / y),
        "values above 0",
    ),
}


def read_loss(loss: Any, y: Array) -> Loss:
    """Look up or build the loss, and check that y lies inside its domain."""
    if isinstance(loss, (tuple, list)) and len(loss) == 2 and all(map(callable, loss)):
        found = _from_link(*loss)
    elif isinstance(loss, str) and loss in LOSSES:
        found = LOSSES[loss]
    else:
        names = ", ".join(map(repr, LOSSES))
        raise ValueError(f"loss is {loss!r}; use one of {names}, or a pair (link, inverse)")
    with np.errstate(all="ignore"):
        outside = ~np.isfinite(found.link(y))
    if outside.any():
        raise ValueError(
            f"{checks.first('y', y, outside)}, but this loss needs {found.domain}; "
            "clip y into that range or use another loss"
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


def _from_link(link: Map, inverse: Map) -> Loss:
    def divergence(x: Array, y: Array) -> Array:
        from scipy.integrate import quad_vec

        # D(x, y) is the integral of φ′(s) − φ′(y) from y to x.
        u = link(y)
        return quad_vec(
            lambda s: (link(y + s * (x - y)) - u) * (x - y), 0, 1, epsrel=1e-12, limit=200
        )[0]

    return Loss(link, inverse, divergence, "values where its link is finite")


def proximal_newton(
    loss: Loss, y: Array, w: Array, solve: Callable[[Array, Array], Array]
) -> tuple[Array, int, bool]:
    """Minimise a Bregman loss with `solve`, a solver for weighted squares under the same penalty.

    The link is linearised at p. The model then proposes two points, its minimiser x and the point
    where the true link has the model's value; moving to the nearer one never overshoots.
    Return x, the iteration count and whether it converged.
    """
    low, high, u = y.min(), y.max(), loss.link(y)  # the optimum lies in [low, high]
    if low == high:
        return y.copy(), 1, True
    p, best, damping = y, np.inf, 1.0
    for iteration in range(1, 301):
        value = loss.link(p)
        curvature = _slope(loss.link, p, low, high)
        x = solve(p - (value - u) / curvature, w * curvature)
        with np.errstate(all="ignore"):
            other = loss.inverse(np.clip(value + curvature * (x - p), u.min(), u.max()))
        x = np.clip(x, low, high)
        # What the model got wrong at x, in units of x: the error left in stationarity.
        wrong = np.abs((loss.link(x) - value) / curvature - (x - p))[w > 0]
        size = np.abs(p) + np.abs(value - u) / curvature + np.abs(value) / curvature
        error = np.max(wrong / size[w > 0].clip(EPS * (high - low)))
        if error <= 64 * EPS or (error < 1e-9 and error >= best):
            return x, iteration, True
        if iteration > 30 and error >= best:
            damping = 0.5
        best = min(best, error)
        p = p + damping * (np.where(np.abs(other - p) < np.abs(x - p), other, x) - p)
    return x, iteration, False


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
