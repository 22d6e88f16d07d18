"""Minimising a loss whose slope is clipped, for one series, over any exact solver.

Each point is either held, where its slope lies within the bounds, or pulls with a bound. Newton's
method (`sides.py`) finishes quickly once it knows nearly which. Where the quadratic zone is too
narrow to find that out, a central path (`_central_path`) does it first.

An outlier that the fit ignores can be drawn in without changing the optimum. So the first attempt
never sees a wild value. If its proof fails, a second one takes the true data, and has every solve
proven.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._core.bare import bare
from .._core.batch import Batch, Certificate, Fit, batch_of
from .._core.jit import EPS, Array, deferred
from .._core.penalty import Penalty
from .._core.scales import bulk
from .._core.units import Units
from .._core.verdict import ACCURACY, APART
from .newton import AIM, Squares, movement, step_length
from .pruning import pruned
from .sides import CREEP, LOOSE, STIFF, Clip, Sides

WILD = 1e4  # times the data's scale, where the first attempt holds an outlier
# The central path, with μ in units of the data's scale.
SHRINK = 0.2  # of μ, after each step that ends near the path
CENTRED = 0.5  # the most that is left to gain there, as a share of what the barrier itself costs
READY, LEAST = 1e-8, 1e-12  # the μ from which to try finishing, and the last
SHARP = 1e-8  # a zone narrower than this is finished like a quantile's kink
MAX_STEPS, CAREFUL = 400, 60  # from which each solve must prove itself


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
        sides = Sides(clip, squares, y, tolerance, 0 * y)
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
        sides = Sides(clip, squares, y, tolerance, u.clip(clip.below, clip.above))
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


@np.errstate(over="ignore")  # beyond 1e154 the objective itself is inf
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
    gap = proof.gap + w @ young.clip(0)
    if over:
        gap += min(over, 1.0) * (w @ losses + proof.penalty)
    if plain is not squares.fit:
        pieces, after = plain.certify(0), clip.value(plain.x[0, squares.seen] - y)
        gap += max(w @ (after - losses) + pieces.penalty - proof.penalty, 0.0)
        proof, losses = pieces._replace(dual=proof.dual), after
    loss = float(w @ losses)
    return proof._replace(gap=float(min(gap, loss + proof.penalty)), loss=loss)
