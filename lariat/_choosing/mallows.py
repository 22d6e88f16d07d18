"""The order and λ for one series, by Mallows' Cp: misfit + 2·v·df.

For a trend filter df is knots + order, so this needs no folds. v is the noise's long-run variance,
which is read from the residual of a pilot fit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .noise import persistence
from .trials import Descent, Trial

SPARSE = 20  # points for each knot, at least, in the trend of a series that wanders
WANDERS = 0.7  # the persistence from which noise may be a random walk
CAUTION = 3.0  # Cp's own noise grows as √df, and would otherwise buy knots that are not there


class Noise(NamedTuple):
    size: float  # its standard deviation
    correlation: float
    long_run: float  # n times the variance of a mean of n points
    most_knots: float = np.inf
    doubtful: bool = False  # whether a rough signal and wandering noise would both explain y


class Choice(NamedTuple):
    trial: Trial
    noise: Noise
    curve: list[tuple[float, float]]  # λ and the estimated prediction error, at the chosen order


def choose(descents: list[Descent], noise: float | str | None) -> Choice:
    flat = [next(iter(descent)) for descent in descents]
    for trial in flat:  # a polynomial with no noise at all
        if trial.misfit <= 1e-24 * flat[0].misfit:
            return Choice(trial, Noise(0.0, 0.0, 0.0), [(trial.lam, 0.0)])
    if isinstance(noise, float):
        found = Noise(noise, 0.0, noise**2)
    else:
        found = _estimate(descents, noise)
        # Small counts bias this low. Near the likelihood's own dispersion of 1, trust that.
        if descents[0].loss.dispersion and 0.7 < found.long_run < 1:
            found = found._replace(size=1.0, long_run=1.0)

    def cp(trial: Trial) -> float:
        if trial.df - trial.order > found.most_knots:
            return np.inf
        return trial.misfit + found.long_run * (2 * trial.df + CAUTION * np.sqrt(trial.df))

    best = _least(cp, descents, found.most_knots)
    own = next(descent for descent in descents if descent.order == best.order)
    tried = list(own.trials)
    for _ in range(2 if best.lam > 0 else 0):  # halve the grid on either side of the best
        tried.sort(key=lambda trial: -trial.lam)
        at = tried.index(best)
        for neighbour in tried[max(at - 1, 0) : at] + tried[at + 1 : at + 2]:
            tried.append(own.measure(np.sqrt(best.lam) * np.sqrt(neighbour.lam)))
        best = min(tried, key=cp)
    weight = own.w.sum()
    curve = [
        (trial.lam, (trial.misfit + 2 * found.long_run * trial.df) / weight) for trial in tried
    ]
    return Choice(best, found, sorted(curve, reverse=True))


def _least(score: Callable[[Trial], float], descents: list[Descent], most_knots: float) -> Trial:
    """Each order descends until it is far rougher than the best so far. Ties go to the first."""
    best = next(iter(descents[0]))
    for descent in descents:
        for trial in descent:
            if score(trial) < score(best) * (1 - 1e-9):
                best = trial
            if trial.df > most_knots or (trial.df > 2 * best.df + 30 and score(best) < np.inf):
                break
    return best


def _estimate(descents: list[Descent], kind: str | None) -> Noise:
    y = descents[0].y
    n, error = y.size, 1 / np.sqrt(y.size)

    def gcv(trial: Trial) -> float:
        """The error of predicting the next point. Knots are chosen to fit, so each counts 1.8."""
        variance = trial.variance if kind == "independent" else trial.innovation
        room = 1 - 1.8 * trial.df / n
        return variance / room**2 if room > 0 else np.inf

    if kind == "independent":
        return _independent(_least(gcv, descents, np.inf), n)
    lasting = persistence(y)
    few = max(min(n // SPARSE, 3 * np.sqrt(n)), 3)

    def wandering(coarse: Trial) -> Noise:
        return _correlated(coarse, n)._replace(most_knots=few, doubtful=kind is None)

    if lasting > WANDERS + 2.5 * error:
        coarse = _least(_information(n, few), descents, few)
        if coarse.correlation > WANDERS - 2 * error:
            return wandering(coarse)

    # A fit that misses a rough signal leaves more correlation than the quiet stretches show.
    def plausible(trial: Trial) -> float:
        return gcv(trial) if trial.correlation <= lasting + max(0.15, 3 * error) else np.inf

    pilot = _least(plausible, descents, np.inf)
    unclear = pilot.df > few and lasting > WANDERS
    if unclear or (pilot.df > few and kind == "correlated" and pilot.correlation < 0.1):
        coarse = _least(_information(n, few), descents, few)
        as_good = gcv(coarse) < gcv(pilot) * (1 + 3 * error)
        if coarse.correlation > WANDERS and (as_good or kind == "correlated"):
            return wandering(coarse)
    independent = kind is None and pilot.correlation < max(0.1, 3 * error)
    found = _independent(pilot, n) if independent else _correlated(pilot, n)
    unclear |= pilot.correlation > WANDERS + 0.1 and lasting > WANDERS  # spikes taken for noise?
    return found._replace(doubtful=unclear and kind is None)


def _information(n: int, most_knots: float) -> Callable[[Trial], float]:
    """Schwarz's criterion for a trend plus AR(1) noise, as a variance."""
    return lambda trial: (
        trial.innovation * n ** (trial.df / n) if trial.df - trial.order <= most_knots else np.inf
    )


def _independent(pilot: Trial, n: int) -> Noise:
    variance = pilot.variance * n / max(n - pilot.df, 1)
    return Noise(variance**0.5, 0.0, variance)


def _correlated(pilot: Trial, n: int) -> Noise:
    """What takes longer than √n/3 points to fade counts as trend."""
    memory = min(1 / max(1 - pilot.correlation, 1e-9), max(np.sqrt(n) / 3, 2.5))
    return Noise(pilot.variance**0.5, pilot.correlation, pilot.innovation * memory**2)
