"""Newton's method for a likelihood, which is Fisher's scoring.

From order 3, a long run of zeros can stall it. θ should fall there like a polynomial. But a step
lowers θ by about 1 where it is highest, which leaves crests, and those move on by only a few points
a step. If the run has just a few points, they hop from one to the next instead. That fit is all but
the optimum, since the other points then add no loss.
"""

from typing import TYPE_CHECKING

import numpy as np

from .._core.batch import Batch, Certificate, Fit, batch_of
from .._core.jit import EPS, Array
from .._core.penalty import Penalty
from .._core.scales import around
from .newton import AIM, CAREFUL, Account, Descent, Squares

if TYPE_CHECKING:
    from .likelihoods import Likelihood

STEPS = 200
DEPTHS = [0, 1, 2, *(8**j for j in range(1, 10))]  # in a run, of the points that stand for it


class _Scoring(Descent):
    def __init__(self, loss: "Likelihood", squares: Squares, tolerance: float) -> None:
        super().__init__(squares, tolerance)
        self.loss, self.y = loss, squares.y
        self.centre = np.average(self.y, weights=squares.w).clip(1e-300, loss.top - EPS)
        faint = min(1e-14 * float(loss.variance(self.centre)), 1e-8 * tolerance or np.inf)
        self.faint = np.maximum(faint * (squares.w.min() / squares.w), 1e-100)

    def start(self) -> Array:
        if self.loss.bounded:
            return self.loss.link((self.y + self.centre) / 2)
        return self.loss.link(self.y + min(self.centre, 0.5))

    def slope(self, theta: Array) -> Array:
        return self._from_the_edge(theta)[2]

    def _from_the_edge(self, theta: Array) -> tuple[Array, Array, Array]:
        """The mean and y, as distances from 0 or from 1, and the slope.

        Near 1 the mean itself has lost the digits that a heavy weight would need.
        """
        if not (self.loss.bounded and theta.max() > 10):
            x = self.loss.mean(theta)
            return x, self.y, x - self.y
        side = np.where(theta > 10, -1.0, 1.0)
        x, y = self.loss.mean(side * theta), np.where(side < 0, 1 - self.y, self.y)
        return x, y, side * (x - y)

    def parabolas(self, theta: Array) -> tuple[Array, Array, Array]:
        """h is b″, but no less than what keeps z within float64's reach.

        What is lent holds θ back, so it fades as θ leaves for a limit, and ignores a heavy weight.
        """
        x, _, slope = self._from_the_edge(theta)
        h = np.maximum(self.loss.variance(x), 1e-6 * np.abs(slope))
        h = np.maximum(h, self.faint / (1 + theta**2 / 1e3))
        return theta - slope / h, h, slope

    def advance(self, theta: Array, g: Array, target: Array, first: bool) -> Array:
        """A first step may overshoot until eᶿ overflows. The penalty allows any share of it."""
        if first and not self.loss.bounded and target.max() > (most := max(theta.max(), 0) + 20):
            return target * (most / target.max())
        return super().advance(theta, g, target, first)

    def account(self, theta: Array) -> Account:
        """θ is optimal for the data x − u. An error e in θ moves x and u by h·(eᵉ − 1) at most.

        A heavy or distant point can turn a small shift into a large error elsewhere. So the gap
        must also be too small to pay for one.
        """
        x, y, slope = self._from_the_edge(theta)
        rounding = 16 * EPS * (1 + np.abs(theta)) * np.maximum(x, y)
        shifts = np.maximum(np.abs(slope - self.squares.slope) - rounding, 0.0)
        shift, variance, tolerance = float(shifts.max()), self.loss.variance(x), self.tolerance
        room = np.log1p((tolerance / 4 + rounding) / np.maximum(self.squares.h, variance))
        if shift > AIM * tolerance:
            return Account(shift, room, False)
        affordable = (self.squares.w / (variance + tolerance)).min() * tolerance * tolerance / 2
        return Account(shift, room, self.gap(shifts, variance, theta) <= affordable)

    def gap(self, shifts: Array, variance: Array, theta: Array) -> float:
        """The divergence of the means from y + u: χ², or near an edge the shift times |θ|."""
        lever = np.minimum(shifts / (variance + 1e-300), 1 + np.abs(theta))
        return float(self.squares.w @ (shifts * lever))


def by_scoring(loss: "Likelihood", penalty: Penalty, batch: Batch) -> Fit:
    """One series. Where no finite θ is optimal, the means still converge, to their limit."""
    if penalty.blind and batch.low[0] == batch.high[0]:
        return _constant(loss, penalty, batch)
    squares = Squares(penalty, batch)
    descent = _Scoring(loss, squares, batch.tolerance[0])
    with np.errstate(over="ignore", invalid="ignore"):
        fit = squares.result(_minimised(descent, batch))
    x = loss.mean(fit.x)

    def certify(_: int) -> Certificate:
        proof, y, w = fit.certify(0), squares.y, squares.w
        theta, mean = fit.x[0, squares.seen], x[0, squares.seen]
        own = descent.gap(np.abs(descent.slope(theta) - squares.slope), loss.variance(mean), theta)
        gap = 2 * (np.sqrt(proof.gap or 0.0) + np.sqrt(own / 2)) ** 2
        b = np.logaddexp(0, theta) if loss.bounded else mean
        return proof._replace(gap=float(gap), loss=float(w @ (b - y * theta)))

    return fit._replace(x=x, certify=certify, theta=fit.x)


def _constant(loss: "Likelihood", penalty: Penalty, batch: Batch) -> Fit:
    """Constant data are their own fit. For all zeros that is the limit, as θ falls without end."""
    y, w = batch.row(0)
    flat = penalty.solve(batch_of(0 * batch.y, batch.w))
    proof = flat.certify(0)._replace(gap=0.0, loss=float(w @ loss.value(y, y)))
    theta = loss.link(batch.y)
    return Fit(batch.y.copy(), np.zeros(1), lambda _: proof, kinks=flat.kinks, theta=theta)


def _minimised(descent: _Scoring, batch: Batch) -> float:
    """The proven error. If runs may be what stalls it, it starts again from the thinned fit."""
    loss, squares, start = descent.loss, descent.squares, descent.start()
    if squares.penalty.form.order in (1, 2) or (batch.low[0] > 0 and batch.high[0] < loss.top):
        return descent.minimise(start, STEPS)
    if (error := descent.minimise(start, CAREFUL)) < np.inf:
        return error
    kept, w = _thinned(squares.y, loss.top), np.zeros(batch.y.shape)
    if kept.all():
        return descent.minimise(start, STEPS)
    w[0, squares.seen] = squares.w * kept
    few = Squares(squares.penalty, batch._replace(w=w))
    if _Scoring(loss, few, descent.tolerance).minimise(start[kept], STEPS // 2) < np.inf:
        theta, squares.start = few.fit.x[0, squares.seen], few.start
        sunk = (theta < start) == (squares.y == 0)  # between its points it may rise instead
        start = np.where(kept | sunk, theta, start)
    squares.solves += few.solves
    return descent.minimise(start, STEPS)


def _thinned(y: Array, top: float) -> Array:
    """The points to keep. Of a run at 0 or at `top`, those are a few, and the deepest."""
    places, inner = np.arange(y.size), np.isin(y, (0, top)) & (np.ptp(around(y, 1), axis=1) == 0)
    before = np.maximum.accumulate(np.where(inner, -y.size, places))
    after = np.minimum.accumulate(np.where(inner, 2 * y.size, places)[::-1])[::-1]
    depth = np.minimum(places - before, after - places)
    return np.isin(depth, DEPTHS) | (depth == around(depth, 1).max(axis=1))
