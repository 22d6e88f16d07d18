"""Proximal Newton: any smooth loss, as a loop over a solver for weighted squares.

At θ the loss is replaced by the parabola with its slope g and a curvature h > 0, which makes a
least-squares problem with data θ − g/h and weights w·h. Its minimiser θ + d is the next point.

By the subgradient inequality at θ + d, the objective's slope along d at θ + s·d is at most
Σ w·(g(θ + s·d) − g(θ) − h·d)·d. So the line search needs no value of the penalty, and takes no
difference of large sums.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.batch import Batch, Fit, Solver, batch_of
from .._core.jit import Array

MAX_STEPS = 200
CAREFUL = 25  # steps, from which each solve must prove itself, in case float64 is what stalls


class Smooth(NamedTuple):
    """A loss on one series, as functions of θ."""

    start: Array
    mean: Callable[[Array], Array]  # x
    slope: Callable[[Array], Array]
    curvature: Callable[[Array], Array]  # called once a step
    amplifies: Callable[[Array], float]  # from the solver's error to that in x, given h


class Last(NamedTuple):
    """The last solve, whose x is exactly optimal for a loss with this slope at it."""

    fit: Fit  # with the error in x, and the count of steps
    slope: Array
    curvature: Array


def newton(loss: Smooth, solver: Solver, batch: Batch) -> Last:
    w, tolerance = batch.row(0)[1], batch.tolerance[0]
    seen = w > 0
    theta, start, careful = loss.start, batch.start, False
    for step in range(1, MAX_STEPS + 1):
        g, h = loss.slope(theta), loss.curvature(theta)
        gain = loss.amplifies(h)
        asked = tolerance / (2 * gain) if careful else np.inf
        fit = solver(model_batch(theta - g / h, w * h, asked, start))
        start = fit.kinks
        d = np.where(seen, fit.x[0] - theta, 0.0)
        moved = np.abs(loss.mean(theta + d) - loss.mean(theta)).max()
        error = gain * fit.error[0] + moved
        if moved <= 1e-3 * tolerance:
            if error <= tolerance or careful or tolerance == np.inf:
                break
            careful = True
        careful |= step >= CAREFUL
        if step == MAX_STEPS:
            error = np.inf
        share = 1.0 if step == 1 else step_length(loss.slope, theta, g, h, d, w)
        theta = theta + share * d
    return Last(fit._replace(error=np.array([error]), iterations=step), g + h * d, h)


def step_length(
    slope: Callable[[Array], Array], theta: Array, g: Array, h: Array, d: Array, w: Array
) -> float:
    """Halve until the loss bends by less than the step gains, by Simpson's rule."""
    share, promised, end = 1.0, (w * h * d) @ d, slope(theta + d)
    while share > 1e-9:
        halfway = slope(theta + share / 2 * d)
        bend = (4 * halfway + end - 5 * g) / 6
        if (w * bend) @ d <= 0.9 * promised:
            break
        share, end = share / 2, halfway
    return share


def model_batch(z: Array, w: Array, tolerance: float, start: Array | None) -> Batch:
    """One series, whose weightless points take values that set no scale."""
    if not w.all():
        i = np.arange(z.size)
        z = np.interp(i, i[w > 0], z[w > 0])
    return batch_of(z[None], w[None], tolerance, start)
