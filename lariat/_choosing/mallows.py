"""The order and λ of each series: the shortest description finds the noise, and that prices Cp.

Trend filters under the squared loss compete, each with independent and with correlated noise. The
winner is cautious, as a description should be, so it only says what the noise is like. Mallows'
Cp, misfit + 2·price·df, then picks the fit under the loss in use.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core.jit import Array
from .._core.timeline import even_grid
from .._losses.loss import SQUARED
from .._problem.penalties import plain_trend
from .._problem.problem import Family, Problem
from .noise import TELLING, Noise, describe, is_noise, loudness
from .plateau import finest, plateaus
from .readings import Readings, read
from .segments import about_segments
from .spacing import is_crowded
from .strays import jumps
from .trials import Score, Trial, Trials

DIGITS = 0.43  # of the log of a knot's signal over the noise: what stating its value costs
CHANCE = 20.0  # over n, added to the price of each knot, since few points can line up by chance
DOUBT = 20.0  # the lead, in twice the nats, at which one account counts e times the other
CAUTION = 4.0  # Cp's own noise grows as √df, and would otherwise buy knots that are not there
WANDERS = 0.8  # the correlation past which noise cannot be told from a random walk
SMOOTH = 100.0  # how many times the variance at the highest frequencies noise may have
SWINGS = 15.0  # what a fit gains by chance in following a walk, from 100 points on
SPARSE = 20  # points for each knot in the trend of a series that wanders
STRIDE = 0.3  # what a further knot must gain, in variances times the square of those points


class Price(NamedTuple):
    """What a degree of freedom costs in each series."""

    variance: Array  # of the innovations, or what stands for it under another loss
    correlation: Array
    points: Array
    blur: Any = 0.0  # the mean square below which a smaller one counts for little
    events: Any = np.inf  # how many of them carry information, if that is few

    @property
    def memory(self) -> Array:
        """What takes longer than √n/4 points to fade counts as trend."""
        longest = np.maximum(np.sqrt(self.points) / 4, 2.5)
        return 1 / np.maximum(1 - self.correlation, 1 / longest)

    @property
    def long_run(self) -> Array:
        """n times the variance of a mean of n points."""
        return self.variance * self.memory**2

    def cp(self, trial: Trial) -> Array:
        df = trial.df * (1 + trial.df / self.events)
        cost = self.long_run * (2 * df + CAUTION * np.sqrt(df) / self.memory)
        most = np.minimum(self.points / SPARSE, 3 * np.sqrt(self.points)).clip(3)
        beyond = (self.correlation > WANDERS) * (trial.df - trial.order - most).clip(0)
        cost += beyond * STRIDE * self.variance * (self.points / most) ** 2
        unearned = 0.9 * (self.points * self.blur - trial.misfit).clip(0)
        return trial.misfit + unearned + cost

    def cp_near_an_edge(self, trial: Trial) -> Array:
        """Stein's df misses how far one flipped point moves a logit that has almost run off.

        That is about the log of the pieces over the fit's own information.
        """
        df, information = trial.df.clip(1), trial.noise
        with np.errstate(over="ignore", divide="ignore"):
            events = 2 * df / np.log1p(2 * df * self.variance / information).clip(None, 100)
        return self._replace(events=np.minimum(self.events, events)).cp(trial)


class Choice(NamedTuple):
    """In the units of y, with one entry for each series."""

    order: Array
    lam: Array
    size: Array  # the noise's standard deviation
    correlation: Array
    curves: list[Array]  # λ and the estimated error of prediction, at the chosen order
    readings: Readings
    pilot: Array  # the best fit to those
    start: Array | None  # for the chosen fit
    crowded: Array  # whether evenly spaced points would suit the signal better


def choose(problem: Problem, families: dict[int, Family], noise: float | str | None) -> Choice:
    data, loss = problem.data, problem.loss
    readings = read(loss.steadied(data))
    unit = readings.span * np.sqrt(readings.heaviest)  # of a residual
    trials = _by_squares(problem, families, readings)
    if isinstance(noise, float):
        price = Price((noise / unit) ** 2, np.zeros(unit.size), readings.points)
        crowded = np.zeros(unit.size, bool)
        trials.descend(families, price.cp)
    else:
        price, crowded = _price(problem, families, trials, readings, noise)
    best = trials.refine(price.cp)
    pilot, free = (
        trials.fitted(best),
        (readings.points - best.df).clip((readings.points / 20).clip(1)),
    )
    size = unit * np.sqrt(np.maximum(best.misfit / free, readings.blur))
    size = np.full(unit.size, noise) if isinstance(noise, float) else size
    lam_unit = readings.span * readings.heaviest

    if loss is not SQUARED:
        scale = readings.span * np.sqrt(readings.points / free)
        residual = (readings.data.y - pilot) * scale[:, None]
        size, variance, events = loss.optimism(data, residual, size, isinstance(noise, float))
        price = Price(variance * (1 - price.correlation**2), *price[1:3], events=events)
        judge = loss.judge(data, size)
        trials = Trials(problem, families, lambda x: (judge(x), loss.information(data, x)))
        trials.descend(families, price.cp_near_an_edge)
        best = trials.refine(price.cp_near_an_edge)
        lam_unit = np.ones(unit.size)
        unit = lam_unit * np.sqrt(np.ravel(loss.unit))

    table, curves = trials.table, []
    with np.errstate(over="ignore", under="ignore"):
        errors = (table.misfit + 2 * price.long_run * table.df) * unit
        errors *= unit / np.broadcast_to(data.w, data.y.shape).sum(axis=1)
        tried, lam = table.lam * lam_unit, best.lam * lam_unit
    if np.any(((lam == np.inf) & (best.df > best.order)) | (lam_unit == 0)):
        raise ValueError("the best lam is out of float64's range; bring y and weights nearer to 1")
    for s, own in enumerate(((table.order == best.order) & (table.df > 0)).T):
        _, first = np.unique(table.lam[own, s], return_index=True)
        curves.append(np.array([tried[own, s], errors[own, s]])[:, first[::-1]])
    start = None if np.ptp(best.order) else trials.start(best.order[0], best.lam)
    return Choice(best.order, lam, size, price.correlation, curves, readings, pilot, start, crowded)


def _price(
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
        again, length = _find_noise(_by_squares(problem, families, rest), rest, kind)
        price = _either(again.long_run < price.long_run, again, price)
        least = np.minimum(least, length + np.count_nonzero(steps, axis=1) * 3 * np.log(n) / n)
    if crowded.any():
        ranked, even = rest.ranked(), even_grid(readings.data.n)
        plain = {order: plain_trend(order, even) for order in families}
        again, other = _find_noise(_by_squares(problem, plain, ranked), ranked, kind)
        crowded &= (other < length) & (2 * again.long_run < price.long_run)  # more than by chance
        price = _either(crowded, again, price)
    if kind != "correlated":
        white = kind == "independent"
        price = _under_a_curve(rest, price, white)
        price = _cut(readings, price, np.where(crowded, -np.inf, least), white)
        most = finest(rest)
        price = _either(
            price.variance > SMOOTH * most, Price(most, 0 * price.correlation, *price[2:]), price
        )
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
    return _between(belief * (lower.long_run < price.long_run), lower, price)


def _cut(readings: Readings, price: Price, length: Array, white: bool) -> Price:
    """The price by separate lines where they are briefer."""
    found = np.where(price.correlation > WANDERS, np.inf, price.variance)  # a walk hides any jump
    lines = about_segments(readings, found, white)
    if lines is None:
        return price
    lower = Price(lines.variance, lines.correlation, *price[2:])
    return _either(lines.length < length, lower, price)


def _by_squares(problem: Problem, families: dict[int, Family], readings: Readings) -> Trials:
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
    return _between(belief, correlated, white), np.minimum(short, long)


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
    return _either(again, priced(better), first), lengths(winner)[correlated]


def _between(belief: Array, one: Price, other: Price) -> Price:
    """The likelier, with a long-run variance between theirs. `belief` is that in the first."""
    price = _either(belief > 0.5, one, other)
    long_run = one.long_run**belief * other.long_run ** (1 - belief)
    return price._replace(variance=long_run / price.memory**2)


def _either(condition: Array, one: Price, other: Price) -> Price:
    return Price(*(np.where(condition, a, b) for a, b in zip(one, other, strict=True)))
