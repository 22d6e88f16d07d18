"""What the noise of each series is like: the account of y with the shortest description says.

Trend filters under the squared loss compete, each with independent and with correlated noise.
"""

from functools import partial

import numpy as np

from .._core.jit import Array
from .._core.timeline import even_grid
from .._losses.loss import SQUARED
from .._problem.penalties import plain_trend
from .._problem.problem import Family, Problem
from .noise import TELLING, Noise, describe, is_noise, loudness
from .plateau import finest, plateaus
from .price import WANDERS, Price, between, either
from .readings import Readings
from .segments import about_segments
from .spacing import is_crowded
from .strays import jumps
from .trials import Score, Trial, Trials

DIGITS = 0.43  # of the log of a knot's signal over the noise: what stating its value costs
CHANCE = 20.0  # over n, added to the price of each knot, since few points can line up by chance
DOUBT = 20.0  # the lead, in twice the nats, at which one account counts e times the other
SMOOTH = 100.0  # how many times the variance at the highest frequencies noise may have
SWINGS = 15.0  # what a fit gains by chance in following a walk, from 100 points on


def find_price(
    problem: Problem,
    families: dict[int, Family],
    trials: Trials,
    readings: Readings,
    kind: str | None,
) -> tuple[Price, Array]:
    """A signal that no trend filter suits passes for correlated noise, so that is looked at again.

    Waves, peaks and staircases take too many knots, no order suits both a curve and a jump, and no
    λ both crowded points and sparse ones. Return the price, and where crowding had hidden it.
    """
    price, length = _find_noise(trials, readings, kind)
    first = price.long_run
    steps, crowded = np.zeros(readings.data.y.shape), np.zeros(length.size, bool)
    for s in np.flatnonzero(price.correlation).tolist():
        steps[s], crowded[s] = jumps(readings, s), is_crowded(readings.data, s)
    rest, least = readings, length
    if steps.any():
        rest, n = readings.without(steps), readings.points
        again, length = _find_noise(squared_trials(problem, families, rest), rest, kind)
        price = either(again.long_run < price.long_run, again, price)
        least = np.minimum(least, length + np.count_nonzero(steps, axis=1) * 3 * np.log(n) / n)
    if crowded.any():
        ranked, even = rest.ranked(), even_grid(readings.data.n)
        plain = {order: plain_trend(order, even) for order in families}
        again, other = _find_noise(squared_trials(problem, plain, ranked), ranked, kind)
        crowded &= (other < length) & (2 * again.long_run < price.long_run)  # more than by chance
        price = either(crowded, again, price)
    if kind != "correlated":
        white = kind == "independent"
        price = _under_a_curve(rest, price, white)
        price = _cut(readings, price, np.where(crowded, -np.inf, least), white)
        price = _within_reason(rest, price)
    if (lower := price.long_run < 0.9 * first).any():  # the best fit is then a rougher one
        trials.descend(families, price.cp, series=lower)
    return price, crowded


def _under_a_curve(readings: Readings, price: Price, white: bool) -> Price:
    """The price by the plateau of the spectrum, as far as it is lower and shows a smooth signal."""
    doubtful = (price.correlation > 0) | white
    if not doubtful.any():
        return price
    variance, correlation, belief = plateaus(readings, doubtful, white)
    lower = Price(variance, np.minimum(correlation, price.correlation), *price[2:])
    return between(belief * (lower.long_run < price.long_run), lower, price)


def _within_reason(readings: Readings, price: Price) -> Price:
    """Noise far beyond what the highest frequencies allow is only the misfit of a signal."""
    variance = finest(readings)
    lower = Price(variance, np.zeros(variance.size), *price[2:])
    return either(price.variance > SMOOTH * variance, lower, price)


def _cut(readings: Readings, price: Price, length: Array, white: bool) -> Price:
    """The price by separate lines where they are briefer."""
    found = np.where(price.correlation > WANDERS, np.inf, price.variance)  # a walk hides any jump
    lines = about_segments(readings, found, white)
    if lines is None:
        return price
    lower = Price(lines.variance, lines.correlation, *price[2:])
    return either(lines.length < length, lower, price)


def squared_trials(problem: Problem, families: dict[int, Family], readings: Readings) -> Trials:
    loud = loudness(readings)
    unseen = readings.scatter + readings.hidden.sum(axis=1)  # the misfit that no fit changes

    def described(x: Array) -> tuple[Array, Noise]:
        """A fit gets no more credit for following a loud stretch than a quiet one."""
        residual = readings.residual(x)
        misfit = np.einsum("ij,ij->i", residual, residual) + unseen
        return misfit, describe(readings, residual / loud)

    return Trials(problem._replace(data=readings.data, loss=SQUARED), families, described)


def _find_noise(trials: Trials, readings: Readings, kind: str | None) -> tuple[Price, Array]:
    """The price, and the least length. Where both accounts are short, it lies between theirs."""
    lengths = partial(_lengths, readings, kind)
    _search(trials, readings, lambda trial: np.minimum(*lengths(trial)))
    (white, short), (correlated, long) = (_account(trials, readings, lengths, c) for c in (0, 1))
    belief = 1 / (1 + np.exp((readings.points * (long - short) / DOUBT).clip(-50, 50)))
    return between(belief, correlated, white), np.minimum(short, long)


def _search(trials: Trials, readings: Readings, length: Score) -> None:
    """Correlation may be a rough signal, so each order goes on until its residual has none.

    Orders 3 and 4 cost most, and need not if the best of the first two leaves only noise.
    """
    orders, settled = list(trials.problems), np.zeros(readings.points.size, bool)

    def overfits(trial: Trial) -> Array:
        return settled | (trial.noise[1, 1] == 0)

    trials.descend(orders[:2], length, overfits)
    if orders[2:] and (long := readings.points >= TELLING).any():
        settled |= long & is_noise(readings.residual(trials.fitted(trials.best(length))))
    trials.descend(orders[2:], length, overfits)


def _lengths(readings: Readings, kind: str | None, trial: Trial) -> Array:
    """Of both descriptions, for each point. The first price is generalised cross-validation's."""
    variance, correlation, length = trial.noise.swapaxes(0, -3).swapaxes(1, -2)
    share = trial.df / readings.points
    signal = trial.gain / np.maximum(trial.df, 1) / (variance + readings.floor)
    length = length - 2 * np.log(np.maximum(1 - share, 1e-9)) + 1e3 * (share > 0.95)
    length += share * (DIGITS * np.log1p(signal) + CHANCE / readings.points)
    length -= SWINGS / np.maximum(readings.points, 100) * (correlation > WANDERS)
    if kind == "correlated":  # a fit that takes nearly all the correlation is the last resort
        return length + 10 * (correlation < 0.3)
    # Innovations far larger than the data's own roughness are a smooth signal, and no noise.
    length[1] += 1e4 * ((kind == "independent") | (variance[1] > 1e3 * readings.floor))
    return length


def _account(
    trials: Trials, readings: Readings, lengths: Score, correlated: int
) -> tuple[Price, Array]:
    """The price by the shortest description with this kind of noise, and that one's length."""
    n = readings.points

    def priced(trial: Trial) -> Price:
        variance, correlation, _ = trial.noise[:, correlated]
        share = variance / trial.noise[0, 0].clip(1e-300)  # of the misfit that is innovation
        variance = (share * trial.misfit + n * readings.rounding) / (n - trial.df).clip(1)
        return Price(np.maximum(variance, readings.floor), correlation, n, readings.blur)

    winner = trials.best(lambda trial: lengths(trial)[correlated])
    first = priced(winner)
    # What the winner leaves of the signal passes for noise. Cp's own fit leaves less.
    better = trials.best(first.cp)
    again = (better.df > winner.df) & (first.correlation <= WANDERS)
    return either(again, priced(better), first), lengths(winner)[correlated]
