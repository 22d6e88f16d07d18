"""The inner problem of section 6.2: given the slacks ξ, a barrier on each coordinate."""

import math

import numpy as np

from .._core.bare import bare, opaque
from .._core.jit import EPS, Array, deferred, inlined, signed
from .._core.threads import in_blocks
from .._core.wide import NARROW, WIDE
from .._first_order.kvetsh import climb_rows, walk_rows

LONG = 1000  # tight edges in a row, from which the rounding of their sum matters


def confine(y: Array, w: Array, xi: Array) -> tuple[Array, Array]:
    """x and α for min ½Σ w·‖x − y‖² subject to ‖δ_i‖∞ ≤ ξ_i, for |y| < 1."""
    n, d = y.shape
    columns, fit, rows = np.ascontiguousarray(y.T), np.empty((d, n)), np.arange(d)
    bound = np.where(xi < 2, xi, np.inf)[None] if xi.size else np.zeros((1, 1))
    even = w.min() > 1e-6 * w.max()

    def walk(a: int, b: int) -> None:
        walk_rows(np.arange(a, b), columns, w[None], bound, fit, np.empty((2 * n + 2, 3)), True)

    if even:
        in_blocks(walk, d, y.size)
        rows = np.flatnonzero(np.isnan(fit[:, 0]))
    if rows.size:
        endless = np.full((1, 1), np.inf)
        climb_rows(
            NARROW if even else WIDE,
            rows,
            columns,
            w[None],
            endless,
            endless,
            bound,
            bound,
            fit,
            True,
        )
    if n > LONG:
        _straighten(columns, w, xi, fit, np.empty(n))
    x = np.ascontiguousarray(fit.T)
    alpha, behind = np.empty((2, n - 1, d))
    _duals((y, w, xi, x, alpha, behind, *np.zeros((2, d))))
    return x, alpha


@deferred(0.3)
def _straighten(y: Array, w: Array, xi: Array, x: Array, drift: Array) -> None:
    """Along a tight stretch x adds up the slacks, and α adds up x. Take out the rounding of the
    first sum, and set the stretch's level again."""
    y, w, xi, x, drift = bare((y, w, xi, x, drift))
    for j in range(len(x)):
        start = signed(0)
        pull = mass = drift[0] = 0.0
        for i in range(w.size):
            pull += w[i] * ((x[j, i] - y[j, i]) + drift[i])
            mass += w[i]
            step = x[j, i + 1] - x[j, i] if i < xi.size else 0.0
            if i < xi.size and abs(step) >= xi[i] - 8 * EPS:
                drift[i + 1] = drift[i] + (math.copysign(xi[i], step) - step)
                continue
            for point in range(start if i - start > LONG else i + 1, i + 1):
                x[j, point] += drift[point] - pull / mass
            start, pull, mass = i + 1, 0.0, 0.0
            drift[min(start, xi.size)] = 0.0


@deferred(0.3)
def _duals(arrays: tuple[Array, ...]) -> None:
    """α sums the residuals, and is exactly 0 where a bound is slack.

    It can be summed from either end of a tight stretch. The lighter side has less rounding.
    """
    y, w, xi, x, alpha, behind, running, mass = bare(arrays)
    m, d = xi.size, mass.size
    for i in range(m):
        for j in range(d):
            tight = abs(x[i + 1, j] - x[i, j]) >= xi[i] - 8 * EPS
            alpha[i, j] = running[j] = (running[j] + w[i] * (x[i, j] - y[i, j])) * tight
            behind[i, j] = mass[j] = (mass[j] + w[i]) * tight
    for j in range(d):
        running[j] = mass[j] = 0.0
    for row in range(m - 1, -1, -1):
        i = opaque(row)
        for j in range(d):
            tight = behind[i, j] > 0
            running[j] = (running[j] - w[i + 1] * (x[i + 1, j] - y[i + 1, j])) * tight
            mass[j] = (mass[j] + w[i + 1]) * tight
            if 1e3 * mass[j] < behind[i, j]:
                alpha[i, j] = running[j]


@deferred(0.3)
def gain(arrays: tuple[Array, ...]) -> float:
    """The fall in value from one (ξ, x, α) to the next: Σ Δδ·ᾱ − λ·Δξ, with ᾱ their mean."""
    xi, x, alpha, new_xi, new_x, new_alpha, lam = bare(arrays)
    total = 0.0
    for i in range(lam.size):
        own = 0.0
        for j in range(x[i].size):
            before = _as_meant(x[i + 1, j] - x[i, j], xi[i])
            after = _as_meant(new_x[i + 1, j] - new_x[i, j], new_xi[i])
            own += (after - before) * (alpha[i, j] + new_alpha[i, j])
        total += own / 2 - lam[i] * (new_xi[i] - xi[i]) if lam[i] > 0 else 0.0
    return total


@inlined
def _as_meant(step: float, bound: float) -> float:
    """A tight step without the rounding of x, which over many edges would drown the gain."""
    return math.copysign(bound, step) if abs(step) >= bound - 8 * EPS else step
