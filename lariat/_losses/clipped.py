"""Minimising a loss whose slope is clipped, for one series, over any exact solver.

Each point is either held, where its slope lies within the bounds, or pulls with a bound. Newton's
method (`_Sides`) finishes quickly once it knows nearly which. Where the quadratic zone is too
narrow to find that out, a central path (`_central_path`) does it first.

An outlier that the fit ignores can be drawn in without changing the optimum. So the first attempt
never sees a wild value. If its proof fails, a second one takes the true data, and has every solve
proven.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.batch import Batch, Certificate, Fit, batch_of
from .._core.jit import EPS, Array, deferred
from .._core.penalty import Penalty
from .._core.scales import bulk
from .._core.units import Units
from .._core.verdict import ACCURACY, APART
from .newton import AIM, Account, Descent, Squares, movement, step_length
from .pruning import pruned

SPARE = 1e-9  # the share by which a point's weight may be off in the proof
CREEP = 0.03  # of the tolerance: a shift that will do once it stops halving, as multipliers crawl
WILD = 1e4  # times the data's scale, where the first attempt holds an outlier
# Curvatures, in units of the slope's range over a point's size.
STIFF = 1e6  # the most that holds a point
SUPPLE = 1e3  # the same, once only the proof is left: rounding x then barely moves the slope
LOOSE = 1e-4  # the least that is lent to a point with none
FIRM = 2e-3  # the same, for the proof: slope and value then ask the same of the solver
# The central path, with μ in units of the data's scale.
SHRINK = 0.2  # of μ, after each step that ends near the path
CENTRED = 0.5  # the most that is left to gain there, as a share of what the barrier itself costs
READY, LEAST = 1e-8, 1e-12  # the μ from which to try finishing, and the last
SHARP = 1e-8  # a zone narrower than this is finished like a quantile's kink
MAX_STEPS, CAREFUL = 400, 60  # from which each solve must prove itself


class Clip(NamedTuple):
    curvature: float  # inf for a quantile
    below: float
    above: float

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


def within_zone(scale: float, zone: float) -> float:
    """A fit leaves a constant by about the width of a zone, so a narrow one sets its scale."""
    return min(max(zone, APART * scale), scale)


def solve_clipped(clip: Clip, penalty: Penalty, given: Batch) -> Fit:
    y, w = given.row(0)
    middle, spread = bulk(y[w > 0])
    tolerance = given.tolerance[0] or ACCURACY * (spread or abs(middle))  # 0 cannot be proven
    if not spread and penalty.steps and penalty.steps.zoned:
        tolerance = within_zone(tolerance, WILD * ACCURACY * penalty.steps.narrowest)
    scale = tolerance / ACCURACY
    far = penalty.blind and abs(middle) / 100 > scale
    lossless = (
        far and (EPS * np.abs(y - middle) <= np.maximum(2 * EPS * np.abs(y), tolerance)).all()
    )
    offset = middle if lossless else 0.0
    squares = Squares(penalty, batch_of(given.y - offset, given.w, start=given.start))

    middle -= offset
    tame = squares.y.clip(middle - WILD * scale, middle + WILD * scale)
    tame = squares.y if np.array_equal(tame, squares.y) else tame
    with np.errstate(all="ignore"):
        error = _attempt(clip, squares, tame, middle, tolerance, False)
        if not error <= tolerance:
            error = _attempt(clip, squares, squares.y, middle, tolerance, True)
        shift = error - tolerance / 2  # of the data, in the proof: x is blurred by as much
        blur = AIM * tolerance + 4 * shift if shift <= CREEP * tolerance else 0.0
        plain, moved = pruned(squares, blur, STIFF * clip.width / scale)
    certify = partial(_certify, clip, squares, plain)
    fit = squares.result(error + moved)._replace(x=plain.x, kinks=plain.kinks, certify=certify)
    return Units(np.full((1, 1), offset), *np.ones((2, 1, 1))).restore(fit) if offset else fit


def _attempt(
    clip: Clip, squares: Squares, y: Array, middle: float, tolerance: float, wary: bool
) -> float:
    """Minimise on the data y. Return the error that is proven for the true ones."""
    scale = tolerance / ACCURACY
    if clip.zone > 1e-3 * scale and not wary:
        sides = _Sides(clip, squares, y, tolerance, 0 * y)
        error = sides.minimise(y.clip(middle - 10 * scale, middle + 10 * scale), 30)
        if error < np.inf:
            return error
    before, failed = np.zeros((2, 0), bool)  # the held points one step ago, and at the last try
    for mu, x, careful, last in _central_path(clip, squares, y, middle, scale, wary):
        # A residual is of order μ where the fit passes through the point, and 1 elsewhere.
        held = np.abs(x - y) < np.sqrt(mu) * np.sqrt(scale + np.abs(y)) / 10
        steady, before = np.array_equal(held, before), held
        if not (last or (steady and not np.array_equal(held, failed))):
            continue
        u = np.where(held, squares.slope, np.where(x > y, clip.above, clip.below))
        sides = _Sides(clip, squares, y, tolerance, u.clip(clip.below, clip.above))
        x = sides.settle(x, held)
        sides.share = np.full(y.size, 1.0 if clip.zone > SHARP * scale else 0.0)
        on_the_path = squares.start
        error = sides.minimise(x, 100 if last else 6, AIM * tolerance if careful else np.inf)
        if error < np.inf:
            return error
        failed, squares.start = held, on_the_path
    return np.inf


def _central_path(
    clip: Clip, squares: Squares, y: Array, middle: float, scale: float, wary: bool
) -> Iterator[tuple[Array, Array, bool, bool]]:
    """μ and x, from where it is worth trying to finish; whether solves needed proofs; the last."""
    half, tilt = clip.width / 2, (clip.above + clip.below) / 2
    x, v, level = y, np.zeros(y.size), max(np.abs(y - middle).mean(), scale / 4)
    end, resolution = max(LEAST * scale, clip.zone / 4), LEAST * np.abs(y)
    affordable = CENTRED * half * squares.w.sum()

    def barrier(x: Array) -> Array:
        g, h = found = np.empty((2, y.size))
        _barrier((x, y, mu, v, g, h), float(half), float(tilt), float(scale + level))
        return found

    mu = np.maximum(level, resolution)
    g, h = barrier(x)
    for step in range(1, MAX_STEPS + 1):
        careful = wary or step > CAREFUL
        target = squares.solve(x - g / h, h, AIM * level if careful else np.inf)
        v, d = (squares.slope - tilt) / half, movement(x, target)
        share = 1.0 if step == 1 else step_length(lambda x: barrier(x)[0], x, g, d, squares)
        x = target if share == 1 else x + share * (target - x)
        g, h = barrier(x)
        miss = g - squares.slope  # the next step gains at most miss²/h
        if step < MAX_STEPS and (share < 0.5 or squares.w.dot(miss * miss / (h * mu)) > affordable):
            continue
        last = level <= end or step == MAX_STEPS
        if last or level < READY * scale:
            yield mu, target, careful, last
        if last:
            return
        level *= SHRINK
        mu = np.maximum(level, resolution)
        g, h = barrier(x)


@deferred(0.3)
def _barrier(arrays: tuple[Array, ...], half: float, tilt: float, size: float) -> None:
    """Fill the slope g and the curvature h, under a log barrier on the slope's bounds.

    That slope is tilt + half·q/(1 + √(1 + q²)), with q = r/μ. The curvature is primal-dual: v is
    the last solve's slope, between −1 and 1.
    """
    x, y, mu, v, g, h = bare(arrays)
    for i in range(x.size):
        sharp = 1 / mu[i]
        q = (x[i] - y[i]) * sharp
        root = np.sqrt(1 + q * q)
        bend = 1 / (1 + root)
        most = 1 - 0.1 * bend
        dual = min(max(v[i], -most), most)
        g[i] = tilt + half * q * bend
        h[i] = half * max((1 - dual * q / root) * bend * sharp, LOOSE / (size + abs(x[i])))


class _Sides(Descent):
    """Newton's method, with multipliers u for what is too stiff to hold directly.

    A held point gets a parabola of this `stiffness` about z, where its slope would be u. One that
    pulls has no curvature. It is lent a `share` of the |slope/r| that bounds its loss from above,
    and that share shrinks at each step that leaves it on the same side.
    """

    z: Array

    def __init__(self, clip: Clip, squares: Squares, y: Array, tolerance: float, u: Array) -> None:
        super().__init__(squares, tolerance)
        self.clip, self.y, self.u, self.scale = clip, y, u, self.tolerance / ACCURACY
        self.share, self.stiffness = np.ones(y.size), np.full(y.size, clip.curvature)
        self.side = np.full(y.size, np.nan)
        self.least, self.moved = LOOSE, np.inf
        self.aim = (AIM if clip.zone else AIM**2) * tolerance  # at a kink, that is one more step
        self._soften(STIFF)

    def _soften(self, most: float) -> bool:
        most_each = most * self.clip.width / (self.scale + np.abs(self.y))
        changed = bool((self.stiffness > most_each).any())
        self.stiffness = np.minimum(self.stiffness, most_each)
        self.give = 1 / self.stiffness - 1 / self.clip.curvature
        self.yields = np.count_nonzero(self.give) > 0
        return changed

    def slope(self, theta: Array) -> Array:
        return (self.stiffness * (theta - self.z)).clip(self.clip.below, self.clip.above)

    def parabolas(self, theta: Array) -> tuple[Array, Array, Array]:
        self.z = self.y - self.u * self.give if self.yields else self.y
        found = np.empty(theta.size), np.empty(theta.size), np.empty(theta.size)
        arrays = theta, self.z, self.stiffness, self.side, self.share, *found
        _lend(arrays, self.clip.below, self.clip.above, self.scale, self.least)
        return found

    def advance(self, theta: Array, g: Array, target: Array, first: bool) -> Array:
        theta = super().advance(theta, g, target, first)
        if theta is not target or not self.yields:
            return theta
        self.u = self.slope(theta)
        return self.settle(theta, (self.clip.below < self.u) & (self.u < self.clip.above))

    def settle(self, theta: Array, held: Array) -> Array:
        """Put these points where their slope is u, so that a new u does not unseat them."""
        return np.where(held & (self.give > 0), self.y + self.u / self.clip.curvature, theta)

    def make_room(self) -> bool:
        changed = self.least < FIRM or bool(self.share.any())
        self.least, self.share[:], self.side[:] = FIRM, 0.0, np.nan
        self.aim = max(self.aim, AIM * self.tolerance)  # one more step may now be a wide one
        return self._soften(SUPPLE) or changed

    def account(self, theta: Array) -> Account:
        """A slope within the bounds is right if y shifts to θ − u/curvature. One at a bound, to
        within SPARE, is right for any y on that side. The room is what keeps u where it is."""
        (curvature, below, above), u, h = self.clip, self.squares.slope, self.squares.h
        rounding, aim = EPS * np.abs(theta), self.aim
        room = np.minimum((1 + SPARE) * above - u, u - (1 + SPARE) * below) / h
        if np.count_nonzero(room <= -4 * rounding):
            return Account(np.inf, np.zeros(1), False)

        def shift(y: Array) -> tuple[float, Array]:
            off = theta - y - u / curvature
            bound = (1 - SPARE) * np.where(off > 0, above, below)
            own, off = (u - bound) * np.sign(off) / h, np.abs(off) - 16 * rounding
            pulls = (off > aim) & (own > 0)
            return off.max(where=~pulls, initial=0.0), np.where(pulls, own, np.inf)

        moved, own = shift(self.y)
        if aim < moved <= CREEP * self.tolerance and moved > self.moved / 2:
            self.aim = CREEP * self.tolerance
        self.moved = moved
        room = np.minimum(np.minimum(room, own) - rounding, self.tolerance / 4 + rounding)
        tamed = moved <= aim and self.y is not self.squares.y
        return Account(shift(self.squares.y)[0] if tamed else moved, room, moved <= aim)


@deferred(0.3)
def _lend(
    arrays: tuple[Array, ...], below: float, above: float, scale: float, least: float
) -> None:
    """Fill z, h and the slope, and bring each point's side and share up to date."""
    theta, centre, stiffness, side, share, z, h, slope = bare(arrays)
    edge = 1 - SPARE / 4  # a point on the zone's edge leaves the solver more room if it pulls
    for i in range(theta.size):
        r = theta[i] - centre[i]
        g = slope[i] = min(max(stiffness[i] * r, below), above)
        now = 1.0 if g >= edge * above else -1.0 if g <= edge * below else 0.0
        if now * side[i] < 0 and share[i] == 0:  # it has leapt over a zone too narrow to land in
            now = 0.0
        if not np.isnan(side[i]):
            share[i] = share[i] / 30 if now == side[i] else 0.5
        g = above if now > 0 else below  # exactly, or θ would slide along a flat optimum
        lent = max(share[i] * g / r, least * (above - below) / (scale + abs(theta[i])))
        side[i] = now
        h[i] = lent if now else stiffness[i]
        z[i] = theta[i] - g / lent if now else centre[i]


def _certify(clip: Clip, squares: Squares, plain: Fit, _: int) -> Certificate:
    """The gap from the last solve's dual, whose slopes lie within h·doubt of u.

    The lower bound that this gives holds for the pruned fit too.
    """
    proof, y, w = squares.fit.certify(0), squares.y, squares.w
    x = squares.fit.x[0, squares.seen]
    r, blur = x - y, squares.h * (squares.doubt(proof) + EPS * np.abs(x))
    losses, own = clip.value(r), clip.slope(r)
    ends = squares.slope - blur, squares.slope + blur
    young = np.maximum(*((own - u) * (r - (own + u) / (2 * clip.curvature)) for u in ends))
    over = max(ends[0].min() / clip.below, ends[1].max() / clip.above, 1.0) - 1
    gap = proof.gap + w @ young.clip(0) + min(over, 1.0) * (w @ losses + proof.penalty)
    if plain is not squares.fit:
        pieces, after = plain.certify(0), clip.value(plain.x[0, squares.seen] - y)
        gap += max(w @ (after - losses) + pieces.penalty - proof.penalty, 0.0)
        proof, losses = pieces._replace(dual=proof.dual), after
    loss = float(w @ losses)
    return proof._replace(gap=float(min(gap, loss + proof.penalty)), loss=loss)
