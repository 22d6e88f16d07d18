"""The quantile loss: an interior-point method on the loss alone, over any exact solver.

Write r = x − y = over − under, and let u in (below, above) be the loss's slope. The central path
has over·(above − u) = under·(u − below) = μ. Linearised, that gives u as a line in r, so each step
is a weighted least-squares fit with the penalty left exact, and every iterate has true knots.

The minimiser need not be unique. A fit has converged once it is exactly optimal for data within
the tolerance of y, under a loss whose slopes are off by at most SPARE.
"""

import numpy as np

from .._core.batch import Batch, Certificate, Fit, Solver, normalise
from .._core.jit import EPS, Array
from .._core.wide import Real
from .._first_order.certificate import balance
from .._first_order.medians import quantile_rows
from .._first_order.steps import Steps, solve_checked
from .newton import model_batch
from .robust import Robust

SPARE = 1e-9
MAX_STEPS = 300
BOLD = 40  # steps in which each point moves as far as it can; then all move alike, which is surer


def solve_quantile(loss: Robust, solver: Solver, batch: Batch) -> Fit:
    """One series."""
    y, w = batch.row(0)
    seen, width = w > 0, loss.above - loss.below
    tolerance = min(batch.tolerance[0], 1e-6 * (batch.high[0] - batch.low[0] or 1.0))
    centre = np.median(y[seen])
    scale = np.abs(y[seen] - centre).mean() or 1.0
    over = under = np.full(y.size, scale / 4)
    up = down = np.full(y.size, width / 2)  # above − u, and u − below
    start, shrink, asked = batch.start, 0.2, np.inf
    for step in range(1, MAX_STEPS + 1):
        u = np.where(up < down, loss.above - up, loss.below + down)
        mu = shrink * np.mean((over * up + under * down)[seen]) / 2
        h = 1 / (over / up + under / down)
        rest = mu * (1 / up - 1 / down)  # the r at which u stays as it is
        fit = solver(model_batch(y + rest - u / h, w * h, asked, start))
        start = fit.kinks
        r = np.where(seen, fit.x[0] - y, 0.0)
        du = h * (r - rest)

        # A point is settled if it lies on its datum, or if its slope is at the bound on its side.
        spare = SPARE * width + 4 * EPS * h * (np.abs(y) + scale)
        at_bound = np.abs(np.where(r > 0, up - du, down + du)) <= SPARE * width
        inside = (du - up <= spare) & (-du - down <= spare)
        error = np.where(at_bound, 0.0, np.where(inside, np.abs(r), np.inf))[seen].max()
        if error <= 1e-3 * tolerance or (error <= tolerance / 2 and mu < 1e-16 * scale * width):
            break
        if step >= 2 * BOLD:
            asked = tolerance

        moves = (mu + over * du) / up - over, (mu - under * du) / down - under, -du, du
        state = over, under, up, down
        worst = np.max([-move / now for move, now in zip(moves, state, strict=True)], axis=0)
        share = 1 / np.maximum(worst / 0.95, 1.0)
        if step > BOLD:
            share = np.full(y.size, share[seen].min())
        over, under, up, down = (now + share * move for now, move in zip(state, moves, strict=True))
        shrink = 0.1 if share[seen].min() > 0.3 else 0.3
    proof = lambda _: loss.certify(fit, y, w, u + du, h)  # noqa: E731
    return fit._replace(error=np.array([error]), certify=proof, iterations=step)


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

    return Fit(x, error * units.scale[:, 0], certify)
