"""Uneven spacing: an index that belies the default of even steps, and points that crowd."""

import math

import numpy as np

from .._core.data import Data
from .._core.jit import Array
from .._core.warn import warn

CROWDED = 8.0  # how many times closer the points of one part lie than another's


def is_crowded(data: Data, s: int) -> bool:
    """Whether one of √n parts of series s was read far more often than another. It has no ties."""
    if data.timeline is None and data.w.size == 1:
        return False
    steps = np.diff(data.seen(data.grid.high, s))
    width = math.isqrt(steps.size)
    if width < 2:
        return False
    usual = np.sort(steps[: steps.size // width * width].reshape(-1, width))[:, width // 2]
    return bool(usual.max() > CROWDED * usual.min())


def warn_if_uneven(data: Data, seasonal: bool = False) -> None:
    """A trend hardly feels one skipped row, but it shifts the phase of every later cycle."""
    steps = _index_steps(data) if data.timeline is None else None
    if steps is None or steps.size < 2:
        return
    usual = np.median(steps)
    off = np.abs(steps - usual)
    tied = not steps.all()
    if tied or off.mean() > 0.15 * abs(usual) or off.max() > (0.5 if seasonal else 10) * abs(usual):
        warn(
            f"y's index {'has ties' if tied else 'is not evenly spaced'}, but its points were "
            'taken as evenly spaced; pass t="index" to use it, or t=range(len(y)) to ignore it'
        )


def _index_steps(data: Data) -> Array | None:
    """None if the index holds no positions. Business days count as consecutive."""
    index = data.layout.point_labels()
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    if index is None or index.dtype.kind not in "iufmM" or index.hasnans:
        return None
    if index.dtype.kind in "iuf":
        shuffled = not (index.is_monotonic_increasing or index.is_monotonic_decreasing)
        if shuffled and index.dtype.kind != "f" and index.is_unique:  # row numbers, after a sort
            return None
        return np.diff(index.to_numpy(float))
    steps = ((index[1:] - index[:-1]) / np.timedelta64(1, "D")).to_numpy()
    if index.dtype.kind == "M" and steps.size and np.abs(steps).min() > 0.9:
        days = index.tz_localize(None).to_numpy().astype("M8[D]")
        if np.is_busday(days).all():
            return np.busday_count(days[:-1], days[1:]).astype(float)
    return steps
