"""A fresh start for an active set that stalls, from an interior-point method.

On data with many cycles the knots hold only in long rows. The active set then grows a row from each
end, by one knot in several passes. An interior point moves all the terms at once.

With slacks s = (up − α, down + α) and kinks Dx = μ[0] − μ[1], it follows μ·s = τ toward τ = 0.
Each Newton step solves one banded system, which does not square the condition of D:

    W·x + Dᵀ·Δα = W·y − Dᵀα,    D·x − Δα·Σ μ/s = τ/s[0] − τ/s[1].
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.jit import Array
from .._core.scales import median
from .._core.threads import checkpoint
from .._core.wide import NARROW, Real
from .driver import Inputs, Kernel, Outputs
from .riccati import Order

MAX_STEPS = 80
CLOSE = 1e-12  # the fall in τ after which the knots stand out
SIDES = np.array([[1.0], [-1.0]])


def restarting(active_set: Kernel, guess: Callable[[Inputs], Array | None]) -> Kernel:
    """A series that runs out of its budget in float64 gets another, from the guess at its kinks."""

    def kernel(
        real: Real, order: Order, rows: Array, max_faces: int, inputs: Inputs, outputs: Outputs
    ) -> None:
        active_set(real, order, rows, max_faces, inputs, outputs)
        frozen = max_faces == 1  # the knots were given
        if real is not NARROW or frozen or not np.count_nonzero(outputs.stalled):
            return
        stalled = rows[outputs.stalled[rows] > 0]
        for s in stalled.tolist():
            kinks = guess(inputs.only(s, outputs.kinks.shape[1]))
            if kinks is not None:
                outputs.kinks[s] = kinks
        active_set(real, order, stalled, max_faces, inputs, outputs)

    return kernel


@np.errstate(all="ignore")
def central_kinks(operator: Any, whole: Inputs) -> Array | None:
    """Dx near the optimum of one series, for a sparse D. It is 0 off the knots."""
    y, w = whole.y[0], whole.w[0].clip(1e-12)
    solve = _saddle(operator, w)
    bounds = np.vstack([whole.up, whole.down]).clip(None, 1e30)
    usual = bounds[(bounds > 0) & (bounds < 1e30)]
    scale = median(usual) if usual.size else 1.0
    bends, slack = operator @ y, bounds.clip(scale)  # that excess goes with the first steps
    alpha, mu = 0 * bends, ((SIDES * bends).clip(0) + np.abs(bends).mean()) * scale / slack
    gap = np.mean(mu * slack)
    goal, share = CLOSE * gap, 0.1
    for _ in range(MAX_STEPS):
        checkpoint()
        tau, excess = share * gap, slack - bounds + SIDES * alpha
        aim = np.sum(SIDES * (tau + mu * excess) / slack, axis=0)
        move = solve(np.sum(mu / slack, axis=0), w * y - operator.T @ alpha, aim)
        slack_rate = -(SIDES * move + excess) / slack
        mu_rate = tau / (mu * slack) - 1 - slack_rate
        step = 0.99 / max(-slack_rate.min(), -mu_rate.min(), 0.99)
        alpha += step * move
        slack, mu = slack * (1 + step * slack_rate), mu * (1 + step * mu_rate)
        gap, share = np.mean(mu * slack), max((1 - step) ** 2, 0.03)
        if gap < goal:  # at a knot it is the slack that vanishes, and elsewhere μ
            return np.sum(SIDES * mu * (mu_rate > slack_rate), axis=0)
    return None


def _saddle(operator: Any, w: Array) -> Callable[[Array, Array, Array], Array]:
    """From Σ μ/s and both right-hand sides, Δα. Each term's unknown lies amid its own points."""
    from scipy.linalg.lapack import dgbsv

    entries, n = operator.tocoo(), w.size
    middles = np.bincount(entries.row, entries.col) / np.bincount(entries.row)
    place = np.append(np.arange(n), middles).argsort(kind="stable").argsort()
    points, terms = place[:n], place[n:]
    i, j = terms[entries.row], points[entries.col]
    width = np.abs(i - j).max()
    band, rhs = np.zeros((3 * width + 1, place.size), order="F"), np.empty(place.size)
    band[2 * width + i - j, j] = band[2 * width + j - i, i] = entries.data
    band[2 * width, points] = w

    def solve(give: Array, pull: Array, aim: Array) -> Array:
        band[2 * width, terms], rhs[points], rhs[terms] = -give, pull, aim
        return dgbsv(width, width, band, rhs)[2][terms]

    return solve
