"""Total variation on a forest: the clipping recursion from the leaves up, in O(n log n).

A node's curve is the sum of its children's clipped curves and its own loss. Summing merges sets
of knots and clipping removes the outermost, so each knot sits in two pairing heaps, one with the
leftmost on top and one with the rightmost. A knot removed through one is left dead in the other.
"""

from typing import Any

import numpy as np

from .._core import checks
from .._core.jit import EPS, Array, kernel, signed
from .._core.points import in_units, normalise, read_points
from .._core.solution import Certificate, Solution, loss_gap, priced, solve_each

# A knot: its position, the change in slope across it, and for each heap its child and sibling.
KNOT = np.dtype([("position", "f8"), ("slope", "f8"), ("child", "i4", 2), ("next", "i4", 2)])


def tree_fused_lasso(
    y: Any,
    parent: Any,
    lam: Any,
    *,
    weights: Any = None,
    nan_policy: str = "raise",
    axis: int = 0,
    method: str = "auto",
) -> Solution:
    """Penalty Σ lam_i·|x_i − x_parent[i]| on a tree or forest. Exact, in O(n log n).

    Nodes come in any order, and a root has parent −1. `lam`, `dual` and `knots` go by node, each
    standing for the edge to its parent; at a root, `lam` is ignored and `dual` is 0.

    >>> tree_fused_lasso([0, 3, 3], [-1, 0, 0], 0.5).x
    array([1. , 2.5, 2.5])
    """
    points = read_points(y, weights, nan_policy, axis)
    checks.choice("method", method, ("auto",))
    above, order = _read_forest(parent, points.n)
    lam = np.where(above < 0, 0.0, checks.each_term("lam", lam, points.n))
    rank = np.empty_like(order)
    rank[order] = np.arange(points.n)
    up = np.where(above < 0, -1, rank[above])[order]  # renumbered, children before parents

    def solve(y: Array, w: Array) -> Solution:
        x = y.copy()
        if lam.any():
            z, offset, scale = normalise(y[order])
            knots = np.zeros(2 * y.size + 1, KNOT)
            x[order] = offset + scale * _solve(z, w[order], in_units(lam[order], scale), up, knots)

        def certify() -> Certificate:
            delta, pull = np.where(above < 0, 0.0, x - x[above]), w * (y - x)
            pinned = np.abs(delta) > 1e-13 * np.abs(y).max()
            alpha = _dual(pull, lam, np.sign(delta) * pinned, above, order)
            residual = pull - alpha + np.bincount(above + 1, alpha, y.size + 1)[1:]
            cost = priced(lam, np.abs(delta))
            gap = loss_gap(residual, w, np.ptp(y)) + (cost - alpha * delta).sum()
            objective = pull @ (y - x) / 2 + cost.sum()
            return Certificate(alpha, float(objective), float(gap), np.flatnonzero(delta))

        return Solution(x, certify)

    return solve_each(points, solve)


def _read_forest(parent: Any, n: int) -> tuple[Array, Array]:
    values = checks.floats("parent", parent)
    if values.shape != (n,):
        raise ValueError(f"parent has shape {values.shape}; give {n} indices: one for each node")
    bad = ~((values >= -1) & (values < n) & (values == np.floor(values)))
    if bad.any():
        where = checks.first("parent", np.asarray(parent), bad)
        raise ValueError(f"{where}; use a node's index, 0 to {n - 1}, or -1 for a root")
    above = values.astype(np.int64)
    order = _leaves_first(above)
    if order.size < n:
        node = np.setdiff1d(np.arange(n), order)[0]
        raise ValueError(f"parent has a cycle through node {node}; give one of its nodes parent -1")
    return above, order


@kernel
def _leaves_first(parent: Array) -> Array:
    """Every node after its children. Nodes on a cycle are left out."""
    waiting, order, done = np.zeros(parent.size, np.int32), np.empty(parent.size, np.int64), 0
    for p in parent:
        if p >= 0:
            waiting[p] += 1
    for start in range(parent.size):
        node = start
        while node >= 0 and waiting[node] == 0:
            order[done], waiting[node], node = node, -1, parent[node]
            done += 1
            if node >= 0:
                waiting[node] -= 1
    return order[:done]


@kernel
def _meld(knots: Array, side: int, a: int, b: int) -> int:
    if a == 0 or b == 0:
        return a + b
    if (knots[b].position < knots[a].position) != (side == 1):
        a, b = b, a
    knots[b].next[side], knots[a].child[side] = knots[a].child[side], b
    return a


@kernel
def _pop(knots: Array, side: int, top: int) -> int:
    """The heap without its top: meld the children in pairs, then the pairs from the back."""
    a, pairs, rest = signed(knots[top].child[side]), signed(0), signed(0)
    while a:
        b = signed(knots[a].next[side])
        following = signed(knots[b].next[side])
        pair = _meld(knots, side, a, b)
        knots[pair].next[side], pairs, a = pairs, pair, following
    while pairs:
        following = signed(knots[pairs].next[side])
        rest, pairs = _meld(knots, side, rest, pairs), following
    return rest


@kernel
def _solve(y: Array, w: Array, lam: Array, parent: Array, knots: Array) -> Array:
    """The fit, for |y| < 1 and children numbered before their parents.

    The optimum lies in [−1, 1], so curves are kept on that interval alone: no λ, however large,
    enters a sum unless it binds. Side 1 is side 0 mirrored, with x and the curve both negated.
    """
    n = y.size
    heaps, stops = np.zeros((n, 2), np.int32), np.empty((n, 2))
    ends = np.zeros((n, 2, 2))  # the outermost piece on each side, as slope·x − intercept
    for i in range(n):
        for side in range(2):
            sign = 1.0 - 2.0 * side
            slope, intercept = ends[i, side, 0] + w[i], ends[i, side, 1] + sign * w[i] * y[i]
            top, z, stop = signed(heaps[i, side]), -1.0, 1.0
            if -slope - intercept < -lam[i]:
                while top:
                    position, change = sign * knots[top].position, sign * knots[top].slope
                    if change != 0 and slope * position - intercept >= -lam[i]:
                        stop = position
                        break
                    if change != 0:
                        z, slope = position, slope + change
                        intercept += change * position
                    knots[top].slope, top = 0.0, _pop(knots, side, top)
                heaps[i, side] = top
                if slope > 0:
                    z = min(max(z, (intercept - lam[i]) / slope), stop)
                new = 2 * i + side + 1
                knots[new].position, knots[new].slope = sign * z, sign * slope
                for heap in range(2):
                    heaps[i, heap] = _meld(knots, heap, signed(heaps[i, heap]), new)
                slope, intercept = 0.0, lam[i]
            stops[i, side], ends[i, side, 0], ends[i, side, 1] = sign * z, slope, intercept
            if parent[i] < 0:
                break  # a root needs only its zero
        if lam[i] > 0:
            for side in range(2):
                p = parent[i]
                heaps[p, side] = _meld(knots, side, signed(heaps[p, side]), signed(heaps[i, side]))
                ends[p, side, 0] += ends[i, side, 0]
                ends[p, side, 1] += ends[i, side, 1]
    x = np.empty(n)
    for i in range(n - 1, -1, -1):
        if parent[i] < 0:
            x[i] = stops[i, 0] if stops[i, 0] > -1 else y[i]
        else:
            level = min(max(x[parent[i]], stops[i, 0]), stops[i, 1])
            x[i] = level if abs(level - x[parent[i]]) > 8 * EPS else x[parent[i]]
    return x


@kernel
def _dual(pull: Array, lam: Array, sign: Array, parent: Array, order: Array) -> Array:
    """α_i is the residual summed over i's subtree, which is ±λ_i where the edge is cut."""
    alpha = pull.copy()
    for i in order:
        alpha[i] = sign[i] * lam[i] if sign[i] else min(max(alpha[i], -lam[i]), lam[i])
        if parent[i] >= 0:
            alpha[parent[i]] += alpha[i]
    return alpha
