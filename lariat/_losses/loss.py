"""The one type of loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._core.batch import Batch, Fit, priced
from .._core.data import Data
from .._core.jit import Array
from .._core.penalty import Penalty
from .._core.verdict import tolerances

Map = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Loss:
    """The squared loss ½(x − y)². Every other loss overrides what differs from it."""

    name: str  # as the user would write it
    family: ClassVar[str] = "squared"  # what a function declares that it supports
    scale_free: ClassVar[bool] = True  # whether scaling y and λ together scales the fit

    @property
    def kinked(self) -> bool:
        """Whether its slope jumps where x = y."""
        return False

    @property
    def unit(self) -> Any:
        """The deviance that `judge` and `optimism` count as 1, lest huge data overflow."""
        return 1.0

    def on(self, data: Data) -> "Loss":
        """Check that these data lie in the domain, and read from them what the loss leaves open."""
        return self

    def only(self, s: int) -> "Loss":
        """The loss of series s."""
        return self

    def tolerance(self, data: Data) -> Array:
        """The error that a fit may have in each series."""
        return tolerances(data)

    def solve(self, penalty: Penalty, batch: Batch) -> Fit:
        """Minimise this loss plus the penalty, with a proven bound on the error."""
        return penalty.solve(batch)

    def deviance(self, x: Array, y: Array) -> Array:
        """How badly x predicts each y: 0 if exactly."""
        return (x - y) ** 2

    def steadied(self, data: Data) -> Data:
        """The data in a form that suits squares: with noise of one size, and without outliers."""
        return data

    def optimism(
        self, data: Data, steady: Data, residual: Array, size: Array, known: bool
    ) -> tuple[Array, ...]:
        """From the steadied noise, for each series: its size, half the deviance that one degree
        of freedom removes by chance, and the number of points that carry information."""
        return size, size**2, np.full(size.size, np.inf)

    def information(self, data: Data, x: Array) -> Array:
        """What each series tells of this fit, if that depends on the fit."""
        return np.full(len(x), np.inf)

    def imitate(self, data: Data, x: Array, size: float, noise: Array) -> Array:
        """Data that might have come in place of this one series, if x were the truth.

        There is a copy for each row of standard normal noise.
        """
        return x + size * noise / np.sqrt(np.where(data.w > 0, data.w, 1.0))

    def variance(self, x: Array) -> Array:
        """Of the noise about x, up to a factor."""
        return np.ones(x.shape)

    def inside(self, x: Array) -> Array:
        """The nearest values that a fit can have."""
        return x

    def judge(self, data: Data, steady: Data, size: Array) -> Callable[[Array], Array]:
        """The misfit of each series, by which λ is chosen."""
        return lambda x: priced(self.deviance(x, data.y), data.w).sum(axis=1)

    def derivative(self, jet: Array) -> Array:
        """The last derivative of x, from the value and derivatives of what the penalty saw."""
        return jet[-1]


SQUARED = Loss("'squared'")
