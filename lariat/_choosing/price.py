"""What a degree of freedom costs under a noise, and Mallows' Cp at that price."""

from typing import Any, NamedTuple

import numpy as np

from .._core.jit import Array
from .trials import Trial

CAUTION = 4.0  # Cp's own noise grows as √df, and would otherwise buy knots that are not there
WANDERS = 0.8  # the correlation past which noise cannot be told from a random walk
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


def between(belief: Array, one: Price, other: Price) -> Price:
    """The likelier, with a long-run variance between theirs. `belief` is that in the first."""
    price = either(belief > 0.5, one, other)
    long_run = one.long_run**belief * other.long_run ** (1 - belief)
    return price._replace(variance=long_run / price.memory**2)


def either(condition: Array, one: Price, other: Price) -> Price:
    return Price(*(np.where(condition, a, b) for a, b in zip(one, other, strict=True)))
