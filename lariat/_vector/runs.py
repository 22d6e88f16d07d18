"""Fused runs of rows, each of which acts as one point with their total weight and their mean."""

import math

import numpy as np

from .._core.bare import bare, opaque
from .._core.jit import EPS, Array, deferred, signed
from .problem import Problem, dual_norm


def pool(y: Array, w: Array, edges: Array) -> tuple[Array, Array]:
    """The mean and the weight of each run between the given edges."""
    mean, mass = np.zeros((edges.size + 1, y.shape[1])), np.zeros(edges.size + 1)
    _pool(y, w, edges, mean, mass)
    return mean, mass


@deferred(0.3)
def _pool(y: Array, w: Array, edges: Array, mean: Array, mass: Array) -> None:
    y, w, edges, mean, mass = bare((y, w, edges, mean, mass))
    d, start = y[0].size, signed(0)
    for run in range(edges.size + 1):
        stop = edges[run] + 1 if run < edges.size else len(y)
        heaviest = start  # sums run from it, so that a pinned point keeps its digits
        for i in range(start, stop):
            heaviest = i if w[i] > w[heaviest] else heaviest
        for i in range(start, stop):
            mass[run] += w[i]
            for j in range(d):
                mean[run, j] += w[i] * (y[i, j] - y[heaviest, j])
        for j in range(d):
            mean[run, j] = y[heaviest, j] + mean[run, j] / mass[run]
        start = stop


def expand(
    y: Array, w: Array, edges: Array, levels: Array, forces: Array
) -> tuple[Array, Array, Array]:
    """x and α at full length, and the rounding to expect in an entry of α.

    Inside a run, α_i = α_{i−1} + w_i·(x_i − y_i) is summed from both ends to its heaviest point,
    whose own term has the most rounding and is never needed.
    """
    n, d = y.shape
    x, alpha, rounding = np.empty((n, d)), np.empty((n - 1, d)), np.zeros(n - 1)
    _expand((y, w, edges, levels, forces, x, alpha, rounding))
    return x, alpha, rounding


@deferred(0.5)
def _expand(arrays: tuple[Array, ...]) -> None:
    y, w, edges, levels, forces, x, alpha, rounding = bare(arrays)
    n, d = len(y), y[0].size
    start, before = signed(0), 0.0
    for run in range(edges.size + 1):
        stop = edges[run] + 1 if run < edges.size else n
        tied = run > 0  # where λ = 0, two runs can meet by chance
        for j in range(d):
            tied = tied and abs(levels[run, j] - x[start - 1, j]) <= 16 * EPS
        heaviest, mass = start, 0.0
        for i in range(start, stop):
            heaviest = i if w[i] >= w[heaviest] else heaviest
            mass += w[i]
            for j in range(d):
                x[i, j] = x[start - 1, j] if tied else levels[run, j]
        if run > 0:
            rounding[start - 1] = 32 * EPS * min(mass, before)
        if run < edges.size:
            for j in range(d):
                alpha[stop - 1, j] = forces[run, j]

        summed = 0.0
        for row in range(start, heaviest):
            i = opaque(row)
            summed += w[i]
            rounding[i] = 16 * EPS * summed + (rounding[start - 1] if run else 0.0)
            for j in range(d):
                alpha[i, j] = (alpha[i - 1, j] if i else 0.0) + w[i] * (levels[run, j] - y[i, j])
        summed = 0.0
        for row in range(stop - 1, heaviest, -1):
            i = opaque(row)
            summed += w[i]
            rounding[i - 1] = 48 * EPS * summed
            for j in range(d):
                after = alpha[i, j] if i < n - 1 else 0.0
                alpha[i - 1, j] = after - w[i] * (levels[run, j] - y[i, j])
        start, before = stop, mass


def survey(problem: Problem, xi: Array, alpha: Array, rounding: Array) -> tuple[float, Array]:
    """How far α is from optimal, in units of its rounding, and the edges to work on next.

    Those are the open edges, and the worst of each run of violators.
    """
    edges = np.empty(xi.size, np.int64)
    error, found = _survey((xi, problem.lam, alpha, rounding, edges), problem.norm == 2)
    return error, edges[:found]


@deferred(0.3)
def _survey(arrays: tuple[Array, ...], euclidean: bool) -> tuple[float, int]:
    xi, lam, alpha, rounding, edges = bare(arrays)
    d = alpha[0].size
    found, worst, error = signed(0), 0.0, -np.inf
    for i in range(xi.size):
        excess = dual_norm(alpha[i], euclidean) - lam[i] if lam[i] > 0 else 0.0
        blur = rounding[i] * (math.sqrt(d) if euclidean else d) + 8 * EPS * min(lam[i], 1e300)
        error = max(error, (abs(excess) if xi[i] > 0 else excess) / blur)
        if xi[i] > 0:
            edges[found] = i
            found += 1
            worst = 0.0
        elif not excess > blur:
            worst = 0.0
        elif excess > worst:
            if worst == 0:  # a new run
                found += 1
            edges[found - 1] = i
            worst = excess
    return error, found
