"""Times as users hold them: numbers, durations, dates with or without a zone, text, or cftime's."""

import datetime
import re
from typing import Any

import numpy as np

from . import checks
from .jit import Array


def read_times(t: Any) -> Any:
    """A flat array of whole numbers, floats or cftime dates, or a pandas index of times."""
    dtype = getattr(t, "dtype", None)
    array = t if hasattr(dtype, "tz") else np.asarray(t).ravel()
    head = None if hasattr(dtype, "tz") or not array.size else array[0]
    if hasattr(head, "calendar"):
        return array.copy()
    is_duration = array.dtype.kind == "m" or isinstance(head, datetime.timedelta)
    is_date = array.dtype.kind == "M" or hasattr(head, "year") or isinstance(head, str)
    if not (is_duration or is_date):
        if array.dtype.kind in "iu" and not np.ma.is_masked(t):
            return array.copy()
        values = checks.floats("t", t).flatten()
        if not np.isfinite(values).all():
            raise ValueError(f"{checks.first('t', values, ~np.isfinite(values))}; drop that point")
        return values
    import pandas as pd

    zone = getattr(head, "tzinfo", None) or getattr(dtype, "time_zone", None)
    if is_duration:
        times = pd.TimedeltaIndex(array)
    elif hasattr(head, "to_timestamp"):
        times = pd.PeriodIndex(array).to_timestamp()
    elif isinstance(head, str):
        times = _parse(array)
    elif array.dtype.kind == "M" and zone is None:
        times = pd.DatetimeIndex(array)
    else:  # a list goes by the zone of its first time, and polars keeps a zone in its type
        times = pd.DatetimeIndex(pd.to_datetime(array, utc=zone is not None))
        times = times if zone is None else times.tz_convert(zone)
    if times.hasnans:
        raise ValueError(f"t is nan at index {times.isna().argmax()}; drop that point")
    return times.copy(deep=True)


def _parse(text: Array) -> Any:
    """Only dates that begin with the year, since 01/02/2024 can be read in two ways."""
    import pandas as pd

    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if times.hasnans:
        i = times.isna().argmax()
        raise ValueError(
            f"t is {str(text[i])!r} at index {i}; write dates like '2024-01-31' or "
            "'2024-01-31 09:30', or convert them with pandas.to_datetime"
        )
    return times.tz_convert(pd.Timestamp(str(text[0])).tz)


def kind(times: Any) -> str:
    return {"M": "dates", "O": "dates", "m": "durations"}.get(times.dtype.kind, "numbers")


def ticks(times: Any) -> Array:
    """As plain numbers or numpy's times, which sort and subtract exactly."""
    if times.dtype == object:
        return (times - times[0]).astype("m8[us]")
    if kind(times) == "numbers":
        return times
    return (times if getattr(times, "tz", None) is None else times.tz_convert(None)).to_numpy()


def read_like(t: Any, known: Any) -> tuple[Array, Array]:
    """The ticks of new times and of known ones, on one clock."""
    if known.dtype == object and np.asarray(t).dtype.kind in "OUM":
        given = np.array([_in_calendar(time, known[0]) for time in np.ravel(t)], object)
        both = ticks(np.concatenate([known, given]))
        return both[known.size :], both[: known.size]
    given = read_times(t)
    if kind(given) != kind(known):
        raise TypeError(
            f"t holds {kind(given)}, but the fit was made on {kind(known)}; give those"
            + (", or pass dates as t to the fit" if kind(given) == "dates" else "")
        )
    if given.dtype == object:
        given = read_times([time.isoformat() for time in given])
    if kind(given) == "dates" and (given.tz is None) != (known.tz is None):
        given = given.tz_localize(known.tz)
    if given.dtype.kind in "iu" and known.dtype.kind in "iu":
        return given.astype(np.int64), known.astype(np.int64)
    return ticks(given), ticks(known)


def _in_calendar(time: Any, origin: Any) -> Any:
    """The cftime date with these fields. Its calendar may have a 30 February, or no 29th."""
    fields = re.fullmatch(
        r"(-?\d+)-(\d+)-(\d+)(?:[T ](\d+):(\d+)(?::(\d+)(\.\d{1,6})?\d*)?)?", str(time)
    )
    if fields is None:
        raise ValueError(f"t is {str(time)!r}; write dates like '2024-01-31' or '2024-01-31 09:30'")
    names = "year", "month", "day", "hour", "minute", "second"
    whole = {name: int(field or 0) for name, field in zip(names, fields.groups(), strict=False)}
    return origin.replace(**whole, microsecond=round(1e6 * float(fields[7] or 0)))
