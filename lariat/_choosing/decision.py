"""Which points are evidence for a change: spikes are set aside, and zeros are judged apart."""

from typing import NamedTuple

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._losses.loss import SQUARED, Loss
from .cuts import Model
from .deviances import cutter_for
from .filling import Filling, find_filling
from .partitions import Cutter, Partition
from .regimes import Regime, decide
from .strays import lone_points, sharpened
from .stretches import unbatched
from .zeros import is_briefer, scattered_zeros, with_chances

MILD = 2.5  # standard deviations of a step


class Decision(NamedTuple):
    cutter: Cutter
    found: Partition
    regime: Regime | None
    lone: Array
    kept: Data  # with weight 0 at the lone points


def decided(data: Data, filling: Filling, model: Model, loss: Loss) -> Decision:
    """Amounts among scattered zeros also get a search in two parts, which competes.

    A likelihood expects zeros, and needs that only if it took the amounts for spikes.
    """
    own = _without_spikes(data, filling, model, loss)
    by_parts = (loss is SQUARED or own.lone.any()) and model.min_size > 1 and not model.joined
    if by_parts and (zeros := scattered_zeros(data)) is not None:
        other = _by_parts(data, zeros, model, loss)
        if is_briefer(data.without(own.lone & other.lone), zeros, other.found, own.found):
            own = other
    if own.lone.any() and data.ties.absent and not model.joined:
        cutter, found = _sided(data, own.lone, own.cutter, own.found, loss)
        return own._replace(cutter=cutter, found=found)
    return own


def _by_parts(data: Data, zeros: Array, model: Model, loss: Loss) -> Decision:
    amounts = data.without(zeros)
    _, found, regime, lone, _ = _without_spikes(amounts, find_filling(amounts), model, loss)
    kept = data.without(lone)
    cutter = cutter_for(kept, model, loss)
    return Decision(cutter, with_chances(cutter, zeros, found), regime, lone, kept)


def _without_spikes(data: Data, filling: Filling, model: Model, loss: Loss) -> Decision:
    """A milder spike is set aside too, if a short segment was made for it alone."""
    if model.min_size == 1:
        return _leaving_out(data, np.zeros(data.y.shape, bool), filling, model, loss)
    steadied = loss.steadied(filling.readings(data))
    first = _leaving_out(data, filling.spread(lone_points(steadied)), filling, model, loss)
    cuts, seen = first.found.cuts, first.cutter.seen
    short = np.diff(seen.searchsorted(cuts), prepend=0, append=seen.size) <= model.min_size + 1
    if first.regime == "wandering" or not (cuts.size and short.any()):
        return first
    mild = filling.spread(lone_points(steadied, MILD)) & ~first.lone
    segment = data.ties.spread(cuts.searchsorted(np.arange(data.n), "right"))
    mild &= (short & (np.bincount(segment, mild.any(axis=0)) == 1))[segment]
    if not mild.any():
        return first
    second = _leaving_out(data, first.lone | mild, filling, model, loss)
    return second if second.found.cuts.size < cuts.size else first


def _leaving_out(data: Data, lone: Array, filling: Filling, model: Model, loss: Loss) -> Decision:
    """The segments are chosen from what was read, with every jump made sharp, and then fitted to
    the data as given."""
    kept = data.without(lone) if lone.any() else data
    cutter, sharp = cutter_for(kept, model, loss), unbatched(filling.readings(kept))
    if not model.joined and model.min_size > 1:
        sharp = sharpened(sharp, loss.steadied(sharp))
    judge = cutter if sharp is kept else cutter_for(sharp, model, loss, kept)
    found, regime = decide(sharp, judge, loss)
    if lone.any() and (needed := lone & _unseen(data, cutter, found.cuts)).any():
        lone = lone & ~needed  # other columns made a segment of just these points
        kept = data.without(lone)
        cutter = cutter_for(kept, model, loss)
    return Decision(cutter, cutter.refit(found), regime, lone, kept)


def _unseen(data: Data, cutter: Cutter, cuts: Array) -> Array:
    """The points of each series in whose segment it has no weight."""
    edges = np.concatenate([[0], cuts, [data.n]])
    empty = np.add.reduceat(cutter.w, edges[:-1], axis=1) == 0
    return data.ties.spread(empty.repeat(np.diff(edges), axis=1))


def _sided(
    data: Data, lone: Array, cutter: Cutter, found: Partition, loss: Loss
) -> tuple[Cutter, Partition]:
    """A spike between two segments joins the nearer, as an overshoot belongs to its jump."""
    x, cuts = cutter.restored(found.x), found.cuts.copy()
    free = lone.any(axis=0) & ~cutter.w.any(axis=0)
    while True:
        y, before, after = data.y[:, cuts - 1], x[:, cuts - 1], x[:, found.cuts]
        beyond = (y / 2 > before / 4 + after / 4) == (after > before)
        moves = free[cuts - 1] & (beyond | ~lone[:, cuts - 1]).all(axis=0)
        if not moves.any():
            break
        cuts -= moves
    if np.array_equal(cuts, found.cuts):
        return cutter, found
    kept = data.without(lone)
    kept.w[:, cuts] += 1e-30 * data.weights[:, cuts] * lone[:, cuts]  # a segment starts with weight
    cutter = cutter_for(kept, cutter.model, loss)
    return cutter, cutter.refit(found._replace(cuts=cuts))
