"""The way in and out: y and its weights become clean private arrays, and x takes y's form."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .jit import Array

UNIT = np.ones((1, 1))


class Points(NamedTuple):
    """Finite, C-ordered float64 copies. Where w is 0, y is interpolated from its neighbours."""

    y: Array  # (series, n)
    w: Array  # (series, n), with length 1 along an axis where it is constant
    like_y: Callable[[Array], Any]  # (series, m) -> y's orientation, read-only
    source: Any  # y if it carries pandas labels, else None
    many: bool  # y was 2-D

    @property
    def n(self) -> int:
        return self.y.shape[1]

    def row(self, s: int) -> tuple[Array, Array]:
        """Series s and its n weights."""
        return self.y[s], checks.spread(self.w[s % len(self.w)], self.n)

    def labelled(self, x: Array) -> Any:
        x, source = self.like_y(x), self.source
        if source is None:
            return x
        labels = {"columns": source.columns} if self.many else {"name": source.name}
        return source._constructor(x, index=source.index, copy=False, **labels)


def read_points(y: Any, weights: Any, nan_policy: str, axis: int, joint: bool = False) -> Points:
    """Validate y and weights. With `joint`, the series are coordinates that share each weight."""
    values = checks.floats("y", y)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"y has shape {values.shape}; give a non-empty 1-D or 2-D array")
    if nan_policy != "raise":
        checks.choice("nan_policy", nan_policy, ("raise", "omit"))
    if axis != 0:
        checks.choice("axis", axis, range(-values.ndim, values.ndim))
    many = values.ndim == 2
    flip = many and axis % 2 == 0

    def as_rows(array: Array) -> Array:
        return np.array(array.T if flip else array, order="C", ndmin=2)

    def like_y(rows: Array) -> Array:
        rows.setflags(write=False)
        return rows.T if flip else rows if many else rows[0]

    rows, w = as_rows(values), UNIT
    source = y.copy(deep=False) if values is not y and checks.is_pandas(y) else None
    if weights is not None:
        if source is not None and checks.is_pandas(weights):
            _same_labels(weights, source.axes[axis if weights.ndim == 1 else 0])
        w = checks.nonnegative("weights", weights, finite=True)
        n = rows.shape[1]
        if w.shape == values.shape and not joint:
            w = as_rows(w)
        elif w.shape in ((), (n,), (n, 1)):
            w = np.array(w.ravel(), ndmin=2)
        else:
            raise ValueError(f"weights has shape {w.shape}; give {n}: one for each point")
    if np.count_nonzero(np.isfinite(rows)) < rows.size:
        _only_omitted(values, nan_policy)
        missing = np.isnan(rows)
        w = np.where(missing.any(axis=0, keepdims=True) if joint else missing, 0.0, w)
    if w is not UNIT and not w.all():
        for s, row in enumerate(rows):
            fill_gaps(row, w[s % len(w)], np.arange(row.size))
    return Points(rows, w, like_y, source, many)


def fill_gaps(y: Array, w: Array, t: Array) -> None:
    """Overwrite the weightless entries of y, so that no solver ever sees what stood there."""
    seen = w > 0
    if not seen.any():
        raise ValueError("y has a series with no usable point: each is NaN or 0 in weights")
    y[~seen] = np.interp(t[~seen], t[seen], y[seen])


def normalise(y: Array, shift: bool = True) -> tuple[Array, Any, float]:
    """y = offset + scale·z with |z| < 1 and scale a power of 2, so that squares stay in range."""
    offset = y.min(axis=0) / 2 + y.max(axis=0) / 2 if shift else 0.0
    z = y - offset
    scale = float(np.ldexp(1.0, min(np.frexp(max(z.max(), -z.min()))[1], 1023)))
    z /= scale
    return z, offset, scale


def in_units(lam: Array, force: float) -> Array:
    """λ for normalised data. One too large to ever bind becomes inf, so that no sum overflows."""
    with np.errstate(over="ignore"):
        lam = lam / force
    lam[lam > 1e200] = np.inf
    return lam


def _only_omitted(values: Array, nan_policy: str) -> None:
    if np.isinf(values).any():
        where = checks.first("y", values, np.isinf(values))
        raise ValueError(f'{where}; replace it with NaN and pass nan_policy="omit"')
    if nan_policy == "raise":
        where = checks.first("y", values, np.isnan(values))
        raise ValueError(f'{where}; pass nan_policy="omit" to fit across missing values')


def _same_labels(weights: Any, index: Any) -> None:
    """Weights go by position, so labels in another order would silently mean other points."""
    other = weights.index
    if len(other) == len(index) and not other.equals(index) and other.isin(index).all():
        raise ValueError("weights has y's labels in another order; use weights.reindex(y.index)")
