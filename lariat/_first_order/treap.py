"""A row of (length, slope) segments as a treap: split by rise, join, and steepen all at once.

A tree is the index of its root, and 0 is the empty tree. Invariant: a node's totals cover its
subtree, and its children have yet to be steepened by what it owes them. Every total is a sum of
terms ≥ 0, so nothing cancels. Split and join take O(log n) expected time.
"""

from typing import NamedTuple

from .._core.bare import Heap, take
from .._core.jit import Array, helper, inlined, signed, unsigned
from .._core.wide import Real

WIDTH, SLOPE, LENGTH, RISE, OWED = range(5)  # a node's own segment, its totals, and its debt
PRIORITY = 2  # in `links`, after the left and right child


class Treap(NamedTuple):
    nodes: Array
    links: Array
    path: Array  # scratch: 2·node + side, for each step down from a root


@helper
def new_treap(heap: Heap, capacity: int, real: Real) -> Treap:
    """Storage for nodes 1 to `capacity`."""
    nodes, links = take(heap, (capacity + 1, 5), real), take(heap, (capacity + 1, 3), 0)
    treap = Treap(nodes, links, take(heap, capacity + 1, 0))
    new_segment(treap, signed(0), real, real)
    return treap


@helper
def new_segment(treap: Treap, k: int, length: Real, slope: Real) -> int:
    node, links = treap.nodes[k], treap.links[k]
    node[WIDTH] = node[LENGTH] = length
    node[SLOPE] = slope
    node[RISE] = length * slope
    node[OWED] = 0.0
    mixed = unsigned(k) * unsigned(0x9E3779B97F4A7C15)  # a hash serves as the random priority
    mixed = (mixed ^ (mixed >> unsigned(31))) * unsigned(0xBF58476D1CE4E5B9)
    links[0] = links[1] = 0
    links[PRIORITY] = signed(mixed >> unsigned(32))
    return k


@inlined
def steepen(nodes: Array, k: int, extra: Real) -> None:
    """Add to every slope in a tree. The empty tree has no length, so its totals stay 0."""
    nodes[k, SLOPE] += extra
    nodes[k, OWED] += extra
    nodes[k, RISE] += extra * nodes[k, LENGTH]


@inlined
def _pay(nodes: Array, links: Array, k: int) -> None:
    steepen(nodes, links[k, 0], nodes[k, OWED])
    steepen(nodes, links[k, 1], nodes[k, OWED])
    nodes[k, OWED] = 0.0


@inlined
def _total(nodes: Array, links: Array, k: int) -> None:
    a, b = links[k, 0], links[k, 1]
    nodes[k, LENGTH] = nodes[a, LENGTH] + nodes[b, LENGTH] + nodes[k, WIDTH]
    nodes[k, RISE] = nodes[a, RISE] + nodes[b, RISE] + nodes[k, WIDTH] * nodes[k, SLOPE]


@helper
def split(treap: Treap, k: int, side: int, rise: Real, tail: Real) -> tuple[int, int, Real, Real]:
    """Cut row k, which extends toward `side`, where it has risen by `rise`.

    Return the whole segments before the cut, the row after it, and the length and slope of the
    piece in between. Past the last segment the row goes on with slope `tail`.
    """
    nodes, links, path = treap
    depth = near = far = signed(0)
    length, slope, found = 0 * tail, tail, False
    while k and not found:
        _pay(nodes, links, k)
        before = nodes[links[k, 1 - side], RISE]
        own = nodes[k, WIDTH] * nodes[k, SLOPE]
        if rise <= before:
            path[depth] = 2 * k
            depth += 1
            k = links[k, 1 - side]
        elif rise - before > own:
            rise = rise - before - own
            path[depth] = 2 * k + 1
            depth += 1
            k = links[k, side]
        else:
            found = True
            slope = nodes[k, SLOPE]
            length = min((rise - before) / slope, nodes[k, WIDTH])
            nodes[k, WIDTH] -= length
            near, far = links[k, 1 - side], k
            links[k, 1 - side] = 0
            _total(nodes, links, k)
    for d in range(depth - 1, -1, -1):
        k = path[d] >> 1
        if path[d] & 1:
            links[k, side] = near
            near = k
        else:
            links[k, 1 - side] = far
            far = k
        _total(nodes, links, k)
    if not found and far == 0 and tail > 0:  # beyond the row
        length = rise / tail
    return near, far, length, slope


@helper
def join(treap: Treap, a: int, b: int, side: int) -> int:
    """One row from two, with b on the given side of a."""
    nodes, links, path = treap
    depth = signed(0)
    while a and b:
        if links[a, PRIORITY] > links[b, PRIORITY]:
            _pay(nodes, links, a)
            path[depth] = 2 * a + side
            a = links[a, side]
        else:
            _pay(nodes, links, b)
            path[depth] = 2 * b + 1 - side
            b = links[b, 1 - side]
        depth += 1
    tree = a if a else b
    for d in range(depth - 1, -1, -1):
        k = path[d] >> 1
        links[k, path[d] & 1] = tree
        _total(nodes, links, k)
        tree = k
    return tree
