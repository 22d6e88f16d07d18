"""The noise about separate lines, which `smooth` asks for where it may have taken jumps for noise.

A trend filter spends several knots on each step of a staircase. One line through it is then the
briefer account, and leaves the steps in its residual.
"""

import numpy as np

from .._core.jit import Array
from .._core.scales import QUARTILE
from .contest import LATER, STEADY, rebate
from .cuts import Model
from .noise import Noise, describe, loudness
from .partitions import Cutter
from .readings import EXACT, ROUGH, Readings, contrasts, size_at

SEGMENT = Model(0.0, 3, False)  # with two points, a line would pass through any spike
FEWEST = 12  # positions that can show several
SUSPECT = 2.5  # a variance over the one that the median step shows. For a plain walk that is 2


def about_segments(readings: Readings, found: Array, white: bool) -> Noise | None:
    """An account of each series whose steps, and the variance that was `found`, are both suspect.

    Its length includes the segments' own, and is infinite for the other series.
    """
    n, long = readings.points, readings.points - readings.spare >= FEWEST
    if not long.any():
        return None
    calm, steps = _variances(readings)
    suspects = np.flatnonzero(long & (np.minimum(found, steps) > SUSPECT * calm)).tolist()
    if not suspects:
        return None
    x, spare, stated = readings.data.y.copy(), np.ones(n.size), np.full(n.size, np.inf)
    for s in suspects:
        x[s], spare[s], stated[s] = _segments(readings, s, calm[s])
    # Jumps at every third point raise the usual floor too.
    floor = np.minimum(readings.floor, np.maximum(ROUGH * calm, readings.rounding))
    residual, steady = readings.residual(x), 0.0 if white else STEADY[1]
    lengths = describe(readings._replace(floor=floor), residual / loudness(readings), steady).length
    briefer = lengths.argmin(axis=0), np.arange(n.size)
    variance, correlation, _ = (field[briefer] for field in describe(readings, residual, steady))
    variance = (variance + readings.rounding + EXACT) * n / spare
    return Noise(variance, correlation, lengths[briefer] + stated / n)


def _segments(readings: Readings, s: int, variance: float) -> tuple[Array, int, float]:
    """The fit to series s under this noise, the freedom that it leaves, and its length.

    That is Schwarz's, with no caution added, since it is no test. The search pays half as much,
    as many cuts do after their rebate.
    """
    cutter, n = Cutter(readings.data.only(s), SEGMENT), readings.points[s]
    place = 3 * np.log(n)
    found = cutter.at(place / 2 * variance / cutter.unit.item() ** 2, LATER)[0]
    cuts, slopes = found.cuts.size, found.slopes[0]
    spare = n - 1 - cuts - slopes
    stated = (place * (cuts + LATER * slopes) - rebate(cuts)) * n / spare
    return cutter.restored(found.x)[0], spare, stated


def _variances(readings: Readings) -> tuple[Array, Array]:
    """That which the median step shows, or on a steep slope the median bend, and a step's own."""
    y = readings.packed(readings.data.y)
    steps = contrasts(readings, y, 1)
    (step, count), (bend, _) = size_at(steps, 0.5), size_at(contrasts(readings, y, 2), 0.5)
    unseen = readings.rounding + readings.hidden.max(axis=1) + EXACT
    calm = np.maximum((np.minimum(step, 1.5 * bend) / QUARTILE) ** 2, unseen)
    return calm, 2 * np.nansum(steps**2, axis=1) / count.clip(1)
