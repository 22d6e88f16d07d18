"""Which columns are the time, and which the values."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .dates import YEAR, fits_format, is_date
from .layout import Layout
from .months import month_numbers
from .names import (
    AUXILIARY,
    CLOSING,
    LIKELY_TIME,
    MONTHS,
    PARTS,
    TIME,
    handle,
    listing,
    lookup,
    plain,
)
from .numbered import dotted_months, part_numbers
from .options import Options

LARGEST = {
    "year": 2200,
    "quarter": 4,
    "month": 12,
    "day": 366,
    "hour": 24,
    "minute": 59,
    "second": 60,
}
TIMELIKE = re.compile(r"(?<![\d.])(?:1[89]|20)\d\d(?!\d)|\b\d\d?([-/.])\w{1,9}\1\d\d\b")


class Roles(NamedTuple):
    time: dict[str, int]  # "date", "clock", "number" or a key of PARTS → its column
    values: list[int]
    where: dict[int, object]
    across: str | None = None  # the part of the date that runs over `values`, in a wide table


def find_roles(layout: Layout, options: Options) -> Roles:
    where = {lookup("where", name, layout.names): value for name, value in options.where.items()}
    chosen = [lookup("column", name, layout.names) for name in options.columns]
    headed = [c for c, name in enumerate(layout.names) if _names_a_time(name, options)]
    timed = layout.of_kind("date") or (
        layout.kinds[0] == "number" and TIME.fullmatch(plain(layout.names[0]))
    )
    if len(headed) > 1 and not (chosen or timed) and options.date_column is None:
        return Roles({}, headed, where, "time")
    time = _time(layout, options, set(chosen))
    if chosen:
        return Roles(time, chosen, where)
    if len(time) == 1 and (wide := _wide(layout, min(time.values()), options)):
        return Roles({"year": min(time.values())}, wide[1], where, wide[0])
    return Roles(time, [_value(layout, {*time.values(), *where}, options)], where)


def heading(name: str) -> str:
    """Without the World Bank's code, as in 1960 [YR1960]."""
    return re.sub(r" \[YR\d+\]$", "", name)


def _names_a_time(name: str, options: Options) -> bool:
    return bool(YEAR.fullmatch(heading(name))) or is_date(name, options)


def _floats(layout: Layout, column: int) -> np.ndarray:
    text = pd.Series(layout.sample[column], dtype=object).str.replace(",", ".")
    return pd.to_numeric(text, errors="coerce").to_numpy(float)


def _counts_rows(layout: Layout, column: int) -> bool:
    cells = layout.sample[column][:100]
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _time(layout: Layout, options: Options, taken: set[int]) -> dict[str, int]:
    names, kinds = layout.names, layout.kinds
    if options.date_column is False:
        return {}
    if options.date_column is not None:
        column = lookup("date_column", options.date_column, names)
        plain_number = kinds[column] == "number" and not options.date_format
        return {"number": column} if plain_number else _dated(layout, column)
    if form := options.date_format:
        for c, cells in enumerate(layout.sample):
            if c not in taken and 2 * sum(fits_format(cell, form) for cell in cells[:20]) > len(
                cells[:20]
            ):
                return _dated(layout, c)
        row = [cells[0] for cells in layout.sample][:8]
        raise ValueError(f"date_format is {form!r}, which fits no cell of a row such as {row}")

    if dates := layout.of_kind("date"):
        if len(dates) > 1:
            options.note(
                f"several columns hold dates; {names[dates[0]]!r} was used, unless you set "
                "date_column"
            )
        time = _dated(layout, dates[0])
        days = layout.sample[dates[0]]
        if len(time) == 1 and len(set(days)) < len(days) and options.duplicates == "raise":
            time |= _parts(layout, ("hour", "minute", "second"), taken)
        return time
    parts = _parts(layout, tuple(PARTS), taken)
    parts = parts if len(parts) > 1 else _unnamed_parts(layout, taken)
    if len(parts) > 1:
        clocks = [] if "hour" in parts else layout.of_kind("clock")
        return parts | {"clock": clocks[0]} if clocks else parts
    return _numeric_time(layout, options, taken)


def _dated(layout: Layout, column: int) -> dict[str, int]:
    if layout.of_kind("clock") and not any(":" in cell for cell in layout.sample[column]):
        return {"date": column, "clock": layout.of_kind("clock")[0]}
    return {"date": column}


def _parts(layout: Layout, wanted: tuple[str, ...], taken: set[int]) -> dict[str, int]:
    """Year, month, day and so on. Each needs the one before it, and a value must be left."""
    needs = {"quarter": "year", "month": "year", "day": "year", "hour": "day"}
    needs |= {"minute": "hour", "second": "minute"}
    found: dict[str, int] = {}
    for part in wanted:
        if part != wanted[0] and needs[part] not in found:
            continue
        for c, name in enumerate(layout.names):
            if c not in {*taken, *found.values()} and re.fullmatch(PARTS[part], plain(name)):
                numbers = part_numbers(set(layout.sample[c]))
                least = 1000 if part == "year" else 0
                if np.mean((least <= numbers) & (numbers <= LARGEST[part])) > 0.7:
                    found[part] = c
                    break
    left = set(layout.of_kind("number") + layout.of_kind("marked")) - set(found.values())
    return found if left else {}


def _unnamed_parts(layout: Layout, taken: set[int]) -> dict[str, int]:
    """Years that repeat, and the unnamed columns after them that tell the repeats apart."""
    years = (c for c in layout.of_kind("number") if all(map(YEAR.fullmatch, layout.sample[c])))
    first = next(years, None)
    if first is None or not re.fullmatch(f"|{PARTS['year']}", plain(layout.names[first])):
        return {}
    found, last = {"year": first}, len(layout.names) - 1
    for c, (part, most) in enumerate([("month", 12), ("day", 31), ("hour", 24)], first + 1):
        rows = list(zip(*layout.sample[first:c], strict=True))
        if c >= last or c in taken or layout.names[c]:
            break
        numbers = part_numbers(layout.sample[c])
        repeat = len(set(rows)) < len(rows) or layout.kinds[c] == "text"
        if not repeat or not ((numbers <= most) & (numbers % 1 == 0)).all():
            break
        found[part] = c
    return found


def _looks_like_time(cells: list[str]) -> bool:
    shaped = sum(len(cell) < 40 and bool(TIMELIKE.search(cell)) for cell in cells)
    return shaped > 0.8 * len(cells) and 2 * len(set(cells)) > len(cells) > 1


def _numeric_time(layout: Layout, options: Options, taken: set[int]) -> dict[str, int]:
    names, kinds = layout.names, layout.kinds
    numeric = layout.of_kind("number")
    named = [c for c, name in enumerate(names) if TIME.fullmatch(plain(name))]
    if len(numeric + layout.of_kind("marked")) < 2:
        numeric = []
    found = [c for c in named if c in numeric]
    if len(found) > 1:
        raise ValueError(
            f"the time is split over {listing(names, found)}; join them, or set date_column"
        )
    if found:
        clocks = layout.of_kind("clock")
        if clocks and all(re.fullmatch(r"\d{8}", cell) for cell in layout.sample[found[0]]):
            return {"number": found[0], "clock": clocks[0]}
        return {"number": found[0]}
    if named and kinds[named[0]] == "clock":
        options.note(
            f"column {names[named[0]]!r} has times but no dates, so rows stay in the file's order"
        )

    for c in (c for c in numeric if c not in taken):
        if c == 0 and dotted_months(pd.Series(layout.sample[0], dtype=object)) is not None:
            return {"number": c}
        steps = np.diff(_floats(layout, c))
        rises = (steps >= 0).all() and (steps > 0).any()
        if LIKELY_TIME.fullmatch(plain(names[c])) and (
            rises or (c == 0 and (steps < 0).all()) or re.fullmatch(PARTS["year"], plain(names[c]))
        ):
            return {"number": c}
        unnamed = c == 0 and not names[0] and not _counts_rows(layout, 0)
        if unnamed and all(map(YEAR.fullmatch, layout.sample[0])) and (steps == -1).all():
            steps = -steps
        if unnamed and steps.size > 1 and (steps > 0).all():
            options.note(
                "the first column has no name and rises, so it was read as the time; set "
                "date_column=False if it is not"
            )
            return {"number": c}
    for c in layout.of_kind("text"):
        if c in named or _looks_like_time(layout.sample[c]):
            raise ValueError(
                f"column {handle(names, c)!r} has times in an unknown form, such as "
                f"{layout.sample[c][0]!r}; set date_format, or set date_column=False to number "
                "the rows"
            )
    return {}


def _wide(layout: Layout, time: int, options: Options) -> tuple[str, list[int]] | None:
    """A year a row, and a month or a quarter a column."""
    if not all(re.fullmatch(r"[12]\d{3}", cell) for cell in layout.sample[time]):
        return None
    names = [plain(name) for name in layout.names]
    months = month_numbers(names) if len(names) > 12 else {}
    names = [MONTHS[months[name] - 1] if name in months else name for name in names]
    for part, labels in (("month", MONTHS), ("quarter", ["q1", "q2", "q3", "q4"])):
        found = [[c for c, name in enumerate(names) if name[:3] == label] for label in labels]
        if all(len(columns) == 1 for columns in found):
            return part, [columns[0] for columns in found]
    if len(names) == 13 and not any(names):
        options.note("the 12 columns after the year were read as months; set column for just one")
        return "month", list(range(1, 13))
    return None


def _value(layout: Layout, taken: set[int], options: Options) -> int:
    names = [plain(name) for name in layout.names]
    for wanted in CLOSING:
        if names.count(wanted) == 1:
            return names.index(wanted)
        if wanted in names:
            break
    numeric = [c for c in layout.of_kind("number") if c not in taken]
    numeric = numeric or [c for c in layout.of_kind("marked") if c not in taken]
    if len(numeric) > 1 and numeric[0] == 0 and not names[0] and _counts_rows(layout, 0):
        numeric = numeric[1:]
    closing = [c for c in numeric if re.search(r"(?<!adj )(?<!adj\.)\bclose\b", names[c])]
    if len(numeric) == 1 or len(closing) == 1:
        return (closing or numeric)[0]

    def is_auxiliary(c: int) -> bool:
        timed = bool(taken) and bool(TIME.fullmatch(names[c]))
        level = names[c] == "index" and not (np.diff(_floats(layout, c)[:100]) == 1).all()
        return timed or (bool(AUXILIARY.fullmatch(names[c])) and not level)

    measured = [c for c in numeric if not is_auxiliary(c)]
    if len(measured) != 1 or all(map(YEAR.fullmatch, layout.sample[measured[0]])) and not taken:
        choices = listing(layout.names, numeric or list(range(len(names))))
        raise ValueError(f"no single column stands out; set column to one of {choices}")
    others = listing(layout.names, [c for c in numeric if c not in measured])
    options.note(f"column {layout.names[measured[0]]!r} was read; set column for {others}")
    return measured[0]
