"""The order and λ of each series: the shortest description finds the noise, and that prices Cp.

That description is cautious, as it should be, so it only says what the noise is like. Mallows' Cp,
misfit + 2·price·df, then picks the fit under the loss in use.
"""

from typing import NamedTuple

import numpy as np

from .._core.jit import Array
from .._losses.loss import SQUARED
from .._problem.problem import Family, Problem
from .accounts import find_price, squared_trials
from .price import Price
from .readings import Readings, read
from .trials import MARGIN, Trial, Trials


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
    steady, known = loss.steadied(data), isinstance(noise, float)
    readings = read(steady)
    unit = readings.span * np.sqrt(readings.heaviest)  # of a residual
    trials = squared_trials(problem, families, readings)
    if isinstance(noise, float):
        price = Price((noise / unit) ** 2, np.zeros(unit.size), readings.points)
        crowded = np.zeros(unit.size, bool)
        trials.descend(families, price.cp, lambda own: own.misfit < price.variance * price.points)
    else:
        price, crowded = find_price(problem, families, trials, readings, noise)
    best = trials.refine(price.cp)
    pilot = trials.fitted(best)
    fewest = (readings.points / 20).clip(1)  # a knot at every point still leaves some shrinkage
    free = (readings.points - best.df).clip(fewest)
    size = unit * np.sqrt(np.maximum(best.misfit / free, readings.blur))
    size = np.full(unit.size, noise) if known else size
    lam_unit = readings.span * readings.heaviest

    if loss is not SQUARED:
        scale = readings.span * np.sqrt(readings.points / free)
        residual = (readings.data.y - pilot) * scale[:, None]
        size, variance, events = loss.optimism(data, steady, residual, size, known)
        price = Price(variance * (1 - price.correlation**2), *price[1:3], events=events)
        judge = loss.judge(data, steady, size)
        trials = Trials(problem, families, lambda x: (judge(x), loss.information(data, x)))
        best = _best_like(best, trials, price)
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


def _best_like(pilot: Trial, trials: Trials, price: Price) -> Trial:
    """Many cycles gain only once all have their knots, so the pilot's order gets as many as it."""

    def overfits(trial: Trial) -> Array:
        return (trial.order != pilot.order) | (trial.df > pilot.df)

    orders, score = trials.problems, price.cp_near_an_edge
    trials.descend(orders, score, overfits, bounded=True)
    if (rough := pilot.df > MARGIN).any():  # if that order now leads, the others go on too
        trials.descend(orders, score, overfits, rough, bounded=True)
    return trials.refine(score)
