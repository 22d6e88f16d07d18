"""Section 4's lattice: follow the manifold of locally admissible states, facet by facet.

Stationarity at x_i gives α_i from x_i and the k duals before it. So the states that satisfy the
first i optimality conditions form a k-dimensional surface of convex facets, one for each pattern
of signed knots. A step maps the surface linearly, clips it to |α_i| ≤ λ_i where (Dx)_i = 0, and
extends each cut face along the ray on which (Dx)_i has the sign of α_i. The optimum lies in the
one facet that also meets the last k conditions, and that facet's ancestry names the knots.

A facet is a cone over homogeneous coordinates: a last coordinate of 1 marks a vertex, 0 a ray.
`polygons` follows order 2, compiled; `polytopes` follows any filter.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._core.jit import Array
from .._core.threads import interruptibly
from .._core.timeline import Grid
from .operator import Problem
from .polygons import follow_polygons
from .polytopes import follow_polytopes

POLYGON_LIMIT, POLYTOPE_LIMIT = 50_000, 20_000


def lattice_signs(
    problem: Problem, grid: Grid | None, max_facets: int | None
) -> tuple[Array, Array]:
    """The sign of each term in the facet that the lattice ends in, and its live facets by step.

    `grid` is given if D is a difference on it.
    """
    w = np.maximum(problem.w, 1e-7)  # at weight 0 the surface would fold flat
    lam = problem.lam.copy()
    if grid is not None:  # past the last weighted point the polynomial just goes on
        first, last = np.flatnonzero(problem.w)[[0, -1]]
        lam[:first] = lam[max(last + 1 - problem.k, 0) :] = np.inf
    with np.errstate(all="ignore"):
        if grid is not None and problem.k == 2:
            limit = max_facets or POLYGON_LIMIT
            follow = partial(follow_polygons, problem.y, w, grid.high, lam, limit)
            surface = interruptibly(follow, lam.size * min(lam.size, limit))
        else:
            limit = max_facets or POLYTOPE_LIMIT
            surface = follow_polytopes(problem.y, w, problem.rows, lam, limit)
    ends, offsets, nodes, ancestry, counts = surface
    if not (nodes.size and np.isfinite(ends).all()):
        return np.zeros(lam.size), counts  # rounding lost the surface, so every knot is a repair
    if counts.size < lam.size:
        raise ValueError(
            f'method="lattice" outgrew what max_facets={limit} allows after {counts.size} of '
            f'{lam.size} steps; use method="auto", which finds the same optimum'
        )
    node, signs = nodes[_locate(ends, offsets)], np.zeros(lam.size)
    while node >= 0:
        node, code = ancestry[node]  # 2·term, plus 1 for a positive kink
        signs[code // 2] = 1 if code % 2 else -1
    return signs, counts


def _locate(ends: Array, offsets: Array) -> int:
    """The facet on which the last conditions, ends[:, :-1] = 0, hold or most nearly hold."""
    from scipy.optimize import lsq_linear, nnls

    starts = offsets[:-1]
    low, high = np.minimum.reduceat(ends, starts), np.maximum.reduceat(ends, starts)
    size = np.maximum(-low, high).clip(1e-300)
    apart = (np.maximum(low, -high) / size)[:, :-1].max(axis=1, initial=-1.0)
    target = np.eye(ends.shape[1])[-1]

    def distance(f: Any) -> float:
        cone = ends[offsets[f] : offsets[f + 1]]
        rays = (cone / np.abs(cone).max(axis=1, keepdims=True).clip(1e-300)).T
        with suppress(RuntimeError):  # SciPy 1.15's nnls fails on degenerate cones, so check it
            shares = nnls(rays, target)[0]
            miss = rays @ shares - target
            pull = miss @ rays
            if pull.min() > -1e-12 and abs(pull @ shares) < 1e-12:
                return float(miss @ miss) / 2
        return lsq_linear(rays, target, (0, np.inf), "bvls", tol=1e-14).cost

    return int(min(np.flatnonzero(apart <= max(apart.min(), 0) + 1e-6), key=distance))
