"""Proximal Newton: any loss, as a loop over a solver for weighted squares, and its proof.

At θ the loss of each point is replaced by a parabola ½h·(θ − z)² with its slope g. The solver
minimises those plus the penalty, at θ + d.

The proof. The solver's optimum is exactly optimal under any convex loss whose slope there is the
parabola's, u = h·(θ + d − z). So the loss says how far each y would have to shift for that to be
its slope. If no shift passes the tolerance, and the solver's own error is too small to spoil the
account, x is the optimum for data within the tolerance of y. The size of a step plays no part.

The line search. By the subgradient inequality at θ + d, the objective's slope along d at θ + s·d is
at most Σ w·(g(θ + s·d) − g(θ) − h·d)·d. That needs no value of the penalty, and takes no difference
of large sums.
"""

from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, batch_of
from .._core.jit import EPS, Array
from .._core.penalty import Penalty
from .loss import Map

AIM = 1e-3  # the shift to reach, as a share of the tolerance
GRACE = 6  # further steps, for as long as some shift of the data would do
ASTRAY = 1e40  # times ‖θ‖²: a solve that goes so far has lost all its digits
CAREFUL = 25  # steps, from which a stall makes each solve prove itself, in case float64 is why


class Squares:
    """The solver, on those points of one series that have weight. Each solve starts at the last."""

    fit: Fit
    h: Array
    slope: Array  # u

    def __init__(self, penalty: Penalty, batch: Batch) -> None:
        y, w = batch.row(0)
        self.penalty, self.start, self.size = penalty, batch.start, y.size
        self.seen = slice(None) if w.all() else np.flatnonzero(w)
        self.y, self.w = y[self.seen], w[self.seen]
        self.solves = 0

    def rows(self, z: Array, h: Array | float) -> tuple[Array, Array]:
        """The data and the weights of a batch that stands for these parabolas."""
        w = self.w * h
        if z.size < self.size:  # the weightless points take values that set no scale
            every = np.arange(self.size)
            seen = every[self.seen]
            return np.interp(every, seen, z)[None], np.bincount(seen, w, self.size)[None]
        return z[None], w[None]

    def solve(self, z: Array, h: Array, tolerance: float) -> Array:
        self.fit = self.penalty.solve(batch_of(*self.rows(z, h), tolerance, self.start))
        self.start, self.solves = self.fit.kinks, self.solves + 1
        theta = self.fit.x[0, self.seen]
        self.h, self.slope = h, h * (theta - z)
        return theta

    def kinks(self, fit: Fit) -> Array:
        """Dx, or nothing if a fit has no pieces."""
        if self.penalty.steps is not None and self.penalty.form.sparse:
            return np.diff(self.penalty.ties.first(fit.x))
        return np.empty(0) if fit.kinks is None else fit.kinks

    def doubt(self, proof: Certificate) -> Array:
        """The last solve's error at each point, by its own bound or by ½·w·h·error² ≤ gap."""
        return np.fmin(self.fit.error[0], np.sqrt(2 * proof.gap / self.w) / np.sqrt(self.h))  # type: ignore[operator]

    def is_within(self, room: Array) -> bool:
        return bool(
            self.fit.error[0] <= room.min() or (self.doubt(self.fit.certify(0)) <= room).all()
        )

    def result(self, error: float) -> Fit:
        return self.fit._replace(error=np.array([error]), iterations=self.solves)


class Account(NamedTuple):
    """What it takes for a solve to be optimal under the loss."""

    shift: float  # the most that any y must move, beyond rounding
    room: Array  # the error that the solver may have at each point, for x to err by tolerance/2
    settled: bool  # whether more steps would gain nothing that matters


class Descent:
    """A loss on one series, as Newton's method sees it."""

    def __init__(self, squares: Squares, tolerance: float) -> None:
        self.squares, self.tolerance = squares, float(tolerance)

    def parabolas(self, theta: Array) -> tuple[Array, Array, Array]:
        """z, h and the slope g. Called once a step."""
        raise NotImplementedError

    def slope(self, theta: Array) -> Array:
        raise NotImplementedError

    def account(self, theta: Array) -> Account:
        """Of the last solve, which gave this θ."""
        raise NotImplementedError

    def advance(self, theta: Array, g: Array, target: Array, first: bool) -> Array:
        """The next θ. The first step is whole, since the penalty may forbid where it starts."""
        if first:
            return target
        share = step_length(self.slope, theta, g, movement(theta, target), self.squares)
        return target if share == 1 else theta + share * (target - theta)

    def make_room(self) -> bool:
        """Choose parabolas that need less of the solver, if there are any."""
        return False

    def minimise(self, theta: Array, steps: int, asked: float = np.inf) -> float:
        """Return the proven error of the last solve, which is inf if there is no proof."""
        least, before = self.tolerance * self.tolerance, np.inf
        for step in range(steps + GRACE):
            z, h, g = self.parabolas(theta)
            target = self.squares.solve(z, h, asked)
            if step and not target.dot(target) <= ASTRAY * (theta.dot(theta) + least):
                if asked < np.inf:
                    break
                asked = AIM * self.tolerance
                continue
            shift, room, settled = self.account(target)
            unproven = asked == self.squares.fit.error[0] == np.inf  # as none was asked for
            if settled and not unproven and self.squares.is_within(room):
                return shift + self.tolerance / 2
            if step >= steps - 1 and shift == np.inf:
                break
            theta = self.advance(theta, g, target, step == 0)
            stalls, before = step >= CAREFUL and not shift < before / 2, shift
            if not (settled or stalls):
                continue
            tightest = room.min()
            needed = tightest if tightest > 0 else AIM * self.tolerance
            if settled and self.make_room():
                asked = self.tolerance / 4 if unproven else asked
            elif settled:
                if asked <= tightest:
                    break
                asked = needed / 2
            else:
                asked = min(asked, needed)
        return np.inf


def movement(theta: Array, target: Array) -> Array:
    """The step, less what is rounding: at a huge outlier that would drown all the rest."""
    d = target - theta
    d[np.abs(d) <= 512 * EPS * np.abs(theta)] = 0.0
    return d


def step_length(slope: Map, theta: Array, g: Array, d: Array, squares: Squares) -> float:
    """Halve d until the loss bends by less than the step gains, by Simpson's rule.

    g is the slope at θ. The slope only rises, so the step's end alone often settles it.
    """
    pull = squares.w * d
    share, allowed, end = 1.0, 0.9 * pull.dot(squares.h * d), pull.dot(slope(theta + d) - g)
    while share > 1e-9 and not end <= allowed:
        halfway = pull.dot(slope(theta + share / 2 * d) - g)
        if (4 * halfway + end) / 6 <= allowed:
            break
        share, end = share / 2, halfway
    return share
