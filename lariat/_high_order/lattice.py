"""Section 4's lattice: follow the manifold of locally admissible states, facet by facet.

Stationarity at x_i gives α_i from x_i and the k duals before it. So the states that satisfy the
first i optimality conditions form a k-dimensional surface of convex facets, one for each pattern
of signed knots. A step maps the surface linearly, clips it to |α_i| ≤ λ_i where (Dx)_i = 0, and
extends each cut face along the ray on which (Dx)_i has the sign of α_i. The optimum lies in the
one facet that also meets the last k conditions, and that facet's ancestry names the knots.

A facet is a cone over homogeneous coordinates: a last coordinate of 1 marks a vertex, 0 a ray.
`polygons` follows order 2, compiled; `polytopes` follows any filter.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.jit import Array
from .._core.solution import Solution
from .active_set import Knots
from .polygons import follow_polygons
from .polytopes import follow_polytopes
from .problem import Problem, solve

POLYGON_LIMIT, POLYTOPE_LIMIT = 50_000, 20_000


def lattice_knots(problem: Problem, max_facets: int | None = None) -> tuple[Knots, Array]:
    """The signed knots that the lattice ends in, and its count of live facets after each step."""
    w = np.maximum(problem.w, 1e-7)  # at weight 0 the surface would fold flat
    if problem.t is not None and problem.k == 2:
        limit = max_facets or POLYGON_LIMIT
        surface = follow_polygons(problem.y, w, problem.t, problem.lam, limit)
    else:
        limit = max_facets or POLYTOPE_LIMIT
        surface = follow_polytopes(problem.y, w, problem.rows, problem.lam, limit)
    ends, offsets, nodes, ancestry, counts = surface
    if counts.size < problem.lam.size:
        raise ValueError(
            f'method="lattice" outgrew what max_facets={limit} allows after {counts.size} of '
            f'{problem.lam.size} steps; use method="auto", which finds the same optimum'
        )
    node, path = nodes[_locate(ends, offsets)], []
    while node >= 0:
        node, code = ancestry[node]
        path.append(code)
    codes = np.array(path[::-1], np.int64)  # 2·index, plus 1 for a positive kink
    return Knots(codes // 2, 2.0 * (codes % 2) - 1, np.zeros(codes.size)), counts


def lattice(problem: Problem, max_facets: int | None) -> Solution:
    """One solve for the lattice's knots gives x. `iterations` exceeds 1 only if that x fails the
    optimality check, through rounding or zero weights, and the active set has to move a knot."""
    knots, counts = lattice_knots(problem, max_facets)
    return replace(solve(problem, knots), method="lattice", facets=counts)


def _locate(ends: Array, offsets: Array) -> int:
    """The facet on which the last conditions, ends[:, :-1] = 0, hold or most nearly hold."""
    from scipy.optimize import nnls

    starts = offsets[:-1]
    low, high = np.minimum.reduceat(ends, starts), np.maximum.reduceat(ends, starts)
    size = np.maximum(-low, high).clip(1e-300)
    apart = (np.maximum(low, -high) / size)[:, :-1].max(axis=1, initial=-1.0)
    target = np.eye(ends.shape[1])[-1]

    def distance(f: Any) -> float:
        cone = ends[offsets[f] : offsets[f + 1]]
        return nnls((cone / np.abs(cone).max(axis=1, keepdims=True).clip(1e-300)).T, target)[1]

    return int(min(np.flatnonzero(apart <= max(apart.min(), 0) + 1e-6), key=distance))
