"""Noise that grows with the level, as that of counts, waiting times and amounts does.

Its size is then in proportion to c + d, where d is the distance from one end of y's range. On the
scale log(c + d) it has one size, and a level is still a level.
"""

from typing import NamedTuple

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.scales import around, geometric, grain
from .contest import CAUTION
from .readings import ENOUGH
from .stretches import Evened

OFFSETS = 12  # values of c, from the whole range down to a quiet bend
NEARLY = 0.75  # of what stretches save. Beside each jump, the level of a point is in doubt


class Growth(NamedTuple):
    rises: bool  # whether d is from the lower end
    offset: float
    length: float  # twice the nats that the change of variable adds, for each point


def in_logs(data: Data, noise: Evened, wanders: bool) -> tuple[Data, float] | None:
    """Each series whose noise grows, in logs with a range of 1, and the length that this adds.

    None if there is no such series. One that seems to wander must also turn as noise does.
    """
    readings = noise.readings
    rows = zip(readings.packed(readings.data.y), noise.bends, noise.saved, strict=False)
    growths = {s: found for s, row in enumerate(rows) if (found := _growth(*row, wanders))}
    if not growths:
        return None
    y, length = data.y.copy(), 0.0
    digits = grain(y, data.weights > 0)[:, None] * np.ones(y.shape)
    for s, (rises, offset, each) in growths.items():
        span, whole = readings.span[s], np.log1p(1 / offset)
        away = np.abs(y[s] / span - (data.low[s] if rises else data.high[s]) / span)
        y[s] = np.log1p(away / offset) / whole
        digits[s] = digits[s] / span / ((offset + away) * whole)
        length += each * readings.points[s]
    return data.holding(y)._replace(grain=digits), length


def _growth(y: Array, bends: Array, saved: float, wanders: bool) -> Growth | None:
    """That of one packed series, if it describes the bends about as briefly as stretches do.

    A held point counts as a quiet one here, and earns nothing by lying where the scale is fine.
    """
    y, bends = y[bends != np.inf], bends[bends != np.inf]
    shows = ~np.isnan(bends)
    if np.count_nonzero(shows) < ENOUGH or (wanders and not _turns_often(y)):
        return None
    quiet = np.sort(bends[shows])[np.count_nonzero(shows) // 10]
    bends = np.where(shows, bends, quiet)
    bends /= bends.mean()
    level = around(y, 1).mean(axis=1)
    trend, price = np.sum(level * (bends - 1)), np.log(y.size) + CAUTION
    if not trend**2 > price * y.size * level.var():  # the score test, at half the price, is quick
        return None
    rises = bool(trend > 0)
    end, offsets = y.min() if rises else y.max(), geometric(1.0, min(quiet, 1.0), OFFSETS)
    sizes = np.add.outer(offsets, np.abs(level - end))
    gains = -y.size * np.log(np.mean(bends / sizes, axis=1)) - np.log(sizes).sum(axis=1)
    if not gains.max() > NEARLY * saved + price:
        return None
    offset = offsets[gains.argmax()]
    stretch = (offset + np.abs(y[shows] - end)) * np.log1p(1 / offset)
    return Growth(rises, offset, 2 * np.log(stretch).mean() + price / y.size)


def _turns_often(y: Array) -> bool:
    """More often than a walk, by a standard deviation. Prices then need no second search."""
    steps = np.diff(y)
    rises = steps[steps != 0] > 0
    return bool(2 * np.count_nonzero(rises[1:] != rises[:-1]) > rises.size + np.sqrt(rises.size))
