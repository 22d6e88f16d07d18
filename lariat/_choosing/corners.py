"""Lines that meet are cheap to state, so they show bends that separate ones cannot pay for."""

import numpy as np

from .contest import CAUTION, LATER, STEADY, Contest, by_squares, cut_price, rebate
from .noise import TELLING, is_noise
from .partitions import Cutter, Partition
from .periods import strong_period


def parted(cutter: Cutter, found: Partition) -> Partition:
    """Separate lines between the corners of joined ones, flat where noise explains the slope."""
    cuts = cutter.seen.searchsorted(found.cuts)
    noise = cutter.fit(cuts, 0.0).misfit / np.count_nonzero(cutter.w)
    return cutter.fit(cuts, LATER * cut_price(cutter.seen.size) * noise)


def with_swings(cutter: Cutter, contest: Contest) -> Partition | None:
    """The contest's best with more cuts, if what it took for correlated noise is peaks and dips."""
    corners = _swings(contest) if contest.correlation() > STEADY[1] else None
    if corners is None or _recurs(contest):
        return None
    if cutter.model.slope:  # levels have no corners, and cut the flanks instead
        return by_squares(contest.cutter, contest.readings, contest.varied, white=True).winner()
    both = cutter.including(contest.best()[0].cuts, corners)
    return both if cutter.model.joined else parted(cutter, both)


def _recurs(contest: Contest) -> bool:
    """The turns of a season are no changes. It is left in the residual, and named from there."""
    data, residual = contest.readings.data, contest.best()[0].residual
    return any(strong_period(data, *own) for own in zip(residual, data.weights, strict=True))


def _swings(contest: Contest) -> Partition | None:
    """Lines that meet in independent noise, if they are a briefer account of the best residual.

    Correlation mimics any number of peaks at one low price, so their corners get the rebate. The
    bends show the size of independent noise, so one search is enough to tell.
    """
    (best, length), readings, varied = contest.best(), contest.readings, contest.varied
    residual = readings.packed(best.residual)[varied]
    if contest.n.min() >= TELLING and is_noise(residual).all():
        return None
    variance = np.sum(np.diff(residual, 2) ** 2) / (6 * contest.n.sum())
    rest = contest.cutter.less(best).joining()
    tried = rest.whole() + rest.at(contest.each.sum() * variance)
    bent = by_squares(rest, readings, varied, tried, white=True)
    corners, own = bent.best()
    own += contest.price(best, contest.cutter.model.joined) + CAUTION - rebate(corners.cuts.size)
    return bent.winner() if corners.cuts.size and own < length else None
