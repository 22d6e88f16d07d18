"""A loss whose slope is clipped, as Newton's method sees it: each point is held, or pulls."""

from typing import Any, NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.batch import Fit
from .._core.jit import EPS, Array, deferred
from .._core.verdict import ACCURACY
from .newton import AIM, Account, Descent, Squares

SPARE = 1e-9  # the share by which a point's weight may be off in the proof
CREEP = 0.03  # of the tolerance: a shift that will do once it stops halving, as multipliers crawl
# Curvatures, in units of the slope's range over a point's size.
STIFF = 1e6  # the most that holds a point
SUPPLE = 1e3  # the same, once only the proof is left: rounding x then barely moves the slope
LOOSE = 1e-4  # the least that is lent to a point with none
FIRM = 2e-3  # the same, for the proof: slope and value then ask the same of the solver
ALIKE = 0.98  # the overlap from which two steps count as the same
LEVEL = SPARE / LOOSE / 100  # of the scale: a step along an edge that the proof counts as level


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
            return (np.minimum(self.curvature, 1e300) * r).clip(self.below, self.above)

    def value(self, r: Array) -> Array:
        u = self.slope(r)
        return u * (r - u / (2 * self.curvature))


class Sides(Descent):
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
        self.last: tuple[Array, Any] = 0 * y, None  # the step, if it was whole, and its solve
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
        step, (before, earlier) = target - theta, self.last
        theta = super().advance(theta, g, target, first)
        self.last = step if theta is target else 0 * step, self.squares.fit
        if theta is not target:
            return theta
        if self.yields:
            self.u = self.slope(theta)
            theta = self.settle(theta, (self.clip.below < self.u) & (self.u < self.clip.above))
        if step.dot(before) > ALIKE * max(step.dot(step), before.dot(before)):
            return theta + self._repeats(theta, step, earlier) * step
        return theta

    def _repeats(self, theta: Array, step: Array, earlier: Fit) -> float:
        """How many more such steps it takes until a point stops pulling, or a kink closes.

        Near a λ at which two fits tie, the edge between them is almost level. The lent curvature
        then lets θ crawl along it by the same step each time.
        """
        kinks, (curvature, below, above) = self.squares.kinks(self.squares.fit), self.clip
        edge = self.y + np.where(self.side > 0, above, below) / curvature
        gaps = np.append((theta - edge) * self.side, np.abs(kinks))
        rates = np.append(-step * self.side, (self.squares.kinks(earlier) - kinks) * np.sign(kinks))
        size = np.abs(step).max()
        if size < LEVEL * self.scale:
            return 0.0
        return max((gaps / rates).min(where=rates > 0, initial=self.scale / size), 0.0)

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
