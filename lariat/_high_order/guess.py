"""Knots for the active set to start from. A guess changes only the work, never the answer."""

import numpy as np

from .._core.jit import in_blocks
from .._core.solution import Solution
from .active_set import Knots, minimise
from .problem import Problem

BLOCK, OVERLAP, DENSE = 16_384, 1024, 128


def guess(problem: Problem) -> Knots:
    """Where knots are dense, distant ones barely interact, so solve a long series in blocks.

    A block stays in cache, stops at its own last pass, and can have a thread to itself.
    """
    y, w, lam, rows, t = problem
    count = lam.size // BLOCK

    def solve_block(b: int) -> Knots:
        first, last = lam.size * b // count, lam.size * (b + 1) // count
        terms = slice(max(first - OVERLAP, 0), min(last + OVERLAP, lam.size))
        points = slice(terms.start, terms.stop + problem.k)
        taps, times = rows[terms] if len(rows) > 1 else rows, t if t is None else t[points]
        part = Problem(y[points], w[points], lam[terms], taps, times)
        index, sign, size = minimise(part.model(), _obvious(part))[0]
        inside = slice(*np.searchsorted(index + terms.start, [first, last]))
        return Knots(index[inside] + terms.start, sign[inside], size[inside])

    if count < 2 or (head := solve_block(0)).terms.size < DENSE:
        return _obvious(problem)
    rest = in_blocks(lambda a, b: [solve_block(j + 1) for j in range(a, b)], count - 1, y.size)
    return Knots(*map(np.concatenate, zip(head, *(k for part in rest for k in part), strict=True)))


def _obvious(problem: Problem) -> Knots:
    """Terms that the data pushes well past λ on their own. At a small λ these are the knots."""
    delta = problem.apply(problem.y)
    with np.errstate(all="ignore"):
        limit = problem.lam * ((problem.rows**2).sum(axis=1) / (2 * problem.w.mean()))
    index = np.flatnonzero(np.abs(delta) > limit)
    index = index[np.all([problem.w[index + c] > 0 for c in range(problem.k + 1)], axis=0)]
    return Knots(index, np.sign(delta[index]), np.abs(delta[index]))


def resume(problem: Problem, start: Solution) -> Knots:
    """The knots of an earlier solution."""
    index = start.knots[np.isfinite(problem.lam[start.knots]) & (start.dual[start.knots] != 0)]
    return Knots(index, np.sign(start.dual[index]), np.zeros(index.size))
