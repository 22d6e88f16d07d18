"""01/02/03 can be read in three ways. The column as a whole shows which, or the caller must."""

from statistics import median_low

import numpy as np
import pandas as pd

from .numbers import reject
from .options import Options

FIELDS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where year, month and day stand


def full_years(years: pd.Series, options: Options) -> pd.Series:
    last = pd.Timestamp.now().year + 1
    if (years < 100).any():
        options.note(
            f"years have two digits, and were read as {last - 99} to {last}; set date_format if "
            "they are another field"
        )
    return years.where(years >= 100, last - (last - years) % 100)


def read_triples(text: pd.Series, fields: pd.DataFrame, options: Options) -> pd.Series:
    """The days, from distinct dates in the file's order, and their three numbers."""
    orders = {None: ["dmy", "mdy"], True: ["dmy"], False: ["mdy"]}[options.dayfirst]
    orders += ["ymd"] * bool(fields[2].max() < 100 and options.dayfirst is None)
    readings = {order: _days(fields, order, options) for order in orders}
    most = max(days.count() for days in readings.values())
    readings = {order: days for order, days in readings.items() if days.count() == most}
    if "ymd" in readings and not _may_start_with_the_year(readings):
        del readings["ymd"]
    valid = len(readings)
    for test in _runs_one_way, _has_sensible_steps:
        passing = {order: days for order, days in readings.items() if test(days)}
        if not passing:
            break
        readings = passing

    (order, days), *others = readings.items()
    for other, rival in others:
        advice = "set dayfirst=True or False"
        if other == "ymd":
            advice = f"set date_format, with {_format(text, 'ymd')!r} or {_format(text, order)!r}"
        reject(text, (days != rival) & days.notna(), f"which can be read in two ways; {advice}")
    if valid > 1 and not others:
        options.note(
            f"dates were read as {_format(text, order)!r}, the one way that runs steadily; "
            "set date_format for another"
        )
    return days


def _days(fields: pd.DataFrame, order: str, options: Options) -> pd.Series:
    year, month, day = (fields[i] for i in FIELDS[order])
    year = full_years(year, options) if order == "ymd" or year.min() < 100 else year
    digits = (10_000 * year + 100 * month + day).astype(str)
    return pd.to_datetime(digits, format="%Y%m%d", errors="coerce").dt.as_unit("us")


def _steps(days: pd.Series) -> np.ndarray:
    return np.diff(days.dropna().drop_duplicates().to_numpy()) / np.timedelta64(1, "D")


def _runs_one_way(days: pd.Series) -> bool:
    steps = _steps(days)
    return bool((steps > 0).all() or (steps < 0).all())


def _has_sensible_steps(days: pd.Series) -> bool:
    """Monthly dates, misread, are a few days of each January."""
    steps = np.abs(_steps(days))
    return not steps.size or steps.max() <= 20 * median_low(steps)


def _may_start_with_the_year(readings: dict[str, pd.Series]) -> bool:
    """Nearly every short date can be read so. It is a rival only where it makes better sense."""
    own, others = readings["ymd"], [days for order, days in readings.items() if order != "ymd"]
    denser = all(2 * (own.max() - own.min()) < days.max() - days.min() for days in others)
    alone = own.size >= 8 and _runs_one_way(own) and not any(map(_runs_one_way, others))
    return denser or alone or (own.size > 2 and bool((own.dt.day == 1).all()))


def _format(text: pd.Series, order: str) -> str:
    first = text.iloc[0]
    mark = next(character for character in first if not character.isdigit())
    year = "%Y" if first[-4:].isdigit() else "%y"
    return mark.join(year if field == "y" else f"%{field}" for field in order)
