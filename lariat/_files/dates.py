"""From columns of text to times."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .months import ENGLISH, is_month, month_numbers
from .names import MONTHS
from .numbers import NUMBER, reject
from .options import Options
from .readings import full_years, read_triples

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


_FOREIGN = re.compile(
    r"(?:(\d{1,2})\.?[-/ ]?(?:de )?)?([^\W\d_]{3,})\.?[-/ ]?(?:de )?(\d{4}|\d\d)"
    r"(?: г\.)?([ ,].*:.*)?"
)
YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d")


def is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell))


def is_date(cell: str, options: Options) -> bool:
    """A plain number is not, though it may turn out to be a time."""
    if DATE.fullmatch(cell):
        return True
    if (
        options.date_format
        and not NUMBER.fullmatch(cell)
        and fits_format(cell, options.date_format)
    ):
        return True
    found = _FOREIGN.fullmatch(cell)
    return bool(found and is_month(found[2]))


def fits_format(cell: str, form: str) -> bool:
    """Or its first part, if the time of day has a column of its own."""
    for own in form, form.partition(" ")[0]:
        with suppress(ValueError, re.error):
            return bool(datetime.strptime(cell, own))
    return False


def _in_english(cells: pd.Series) -> pd.Series:
    found = {cell: _FOREIGN.fullmatch(cell) for cell in cells.unique()}
    dates = {cell: parts for cell, parts in found.items() if parts}
    words = {parts[2] for parts in dates.values()}
    if all(word.casefold() in ENGLISH for word in words):
        return cells
    months = month_numbers(words)
    spelled = {
        cell: f"{day or 1} {MONTHS[months[word] - 1]} {year}{clock or ''}"
        if word in months
        else "?"
        for cell, (day, word, year, clock) in ((c, parts.groups()) for c, parts in dates.items())
    }
    return cells.map(lambda cell: spelled.get(cell, cell)).astype(object)


def parse_dates(cells: pd.Series, options: Options) -> pd.Series:
    """Times with a zone become UTC, but daily data keeps its local calendar day."""
    if cells.dtype.kind == "M":
        reject(cells, cells.isna(), "where a date should be; fill it in or delete the line")
        if cells.dt.tz is None:
            return cells
        daily = (cells == cells.dt.normalize()).all()
        return cells.dt.tz_localize(None) if daily else cells.dt.tz_convert("UTC")
    if form := options.date_format:
        times = pd.to_datetime(cells.str.strip(), format=form, utc="%z" in form, errors="coerce")
        reject(cells, times.isna(), f"which does not fit {form!r}; correct it, or set date_format")
        return times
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
    if options.date_format:
        return options.date_format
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
    parts = _in_english(cells.str.strip()).str.extract(DATE)
    reject(cells, parts["day"].isna(), "where a date should be; correct it, or set date_format")
    parts = parts.fillna("")
    days = _parse_days(parts["day"], options)
    times = days + parse_clocks(parts["clock"].replace("", "0:00"))
    reject(cells, times.isna(), "which is not a date; correct it, or set date_format")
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
    return duration(seconds)


def duration(seconds: pd.Series) -> pd.Series:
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
    lines, text = text.index, text.reset_index(drop=True)  # a wide table has many on one line
    spellings = pd.Index(text)
    text = text.str.replace(r"(?i)^(\d{4})[- ]?m(?=\d)", r"\1-", regex=True)
    text = text.str.replace(r"(?i)^(q\d).(\d{4})$", r"\2\1", regex=True)
    text = text.str.replace(r"(?i)[- ]?q(\d)$", lambda q: f"-{3 * int(q[1]) - 2:02}", regex=True)
    text = text.str.replace("[日月]$", "", regex=True).str.replace("[年月]", "-", regex=True)

    triple = text.str.extract(f"^{_TRIPLE}$").dropna()
    slashed = text.index.isin(triple.index)
    short = ~slashed & ~text.str.contains(r"\d{4}")
    if short.any():
        years = full_years(text[short].str[-2:].astype(int), options).astype(str)
        text = text.mask(short, text.str[:-2] + years)

    days = pd.to_datetime(text, format="ISO8601", errors="coerce").dt.as_unit("us").copy()
    if slashed.any():
        days[slashed] = read_triples(
            text[slashed].set_axis(lines[slashed]), triple.astype(int), options
        ).to_numpy()
    weekly = text.str.fullmatch(r"(?i)\d{4}-?w\d\d")
    mondays = text[weekly].str.upper().str.replace("-", "") + "1"
    days[weekly] = pd.to_datetime(mondays, format="%GW%V%u", errors="coerce")
    rest = days.isna() & ~slashed & ~weekly & ~text.str.fullmatch(r"\d{4}(?:[-/.]\d+){2}")
    days[rest] = pd.to_datetime(text[rest], format="mixed", errors="coerce")
    return days.iloc[spellings.get_indexer(cells)].set_axis(cells.index)
