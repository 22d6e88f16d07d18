"""From rows of text to a series: find the data, its header, its time column and its values."""

import re
from os import PathLike
from typing import Any

import pandas as pd

from .._core.warn import warn
from .cells import (
    CLOCK,
    DATE,
    NUMBER,
    decimal_marks,
    is_missing,
    numeric_times,
    parse_dates,
    parse_numbers,
)
from .rows import read_text, split_rows

CLOSING = ("close", "close/last", "closing price", "close price", "adj close", "last", "price")
TIME_NAME = re.compile(
    r"t|.*date|datum|date ?time|(time ?stamp|time|year|month|day|period)( ?\(.*\))?"
)


def read_table(
    path: str | PathLike[str],
    column: Any,
    date_column: Any,
    dayfirst: bool | None,
    decimal: str | None,
    duplicates: str,
    delimiter: str | None,
    encoding: str | None,
) -> Any:
    cells, delimiter = split_rows(read_text(path, encoding), delimiter, decimal)
    blank, kinds = cells.attrs.pop("blank"), [_kind(cells[c]) for c in cells]
    names, body = _find_data(cells, kinds)
    when = _time_column(names, kinds, date_column)
    numeric = [c for c, kind in enumerate(kinds) if kind == "number" and c != when]
    several = isinstance(column, (list, tuple))
    if column is None or (several and not column):
        chosen = [_value_column(names, numeric, body)]
    else:
        chosen = [_lookup("column", item, names) for item in (column if several else [column])]
    if cells.shape[1] == 1 and (gaps := [i for i in blank if body.index[0] < i < body.index[-1]]):
        warn(f"empty lines were skipped, the first at line {gaps[0]}; write NA for a missing value")

    hints = decimal_marks(
        pd.concat([body[c].head(500) for c in numeric or chosen], ignore_index=True)
    )
    frame = pd.concat([parse_numbers(body[c], decimal, hints, delimiter) for c in chosen], axis=1)
    frame.columns = pd.Index([names[c] or str(c) for c in chosen])
    if when is None:
        frame = frame.reset_index(drop=True)
    else:
        if kinds[when] == "number":
            times = numeric_times(
                parse_numbers(body[when], decimal, ["."], delimiter), _plain(names[when])
            )
        elif "clock" in kinds and not body[when].str.contains(":").any():
            times = parse_dates(body[when] + " " + body[kinds.index("clock")], dayfirst)
        else:
            times = parse_dates(body[when], dayfirst)
        frame = _in_order(frame, times.rename(names[when] or "date"), duplicates)
    return frame if several else frame.iloc[:, 0]


def _plain(name: str) -> str:
    return " ".join(name.replace("_", " ").strip("*#' ").casefold().split())


def _kind(cells: pd.Series) -> str:
    """What most cells of a column hold, judging by rows past any title."""
    sample = cells.iloc[min(len(cells) // 2, 50) :]
    sample = sample.iloc[:: 1 + len(sample) // 300]
    sample = sample[~is_missing(sample)]
    if sample.empty:  # a sparse column
        sample = cells[~is_missing(cells)].tail(300)
    for kind, pattern in (("date", DATE), ("number", NUMBER), ("clock", CLOCK)):
        if len(sample) and 2 * sample.str.fullmatch(pattern).sum() >= len(sample):
            return kind
    return "text"


def _find_data(cells: pd.DataFrame, kinds: list[str]) -> tuple[list[str], pd.DataFrame]:
    """The column names and the rows of data. Titles come before them, and notes after."""
    numeric = [c for c, kind in enumerate(kinds) if kind == "number"]
    if not numeric:
        raise ValueError("no column holds numbers; check that this is the data, or set delimiter")
    counts = sum(cells[c].str.fullmatch(NUMBER) for c in numeric)
    filled = pd.Series(counts, cells.index) > 0
    if "date" in kinds:
        is_data = cells[kinds.index("date")].str.fullmatch(DATE)
    else:
        is_data = counts + sum(is_missing(cells[c]) for c in numeric) == len(numeric)
        is_data &= filled | (cells[numeric] != "").any(axis=1) | (cells.shape[1] == 1)
        is_data &= (cells[0] != "") | (cells.index > cells.index[0]) | (cells.shape[1] == 1)
    if not (is_data & filled).any():
        raise ValueError("no row holds data; check that this is the data, or set delimiter")
    start = int((is_data & filled).argmax())
    while start and is_data.iloc[start - 1]:
        start -= 1
    stop = len(cells) - int(is_data.iloc[::-1].argmax())

    head, body, notes = cells.iloc[:start], cells.iloc[start:stop], cells.iloc[stop:]
    comments = body[0].str.startswith("#") & ~is_data.iloc[start:stop]
    body, notes = body[~comments], pd.concat([body[comments], notes])
    if "date" in kinds:
        garbled = (
            filled
            & ~is_data
            & cells[kinds.index("date")].str.contains(r"\d|^$")
            & (cells.index > cells.index[0])
        )
        garbled = garbled.iloc[max(start - 1, 0) : start].reindex(cells.index, fill_value=False)
        garbled |= ~is_data & cells.index.isin(body.index)
        if garbled.any():
            line = garbled.idxmax()
            found = cells.at[line, kinds.index("date")]
            raise ValueError(
                f"line {line} has {found!r} where a date should be; correct or delete it"
            )
    if start and filled.iloc[start - 1] and head.iloc[-1, 0]:  # pandas heads a bare Series ",0"
        warn(f"line {head.index[-1]} holds numbers but was not read as data")
    elif start and "date" not in kinds and _may_be_a_value(head[numeric[0]]):
        found = head[numeric[0]].iloc[-1]
        warn(f"line {head.index[-1]} was read as the header; if {found!r} is a value, correct it")
    if len(notes):
        text = " ".join(notes.iloc[0]).strip()[:60]
        warn(
            f"skipped {len(notes)} line(s) that hold no data, from line {notes.index[0]}: {text!r}"
        )

    names = _names(head, numeric)
    widths = (body != "").iloc[:, ::-1].cummax(axis=1).sum(axis=1)
    width = max((c + 1 for c, name in enumerate(names) if name), default=int(widths.median()))
    if (widths > width).any():
        raise ValueError(
            f"line {(widths > width).idxmax()} has more than {width} fields; "
            "quote the numbers that hold the delimiter, or set delimiter"
        )
    return names, body


def _may_be_a_value(head: pd.Series) -> bool:
    """With no dates to mark the first row, a garbled first value looks like a header."""
    lines = head[head != ""]
    return len(lines) > 1 or lines.str.match(r"(?i)[-+]?inf(inity)?$|#[A-Z/]+|.*\d[.,]\d").any()


def _names(head: pd.DataFrame, numeric: list[int]) -> list[str]:
    """The header: of the last rows that name the numeric columns, the one that reads like it."""
    rows = [list(row) for row in head.tail(4).to_numpy()]
    full = [row for row in rows if 2 * sum(row[c] != "" for c in numeric) >= len(numeric)]
    if not full:
        return [""] * head.shape[1]
    closing = [row for row in full if any(_plain(row[c]) in CLOSING for c in numeric)]
    timed = [row for row in full if TIME_NAME.fullmatch(_plain(row[0]))]
    names = (closing or timed or full)[-1]
    for row in rows:  # yfinance writes three rows: fields, tickers, and the name of the index
        if _plain(row[0]) == "ticker" and row is not names:
            many = len(set(row[1:])) > 1
            names = [
                "Date",
                *(f"{a} {b}" if many else a for a, b in zip(names[1:], row[1:], strict=True)),
            ]
    return [" ".join(name.split()) for name in names]


def _time_column(names: list[str], kinds: list[str], wanted: Any) -> int | None:
    if wanted is not None:
        return _lookup("date_column", wanted, names)
    named = [c for c, name in enumerate(names) if TIME_NAME.fullmatch(_plain(name))]
    dates = [c for c, kind in enumerate(kinds) if kind == "date"]
    if len(dates) > 1:
        warn(
            f"several columns hold dates; {names[dates[0]]!r} was used, unless you set date_column"
        )
    found = dates or [c for c in named if kinds[c] == "number" and kinds.count("number") > 1]
    if not found and named and kinds[named[0]] != "number":
        if kinds[named[0]] == "text":
            raise ValueError(
                f"column {names[named[0]]!r} has dates in an unknown form; write them like "
                "2024-01-31"
            )
        warn(f"column {names[named[0]]!r} has times but no dates, so rows stay in the file's order")
    if len(found) > 1 and not dates:
        raise ValueError(
            f"the time is split over {_listing(names, found)}; join them, or set date_column"
        )
    return found[0] if found else None


def _value_column(names: list[str], numeric: list[int], body: pd.DataFrame) -> int:
    for wanted in CLOSING:
        found = [c for c, name in enumerate(names) if _plain(name) == wanted]
        if len(found) == 1:
            return found[0]
        if found:
            break
    if len(numeric) == 2 and not names[0] and list(body[0]) == list(map(str, range(len(body)))):
        return numeric[1]  # the first column only counts the rows
    if len(numeric) != 1:
        listing = _listing(names, numeric or list(range(len(names))))
        raise ValueError(f"no single column stands out; set column to one of {listing}")
    return numeric[0]


def _lookup(option: str, wanted: Any, names: list[str]) -> int:
    found = [c for c, name in enumerate(names) if name == str(wanted)]
    found = found or [c for c, name in enumerate(names) if _plain(name) == _plain(str(wanted))]
    if not found and isinstance(wanted, int) and 0 <= wanted < len(names):
        return wanted
    if len(found) != 1:
        listing = _listing(names, list(range(len(names))))
        raise ValueError(
            f"{option} is {wanted!r}, which names {len(found)} columns; use one of {listing}, or a "
            "position from 0"
        )
    return found[0]


def _listing(names: list[str], columns: list[int]) -> str:
    return ", ".join(repr(names[c] or c) for c in columns[:30])


def _in_order(frame: pd.DataFrame, times: pd.Series, duplicates: str) -> pd.DataFrame:
    repeats = times.duplicated()
    if repeats.any() and duplicates == "raise":
        raise ValueError(
            f"line {repeats.idxmax()} repeats the date {times[repeats].iloc[0]}; "
            "set duplicates to 'first', 'last', 'mean' or 'keep'"
        )
    frame = frame.set_axis(pd.Index(times)).sort_index(kind="stable")
    return (
        frame.groupby(level=0).agg(duplicates) if repeats.any() and duplicates != "keep" else frame
    )
