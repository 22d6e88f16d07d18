"""The quantile loss: a central path for the loss alone, over any exact solver.

With r = x − y the loss is middle·r + half·|r|. A log barrier rounds the slope of |r| to
v = r/(μ + √(μ² + r²)). Newton's method on r and v together makes each step a weighted
least-squares fit with the penalty left exact, so every iterate has true knots. Once μ is small
enough to show which points the fit passes through, a few well-scaled solves finish it.

The minimiser need not be unique. A fit has converged once it is exactly optimal for data within
the tolerance of y, under a loss whose slopes are off by at most SPARE.
"""

from functools import partial

import numpy as np

from .._core.batch import Batch, Certificate, Fit, Solver, normalise
from .._core.jit import EPS, Array
from .._core.wide import Real
from .._first_order.certificate import balance
from .._first_order.medians import quantile_rows
from .._first_order.steps import Steps, solve_checked
from .newton import model_batch, step_length
from .robust import Robust

SPARE = 1e-9
MAX_STEPS, CAREFUL = 200, 60  # from which each solve must prove itself
SHRINK = 0.3  # of μ, after each step that ends near the path
CENTRED = 0.3  # the most that such a step may gain, as a share of what the barrier itself costs
READY, LEAST = 1e-8, 1e-12  # the μ from which to try finishing, and the last, in the data's units
PINNED, LOOSE = 1e6, 1e-4  # the most curvature in the last solves, and the least in any


def solve_quantile(loss: Robust, solver: Solver, batch: Batch) -> Fit:
    """One series."""
    y, w = batch.row(0)
    seen = w > 0
    half, middle = (loss.above - loss.below) / 2, (loss.above + loss.below) / 2
    scale = np.abs(y[seen] - np.median(y[seen])).mean() or 1.0
    r, v = np.zeros(y.size), np.zeros(y.size)
    mu, start, solves = scale, batch.start, 0

    def slope(r: Array) -> Array:
        return middle + half * r / (mu + np.sqrt(mu * mu + r * r))

    for step in range(1, MAX_STEPS + 1):
        root = np.sqrt(mu * mu + r * r)
        margin = 0.1 * mu / (mu + root)
        v = v.clip(margin - 1, 1 - margin)
        g = slope(r)
        h = half * np.maximum((1 - v * r / root) / (mu + root), LOOSE / scale)
        asked = 1e-3 * mu if step > CAREFUL else np.inf
        fit = solver(model_batch(y + r - g / h, w * h, asked, start))
        start = fit.kinks
        d = np.where(seen, fit.x[0] - y, 0.0) - r
        u = g + h * d
        v = (u - middle) / half
        share = 1.0 if step == 1 else step_length(slope, r, g, h, d, w)
        r = r + share * d
        off_path = share < 0.5 or (w * h * d) @ d > CENTRED * mu * half * w.sum()
        if off_path and step < MAX_STEPS:
            continue
        if mu < READY * scale or step == MAX_STEPS:
            # A residual is of order μ where the fit passes through the point, and 1 elsewhere.
            pinned = np.abs(r) < np.sqrt(mu * scale) / 10
            fit = _finish(loss, solver, batch, fit, u, pinned, scale)
            solves += fit.iterations
            if fit.error[0] < np.inf or mu < LEAST * scale:
                break
        mu *= SHRINK
    return fit._replace(iterations=step + solves)


def _finish(
    loss: Robust, solver: Solver, batch: Batch, fit: Fit, u: Array, pinned: Array, scale: float
) -> Fit:
    """The method of multipliers: hold the pinned points on their data, and give the rest a bound.

    A point changes sides if its slope leaves the bounds, or if it crosses its datum. The error is
    inf unless that settles within a few solves.
    """
    y, w = batch.row(0)
    seen, width = w > 0, loss.above - loss.below
    tolerance = min(batch.tolerance[0], 1e-6 * (batch.high[0] - batch.low[0] or 1.0))
    spare = width * (SPARE + 4 * EPS * PINNED * np.abs(y) / scale * pinned)
    rising = fit.x[0] > y
    asked, error, wrong_before = np.inf, np.inf, np.inf
    for step in range(1, 13):  # noqa: B007
        u = np.where(pinned, u, np.where(rising, loss.above, loss.below))
        h = np.where(pinned, PINNED, LOOSE) * width / scale
        centre = np.where(pinned | ~seen, y, fit.x[0])
        fit = solver(model_batch(centre - u / h, w * h, asked, fit.kinks))
        r = np.where(seen, fit.x[0] - y, 0.0)
        du = h * (r + (y - centre))
        u = u + du

        released = pinned & ((u > loss.above + spare) | (u < loss.below - spare))
        crossed = ~pinned & (np.where(rising, -r, r) > 1e-3 * tolerance)
        wrong = int(np.count_nonzero(released | crossed))
        if wrong > 2 * wrong_before + 4:
            break
        wrong_before = wrong
        rising = np.where(released, u > 0, rising)
        off = np.abs(r[pinned]).max(initial=0.0)
        if not wrong and off <= 1e-3 * tolerance and (pinned | (np.abs(du) <= spare)).all():
            if fit.error[0] <= batch.tolerance[0] / 2 or asked < np.inf:
                error = off + fit.error[0]
                break
            asked = batch.tolerance[0] / 2
        pinned = pinned ^ (released | crossed)
    certify = partial(_certify, loss, solver, fit, y, w, u, h, width / scale)
    return fit._replace(error=np.array([error]), certify=lambda _: certify(), iterations=step)


def _certify(
    loss: Robust, solver: Solver, fit: Fit, y: Array, w: Array, u: Array, h: Array, even: float
) -> Certificate:
    """The pins magnify rounding in the gap, so take the lower bound from a solve without them."""
    proof, x = loss.certify(fit, y, w, u, h), fit.x[0]
    again = solver(model_batch(x - u / even, w * even, np.inf, fit.kinks))
    slope = u + even * np.where(w > 0, again.x[0] - x, 0.0)
    other = loss.certify(again, y, w, slope, np.full(y.size, even))
    ours, theirs = ((each.loss or 0.0) + each.penalty for each in (proof, other))
    gap = (other.gap or 0.0) + abs(ours - theirs) + 8 * EPS * ours
    return proof._replace(gap=gap, dual=other.dual) if gap < (proof.gap or 0.0) else proof


def solve_medians(loss: Robust, steps: Steps, given: Batch) -> Fit:
    """At first order the recursion itself takes this loss. It scales with y, so λ does not."""
    batch, units = normalise(given)
    terms, kink = steps.in_units(
        units._replace(scale=np.ones_like(units.scale)), np.ones(len(batch.y))
    )
    z = np.empty(batch.y.shape)

    def solve(real: Real, rows: Array) -> None:
        quantile_rows(real, rows, batch.y, batch.w, terms[0], terms[1], loss.below, loss.above, z)

    shape = (1e300, loss.below, loss.above, SPARE * min(-loss.below, loss.above))
    error = solve_checked(solve, batch, terms, kink, z, loss=shape)
    x = units.values(z)

    def certify(s: int) -> Certificate:
        y, w = given.row(s)
        r = x[s] - y
        pull = (
            w * np.where(r > 0, loss.above, loss.below),
            w * np.where(r < 0, loss.below, loss.above),
        )
        found = balance(steps, x[s], pull, np.zeros(y.size))
        gap = found.residual.sum() * np.ptp(y) + found.slack
        return Certificate(
            found.alpha[:-1], found.penalty, gap, found.knots, float(w @ loss.value(r))
        )

    return Fit(x, units.errors(z, error), certify)
