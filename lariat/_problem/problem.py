"""The prepared problem, on which the public functions, the searches and `smooth` all stand."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.batch import Batch, Fit, stack
from .._core.data import Data
from .._core.jit import Array
from .._core.penalty import Penalty
from .._losses.loss import Loss
from .._losses.read import read_loss
from .support import Call, check_support

# From λ, one penalty for all the series, or one for each.
Family = Callable[[Any], Penalty | list[Penalty]]


class Problem(NamedTuple):
    """Solving one validates nothing, and never warns."""

    name: str  # of the public function
    data: Data
    family: Family
    loss: Loss
    tolerance: Array  # the error to prove in each series
    method: str

    def penalties(self, lam: Any) -> list[Penalty]:
        found = self.family(np.array([lam]) if isinstance(lam, float) else lam)
        own = found if isinstance(found, list) else [found]
        ties = self.data.ties
        return own if ties.absent else [penalty._replace(ties=ties) for penalty in own]

    def solve(self, lam: Any, start: Array | None = None) -> Fit:
        """`start` is the `kinks` of any earlier fit. It changes the work, never the answer."""
        data, penalties = self.data, self.penalties(lam)
        batch = Batch(data.y, data.w, data.low, data.high, self.tolerance, start)
        if len(penalties) == 1:
            return self.loss.solve(penalties[0], batch)
        return stack(lambda s: self.loss.only(s).solve(penalties[s], batch.only(s)), batch)

    def solve_each(self, lams: Array, start: Array | None = None) -> Fit:
        """At one λ for each series, which is λ = 1 with its weights divided by it."""
        if lams.size == 1:
            return self.solve(float(lams[0]), start)
        w = self.data.w / np.where(lams > 0, lams, 1.0)[:, None]
        return self._replace(data=self.data._replace(w=w)).solve(1.0, start)

    def only(self, s: int) -> "Problem":
        """The problem of series s, under a penalty that all the series share."""
        data, tolerance = self.data.only(s), self.tolerance[s : s + 1]
        return self._replace(data=data, loss=self.loss.only(s), tolerance=tolerance)

    def on(self, data: Data) -> "Problem":
        """The same penalty and loss, for other data at the same positions."""
        return self._replace(data=data, tolerance=self.loss.tolerance(data))


def prepare(
    name: str, data: Data, family: Family, loss: Any = "squared", method: str = "auto", **call: Any
) -> Problem:
    """`call` holds the other options on which support depends."""
    loss = read_supported(name, data, loss, method, **call)
    return Problem(name, data, family, loss, loss.tolerance(data), method)


def read_supported(name: str, data: Data, loss: Any, method: str = "auto", **call: Any) -> Loss:
    loss = read_loss(loss)
    check_support(name, Call(loss, method, **call))
    return loss.on(data)
