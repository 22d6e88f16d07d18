"""Points that share a position act as one, with their total weight and their weighted mean."""

import numpy as np

from .batch import Batch, Fit, Solver, batch_of
from .jit import EPS, Array


def solve_pooled(solver: Solver, starts: Array, batch: Batch) -> Fit:
    """Solve on the distinct positions. `starts` holds the first point at each."""
    y, w = batch.y, np.broadcast_to(batch.w, batch.y.shape)
    counts = np.diff(starts, append=y.shape[1])
    mass = np.add.reduceat(w, starts, axis=1)
    share = w / np.where(mass > 0, mass, 1.0).repeat(counts, axis=1)
    mean = np.where(mass > 0, np.add.reduceat(share * y, starts, axis=1), y[:, starts])
    mean += np.add.reduceat(share * (y - mean.repeat(counts, axis=1)), starts, axis=1)
    pooled = batch_of(np.ascontiguousarray(mean), np.ascontiguousarray(mass), start=batch.start)
    fit = solver(pooled._replace(tolerance=batch.tolerance))
    rounding = EPS * np.abs(mean[:, counts > 1]).max(axis=1)
    return fit._replace(x=fit.x.repeat(counts, axis=1), error=fit.error + rounding)
