"""Points that share a position act as one, with their total weight and their weighted mean."""

from typing import Any, NamedTuple

import numpy as np

from .batch import Batch, Fit, Solver, batch_of
from .jit import EPS, Array


class Ties(NamedTuple):
    """The map between sorted points and distinct positions, along the last axis of an array."""

    starts: Array | None = None  # the first point at each position; None without ties
    places: Array | None = None  # the position of each point

    @property
    def absent(self) -> bool:
        return self.starts is None

    def first(self, values: Any) -> Any:
        return values if self.starts is None else values.take(self.starts, axis=values.ndim - 1)

    def total(self, values: Array) -> Array:
        return values if self.starts is None else np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Any) -> Any:
        """From one value for each position, one for each point."""
        return values if self.places is None else values.take(self.places, axis=values.ndim - 1)

    def pool(self, y: Array, w: Array) -> tuple[Array, Array]:
        """The mean and the total weight at each position."""
        w = np.broadcast_to(w, y.shape)
        mass = self.total(w)
        share = w / self.spread(np.where(mass > 0, mass, 1.0))
        mean = np.where(mass > 0, self.total(share * y), self.first(y))
        mean += self.total(share * (y - self.spread(mean)))
        return np.ascontiguousarray(mean), np.ascontiguousarray(mass)

    def solve(self, solver: Solver, batch: Batch) -> Fit:
        """Apply a solver of distinct positions."""
        if self.places is None:
            return solver(batch)
        mean, mass = self.pool(batch.y, batch.w)
        fit = solver(batch_of(mean, mass, batch.tolerance, batch.start, batch.frozen))
        return fit._replace(
            x=self.spread(fit.x),
            error=fit.error + EPS * np.abs(mean[:, np.bincount(self.places) > 1]).max(axis=1),
            certify=lambda s: fit.certify(s)._replace(loss=None),  # that was the means' loss
        )


NO_TIES = Ties()


def find_ties(positions: Array) -> Ties:
    """Among sorted positions."""
    new = np.append(True, positions[1:] != positions[:-1])
    return NO_TIES if new.all() else Ties(np.flatnonzero(new), new.cumsum() - 1)
