"""How many changes there are: the partition with the shortest description wins.

That is a test, and it holds only where the noise is stationary. If wandering describes the series
more briefly still, every bend would pass it. A change must then be visible instead, and explain a
set share of what no change leaves, or be a tall jump, or a turn of a walk to a new rate.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._losses.loss import SQUARED, Loss
from .contest import CAUTION, LATER, Contest, by_deviance, by_squares, cut_price, rebate
from .corners import parted, with_swings
from .deviances import cutter_for
from .growth import in_logs
from .partitions import TILT, Cutter, Partition
from .readings import Readings, over_flickers
from .strays import jumps
from .stretches import Evened, evened
from .visible import hushed, plain_to_see
from .wandering import Wandering, wandering

FEW = 3  # slopes, besides one after each jump

Regime = Literal["stationary", "wandering"]


class Account(NamedTuple):
    found: Partition
    regime: Regime
    length: float  # of the briefest description by squares, with that of the noise's size
    noise: Evened


def decide(data: Data, cutter: Cutter, loss: Loss) -> tuple[Partition, Regime]:
    """The partition may be fitted under other weights than the data's own, or on another scale.

    Lines would bend on that scale, so an account in logs competes only if it is all levels.
    """
    varied, model = data.high > data.low, cutter.model
    if not varied.any():
        return cutter.whole()[0], "stationary"
    plain = _account(data, cutter, loss, varied)
    may_grow = loss is SQUARED and not model.joined
    if may_grow and (grown := in_logs(data, plain.noise, plain.regime == "wandering")):
        logs, added = grown
        other = _account(logs, Cutter(logs, model), loss, varied)
        levels = other.regime == "stationary" and not other.found.sloped.any()
        if levels and other.length + added < plain.length:
            return other.found, other.regime
    return plain.found, plain.regime


def _account(data: Data, cutter: Cutter, loss: Loss, varied: Array) -> Account:
    model = cutter.model
    first, noise = _evenly(data, cutter, loss, varied)
    contest, squares, readings = first, first.cutter, first.readings
    heights = _jumps(readings, np.arange(0) if model.joined else contest.best()[0].cuts)
    tall = np.flatnonzero(heights.any(axis=0))
    rival, turns = _wandering(contest, heights, tall)

    # Other lines may yet beat the rival: those that are straight in θ, and those that meet.
    if rival < _length(contest, tall) and loss is not SQUARED and not model.slope:
        contest = by_squares(cutter, readings, varied)
    if rival < _length(contest, tall) and not model.joined and contest.if_joined() < rival:
        bent = (squares if loss is SQUARED else cutter).joining()
        contest = by_squares(bent, readings, varied)

    steady = _length(contest, tall)
    length = min(rival, steady) + noise.length
    if rival < steady:
        if turns.size and not model.slope:  # these have passed a test that holds for a walk
            visible = cutter.fit(cutter.seen.searchsorted(turns), 0.0)
        else:
            uneven = loss is SQUARED and squares is not cutter
            view = hushed(data, cutter, contest) if uneven else cutter
            sure = rival + first.each.sum() < first.uncut.sum()
            guide = None if loss is SQUARED or model.slope else Cutter(loss.steadied(data), model)
            visible = plain_to_see(view, varied, not tall.size, sure, guide)
        return Account(cutter.including(tall, visible), "wandering", length, noise)
    if contest.cutter.model != model:  # lines that meet spend two corners on a jump
        found = parted(cutter, cutter.including(tall, contest.winner()))
        return Account(found, "stationary", length, noise)
    if loss is not SQUARED:
        contest = by_deviance(_dispersed(data, cutter, noise), first, data)
    found, swings = contest.winner(), with_swings(cutter, first)
    found = swings if swings and swings.cuts.size > found.cuts.size else found
    return Account(found, "stationary", length, noise)


def _evenly(data: Data, cutter: Cutter, loss: Loss, varied: Array) -> tuple[Contest, Evened]:
    """The contest under weights that even the noise, or under one size if that needs fewer cuts.

    Noise that flips between two levels seems quiet wherever it rests for a few points.
    """
    steadied, model = loss.steadied(data), cutter.model

    def under(noise: Evened, most: float) -> Contest:
        squares = cutter if noise.data is data else Cutter(noise.data, model)
        readings = over_flickers(noise.readings) if model.min_size > 1 else noise.readings
        return by_squares(squares, readings, varied, squares.ladder(most))

    noise = evened(steadied, model.min_size)
    contest = under(noise, np.inf)
    best, length = contest.best()
    if noise.length and best.cuts.size:
        plain = evened(steadied, model.min_size, one_size=True)
        rival = under(plain, best.cuts.size - 1)
        fewer, shorter = rival.best()
        if fewer.cuts.size < best.cuts.size and shorter < length + noise.length:
            return rival, plain
    return contest, noise


def _dispersed(data: Data, cutter: Any, noise: Evened) -> Cutter:
    """With less weight where counts vary more than chance has them do, as large ones tend to."""
    if noise.sizes is None:
        return cutter
    chance = np.sqrt(cutter.least * (data.w.max() / data.w.max(axis=1))).clip(1e-150)
    excess = data.ties.spread((noise.sizes / chance[:, None]).clip(1, 1e50)) ** 2
    return cutter_for(data._replace(w=data.w / excess), cutter.model, cutter.loss, cutter.given)


def _jumps(readings: Readings, cuts: Array) -> Array:
    """The height of each jump that lies at one of these cuts, and 0 at all other positions."""
    heights = np.zeros(readings.data.y.shape)
    if cuts.size:
        heights[:, cuts] = [jumps(readings, s)[cuts] for s in range(len(heights))]
    return heights


def _wandering(contest: Contest, heights: Array, tall: Array) -> Wandering:
    """With or without the jumps of these heights and places."""
    best, readings = contest.best()[0], contest.readings
    size = contest.cutter.model.min_size
    found = wandering(readings, contest.varied, size)
    if 0 < tall.size < best.cuts.size:  # the other cuts may follow what wanders between them
        steps = best._replace(cuts=tall, slopes=0 * best.slopes)
        between, turns = wandering(readings.without(heights), contest.varied, size)
        between += contest.price(steps) - rebate(tall.size)
        found = Wandering(between, turns) if between < found.length else found
    return found._replace(length=found.length + CAUTION * contest.varied.sum())


def _length(contest: Contest, tall: Array) -> float:
    """That of the best partition, as a rival of wandering."""
    best, length = contest.best()
    if not contest.cutter.model.joined:  # many lines mimic any curve, so only a few are cheap
        beyond = (best.slopes[contest.varied] - FEW - tall.size).clip(0)
        length += (TILT - LATER) * beyond @ cut_price(contest.n)
    return length - rebate(best.jumps)
