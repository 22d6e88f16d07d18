"""From columns of text to times."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .names import COUNTER, MONTHS
from .numbers import NUMBER, decimal_marks, parse_numbers, reject
from .options import Options

_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_TRIPLE = r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d{2})"
_DAY = (
    rf"(?:\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|{_TRIPLE.replace('(', '(?:')}"
    r"|\d{4}[-/](?:0[1-9]|1[0-2])|\d{4}[- ]?m(?:0?[1-9]|1[0-2])|\d{4}-?w\d\d|q[1-4][- /]\d{4}"
    rf"|\d{{1,2}}/\d{{4}}|\d{{4}}[- ]?q[1-4]"
    rf"|\d{{4}}年\d{{1,2}}月(?:\d{{1,2}}日)?|\d{{8}}(?=t\d| \d\d:)"
    rf"|\d{{4}}[- ]{_MONTH}|(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}"
    r"[-/ ]?(?:\d{1,2}(?:st|nd|rd|th)?[-/, ]+)?\d{2,4})"
)
_CLOCK = r"(\d{1,2}):(\d{2})(?::(\d{2}(?:[.,]\d+)?))?\s*+(?:([apAP])\.?[mM]\.?)?"
CLOCK = re.compile(_CLOCK)
DATE = re.compile(
    rf"^'?(?P<day>{_DAY})(?:[t, ]+(?P<clock>{_CLOCK}|\d{{6}}))?"
    r"\s*+(?P<zone>(?:[a-z]{1,5})?\s*+(?:[-+]\d{1,2}:?(?:\d{2})?)?)$",
    re.IGNORECASE,
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][0-2]\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
ZONES = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "JST": 9}  # hours ahead of UTC
ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
SAMPLE = 500


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell))


def parse_dates(cells: pd.Series, options: Options) -> pd.Series:
    """Times with a zone become UTC, but daily data keeps its local calendar day."""
    if cells.dtype.kind == "M":
        return cells
    if len(cells) > 2 * SAMPLE:
        sample = cells.iloc[np.linspace(0, len(cells) - 1, SAMPLE).astype(int)]
        if form := common_format(sample, options):
            zoned = bool(DATE.sub(r"\g<zone>", sample.iloc[0].strip()))
            with suppress(ValueError):
                times = pd.to_datetime(cells, format=form, utc=zoned, cache=False)
                if not times.hasnans and (form != "ISO8601" or not zoned or _all_zoned(cells)):
                    return times
    return _parse_each(cells, options)


def _all_zoned(cells: pd.Series) -> bool:
    return bool(cells.str.contains(r"(?:Z|:\d\d[-+.\d]*[-+]\d\d:?\d*)$").all())


def common_format(sample: pd.Series, options: Options) -> str | None:
    """One format that gives every cell of the sample the time that the cells vote for."""
    if all(map(_PLAIN_ISO.fullmatch, sample)):
        return "ISO8601"
    with suppress(ValueError):
        voted = _parse_each(sample.astype(object), options)
        zoned = voted.dt.tz is not None
        # pandas warns if a cell can only start with its day, so it sees one that need not.
        guess = guess_datetime_format(re.sub(r"^(\W*)\d\d\b", r"\g<1>11", sample.iloc[-1])) or ""
        for form in filter(None, ["ISO8601", guess, re.sub("^%m(.+?)%d", r"%d\1%m", guess)]):
            times = pd.to_datetime(sample, format=form, utc=zoned, errors="coerce")
            if (times.dt.tz is not None) == zoned and times.eq(voted).all():
                return form
    return None


def _parse_each(cells: pd.Series, options: Options) -> pd.Series:
    parts = cells.str.strip().str.extract(DATE)
    reject(cells, parts["day"].isna(), "where a date should be; correct or delete it")
    parts = parts.fillna("")
    days = _parse_days(parts["day"], options)
    times = days + parse_clocks(parts["clock"].replace("", "0:00"))
    reject(cells, times.isna(), "which is not a date; correct it, or check dayfirst")
    if (times == days).all() or (parts["zone"] == "").all():
        return times
    offsets = parts["zone"].map({zone: _offset(zone) for zone in parts["zone"].unique()})
    reject(cells, offsets.isna(), "whose time zone is missing or unclear; write it like -05:00")
    return (times - pd.to_timedelta(offsets, unit="min")).dt.tz_localize("UTC")


def parse_clocks(cells: pd.Series) -> pd.Series:
    """The time since midnight, of which 24:00 is the most."""
    text = cells.str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", regex=True)
    parts = text.str.replace(",", ".").str.extract(f"^{_CLOCK}$")
    hour, minute, second = (parts[i].astype(float) for i in range(3))
    half = parts[3].fillna("").astype(str).str.lower()
    hour = hour.mask((half == "a") & (hour == 12), 0).mask((half == "p") & (hour < 12), hour + 12)
    seconds = 3600 * hour + 60 * minute + second.fillna(0)
    seconds = seconds.where((minute < 60) & ~(second >= 61) & (seconds <= 86_400))
    return _duration(seconds)


def _duration(seconds: pd.Series) -> pd.Series:
    """In microseconds where that loses nothing, since nanoseconds span only 584 years."""
    nanoseconds = (seconds * 1e9).round()
    duration = pd.to_timedelta(nanoseconds, unit="ns")
    return duration if (nanoseconds % 1000 > 0).any() else duration.dt.as_unit("us")


def _offset(zone: str) -> float:
    found = re.fullmatch(r"([A-Z]*)\s*(?:([-+])(\d{1,2}?):?(\d{2})?)?", zone.upper())
    if not zone or not found or found[1] not in ZONES:
        return np.nan
    minutes = 60 * int(found[3] or 0) + int(found[4] or 0)
    return 60 * ZONES[found[1]] + (-minutes if found[2] == "-" else minutes)


def _parse_days(cells: pd.Series, options: Options) -> pd.Series:
    text = cells.drop_duplicates()
    spellings = pd.Index(text)
    text = text.str.replace(r"(?i)^(\d{4})[- ]?m(?=\d)", r"\1-", regex=True)
    text = text.str.replace(r"(?i)^(q\d).(\d{4})$", r"\2\1", regex=True)
    text = text.str.replace(r"(?i)[- ]?q(\d)$", lambda q: f"-{3 * int(q[1]) - 2:02}", regex=True)
    text = text.str.replace("[日月]$", "", regex=True).str.replace("[年月]", "-", regex=True)

    triple = text.str.extract(f"^{_TRIPLE}$").dropna()
    slashed = text.index.isin(triple.index)
    if slashed.any():
        dayfirst = _is_day_first(text[slashed], triple, options)
        month, day = (triple[1], triple[0]) if dayfirst else (triple[0], triple[1])
        text = text.mask(slashed, month + "/" + day + "/" + triple[2])
    short = ~text.str.contains(r"\d{4}")
    if short.any():
        year = pd.Timestamp.now().year + 1
        options.note(
            f"years have two digits, and were read as the last field and as {year - 99} to {year}"
        )
        full = text.str.replace(
            r"\d\d$", lambda m: str(year - (year - int(m[0])) % 100), regex=True
        )
        text = text.mask(short, full)

    days = pd.to_datetime(text, format="ISO8601", errors="coerce").dt.as_unit("us").copy()
    days[slashed] = pd.to_datetime(text[slashed], format="%m/%d/%Y", errors="coerce")
    weekly = text.str.fullmatch(r"(?i)\d{4}-?w\d\d")
    mondays = text[weekly].str.upper().str.replace("-", "") + "1"
    days[weekly] = pd.to_datetime(mondays, format="%GW%V%u", errors="coerce")
    rest = days.isna() & ~slashed & ~weekly & ~text.str.fullmatch(r"\d{4}(?:[-/.]\d+){2}")
    days[rest] = pd.to_datetime(text[rest], format="mixed", errors="coerce")
    return days.iloc[spellings.get_indexer(cells)].set_axis(cells.index)


def _is_day_first(text: pd.Series, triple: pd.DataFrame, options: Options) -> bool:
    if options.dayfirst is not None:
        return options.dayfirst
    first, second = triple[0].astype(int), triple[1].astype(int)
    if max(first.max(), second.max()) <= 12:
        problem = "and no date shows whether day or month is first; set dayfirst=True or False"
        reject(text, first != second, problem)
    return bool((first > 12).sum() > (second > 12).sum())


def part_number(cell: str) -> float:
    """A part of a date: 3, 3.0, M03, Q3 or March."""
    cell = cell.strip().lower()
    if cell[:3] in MONTHS:
        return MONTHS.index(cell[:3]) + 1
    found = re.fullmatch(r"[mq]?([0-9]{1,4}(?:\.[0-9]*)?)", cell)
    return float(found[1]) if found else np.nan


def join_parts(parts: dict[str, pd.Series], days: pd.Series | None) -> pd.Series:
    """Times from a year, month, day, hour and so on; or from the later of these and `days`."""
    problem = "which is not a valid {}; correct or delete the line"
    number = {}
    for part, cells in parts.items():
        codes, spellings = pd.factorize(cells)
        numbers = np.array([part_number(str(cell)) for cell in spellings], float)
        number[part] = pd.Series(numbers[codes], cells.index)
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
            days = days + _duration(number[part] * seconds)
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
    if "date" in name and "julian" not in name and low >= 3000 and high <= 80_000:
        options.note(f"column {name!r} was read as a spreadsheet's days since 1899-12-30")
        return pd.to_datetime(values, unit="D", origin="1899-12-30").dt.round("s")
    return values
