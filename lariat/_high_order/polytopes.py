"""The lattice for a filter of k + 1 taps, where a facet is a k-dimensional polytope.

A facet is cut by the double description method. Each of its generators (vertices and rays)
carries a bit mask of the constraints that it meets, and two generators share an edge just when no
third meets all that both meet. Only the side of the plane that a generator lies on is decided in
floating point.
"""

from functools import reduce
from operator import and_

import numpy as np

from .._core.jit import Array

TOLERANCE = 1e-11
LONG = 100  # past this many steps to go, the facet limit shrinks in proportion


def follow_polytopes(
    y: Array, w: Array, rows: Array, lam: Array, limit: int
) -> tuple[Array, Array, Array, Array, Array]:
    """The last surface as `lattice` reads it. The counts stop short if the limit is passed.

    Before step i, a generator is (α_{i−k}, ..., α_{i−1}, x_i, ..., x_{i+k−1}, 1 or 0).
    """
    k, m = rows.shape[1] - 1, lam.size
    taps = np.pad(np.broadcast_to(rows, (m, k + 1)), ((k, k), (0, 0)))

    def imbalance(i: int, alpha: Array, x: Array, one: Array) -> tuple[Array, Array]:
        """What stationarity at x_i leaves for α_i to supply, and the size of its terms."""
        pulls = alpha * taps[i + np.arange(k), k - np.arange(k)]
        size = np.abs(pulls).sum(axis=1) + w[i] * (one + np.abs(x))
        return w[i] * (y[i] * one - x) - pulls.sum(axis=1), size

    # The flat α = 0, as k + 1 simplicial cones about the origin.
    fan = np.pad(np.vstack([np.eye(k), -np.ones(k)]), ((0, 0), (k, 1)))
    origin = np.eye(2 * k + 1)[-1:]
    state = np.vstack([np.vstack([np.delete(fan, f, 0), origin]) for f in range(k + 1)])
    facets = [([(1 << k + 1) - 1 - (1 << g) for g in range(k + 1)], -1)] * (k + 1)
    ancestry: list[tuple[int, int]] = []
    counts: list[int] = []
    for i in range(m):
        one, row = state[:, -1], taps[i + k]
        x_next = -state[:, k:-1] @ row[:-1] / row[-1]
        alpha, size = imbalance(i, state[:, :k], state[:, k], one)
        alpha, size = alpha / row[0], size / abs(row[0])
        state = np.column_stack([state[:, 1:k], alpha, state[:, k + 1 : -1], x_next, one])
        if lam[i] < np.inf:
            heights = np.outer([-1, 1], alpha) - lam[i] * one
            heights[np.abs(heights) <= TOLERANCE * size] = 0
            recipe, facets = _cut(facets, heights, one, lam[i] > 0, i, k, ancestry)
            if not facets:
                return state[:0], np.zeros(1, int), np.zeros(0, int), state[:0], np.array(counts)
            state = _generate(state, heights, recipe, np.sign(row[-1]))
        if len(facets) * max(1, (m - i) / LONG) > limit:
            break
        counts.append(len(facets))
    alphas, one = np.pad(state[:, :k], ((0, 0), (0, k))), state[:, -1]
    ends = [imbalance(m + c, alphas[:, c : c + k], state[:, k + c], one)[0] for c in range(k)]
    offsets = np.cumsum([0] + [len(masks) for masks, _ in facets])
    nodes = np.array([node for _, node in facets])
    return np.column_stack([*ends, one]), offsets, nodes, np.array(ancestry), np.array(counts)


Facet = tuple[list[int], int]  # its generators' masks, and its node in the ancestry


def _cut(
    facets: list[Facet],
    heights: Array,
    one: Array,
    solid: bool,
    term: int,
    k: int,
    ancestry: list[tuple[int, int]],
) -> tuple[Array, list[Facet]]:
    """Clip every facet to the slab and extend its cut faces. Return the new generators' recipe.

    A recipe row (a, b, side) is generator a if a = b, the point where edge ab crosses that side's
    plane if not, and that side's new ray if a = −1.
    """
    recipe: list[tuple[int, int, int]] = []
    grown: list[Facet] = []
    low, high = np.sign(heights).astype(int).tolist()
    finite, bit, stop = (one > 0).tolist(), 1 << k + 1 + 2 * term, 0
    for masks, node in facets:
        start, stop = stop, stop + len(masks)
        own, signs = range(start, stop), (low[start:stop], high[start:stop])
        if solid and max(signs[0]) < 0 and max(signs[1]) < 0:
            recipe += [(g, g, 0) for g in own]
            grown.append((masks, node))
            continue
        inner = [
            ((g, g, 0), mask | bit * (a == 0) | 2 * bit * (b == 0))
            for g, mask, a, b in zip(own, masks, *signs, strict=True)
            if a <= 0 and b <= 0
        ]
        for side, sign in enumerate(signs):
            if min(sign) >= 0 or max(sign) < 0:
                continue
            face = [
                ((g, g, side), mask) for g, mask, s in zip(own, masks, sign, strict=True) if not s
            ]
            if max(sign) == 0 and not _spans_face([mask for _, mask in face], masks):
                continue
            for a, b in _crossing_edges(masks, sign, k):
                step, mask = (start + a, start + b, side), masks[a] & masks[b]
                face.append((step, mask))
                if finite[start + a] or finite[start + b]:
                    inner.append((step, mask | bit << side))
                elif side:  # at infinity the two planes are one
                    inner.append((step, mask | 3 * bit))
            if any(finite[a] or finite[b] for (a, b, _), _ in face):
                recipe += [step for step, _ in face] + [(-1, -1, side)]
                grown.append(([mask | bit for _, mask in face] + [bit - 1], len(ancestry)))
                ancestry.append((node, 2 * term + side))
        if solid and min(signs[0]) < 0 and min(signs[1]) < 0 and len(inner) > k:
            recipe += [step for step, _ in inner]
            grown.append(([mask for _, mask in inner], node))
    return np.array(recipe), grown


def _crossing_edges(masks: list[int], sign: list[int], k: int) -> list[tuple[int, int]]:
    outside = [b for b, s in enumerate(sign) if s > 0]
    return [
        (a, b)
        for a, s in enumerate(sign)
        if s < 0
        for b in outside
        if (both := masks[a] & masks[b]).bit_count() >= k - 1
        and [mask & both for mask in masks].count(both) == 2
    ]


def _spans_face(touching: list[int], masks: list[int]) -> bool:
    """Whether the generators that touch the plane form a whole side of the facet, not a corner."""
    theirs = reduce(and_, touching) & ~reduce(and_, masks)
    return all(mask & theirs in (0, theirs) for mask in masks)


def _generate(state: Array, heights: Array, recipe: Array, direction: float) -> Array:
    a, b, side = recipe.T
    p, q = np.abs(heights[side, b]), np.abs(heights[side, a])
    p[a == b], q[a == b] = 1, 0
    new = p[:, None] * state[a] + q[:, None] * state[b]
    new[a < 0] = 0
    new[a < 0, -2] = (2 * side[a < 0] - 1) * direction
    return new / np.where(new[:, -1] > 0, new[:, -1], np.abs(new).max(axis=1))[:, None]
