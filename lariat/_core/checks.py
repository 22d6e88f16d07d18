"""Validation of single arguments. Each message names the argument, its value and the fix."""

import sys
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .jit import Array


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # whoever holds a Series has imported pandas already
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def is_xarray(value: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray)


def _only_numeric_columns(name: str, frame: Any) -> None:
    """A polars frame would hand over its dates as numbers."""
    for column, kind in zip(frame.columns, frame.dtypes, strict=True):
        if str(kind).lower().startswith(("date", "time", "duration", "period", "str", "categor")):
            raise TypeError(
                f"{name} must hold real numbers, but its column {column!r} is of type {kind}; "
                "drop that column, and pass dates as t"
            )


def floats(name: str, value: Any) -> Array:
    """Real numbers as float64, with every kind of missing value as NaN. May share memory."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if hasattr(value, "columns") and hasattr(value, "dtypes"):
        _only_numeric_columns(name, value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths; pad them to one length") from None
    if array.dtype == object and array.ndim:
        missing = getattr(sys.modules.get("pandas"), "NA", None)
        cells = [np.nan if v is None or v is missing else v for v in array.flat]
        if all(hasattr(v, "__float__") and not isinstance(v, str) for v in cells):
            array = np.array(cells, dtype=np.float64).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        found = f"values of type {array.dtype}" if array.ndim else repr(value)
        raise TypeError(f"{name} must hold real numbers, got {found}; convert it to float")
    array = array.astype(np.float64, copy=False)
    if isinstance(value, np.ndarray) and np.ma.isMaskedArray(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    return array


def first(name: str, values: Array, bad: Array) -> str:
    """Describe the first offending entry, as in 'y is nan at index 1'."""
    if values.ndim == 0:
        return f"{name} is {values}"
    index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
    return f"{name} is {values[index]} at index {index[0] if len(index) == 1 else index}"


def nonnegative(name: str, value: Any, finite: bool = False) -> Array:
    values = floats(name, value)
    good = (values >= 0) & (values < np.inf) if finite else values >= 0
    if not good.all():
        kind = "finite numbers" if finite else "numbers"
        raise ValueError(f"{first(name, values, ~good)}; use {kind} that are 0 or more")
    return values


def per_term(name: str, value: Any, count: int, finite: bool = False) -> Array:
    """One value ≥ 0 for each of `count` terms; a scalar stays a single entry (see `at`)."""
    if type(value) in (float, int) and 0 <= value < 1e300:
        return np.array([value], dtype=np.float64)
    values = nonnegative(name, value, finite)
    if values.shape not in ((), (count,), (count, 1)):
        raise ValueError(
            f"{name} has shape {values.shape}; give one number, or {count}: one for each term"
        )
    return values.flatten() if values.size else np.zeros(1)


def each_term(name: str, value: Any, count: int) -> Array:
    """`per_term`, spelled out to full length."""
    return spread(per_term(name, value, count), count)


def spread(values: Array, count: int) -> Array:
    return values if values.size == count else np.full(count, values[0])


def whole(name: str, value: Any, least: int) -> int:
    if type(value) is int and value >= least:
        return value
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} is {value!r}; use a whole number, {least} or more")
    if int(value) < least:
        raise ValueError(f"{name} is {value}; use a whole number, {least} or more")
    return int(value)


def number(name: str, value: Any, positive: bool = False) -> float:
    wanted = "a finite number above 0" if positive else "a finite number, 0 or more"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} is {value!r}; use {wanted}")
    if not 0 <= float(value) < np.inf or (positive and value == 0):
        raise ValueError(f"{name} is {value}; use {wanted}")
    return float(value)


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    if not (isinstance(value, str) or np.isscalar(value)) or value not in options:
        raise ValueError(f"{name} is {value!r}; use one of {', '.join(map(repr, options))}")
