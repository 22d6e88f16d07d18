"""The best k cuts of a sequence, with a separate constant or line on each segment.

Neighbouring points are merged into blocks, and a cut may fall only between blocks. A block is its
moments about its own means, so merging two of them loses no digit however far t is from 0.
"""

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, inlined, kernel
from .._core.threads import checkpoint

MASS, T, Y, TT, TY, YY = range(6)  # Σw, the means of t and y, and the sums of products about them


def point_moments(t: Array, y: Array, w: Array) -> Array:
    """(points, series, 6)."""
    moments = np.zeros((t.size, len(y), 6))
    moments[:, :, MASS], moments[:, :, T], moments[:, :, Y] = w.T, t[:, None], y.T
    return moments


def merged(moments: Array, starts: Array) -> Array:
    """The moments of the blocks that begin at `starts`."""
    blocks = np.zeros((starts.size, *moments.shape[1:]))
    _merge_runs(moments, np.append(starts, len(moments)), blocks)
    return blocks


@kernel
def _merge_runs(moments: Array, edges: Array, blocks: Array) -> None:
    moments, edges, blocks = bare((moments, edges, blocks))
    for b in range(edges.size - 1):
        for i in range(edges[b], edges[b + 1]):
            _absorb(blocks[b], moments[i], False)


@inlined
def _absorb(total: Array, part: Array, sloped: bool) -> float:
    """Merge a block into `total` (Chan's update). Return the least sum of squares on them both."""
    cost = 0.0
    for s in range(len(total)):
        if part[s, MASS] > 0:
            share = part[s, MASS] / (total[s, MASS] + part[s, MASS])
            link = total[s, MASS] * share
            dt = part[s, T] - total[s, T]
            dy = part[s, Y] - total[s, Y]
            total[s, MASS] += part[s, MASS]
            total[s, T] += share * dt
            total[s, Y] += share * dy
            total[s, TT] += part[s, TT] + link * dt * dt
            total[s, TY] += part[s, TY] + link * dt * dy
            total[s, YY] += part[s, YY] + link * dy * dy
        cost += total[s, YY]
        if sloped and total[s, TT] > 0:
            cost -= total[s, TY] * total[s, TY] / total[s, TT]
    return cost


@kernel
def _running_costs(
    blocks: Array, first: int, step: int, sloped: bool, total: Array, cost: Array
) -> None:
    """cost[j] ← that of the blocks first, first + step, ..., first + j·step as one segment."""
    blocks, total, cost = bare((blocks, total, cost))
    for j in range(cost.size):
        cost[j] = _absorb(total, blocks[first + j * step], sloped)


def _costs(blocks: Array, first: int, count: int, step: int, sloped: bool) -> Array:
    cost = np.empty(count)
    _running_costs(blocks, first, step, sloped, np.zeros(blocks.shape[1:]), cost)
    return cost


def best_cuts(points: Array, starts: Array, most: int, sloped: bool, min_size: int) -> list[Array]:
    """For k = 0 to `most`, or as far as the points allow, the best k of starts[1:] (Bellman)."""
    blocks, m = merged(points, starts), starts.size
    ends = np.append(starts[1:], len(points))
    least = np.empty((most + 1, m))  # least[k, j]: the blocks 0 to j in k + 1 segments
    first = np.zeros((most + 1, m), np.int64)  # where the last of them begins
    for j in range(m):
        checkpoint()
        cost = _costs(blocks, j, j + 1, -1, sloped)[::-1].copy()
        cost[ends[j] - starts[: j + 1] < min_size] = np.inf
        _relax(cost, least, first)
    found = [starts[:0]]
    for k in range(1, most + 1):
        if least[k, -1] == np.inf:
            break
        cuts = [m]
        for segment in range(k, 0, -1):
            cuts.append(first[segment, cuts[-1] - 1])
        found.append(starts[cuts[:0:-1]])
    return found


@kernel
def _relax(cost: Array, least: Array, first: Array) -> None:
    """least[k, j] = min over i of least[k − 1, i − 1] + cost[i], where j is the last of cost."""
    cost, least, first = bare((cost, least, first))
    j = cost.size - 1
    least[0, j] = cost[0]
    for k in range(1, len(least)):
        before, best = least[k - 1], np.inf
        for i in range(k, j + 1):
            if before[i - 1] + cost[i] < best:
                best = before[i - 1] + cost[i]
                first[k, j] = i
        least[k, j] = best


def polish(points: Array, cuts: Array, sloped: bool, min_size: int) -> Array:
    """Move each cut to the best point between its neighbours, until none moves."""
    edges = np.concatenate([[0], cuts, [len(points)]])
    for _ in range(20):
        before = edges.copy()
        for c in range(1, edges.size - 1):
            a, b = edges[c - 1], edges[c + 1]
            left = _costs(points, a, b - a - 1, 1, sloped)
            right = _costs(points, b - 1, b - a - 1, -1, sloped)[::-1]
            total = (left + right)[min_size - 1 : b - a - min_size]  # cut at a + min_size, ...
            if total.min() < total[edges[c] - a - min_size]:
                edges[c] = a + min_size + total.argmin()
        if np.array_equal(edges, before):
            break
    return edges[1:-1]


def lines(points: Array, cuts: Array, sloped: bool) -> tuple[Array, Array, Array]:
    """The centre, the level there and the slope: each (segments, series), or NaN without data."""
    blocks = merged(points, np.append(0, cuts))
    spread = np.where((blocks[..., TT] > 0) & sloped, blocks[..., TT], np.inf)
    level = np.where(blocks[..., MASS] > 0, blocks[..., Y], np.nan)
    return blocks[..., T], level, blocks[..., TY] / spread
