"""From a column of text to numbers or dates. A column has one spelling, which its cells vote on."""

import re

import numpy as np
import pandas as pd

from .._core.warn import warn

MISSING = {"", ".", "..", "-", "--", "–", "—", "?", "null", "none", "missing"}
MISSING |= {"nan", "na", "n/a", "n.a.", "nd", "#n/a", "#na", "<na>"}
_UNIT = r"(?:[A-Z]{0,2}[$€£¥₹₩₽₺₪¢%]|USD|EUR|GBP|JPY|CHF|CAD|AUD|CNY|INR|SEK|NOK|DKK|kr\.?|zł|Kč)"
_DIGITS = r"(?:\d|[.,]\d)(?:[\d.,]|['’\s](?=\d{3}(?!\d)))*(?:[eE][-+]?\d+)?"
NUMBER = re.compile(rf"'?\(?[-+−–]?\s*{_UNIT}?\s*\(?[-+−–]?{_DIGITS}\s*{_UNIT}?[-)]?\s*{_UNIT}?")

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TRIPLE = r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d{2})"
_DAY = (
    rf"(?:\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|{_TRIPLE.replace('(', '(?:')}"
    r"|\d{4}[-/m](?:0[1-9]|1[0-2])"
    rf"|\d{{1,2}}/\d{{4}}|\d{{4}}[- ]?q[1-4]|\d{{4}}年\d{{1,2}}月\d{{1,2}}日|\d{{8}}(?=t\d)"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}"
    r"[-/ ]?(?:\d{1,2}(?:st|nd|rd|th)?[-/, ]+)?\d{2,4})"
)
CLOCK = r"\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s*(?:[apAP]\.?[mM]\.?)?"
DATE = re.compile(
    rf"^'?(?P<day>{_DAY})(?:[t, ]+(?P<clock>{CLOCK}|\d{{6}}))?"
    r"\s*(?P<zone>(?:[a-z]{1,5})?\s*(?:[-+]\d{1,2}:?(?:\d{2})?)?)$",
    re.IGNORECASE,
)
ZONES = {"": 0, "Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "JST": 9}  # hours ahead of UTC
ZONES |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
STYLES = {
    mark: rf"[-+]?(?:[1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d*)"
    rf"(?:\{mark}\d*)?(?:[eE][-+]?\d+)?"
    for mark, group in (".,", ",.")
}


def is_missing(cells: pd.Series) -> pd.Series:
    return cells.str.lower().isin(MISSING)


def _reject(cells: pd.Series, bad: pd.Series, problem: str) -> None:
    if bad.any():
        line = bad.idxmax()
        raise ValueError(f"line {line} has {cells[line]!r}, {problem}")


def _bare(cells: pd.Series) -> pd.Series:
    text = cells.str.replace(rf"{_UNIT}|['’\s]", "", regex=True).str.replace(
        "[−–]", "-", regex=True
    )
    return text.str.replace(r"^\((.*)\)$|^(.*)-$", lambda m: f"-{m[1] or m[2]}", regex=True)


def decimal_marks(cells: pd.Series) -> list[str]:
    """The decimal marks under which every number among these cells can be read."""
    text = _bare(cells[cells.str.fullmatch(NUMBER)])
    return [mark for mark, style in STYLES.items() if text.str.fullmatch(style).all()]


def parse_numbers(
    cells: pd.Series, decimal: str | None, hints: list[str], delimiter: str
) -> pd.Series:
    """`hints` are the marks that the file's other columns allow."""
    present = cells[~is_missing(cells)]
    _reject(present, ~present.str.fullmatch(NUMBER), "which is not a number; correct or empty it")
    text, marks = _bare(present), [decimal] if decimal else decimal_marks(present)
    if len(marks) == 2 and len(hints) == 1:
        marks = hints
    if len(marks) == 2:
        ambiguous = "which may hold a decimal mark or a thousands separator; set decimal='.' or ','"
        _reject(present, text.str.contains("[.,]" if delimiter == ";" else ","), ambiguous)
        if delimiter != "," and text.str.contains(".", regex=False).any():
            warn(
                "every number has three digits after its point, which was read as a decimal "
                "point; set decimal=',' if it separates thousands"
            )
    mark = marks[0] if marks else max(STYLES, key=lambda m: text.str.fullmatch(STYLES[m]).sum())
    problem = f"which does not fit the decimal mark {mark!r}; correct it, or set decimal"
    _reject(present, ~text.str.fullmatch(STYLES[mark]), problem)
    text = text.str.replace("," if mark == "." else ".", "", regex=False).str.replace(",", ".")
    values = text.astype(float)
    _reject(present, np.isinf(values), "which is too large for a float; correct or empty it")
    return values.reindex(cells.index)


def parse_dates(cells: pd.Series, dayfirst: bool | None) -> pd.Series:
    """Times with a zone become UTC, but daily data keeps its local calendar day."""
    parts = cells.str.extract(DATE).fillna("")
    days = _parse_days(parts["day"], dayfirst)
    clock = (
        parts["clock"]
        .str.replace(",", ".")
        .str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", regex=True)
    )
    clock = "2000-01-01 " + clock.where(clock != "", "00:00")
    times = days + (pd.to_datetime(clock, format="mixed", errors="coerce") - pd.Timestamp("2000"))
    _reject(cells, times.isna(), "which is not a date; correct it, or check dayfirst")
    if (times == days).all() or (parts["zone"] == "").all():
        return times
    offsets = parts["zone"].map({zone: _offset(zone) for zone in parts["zone"].unique()})
    _reject(cells, offsets.isna(), "whose time zone is missing or unclear; write it like -05:00")
    return (times - pd.to_timedelta(offsets, unit="min")).dt.tz_localize("UTC")


def _offset(zone: str) -> float:
    found = re.fullmatch(r"([A-Z]*)\s*(?:([-+])(\d{1,2}?):?(\d{2})?)?", zone.upper())
    if not zone or not found or found[1] not in ZONES:
        return np.nan
    minutes = 60 * int(found[3] or 0) + int(found[4] or 0)
    return 60 * ZONES[found[1]] + (-minutes if found[2] == "-" else minutes)


def _parse_days(text: pd.Series, dayfirst: bool | None) -> pd.Series:
    text = text.str.replace(r"(?i)^(\d{4})m", r"\1-", regex=True).str.replace("日", "")
    text = text.str.replace("[年月]", "-", regex=True)
    triple = text.str.extract(f"^{_TRIPLE}$").dropna()
    if len(triple):
        first, second = triple[0].astype(int), triple[1].astype(int)
        if dayfirst is None:
            dayfirst = bool((first > 12).sum() > (second > 12).sum())
            if max(first.max(), second.max()) <= 12:
                problem = (
                    "and no date shows whether day or month is first; set dayfirst=True or False"
                )
                _reject(text, first != second, problem)
        month, day = (triple[1], triple[0]) if dayfirst else (triple[0], triple[1])
        text = text.mask(text.index.isin(triple.index), month + "/" + day + "/" + triple[2])
    short = ~text.str.contains(r"\d{4}")
    if short.any():
        year = pd.Timestamp.now().year + 1
        warn(f"years have two digits, and were read as the last field and as {year - 99} to {year}")
        text = text.mask(
            short,
            text.str.replace(r"\d\d$", lambda m: str(year - (year - int(m[0])) % 100), regex=True),
        )
    days = pd.to_datetime(text, format="ISO8601", errors="coerce")
    slashed = text.index.isin(triple.index)
    days[slashed] = pd.to_datetime(text[slashed], format="%m/%d/%Y", errors="coerce")
    rest = days.isna() & ~slashed
    days[rest] = pd.to_datetime(text[rest], format="mixed", errors="coerce")
    return days


def numeric_times(values: pd.Series, name: str) -> pd.Series:
    """A numeric time column: 20240131, 202401, a year, Unix time or a spreadsheet's day count."""
    _reject(values, values.isna(), "where a time should be; fill it in or delete the line")
    low, high, whole = values.min(), values.max(), (values % 1 == 0).all()
    dated = not re.fullmatch(r"t|(time|day|month|period)s?\b.*", name) or "stamp" in name
    for pattern, start, stop in (
        ("%Y%m%d", 1.6e7, 2.2e7),
        ("%Y%m", 1.6e5, 2.2e5),
        ("%Y", 1600, 2200),
    ):
        if whole and start <= low and high <= stop and (dated or pattern == "%Y%m%d"):
            dates = pd.to_datetime(values.astype(int).astype(str), format=pattern, errors="coerce")
            if dates.notna().all():
                return dates
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if low >= 1e8 * per_second and high <= 5e9 * per_second:
            warn(f"column {name!r} was read as Unix time in {unit}")
            return pd.to_datetime(values, unit=unit)
    if "date" in name and low >= 3000 and high <= 80_000:
        warn(f"column {name!r} was read as a spreadsheet's days since 1899-12-30")
        return pd.to_datetime(values, unit="D", origin="1899-12-30").dt.round("s")
    return values
