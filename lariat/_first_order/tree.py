"""Total variation on a forest: the clipping recursion from the leaves up, in O(n log n).

    a_i(x) = w_i·(x − y_i) + Σ_children clip(a_c(x), −λ_c, λ_c),    x_c = clip(x_i, z⁻_c, z⁺_c).

Summing merges sets of knots and clipping removes the outermost, so each knot sits in two pairing
heaps, one with the leftmost on top and one with the rightmost. A knot removed through one is left
dead in the other. An edge with λ = 0 passes nothing up, so its lower end is a root.

The data lie in [−1, 1], and so does the optimum. Curves are kept on that interval alone, so no λ,
however large, enters a sum unless it binds. Side 1 is side 0 with x and the curve both negated.
"""

import numpy as np

from .._core import checks
from .._core.bare import bare, new_heap, release, take
from .._core.batch import Batch, Certificate, Fit
from .._core.jit import Array, at, helper, inlined, kernel, signed
from .._core.units import normalise
from .._core.wide import Real, epsilon
from .certificate import certify
from .steps import Steps, solve_checked

POSITION, SLOPE = range(2)  # a knot: where it is, and the change in slope across it; 0 if dead
CHILD, NEXT = range(2)  # its links in either heap
CROWD = 1000  # children


def read_forest(parent: object, n: int) -> tuple[Array, Array]:
    """Each node's parent, and an order in which every node follows its children."""
    values = checks.floats("parent", parent)
    if values.shape != (n,):
        raise ValueError(f"parent has shape {values.shape}; give {n} indices: one for each node")
    bad = ~((values >= -1) & (values < n) & (values == np.floor(values)))
    if bad.any():
        where = checks.first("parent", np.asarray(parent), bad)
        raise ValueError(f"{where}; use a node's index, 0 to {n - 1}, or -1 for a root")
    above, order = values.astype(np.int64), np.empty(n, np.int64)
    placed = _leaves_first(above, np.bincount(above + 1, minlength=n + 1)[1:].copy(), order)
    if placed < n:
        node = np.setdiff1d(np.arange(n), order[:placed])[0]
        raise ValueError(f"parent has a cycle through node {node}; give one of its nodes parent -1")
    return above, order


@kernel
def _leaves_first(parent: Array, waiting: Array, order: Array) -> int:
    """Place each node once none of its children is `waiting`. Nodes on a cycle are left out."""
    parent, waiting, order = bare((parent, waiting, order))
    placed = signed(0)
    for start in range(parent.size):
        node = start
        while node >= 0 and waiting[node] == 0:
            order[placed] = node
            placed += 1
            waiting[node] = -1
            node = parent[node]
            if node >= 0:
                waiting[node] -= 1
    return placed


def _crowds_first(above: Array, order: Array, y: Array) -> Array:
    """Move the leaves of crowded nodes to the front, sorted: their heaps then stay in cache."""
    children = np.bincount(above + 1, minlength=above.size + 1)[1:]
    if children.max() < CROWD:
        return order
    crowded = (children == 0) & (above >= 0) & (children[above] >= CROWD)
    leaves = np.flatnonzero(crowded)
    return np.append(leaves[y[leaves].argsort()], order[~crowded[order]])


def solve_tree(above: Array, order: Array, lam: Array, given: Batch) -> Fit:
    order = _crowds_first(above, order, given.y[0])
    rank = np.empty_like(order)
    rank[order] = np.arange(order.size)
    joined = np.where(above < 0, -1, rank[above])[order]  # renumbered, children before parents
    steps = Steps(lam[order], lam[order])
    parent = np.where(steps.up > 0, joined, -1)
    w = given.w.take(order, axis=1) if given.w.shape[1] > 1 else given.w
    ordered = given._replace(y=given.y.take(order, axis=1), w=w)
    fit, error = ordered.y, np.zeros(len(given.y))
    if lam.any():
        batch, units = normalise(ordered)
        terms, kink = steps.in_units(units, batch.high - batch.low)
        x = np.empty(batch.y.shape)

        def solve(real: Real, rows: Array) -> None:
            _solve_rows(real, rows, batch.y, batch.w, terms[0], parent, x)

        fit, error = units.back(x, solve_checked(solve, batch, terms, kink, x, parent))

    def certify_nodes(s: int) -> Certificate:
        proof = certify(steps, *ordered.row(s), fit[s], joined)
        return proof._replace(dual=0.0 - proof.dual[rank], knots=np.sort(order[proof.knots]))

    return Fit(fit.take(rank, axis=1), error, certify_nodes)


@kernel
def _solve_rows(
    real: Real, rows: Array, y: Array, w: Array, lam: Array, parent: Array, x: Array
) -> None:
    rows, y, w, lam, parent, x = bare((rows, y, w, lam, parent, x))
    n = parent.size
    for row in range(rows.size):
        s, heap = rows[row], new_heap()
        knots = take(heap, (2 * n + 1, 2), real)  # node i makes 2i + 1 and 2i + 2; 0 is no knot
        links = take(heap, (2 * n + 1, 2, 2), np.int32(0))
        tops = take(heap, (n, 2), np.int32(0))  # of each node's heaps
        ends = take(heap, (n, 2, 2), real)  # its outermost pieces, as slope·x − intercept
        stops = take(heap, (n, 2), 0.0)  # z⁻ and z⁺
        for i in range(n):
            for side in range(2):
                tops[i, side] = links[0, side, NEXT] = 0
                ends[i, side, 0] = ends[i, side, 1] = 0.0

        for i in range(n):
            weight, p = real + at(at(w, s), i), parent[i]
            for side in range(2 if p >= 0 else 1):  # a root needs only its zero
                sign = 1.0 - 2.0 * side
                ends[i, side, 0] += weight
                ends[i, side, 1] += weight * (sign * y[s, i])
                z = _clip(knots, links, tops[i], ends[i, side], side, lam[s, i], 2 * i + side + 1)
                stops[i, side] = sign * z
            for side in range(2 if p >= 0 else 0):
                tops[p, side] = _meld(
                    knots, links, side, signed(tops[p, side]), signed(tops[i, side])
                )
                ends[p, side, 0] += ends[i, side, 0]
                ends[p, side, 1] += ends[i, side, 1]

        for i in range(n - 1, -1, -1):
            if parent[i] >= 0:
                above = x[s, parent[i]]
                level = min(max(above, stops[i, 0]), stops[i, 1])
                x[s, i] = level if abs(level - above) > 8 * epsilon(real) else above
            elif stops[i, 0] > -1:
                x[s, i] = stops[i, 0]
            else:  # no node of this tree has weight
                x[s, i] = y[s, i]
        release(heap)


@helper
def _clip(
    knots: Array, links: Array, tops: Array, end: Array, side: int, lam: float, new: int
) -> float:
    """Raise a curve to −λ on one side, with knot `new` where it crosses. Return that place."""
    sign, slope, intercept = 1.0 - 2.0 * side, end[0], end[1]
    if not slope + intercept > lam:  # its value at −1 is high enough
        return -1.0
    z, limit = 0 * slope - 1, 0 * slope + 1
    top = signed(tops[side])
    while top:
        position, change = sign * knots[top, POSITION], sign * knots[top, SLOPE]
        if change != 0:
            if slope * position - intercept >= -lam:
                limit = position
                break
            z = position
            slope += change
            intercept += change * position
            knots[top, SLOPE] = 0.0
        top = _pop(knots, links, side, top)
    tops[side] = top
    if slope > 0:
        z = min(max(z, (intercept - lam) / slope), limit)
    knots[new, POSITION] = sign * z
    knots[new, SLOPE] = sign * slope
    for heap in range(2):
        links[new, heap, CHILD] = links[new, heap, NEXT] = 0
        tops[heap] = _meld(knots, links, heap, signed(tops[heap]), new)
    end[0], end[1] = 0.0, lam
    return float(z)


@inlined
def _meld(knots: Array, links: Array, side: int, a: int, b: int) -> int:
    if a == 0 or b == 0:
        return a + b
    if (knots[b, POSITION] < knots[a, POSITION]) != (side == 1):
        a, b = b, a
    links[b, side, NEXT] = links[a, side, CHILD]
    links[a, side, CHILD] = b
    return a


@helper
def _pop(knots: Array, links: Array, side: int, top: int) -> int:
    """The heap without its top: meld the children in pairs, then the pairs from the back."""
    a = signed(links[top, side, CHILD])
    pairs = rest = signed(0)
    while a:
        b = signed(links[a, side, NEXT])
        following = signed(links[b, side, NEXT])
        pair = _meld(knots, links, side, a, b)
        links[pair, side, NEXT] = pairs
        pairs, a = pair, following
    while pairs:
        following = signed(links[pairs, side, NEXT])
        rest = _meld(knots, links, side, rest, pairs)
        pairs = following
    return rest
