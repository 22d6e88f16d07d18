"""Bregman losses (section 3.3), each given by its link φ′, under a first-order penalty."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._core import checks
from .._core.batch import Batch, Certificate, Fit, batch_of, one_by_one
from .._core.data import Data
from .._core.jit import EPS, Array
from .._core.penalty import Penalty
from .._first_order.certificate import balance, rounding
from .._first_order.steps import ZERO
from .loss import Loss, Map
from .newton import Account, Descent, Squares


@dataclass(frozen=True, eq=False)
class Bregman(Loss):
    link: Map
    inverse: Map
    divergence: Callable[[Array, Array], Array]
    domain: str
    instead: str = "another loss"
    family = "bregman"
    scale_free = False

    def on(self, data: Data) -> Loss:
        y = data.as_given()
        with np.errstate(all="ignore"):
            outside = ~np.isfinite(self.link(y))
        if outside.any():
            raise ValueError(
                f"{checks.first('y', y, outside)}, but this loss needs {self.domain}; "
                f"clip y into that range or use {self.instead}"
            )
        if self not in BREGMAN.values():
            values = np.unique(y)
            u, size = self.link(values), np.abs(values).max()
            if np.any(np.diff(u) < 0) or not np.allclose(
                self.inverse(u), values, 1e-6, 1e-9 * size
            ):
                raise ValueError(
                    "loss must be a pair (link, inverse) with an increasing link, but on "
                    "y the link falls or the inverse does not undo it"
                )
        return self

    def solve(self, penalty: Penalty, batch: Batch) -> Fit:
        if penalty.steps.zoned:  # a free zone has a width, which the link does not keep
            fit = one_by_one(partial(_by_newton, self, penalty), batch)
        elif penalty.steps.idle and penalty.ties.absent:
            fit = penalty.solve(batch)
        else:
            fit = _by_link(self, penalty, batch)
        return fit._replace(certify=lambda s: _certify(self, penalty, *batch.row(s), fit.x[s]))

    def deviance(self, x: Array, y: Array) -> Array:
        return 2 * self.divergence(x, y)

    def __reduce__(self) -> Any:
        """A link need not pickle, so a stored result keeps only the name of its loss."""
        return _stored, (self.name,)


def _stored(name: str) -> Loss:
    return next((loss for loss in BREGMAN.values() if loss.name == name), Loss(name))


def _kl(x: Array, y: Array) -> Array:
    return x * np.log(np.where(x > 0, x, y) / y) - (x - y)


BREGMAN = {
    "kl": Bregman("'kl'", np.log, np.exp, _kl, "values above 0", "loss='poisson' for counts"),
    "binary_entropy": Bregman(
        "'binary_entropy'",
        lambda x: np.log(x) - np.log1p(-x),
        lambda u: np.exp(-np.logaddexp(0, -u)),
        lambda x, y: _kl(x, y) + _kl(1 - x, 1 - y),
        "values strictly between 0 and 1",
        "loss='logistic' for 0/1 data",
    ),
    "itakura_saito": Bregman(
        "'itakura_saito'",
        lambda x: -1 / np.where(x > 0, x, 0.0),
        lambda u: -1 / u,
        lambda x, y: (x - y) / y - np.log(x / y),
        "values above 0",
    ),
}


def from_link(link: Map, inverse: Map) -> Bregman:
    def divergence(x: Array, y: Array) -> Array:
        from scipy.integrate import quad_vec

        # D(x, y) is the integral of φ′(s) − φ′(y) from y to x.
        u = link(y)
        return quad_vec(
            lambda s: (link(y + s * (x - y)) - u) * (x - y), 0, 1, epsrel=1e-12, limit=200
        )[0]

    return Bregman("(link, inverse)", link, inverse, divergence, "values where its link is finite")


def _by_link(loss: Bregman, penalty: Penalty, batch: Batch) -> Fit:
    """The penalty sees only signs, which the link keeps: solve for φ′(x)."""
    with np.errstate(all="ignore"):
        kink = float(np.nan_to_num(loss.link(ZERO)[0], nan=-np.inf))
        if not abs(kink) < 1e150:  # 0 is outside the domain, so x has one sign
            kink = -1e150 * np.sign(batch.y[0, 0])
        u = np.array(loss.link(batch.y), dtype=np.float64, order="C")
        flattest = np.array([_flattest(loss, y) for y in batch.y])
        linked = batch_of(u, batch.w, batch.tolerance * flattest)
        fit = penalty.ties.solve(penalty.steps._replace(kink=kink), linked)
        x = np.where(fit.x == kink, 0.0, loss.inverse(fit.x))
    return fit._replace(x=x, error=fit.error / flattest)


def _flattest(loss: Bregman, y: Array) -> float:
    """The least φ″ over the range of y, which turns an error in φ′(x) into one in x."""
    low, high = y.min(), y.max()
    if low == high:
        return abs(float(loss.link(y[:1])[0]) / low) if low else 1.0
    return float(_curvature(loss.link, np.linspace(low, high, 33), low, high).min())


def _certify(loss: Bregman, penalty: Penalty, y: Array, w: Array, x: Array) -> Certificate:
    with np.errstate(all="ignore"):
        pull = np.where(w > 0, w * (loss.link(x) - loss.link(y)), 0.0)
        give = np.where(w > 0, w * rounding(loss.link(x), loss.link(y)), 0.0)
        value = np.where(w > 0, w * loss.divergence(x, y), 0.0).sum()
    reach = np.ptp([x, y]) + (np.abs(y).max() if penalty.steps.sparsity.any() else 0.0)
    x, (pull, give, w) = penalty.ties.first(x), map(penalty.ties.total, (pull, give, w))
    found = balance(penalty.steps, x, (pull, pull), give)
    with np.errstate(all="ignore"):  # D(x, x̃) ≤ (x − x̃)·(φ′(x) − φ′(x̃)), where x̃ answers α
        answers = [loss.inverse(loss.link(x) + side * found.residual / w) for side in (-1, 1)]
        distance = np.abs(answers - x).max(axis=0)
    return found.charged(found.residual @ np.fmin(distance, reach), float(value))


class _Linearised(Descent):
    """The link, linearised at each step. The optimum lies between the least and the greatest y."""

    def __init__(self, loss: Bregman, squares: Squares, tolerance: float) -> None:
        super().__init__(squares, tolerance)
        self.loss, self.target = loss, loss.link(squares.y)
        self.low, self.high = squares.y.min(), squares.y.max()
        self.best, self.damping = np.inf, 1.0

    def slope(self, theta: Array) -> Array:
        return self.loss.link(theta) - self.target

    def parabolas(self, theta: Array) -> tuple[Array, Array, Array]:
        g, h = self.slope(theta), _curvature(self.loss.link, theta, self.low, self.high)
        return theta - g / h, h, g

    def account(self, theta: Array) -> Account:
        """Where φ′(x) − φ′(y) is u, the slope is right. The nearer of x and y moves to get it."""
        x, h, u = theta.clip(self.low, self.high), self.squares.h, self.squares.slope
        wrong = np.abs(self.slope(x) - u) / h
        size = np.abs(x) + (np.abs(u) + np.abs(u + self.target)) / h
        error = np.max(wrong / size.clip(EPS * (self.high - self.low)))
        stalled, self.best = error >= self.best, min(self.best, error)
        if stalled and self.squares.solves > 30:
            self.damping = 0.5
        room = np.full(x.size, self.tolerance / 2)
        return Account(wrong.max(), room, error <= 64 * EPS or (error < 1e-9 and stalled))

    def advance(self, theta: Array, g: Array, target: Array, first: bool) -> Array:
        """Of the model's minimiser and the point with its slope, the nearer never overshoots."""
        u = np.clip(self.target + self.squares.slope, self.target.min(), self.target.max())
        with np.errstate(all="ignore"):
            other = self.loss.inverse(u) - theta
        step = target.clip(self.low, self.high) - theta
        return theta + self.damping * np.where(np.abs(other) < np.abs(step), other, step)


def _by_newton(loss: Bregman, penalty: Penalty, batch: Batch) -> Fit:
    if batch.low[0] == batch.high[0]:
        return penalty.solve(batch)
    squares, tolerance = Squares(penalty, batch), batch.tolerance[0]
    error = _Linearised(loss, squares, tolerance).minimise(squares.y, 300, tolerance / 2)
    return squares.result(error)._replace(x=squares.fit.x.clip(batch.low[0], batch.high[0]))


def _curvature(link: Map, p: Array, low: float, high: float) -> Array:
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
