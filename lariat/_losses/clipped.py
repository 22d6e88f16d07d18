"""Minimising a loss whose slope is clipped, for one series, over any exact solver.

Each point is either held, where its slope lies within the bounds, or pulls with a bound. Newton's
method (`_Sides`) finishes quickly once it knows nearly which. Where the quadratic zone is too
narrow to find that out, a central path (`_central_path`) does it first.

An outlier that the fit ignores can be drawn in without changing the optimum. So the first attempt
never sees a wild value, and only if its proof fails against the true data does a second one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._core.batch import Batch, Certificate, Fit, batch_of
from .._core.jit import EPS, Array
from .._core.penalty import Penalty
from .._core.scales import bulk
from .._core.units import Units
from .._core.verdict import ACCURACY
from .newton import AIM, Account, Descent, Squares, movement, step_length

SPARE = 1e-9  # the share by which a point's weight may be off in the proof
WILD = 1e4  # times the data's scale, where the first attempt holds an outlier
# Curvatures, in units of the slope's range over a point's size.
STIFF = 1e6  # the most that holds a point
SUPPLE = 1e3  # the same, once only the proof is left: rounding x then barely moves the slope
LOOSE = 1e-4  # the least that is lent to a point with none
# The central path, with μ in units of the data's scale.
SHRINK = 0.3  # of μ, after each step that ends near the path
CENTRED = 0.3  # the most that such a step may gain, as a share of what the barrier itself costs
READY, LEAST = 1e-8, 1e-12  # the μ from which to try finishing, and the last
MAX_STEPS, CAREFUL = 400, 60  # from which each solve must prove itself


class Clip(NamedTuple):
    curvature: float  # inf for a quantile
    below: Any
    above: Any

    @property
    def width(self) -> float:
        return self.above - self.below

    @property
    def zone(self) -> float:
        """The length of the quadratic part."""
        return self.width / self.curvature

    def slope(self, r: Array) -> Array:
        with np.errstate(over="ignore"):
            return (min(self.curvature, 1e300) * r).clip(self.below, self.above)

    def value(self, r: Array) -> Array:
        u = self.slope(r)
        return u * (r - u / (2 * self.curvature))


def solve_clipped(clip: Clip, penalty: Penalty, given: Batch) -> Fit:
    y, w = given.row(0)
    middle, spread = bulk(y[w > 0])
    tolerance = given.tolerance[0] or ACCURACY * (spread or abs(middle))  # 0 cannot be proven
    scale = tolerance / ACCURACY
    lossless = (np.abs(y - middle) <= np.maximum(2 * np.abs(y), tolerance / EPS)).all()
    offset = middle if penalty.blind and lossless and abs(middle) > 100 * scale else 0.0
    squares = Squares(penalty, batch_of(given.y - offset, given.w, start=given.start))

    middle -= offset
    tame = squares.y.clip(middle - WILD * scale, middle + WILD * scale)
    with np.errstate(over="ignore", under="ignore"):
        error = _attempt(clip, squares, tame, middle, tolerance, False)
        if not error <= tolerance and (tame != squares.y).any():
            error = _attempt(clip, squares, squares.y, middle, tolerance, True)
    fit = squares.result(error)._replace(certify=lambda _: _certify(clip, squares))
    return Units(np.full((1, 1), offset), *np.ones((2, 1, 1))).restore(fit)


def _attempt(
    clip: Clip, squares: Squares, y: Array, middle: float, tolerance: float, wild: bool
) -> float:
    """Minimise on the data y. Return the error that is proven for the true ones."""
    scale = tolerance / ACCURACY
    if clip.zone > 1e-3 * scale and not wild:
        sides = _Sides(clip, squares, y, tolerance, 0 * y)
        error = sides.minimise(y.clip(middle - 10 * scale, middle + 10 * scale), 30)
        if error < np.inf:
            return error
    for mu, x, asked, last in _central_path(clip, squares, y, middle, scale, wild):
        # A residual is of order μ where the fit passes through the point, and 1 elsewhere.
        held = np.abs(x - y) < np.sqrt(mu) * np.sqrt(scale + np.abs(y)) / 10
        u = np.where(held, squares.slope, np.where(x > y, clip.above, clip.below))
        sides = _Sides(clip, squares, y, tolerance, u.clip(clip.below, clip.above))
        x = np.where(held & (sides.stiffness < clip.curvature), y + sides.u / clip.curvature, x)
        sides.share = np.full(y.size, 1.0 if clip.zone > READY * scale else 0.0)
        error = sides.minimise(x, 100 if last else 6, asked)
        if error < np.inf:
            return error
    return np.inf


def _central_path(
    clip: Clip, squares: Squares, y: Array, middle: float, scale: float, wild: bool
) -> Iterator[tuple[Array, Array, float, bool]]:
    """Points near the path, from where it is worth trying to finish."""
    half, tilt = clip.width / 2, (clip.above + clip.below) / 2
    x, v, level = y, np.zeros(y.size), max(np.abs(y - middle).mean(), scale / 4)
    end = max(LEAST * scale, clip.zone / 4)

    def slope(x: Array) -> Array:
        return tilt + half * (x - y) / (mu + np.hypot(mu, x - y))

    for step in range(1, MAX_STEPS + 1):
        mu = np.maximum(level, LEAST * np.abs(y))
        r = x - y
        root = np.hypot(mu, r)
        margin = 0.1 * mu / (mu + root)
        v = v.clip(margin - 1, 1 - margin)
        h = half * np.maximum((1 - v * r / root) / (mu + root), LOOSE / (scale + level + np.abs(x)))
        asked = AIM * level if wild or step > CAREFUL else np.inf
        target = squares.solve(x - slope(x) / h, h, asked)
        v = (squares.slope - tilt) / half
        share = 1.0 if step == 1 else step_length(slope, x, target, squares)
        d = movement(x, target)
        x = target if share == 1 else x + share * (target - x)
        off_path = share < 0.5 or np.average(h * d * (d / mu), weights=squares.w) > CENTRED * half
        if off_path and step < MAX_STEPS:
            continue
        last = level <= end or step == MAX_STEPS
        if last or level < READY * scale:
            yield (
                mu,
                target,
                asked and (np.inf if asked == np.inf else AIM * ACCURACY * scale),
                last,
            )
        if last:
            return
        level *= SHRINK


class _Sides(Descent):
    """Newton's method, with multipliers u for what is too stiff to hold directly."""

    def __init__(self, clip: Clip, squares: Squares, y: Array, tolerance: float, u: Array) -> None:
        super().__init__(squares, tolerance)
        self.clip, self.y, self.u, self.scale = clip, y, u, tolerance / ACCURACY
        self.size = self.scale + np.abs(y)
        self.stiffness = np.minimum(STIFF * clip.width / self.size, clip.curvature)
        self.share, self.side = np.ones(y.size), None

    def rest(self) -> Array:
        return self.y + self.u * (1 / self.clip.curvature - 1 / self.stiffness)

    def slope(self, theta: Array) -> Array:
        return (self.stiffness * (theta - self.z)).clip(self.clip.below, self.clip.above)

    def parabolas(self, theta: Array) -> tuple[Array, Array]:
        self.z = self.rest()
        g = self.slope(theta)
        side = (g == self.clip.above) * 1.0 - (g == self.clip.below)
        if self.side is not None:
            self.share = np.where(side == self.side, self.share / 30, 0.5)
        self.side = side
        least = LOOSE * self.clip.width / (self.scale + np.abs(theta))
        lent = np.maximum(self.share * g / np.where(side, theta - self.z, 1.0), least)
        return np.where(side, theta - g / lent, self.z), np.where(side, lent, self.stiffness)

    def advance(self, theta: Array, target: Array, first: bool) -> Array:
        theta = super().advance(theta, target, first)
        if theta is target:
            self.u = self.slope(theta)
        return theta

    def make_room(self) -> bool:
        supple = SUPPLE * self.clip.width / self.size
        if (self.stiffness <= supple).all():
            return False
        self.stiffness = np.minimum(self.stiffness, supple)
        return True

    def account(self, theta: Array) -> Account:
        (curvature, below, above), u, h = self.clip, self.squares.slope, self.squares.h
        rounding = EPS * np.abs(theta)
        aim = AIM * self.tolerance
        up, down = (u - above) / h, (below - u) / h
        room = np.minimum(SPARE * above / h - up, -SPARE * below / h - down)

        def shift(y: Array) -> tuple[Array, Array]:
            off = theta - y - u / curvature
            own = np.where(off > 0, SPARE * above / h + up, -SPARE * below / h + down)
            off = np.abs(off) - 16 * rounding
            pulls = (off > aim) & (own > 0)
            return np.where(pulls, 0.0, off), np.where(pulls, own, np.inf)

        moved, own = shift(self.y)
        settled = moved.max() <= aim and (room > -4 * rounding).all()
        room = np.minimum(np.minimum(room, own) - rounding, self.tolerance / 4 + rounding)
        if settled and self.y is not self.squares.y:
            moved = shift(self.squares.y)[0]
        return Account(max(moved.max(), 0.0), room, bool(settled))


def _certify(clip: Clip, squares: Squares) -> Certificate:
    """The gap from the last solve's dual, whose slopes lie within h·doubt of u."""
    proof, y, w = squares.fit.certify(0), squares.y, squares.w
    x = squares.fit.x[0, squares.seen]
    r, blur = x - y, squares.h * (squares.doubt(proof) + EPS * np.abs(x))
    loss, own = float(w @ clip.value(r)), clip.slope(r)
    ends = squares.slope - blur, squares.slope + blur
    young = np.maximum(*((own - u) * (r - (own + u) / (2 * clip.curvature)) for u in ends))
    over = max(ends[0].min() / clip.below, ends[1].max() / clip.above, 1.0) - 1
    gap = proof.gap + w @ young.clip(0) + min(over, 1.0) * (loss + proof.penalty)
    return proof._replace(gap=float(min(gap, loss + proof.penalty)), loss=loss)
