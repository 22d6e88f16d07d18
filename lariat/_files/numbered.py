"""Times that are written as numbers, or split over several columns."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .dates import duration
from .months import WORD, month_numbers
from .names import COUNTER
from .numbers import decimal_marks, parse_numbers, reject
from .options import Options
from .sheet import as_text


def part_numbers(cells: Iterable[Any]) -> np.ndarray:
    """Parts of dates: 3, 3.0, M03, Q3 or March. NaN for anything else."""
    text = [str(cell).strip().lower() for cell in cells]
    months = month_numbers(cell for cell in text if WORD.fullmatch(cell.rstrip(".")))
    found = [re.fullmatch(r"[mq]?([0-9]{1,4}(?:\.[0-9]*)?)", cell) for cell in text]
    numbers = [
        own[1] if own else months.get(cell, "nan") for own, cell in zip(found, text, strict=True)
    ]
    return np.array(numbers, float)


def join_parts(parts: dict[str, pd.Series], days: pd.Series | None) -> pd.Series:
    """Times from a year, month, day, hour and so on; or from the later of these and `days`."""
    problem = "which is not a valid {}; correct or delete the line"
    number = {}
    for part, cells in parts.items():
        codes, spellings = pd.factorize(cells, use_na_sentinel=False)
        number[part] = pd.Series(part_numbers(spellings)[codes], cells.index)
        fraction = (number[part] % 1 > 0) & (part != "second")
        reject(cells, number[part].isna() | fraction, problem.format(part))
    if days is None:
        if "month" not in parts and "quarter" in parts:
            parts["month"], number["month"] = parts["quarter"], 3 * number["quarter"] - 2
        elif "month" in parts and str(parts["month"].iloc[0])[:1] in "qQ":
            number["month"] = 3 * number["month"] - 2
        month = number.get("month", 0 * number["year"] + 1)
        reject(parts.get("month", parts["year"]), ~month.between(1, 12), problem.format("month"))
        days = _first_days(12 * number["year"] + month - 1)
        if "day" in parts:  # of the month, or of the year if there is none
            days = days + (number["day"] - 1).to_numpy().astype("m8[D]")
            moved = (days.dt.year != number["year"]) | (
                ("month" in parts) & (days.dt.month != month)
            )
            reject(parts["day"], moved, problem.format("day"))
    for part, seconds, most in (("hour", 3600, 24), ("minute", 60, 59), ("second", 1, 61)):
        if part in parts:
            reject(parts[part], number[part] > most, problem.format(part))
            days = days + duration(number[part] * seconds)
    return days


def _first_days(months: pd.Series) -> pd.Series:
    """From months since the year 0."""
    since_1970 = months.to_numpy().astype(int) - 12 * 1970
    return pd.Series(since_1970.astype("M8[M]").astype("M8[us]"), months.index)


def dotted_months(cells: pd.Series) -> pd.Series | None:
    """11.2019, 1990.09 or 1990.4 as months since the year 0, if they step as months do."""
    year = r"(?P<year>1[6-9]\d\d|2[01]\d\d)"
    forms = rf"^(?P<part>\d\d?)[.,]{year}$", rf"^{year}[.,](?P<part>\d\d?)0*$"
    form = next((form for form in forms if re.match(form, cells.iloc[0].strip())), None)
    if form is None or (found := cells.str.strip().str.extract(form)).isna().any(axis=None):
        return None
    years, part = found["year"].astype(int), found["part"].astype(int)
    readings = [part]
    if form is forms[1]:
        readings = [found["part"].str.ljust(2, "0").astype(int)]  # a spreadsheet's October is .1
        if years.nunique() > 1 and part.max() == 4:  # quarters
            readings.append(3 * part - 2)
        if years.nunique() > 1 and part.max() > 9:  # months with no leading zero
            readings.append(part)
    for month in readings:
        months = 12 * years + month - 1
        distinct = months.nunique() == cells.nunique() > 1
        if month.between(1, 12).all() and distinct and np.median(np.diff(np.unique(months))) <= 6:
            return months
    return None


def numeric_times(cells: pd.Series, name: str, delimiter: str, options: Options) -> pd.Series:
    """A numeric time column: 20240131, 202401, a year, Unix time or a spreadsheet's day count."""
    if cells.dtype.kind == "f" and cells.min() >= 1600 and cells.max() < 2200:
        cells = as_text(cells)  # 1990.09 may be a month
    reject(cells, cells.isna(), "where a time should be; fill it in or delete the line")
    is_text = cells.dtype == object
    months = dotted_months(cells) if is_text else None
    if months is not None:
        sure = (months // 12).nunique() > 1 or not re.match(r"\d{4}", cells.iloc[0])
        if not sure and options.decimal is None:
            options.note(
                f"{cells.iloc[0]} was read as a month; set decimal='.' if it is a decimal year"
            )
        if sure or options.decimal is None:
            return _first_days(months)
    values = cells
    if is_text:
        reject(cells, cells == "", "where a time should be; fill it in or delete the line")
        values = parse_numbers(cells, decimal_marks(cells.iloc[:500])[:1], delimiter, options)

    low, high, whole = values.min(), values.max(), (values == np.floor(values)).all()
    dated = "stamp" in name or not COUNTER.fullmatch(name)
    forms = (
        [("%Y%m%d%H%M%S", 1e10), ("%Y%m%d%H%M", 1e8), ("%Y%m%d%H", 1e6)] if "date" in name else []
    )
    forms += [("%Y%m%d", 1e4), *([("%Y%m", 100), ("%Y", 1)] if dated else [])]
    for form, scale in forms:
        if whole and 1600 * scale <= low and high <= 2200 * scale:
            dates = pd.to_datetime(values.astype("int64").astype(str), format=form, errors="coerce")
            if dates.notna().all():
                return dates
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if low >= 1e8 * per_second and high <= 5e9 * per_second:
            options.note(f"column {name!r} was read as Unix time in {unit}")
            exact = (
                cells.astype("int64")
                if high > 2**53 and is_text and cells.str.isdigit().all()
                else values
            )
            return pd.to_datetime(exact, unit=unit)
    stamped = "stamp" in name and not whole and low >= 30_000 and high <= 55_000
    if stamped or ("date" in name and "julian" not in name and low >= 3000 and high <= 80_000):
        options.note(f"column {name!r} was read as a spreadsheet's days since 1899-12-30")
        return pd.to_datetime(values, unit="D", origin="1899-12-30").dt.round("s")
    return values
