"""A row of (length, slope) segments as a treap: split by rise, join, and steepen all at once.

A tree is the index of its root, and 0 is the empty tree. Every total is a sum of terms ≥ 0, so
nothing cancels. Split and join take O(log n) expected time.
"""

import numpy as np

from .._core.jit import Array, kernel, signed, unsigned

# A node's own segment, its subtree's totals, and the slope still owed to its children.
WIDTH, SLOPE, LENGTH, RISE, OWED = range(5)
PRIORITY = 2  # in `links`, after the left and right child


@kernel
def treap_arrays(capacity: int) -> tuple[Array, Array, Array]:
    """Storage for nodes 1 to `capacity`, and room for one path from a root."""
    nodes, links = np.empty((capacity + 1, 5)), np.empty((capacity + 1, 3), np.uint32)
    nodes[0], links[0] = 0.0, 0
    return nodes, links, np.empty(capacity + 1, np.uint32)


@kernel
def new_segment(nodes: Array, links: Array, k: int, length: float, slope: float) -> int:
    nodes[k, WIDTH], nodes[k, SLOPE], nodes[k, OWED] = length, slope, 0.0
    nodes[k, LENGTH], nodes[k, RISE] = length, length * slope
    mixed = unsigned(k) * unsigned(0x9E3779B97F4A7C15)  # a hash serves as the random priority
    mixed = (mixed ^ (mixed >> unsigned(31))) * unsigned(0xBF58476D1CE4E5B9)
    links[k, 0], links[k, 1], links[k, PRIORITY] = 0, 0, mixed >> unsigned(32)
    return k


@kernel
def steepen(nodes: Array, k: int, extra: float) -> None:
    """Add to every slope in a tree. The empty tree has no length, so its totals stay 0."""
    nodes[k, SLOPE] += extra
    nodes[k, OWED] += extra
    nodes[k, RISE] += extra * nodes[k, LENGTH]


@kernel
def _pay(nodes: Array, links: Array, k: int) -> None:
    owed, nodes[k, OWED] = nodes[k, OWED], 0.0
    steepen(nodes, links[k, 0], owed)
    steepen(nodes, links[k, 1], owed)


@kernel
def _total(nodes: Array, links: Array, k: int) -> None:
    a, b = links[k, 0], links[k, 1]
    nodes[k, LENGTH] = nodes[a, LENGTH] + nodes[b, LENGTH] + nodes[k, WIDTH]
    nodes[k, RISE] = nodes[a, RISE] + nodes[b, RISE] + nodes[k, WIDTH] * nodes[k, SLOPE]


@kernel
def split(
    nodes: Array, links: Array, path: Array, tree: int, side: int, rise: float, tail: float
) -> tuple[int, int, float, float]:
    """Cut a row that extends toward `side` where it has risen by `rise`.

    Return the whole segments before the cut, the row after it, and the length and slope of the
    piece in between. Past the last segment the row goes on with slope `tail`.
    """
    k, depth, near, slope, length = signed(tree), 0, signed(0), tail, -1.0
    far = signed(0)
    while k:
        _pay(nodes, links, k)
        before, own = nodes[links[k, 1 - side], RISE], nodes[k, WIDTH] * nodes[k, SLOPE]
        if rise <= before:
            path[depth], k = 2 * k, links[k, 1 - side]
        elif rise - before > own:
            rise = rise - before - own
            path[depth], k = 2 * k + 1, links[k, side]
        else:
            slope = nodes[k, SLOPE]
            length = min((rise - before) / slope, nodes[k, WIDTH])
            nodes[k, WIDTH] -= length
            near, far, links[k, 1 - side] = links[k, 1 - side], k, 0
            _total(nodes, links, k)
            break
        depth += 1
    for d in range(depth - 1, -1, -1):
        k = signed(path[d] >> 1)
        if path[d] & 1:
            links[k, side], near = near, k
        else:
            links[k, 1 - side], far = far, k
        _total(nodes, links, k)
    if length < 0:  # beyond the row, or by rounding between two segments
        length = rise / tail if far == 0 and tail > 0 else 0.0
    return near, far, length, slope


@kernel
def join(nodes: Array, links: Array, path: Array, first: int, second: int, side: int) -> int:
    """One row from two, with `second` on the given side of `first`."""
    a, b, depth = signed(first), signed(second), 0
    while a and b:
        if links[a, PRIORITY] > links[b, PRIORITY]:
            _pay(nodes, links, a)
            path[depth], a = 2 * a + side, links[a, side]
        else:
            _pay(nodes, links, b)
            path[depth], b = 2 * b + 1 - side, links[b, 1 - side]
        depth += 1
    tree = a if a else b
    for d in range(depth - 1, -1, -1):
        k = signed(path[d] >> 1)
        links[k, path[d] & 1], tree = tree, k
        _total(nodes, links, k)
    return tree
