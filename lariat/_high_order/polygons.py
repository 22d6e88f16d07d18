"""The lattice at order 2, where a facet is a convex polygon with its corners in cyclic order.

A step moves each corner by stationarity at one point, a spacing h further on:

    pull ← pull + w·(y − x),    α ← α + h·pull,    x ← x + h·slope.

It keeps the part of each polygon with |α| ≤ λ. Each edge that the cut leaves on α = ±λ starts a new
facet, which extends along ±slope. Invariant: `corners` lists the live polygons one after another.
"""

import numpy as np

from .._core.jit import Array, helper, inlined, kernel, signed, unsigned

# A corner: the value and slope of the fit, α and its slope, and the homogeneous coordinate.
X, SLOPE, ALPHA, PULL, ONE = range(5)
TOLERANCE = 1e-12  # a corner this near the plane α = ±λ lies on it, so ties make no slivers
MAX_ANCESTORS = 1 << 28
LONG = 10_000  # past this many steps to go, the facet limit shrinks in proportion


@inlined
def _height(corners: Array, v: int, side: float, lam: float) -> float:
    """How far a corner is past side·α = λ. Neighbours share corners, so they always agree."""
    height = side * corners[v, ALPHA] - lam * corners[v, ONE]
    scale = lam * corners[v, ONE] + abs(corners[v, PULL]) + 1e-3 * abs(corners[v, X])
    return height if abs(height) > TOLERANCE * scale else 0.0


@inlined
def _copy(source: Array, v: int, target: Array, u: int) -> None:
    for c in range(5):
        target[u, c] = source[v, c]


@inlined
def _clip(
    corners: Array, start: int, stop: int, side: float, lam: float, out: Array, count: int
) -> tuple[int, int, int, bool]:
    """Append the part with side·α ≤ λ to out[:count].

    Return its end, the ends of the cut, and whether any of it lies off the plane.
    """
    leave, enter, below = -1, -1, False
    a, before = stop - 1, _height(corners, stop - 1, side, lam)
    for b in range(start, stop):
        height = _height(corners, b, side, lam)
        if (before < 0 < height) or (height < 0 < before):
            total = abs(height) * corners[a, ONE] + abs(before) * corners[b, ONE]
            total = total if total > 0 else abs(height) + abs(before)
            p, q = abs(height) / total, abs(before) / total
            for c in range(4):
                out[count, c] = p * corners[a, c] + q * corners[b, c]
            out[count, ONE] = max(corners[a, ONE], corners[b, ONE])
            out[count, ALPHA] = side * lam * out[count, ONE]
            if before < 0:
                leave = count
            else:
                enter = count
            count += 1
        if height <= 0:
            _copy(corners, b, out, count)
            if height == 0 and before < 0:
                leave = count
            if height == 0 and _height(corners, b + 1 if b + 1 < stop else start, side, lam) < 0:
                enter = count
            count += 1
        below |= height < 0
        a, before = b, height
    return count, leave, enter, below


@helper
def _step(
    corners: Array,
    facets: Array,
    live: int,
    data: tuple[float, float, float, float],
    term: int,
    out: Array,
    out_facets: Array,
    cut: Array,
    ancestry: Array,
    born: int,
) -> tuple[int, int]:
    """Advance one point. facets[f] holds facet f's first corner and its node in `ancestry`."""
    y, w, h, lam = data
    count = kept = signed(0)
    for f in range(live):
        start, stop, node = facets[f, 0], facets[f + 1, 0], facets[f, 1]
        least, most = np.inf, -np.inf  # of the heights past −λ and +λ
        for v in range(unsigned(start), unsigned(stop)):
            pull = corners[v, PULL] + w * (y * corners[v, ONE] - corners[v, X])
            corners[v, PULL] = pull
            corners[v, ALPHA] += h * pull
            corners[v, X] += h * corners[v, SLOPE]
            least = min(least, -_height(corners, v, -1.0, lam))
            most = max(most, _height(corners, v, 1.0, lam))
            _copy(corners, v, out, unsigned(count) + v - unsigned(start))
        meets = (lam < np.inf and least <= 0, lam < np.inf and most >= 0)
        if not (meets[0] or meets[1]):
            out_facets[kept, 0], out_facets[kept, 1] = count, node
            count += stop - start
            kept += 1
            continue
        solid, size = lam > 0, signed(0)
        for side in (-1.0, 1.0):
            if not meets[int(side > 0)]:
                continue
            size, leave, enter, below = _clip(corners, start, stop, side, lam, cut, signed(0))
            solid &= below
            if leave != enter and min(leave, enter) >= 0 and cut[leave, ONE] + cut[enter, ONE] > 0:
                _copy(cut, leave, out, count)
                _copy(cut, enter, out, count + 1)
                for c in range(5):
                    out[count + 2, c] = side if c == SLOPE else 0.0
                ancestry[born, 0], ancestry[born, 1] = node, 2 * term + (side > 0)
                out_facets[kept, 0], out_facets[kept, 1] = count, born
                count += 3
                kept += 1
                born += 1
        if solid:
            if meets[0] and meets[1]:
                size = _clip(cut, signed(0), size, -1.0, lam, out, count)[0] - count
            else:
                for v in range(unsigned(size)):
                    _copy(cut, v, out, unsigned(count) + v)
            if size >= 3:
                out_facets[kept, 0], out_facets[kept, 1] = count, node
                count += size
                kept += 1
    out_facets[kept, 0] = count
    return kept, born


@kernel
def follow_polygons(
    y: Array, w: Array, t: Array, lam: Array, limit: int
) -> tuple[Array, Array, Array, Array, Array]:
    """The last surface as `lattice` reads it. The counts stop short if the limit is passed."""
    corners, facets = np.zeros((64, 5)), np.full((64, 2), -1)
    for f in range(3):  # the plane α = 0, as three wedges about the origin
        corners[3 * f, ONE], facets[f + 1, 0] = 1.0, 3 * f + 3
        for j in range(2):
            ray = (f + j) % 3
            corners[3 * f + 1 + j, X] = (1.0, 0.0, -1.0)[ray]
            corners[3 * f + 1 + j, SLOPE] = (0.0, 1.0, -1.0)[ray]
    facets[0, 0] = 0
    live, born = signed(3), signed(0)
    spare, spare_facets, cut = np.empty((0, 5)), np.empty((0, 2), np.int64), np.empty((0, 5))
    ancestry, counts = np.empty((1024, 2), np.int32), np.empty(lam.size + 1, np.int64)
    for i in range(lam.size + 1):
        room = 5 * facets[live, 0]  # enough however a polygon is cut
        if len(spare) < room:
            spare, spare_facets = np.empty((2 * room, 5)), np.empty((2 * room, 2), np.int64)
        if len(cut) < room:
            cut = np.empty((2 * room, 5))
        while len(ancestry) < born + 2 * live:
            grown = np.empty((2 * len(ancestry), 2), np.int32)
            for node in range(born):
                grown[node, 0], grown[node, 1] = ancestry[node, 0], ancestry[node, 1]
            ancestry = grown
        data = y[i], w[i], t[i + 1] - t[i], lam[i] if i < lam.size else np.inf
        live, born = _step(corners, facets, live, data, i, spare, spare_facets, cut, ancestry, born)
        corners, spare, facets, spare_facets = spare, corners, spare_facets, facets
        counts[i] = live
        if live * max(1, (lam.size - i) / LONG) > limit or born > MAX_ANCESTORS:
            break
    ends = np.empty((facets[live, 0], 3))
    for v in range(len(ends)):
        ends[v, 0], ends[v, 2] = corners[v, ALPHA], corners[v, ONE]
        ends[v, 1] = corners[v, PULL] + w[-1] * (y[-1] * corners[v, ONE] - corners[v, X])
    return ends, facets[: live + 1, 0], facets[:live, 1], ancestry, counts[:i]
