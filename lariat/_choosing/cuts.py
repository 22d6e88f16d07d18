"""The best cuts of a sequence, at a price for each or for a given count, by one dynamic programme.

    least[j] = price + min over i of least[i] + cost(i to j)

A start that a later one beats can never win again, and is dropped (Killick, Fearnhead and Eckley,
2012). That leaves long, quiet stretches quadratic, so starts may also be thinned: of two that lie
close together for their age, the worse one goes. About 3·log n remain, and `polish` then moves
each cut to its best point.

Lines that must meet pass on their pull at each corner, as one point (`carry`). Only the best line
into a corner does, so that search is not exact, and `polish` corrects it too.
"""

from math import log
from typing import NamedTuple

import numpy as np

from .._core.bare import bare
from .._core.jit import Array, deferred, inlined, kernel, signed
from .._core.threads import checkpoint
from .moments import MASS, RSS, SLOPE, TT, T, Y, absorb, carry, merged

EXACTLY = 1500  # points, up to which every place is tried
THIN = 3  # starts are kept apart by their age over this


class Model(NamedTuple):
    """What a segment may be."""

    slope: float  # the price of one: 0 if every segment has one, and inf if none has
    min_size: int
    joined: bool
    top: float = 0.0  # for the deviance of a flat segment, the most that its mean can be: 1 or inf
    sizes: bool = False  # whether y is the size of a noise, and has the exponential's deviance


@inlined
def _cost(run: Array, model: Model) -> float:
    cost = 0.0
    for s in range(len(run)):
        if model.sizes:
            cost += 2 * run[s, MASS] * log(run[s, Y])
        elif model.top == 0:
            cost += run[s, RSS] + min(run[s, SLOPE] * run[s, SLOPE] * run[s, TT], model.slope)
        elif 0 < run[s, Y] < model.top:  # less terms that no cut changes
            mean = run[s, Y]
            rest = (1 - mean) * log(1 - mean) if model.top == 1 else 0.0
            cost -= 2 * run[s, MASS] * (mean * log(mean) + rest)
    return cost


class Layer(NamedTuple):
    """For each j, the best way to cut what lies before block j."""

    least: Array
    first: Array  # where its last segment begins
    runs: Array  # what a segment that begins at j has absorbed


def _layer(blocks: Array, opening: float = np.inf) -> Layer:
    least = np.full(len(blocks) + 1, np.inf)
    least[0] = opening
    return Layer(least, np.zeros(least.size, np.int64), np.zeros(blocks.shape))


class Search(NamedTuple):
    blocks: Array  # the runs between the places where a cut may fall
    edges: Array  # those places, from 0 to the number of points
    t: Array  # the position of each block's first point
    price: float
    slack: float  # by how much a start must be beaten
    thin: bool

    def sweep(self, model: Model, before: Layer, after: Layer) -> None:
        checkpoint()
        m = len(self.blocks)
        work = np.empty(m, np.int64), np.empty(m), np.full(m, self.edges[-1])
        _sweep(*self, model, before.least, before.runs, *after, *work)


@deferred(5)
def _sweep(
    blocks: Array, edges: Array, t: Array, price: float, slack: float, thin: bool, model: Model,
    before: Array, runs: Array, after: Array, first: Array, heads: Array,
    starts: Array, value: Array, beaten: Array,
) -> None:  # fmt: skip
    """Add one more segment to each way in `before`. starts[:count] are those still in the race."""
    blocks, edges, t, before, runs, after = bare((blocks, edges, t, before, runs, after))
    first, heads, starts, value, beaten = bare((first, heads, starts, value, beaten))
    count = 0
    for j in range(1, edges.size):
        starts[count] = j - 1
        count += before[j - 1] < np.inf
        best = np.inf
        for c in range(count):
            i = starts[c]
            absorb(runs[i], blocks[j - 1])
            value[i] = before[i] + _cost(runs[i], model)
            if value[i] < best and edges[j] - edges[i] >= model.min_size:
                best, first[j] = value[i], i
        after[j] = best + price
        if model.joined and j < t.size:
            carry(runs[first[j]], t[j], heads[j])

        kept = 0
        for c in range(count):
            i = starts[c]
            if value[i] > before[j] + slack:
                beaten[i] = min(beaten[i], edges[j])
            if edges[j] + 1 - beaten[i] >= model.min_size:  # by now its rival is long enough
                continue
            if not (thin and kept and THIN * (i - starts[kept - 1]) < j - i - model.min_size):
                starts[kept] = i
                kept += 1
            elif value[i] < value[starts[kept - 1]]:
                starts[kept - 1] = i
        count = kept


def priced_cuts(points: Array, model: Model, price: float) -> Array:
    """In O(n log n). A long series is searched in blocks too alike to hide much of the price."""
    blocks, edges = points, np.arange(len(points) + 1)
    if len(points) > EXACTLY:
        blocks = np.empty(points.shape)
        count = _gather(points, model._replace(slope=np.inf), price / 4, blocks, edges)
        blocks, edges = blocks[:count], edges[: count + 1]
    slopes = points.shape[1] * model.slope if model.slope < np.inf else 0.0
    slack, layer = price if model.joined else slopes, _layer(blocks, 0.0)
    Search(blocks, edges, points[edges[:-1], 0, T], price, slack, True).sweep(model, layer, layer)
    cuts = edges[layer.first[_trace(layer.first) :]]
    return polish(points, cuts, model, price / (1000 if model.joined else 20))


@deferred(0.3)
def _trace(first: Array) -> int:
    """Follow the segments back, and list their cuts at the end of `first`. Say from where."""
    (first,) = bare((first,))
    top, cut = first.size, first[first.size - 1]
    while cut:
        top -= 1
        first[top], cut = cut, first[cut]
    return top


@kernel
def _gather(points: Array, flat: Model, most: float, blocks: Array, edges: Array) -> int:
    """Merge points into blocks, of which each costs `most` at most as one level. Count them."""
    points, blocks, edges = bare((points, blocks, edges))
    count, i, n = signed(0), signed(0), len(points)
    while i < n:
        block, trial = blocks[count], blocks[n - 1]  # free until the last point is a block
        _begin(block, points[i], True)
        apart, stop = _cost(block, flat), min(i + 2 * n // EXACTLY, n)
        i += 1
        while i < stop:
            _begin(trial, block, True)
            absorb(trial, points[i])
            apart += _cost(points[i], flat)
            if _cost(trial, flat) - apart > most:
                break
            block, trial, i = trial, block, i + 1
        _begin(blocks[count], block, True)
        count += 1
        edges[count] = i
    return count


def counted_cuts(points: Array, model: Model, count: int, places: Array) -> Array:
    """The best `count` of these places."""
    blocks, edges = merged(points, places), np.concatenate([[0], places, [len(points)]])
    slack = np.inf if model.joined else 0.0
    search = Search(blocks, edges, points[edges[:-1], 0, T], 0.0, slack, False)
    layer, firsts = _layer(blocks, 0.0), []
    for _ in range(count + 1):
        before, layer = layer, _layer(blocks)
        search.sweep(model, before, layer)
        firsts.append(layer.first)
    cuts = [len(blocks)]
    for first in firsts[:0:-1]:
        cuts.append(first[cuts[-1]])
    return polish(points, edges[cuts[:0:-1]], model, 0.0)


def polish(points: Array, cuts: Array, model: Model, slight: float) -> Array:
    """Move each cut to the best point between its neighbours, until the gains are slight."""
    if not cuts.size:
        return cuts
    edges = np.concatenate([[0], cuts, [len(points)]])
    heads, costs = np.empty((len(points) + 3, *points.shape[1:])), np.empty(len(points))
    stale = np.ones(edges.size, np.int64)  # whether a neighbour has gained since
    for _ in range(30):
        checkpoint()
        if not _polish(points, edges, model, slight, heads, costs, stale):
            break
    return edges[1:-1]


@deferred(3)
def _polish(
    points: Array, edges: Array, model: Model, slight: float,
    heads: Array, costs: Array, stale: Array,
) -> bool:  # fmt: skip
    """One pass. heads[i] is the pull at point i of all from there on, if the lines are joined."""
    points, edges, heads, costs, stale = bare((points, edges, heads, costs, stale))
    n, size, moved = len(points), model.min_size, False
    run, corner, past = heads[n], heads[n + 1], heads[n + 2]
    _begin(past, past, False)
    if model.joined:  # separate lines feel nothing beyond their neighbours
        for c in range(edges.size - 2, 0, -1):
            _backward(points, edges[c], edges[c + 1], model, heads, costs)
    for c in range(1, edges.size - 1):
        if not (stale[c] or model.joined):
            continue
        start, end, stale[c] = edges[c - 1], edges[c + 1], False
        _backward(points, start + size, end, model, heads, costs)
        _begin(run, past, model.joined)
        best = start + size
        for i in range(start + 1, end - size + 1):
            absorb(run, points[i - 1])
            costs[i] += _cost(run, model)
            if model.joined and i >= start + size:
                carry(run, points[i, 0, T], corner)
                _begin(heads[i - 1], corner, True)  # that slot is done with, and keeps this pull
                absorb(corner, heads[i])
                costs[i] += _cost(corner, model)
            if i > best and costs[i] < costs[best]:
                best = i
        gain = costs[edges[c]] - costs[best] - 1e-12 * abs(costs[best])
        if gain > 0:
            edges[c] = best
        if gain > slight:
            moved = stale[c - 1] = stale[c + 1] = True
        _begin(past, heads[edges[c] - 1], model.joined)
    return moved


@inlined
def _backward(
    points: Array, start: int, end: int, model: Model, heads: Array, costs: Array
) -> None:
    """For each i from `start` on, the cost and the pull of a segment from i to `end`."""
    run = heads[len(points)]
    _begin(run, heads[end], model.joined and end < len(points))
    for i in range(end - 1, start - 1, -1):
        absorb(run, points[i])
        costs[i] = _cost(run, model)
        if model.joined:
            carry(run, points[i, 0, T], heads[i])


@inlined
def _begin(run: Array, head: Array, joined: bool) -> None:
    for s in range(len(run)):
        for field in range(6):
            run[s, field] = head[s, field] if joined else 0.0
