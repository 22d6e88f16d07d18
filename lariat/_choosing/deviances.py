"""Partitions under the Poisson and logistic losses, whose lines are in θ."""

from functools import cached_property
from typing import Any

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._losses.likelihoods import Likelihood
from .._losses.loss import SQUARED
from .cuts import Model, counted_cuts, priced_cuts
from .moments import Y, lines, merged, weighed
from .partitions import TILT, Cutter, Partition


class LikelihoodCutter(Cutter):
    """Levels are found by their exact deviance, and lines in θ by squares on working data."""

    def __init__(self, data: Data, model: Model, loss: Likelihood, given: Data) -> None:
        super().__init__(data, model)
        self.loss, self.flat = loss, Model(np.inf, model.min_size, False, loss.top)
        self.given = given
        self.least = loss.least_dispersion(given) / data.w.max()

    def standardised(self, data: Data, pooled: Data) -> Array:
        self.w, self.unit = pooled.weights / data.w.max(), np.ones((1, 1))
        return pooled.y

    def restored(self, x: Array) -> Array:
        return x

    def residual(self, x: Array) -> Array:
        x = np.where(self.w > 0, x, self.y)
        return np.sign(self.y - x) * np.sqrt(self.loss.deviance(x, self.y).clip(0))

    def near(self, theta: Any) -> Array:
        return self.working(np.nan_to_num(theta), self.y)

    def working(self, theta: Array, y: Array) -> Array:
        """Data whose squares agree with the deviance of y about θ to second order."""
        x = self.loss.mean(theta)
        h = np.maximum(self.loss.variance(x), 1e-4 * np.abs(y - x)).clip(1e-100)
        return self.moments(theta + (y - x) / h, self.w * h)

    @cached_property
    def pilot(self) -> Array:
        """Working data about steps that follow all but chance.

        Each point gets Anscombe's 3/8 of an event. Zeros would weigh nothing, and join any line.
        """
        price = 3 * np.log(self.seen.size) * self.least.sum()
        cuts = priced_cuts(self.points, self.flat._replace(min_size=1), price)
        steps = self.spread(merged(self.points, cuts)[..., Y], cuts)
        usual = self.w.sum(axis=1) / np.count_nonzero(self.w, axis=1).clip(1)
        extra = 3 / 8 * (self.least / usual.clip(1e-100))[:, None] + 1e-9 * self.y.mean() + 1e-100
        x, y = ((own + extra) / (1 + 2 * extra * self.loss.bounded) for own in (steps, self.y))
        return self.working(self.loss.link(x), y)

    def meeting(self, cuts: Array, slope: Array | float, corners: Array) -> Partition:
        if np.all(slope == np.inf):
            x = self.through(merged(self.points, cuts), cuts, np.zeros(1))
            return self.partition(cuts, np.zeros((1, len(x)), bool), x, self.loss.link(x))
        return super().meeting(cuts, slope, corners)

    @np.errstate(over="ignore", invalid="ignore")
    def best(self, cuts: Array, sloped: Array, corners: Array, guess: Array) -> Partition:
        """By Newton's method in θ, from the better of the guess and a level.

        Each line halves its own step until that gains. Lines that meet count as one.
        """
        apart = cuts[:0] if corners.size else cuts
        starts = np.append(0, self.seen[apart])

        def misfits(theta: Array) -> Array:
            return np.add.reduceat(self.w * self.residual(self.loss.mean(theta)) ** 2, starts, 1).T

        level = self.loss.link(self.through(merged(self.points, apart), apart, np.zeros(1)))
        level = level.clip(-200, 200)  # subnormal means would be slow
        theta = np.where(self.spread(misfits(guess) <= misfits(level), apart), guess, level)
        least = misfits(theta)
        for _ in range(100):
            step = self.through(lines(self.near(theta), cuts, corners), cuts, sloped) - theta
            for _ in range(30):
                found = misfits(theta + step)
                if (gains := found <= least + 1e-12 * least.sum()).all():
                    break
                step *= self.spread(np.where(gains, 1.0, 0.5), apart)
            change = np.abs(self.loss.mean(theta + step) - self.loss.mean(theta))[self.w > 0]
            theta, least = theta + step, found
            if change.max(initial=0) <= 1e-9 * self.y.max():
                break
        return self.partition(cuts, sloped, self.loss.mean(theta), theta)

    def at(self, price: float, tilt: float = TILT, worth: Array | None = None) -> list[Partition]:
        found = []
        if not self.model.slope:
            found.append(self.by_squares(weighed(self.pilot, worth), price, tilt))
        if not self.model.joined:
            cuts = priced_cuts(weighed(self.points, worth), self.flat, price)
            found.append(self.fit(cuts, np.inf)._replace(price=price))
        return found

    def counted(self, count: int) -> Partition:
        places = self.places(count)
        if self.model.slope:
            return self.fit(counted_cuts(self.points, self.flat, count, places), np.inf)
        found, points = [], self.pilot
        for _ in range(3):  # each fit gives the working data for the next
            found.append(self.fit(counted_cuts(points, self.model, count, places), 0.0))
            points = self.near(found[-1].theta)
        return min(found, key=lambda partition: partition.misfit)


def cutter_for(data: Data, model: Model, loss: Any, given: Data | None = None) -> Cutter:
    """If some values were moved, those `given` still show that they are whole counts."""
    if loss is SQUARED:
        return Cutter(data, model)
    return LikelihoodCutter(data, model, loss, given or data)
