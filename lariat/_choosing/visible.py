"""The changes of a series that wanders: those that explain a set share of what its plot shows."""

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .contest import Contest
from .partitions import Cutter, Partition

SEEN = 1000  # the points that a plot can show
SHORT = 40  # points, below which two changes would have to explain nearly all of the variance
FINE = 0.1  # the share of the whole variance that always counts as left, since it sets the axes


def plain_to_see(
    cutter: Cutter, varied: Array, may_meet: bool, sure: bool, guide: Cutter | None = None
) -> Partition:
    """Each series counts as in a plot of its own, however little noise it has.

    Separate lines gain by jumping where a curve only turns, and by tilting across a step. So levels
    and lines that meet compete with them, at a third of a cut's price for each number stated.
    A short series must explain more, unless it is `sure` to be no steady noise.

    The search for lines in θ hardly sees a stretch of zeros, so a `guide` by squares proposes too.
    """
    left, seen = _left(cutter), np.clip(cutter.seen.size, SHORT * sure, SEEN)
    worth = np.divide(left.max(), left, out=np.zeros(left.size), where=varied & (left > 0))
    price = 3 * np.log(seen) / seen * (worth @ left)

    def cost(found: Partition, slopes: int) -> float:
        numbers = 2 * found.cuts.size + slopes
        return worth @ np.sum(found.residual**2, axis=1) + numbers * price / 3

    apart = cutter.at(price, 0.0, worth)[0]
    if guide:
        guided = cutter.refit(plain_to_see(guide, varied, may_meet, sure))
        apart = min(cutter.whole()[-1], apart, guided, key=lambda own: cost(own, own.cuts.size))
    if not apart.cuts.size or cutter.model.slope or cutter.model.joined:
        return apart
    levels = cutter.at(price, np.inf, worth)[0]
    rivals = [(cost(apart, apart.cuts.size + 1), apart), (cost(levels, 0), levels)]
    if may_meet:
        bent = cutter.joining().at(price, 0.0, worth)[0]
        rivals.append((cost(bent, 1), cutter.refit(bent)))
    return min(rivals, key=lambda pair: pair[0])[1]


def hushed(data: Data, cutter: Cutter, contest: Contest) -> Cutter:
    """With weights that are one over the plot's own variance plus that of the noise there.

    A loud burst then shows no change, and a quiet stretch counts for no more than the eye gives it.
    """
    even, n = contest.cutter.w, cutter.seen.size
    noise = np.divide(cutter.w, even, out=np.zeros(even.shape), where=even > 0)
    steps = np.diff(contest.best()[0].residual)  # which leave out whatever is smooth in it
    noise *= np.sum(steps**2, axis=1, keepdims=True) / (2 * n)
    whole = _left(cutter)[:, None] / n
    own = np.maximum(whole - noise.sum(axis=1, keepdims=True) / n, FINE * whole).clip(1e-300)
    return Cutter(data._replace(w=data.w * data.ties.spread(own / (own + noise))), cutter.model)


def _left(cutter: Cutter) -> Array:
    """What no change leaves of each series, as a sum of squares."""
    flat = cutter.fit(np.arange(0), np.inf)
    return np.sum(cutter.whole()[-1].residual ** 2 + FINE * flat.residual**2, axis=1)
