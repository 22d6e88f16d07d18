"""Which columns are the time, and which the values."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .dates import dotted_months, part_number
from .layout import Layout
from .names import AUXILIARY, CLOSING, LIKELY_TIME, MONTHS, PARTS, TIME, listing, lookup, plain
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


class Roles(NamedTuple):
    time: dict[str, int]  # "date", "clock", "number" or a key of PARTS → its column
    values: list[int]
    where: dict[int, object]
    across: str | None = None  # the part of the date that runs over `values`, in a wide table


def find_roles(layout: Layout, options: Options) -> Roles:
    where = {lookup("where", name, layout.names): value for name, value in options.where.items()}
    chosen = [lookup("column", name, layout.names) for name in options.columns]
    time = _time(layout, options, set(chosen))
    if chosen:
        return Roles(time, chosen, where)
    if len(time) == 1 and (wide := _wide(layout, min(time.values()), options)):
        return Roles({"year": min(time.values())}, wide[1], where, wide[0])
    return Roles(time, [_value(layout, {*time.values(), *where}, options)], where)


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
        return {"number": column} if kinds[column] == "number" else _dated(layout, column)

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
                numbers = np.array([part_number(cell) for cell in set(layout.sample[c])])
                least = 1000 if part == "year" else 0
                if np.mean((least <= numbers) & (numbers <= LARGEST[part])) > 0.7:
                    found[part] = c
                    break
    left = set(layout.of_kind("number") + layout.of_kind("marked")) - set(found.values())
    return found if left else {}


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
    if named and kinds[named[0]] == "text":
        raise ValueError(
            f"column {names[named[0]]!r} has dates in an unknown form; write them like "
            "2024-01-31, or set date_column=False to number the rows"
        )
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
        if unnamed and steps.size > 1 and (steps > 0).all():
            options.note(
                "the first column has no name and rises, so it was read as the time; set "
                "date_column=False if it is not"
            )
            return {"number": c}
    return {}


def _wide(layout: Layout, time: int, options: Options) -> tuple[str, list[int]] | None:
    """A year a row, and a month or a quarter a column."""
    if not all(re.fullmatch(r"[12]\d{3}", cell) for cell in layout.sample[time]):
        return None
    names = [plain(name) for name in layout.names]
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
        return timed or bool(AUXILIARY.fullmatch(names[c]))

    measured = [c for c in numeric if not is_auxiliary(c)]
    if len(measured) != 1:
        choices = listing(layout.names, numeric or list(range(len(names))))
        raise ValueError(f"no single column stands out; set column to one of {choices}")
    others = listing(layout.names, [c for c in numeric if c not in measured])
    options.note(f"column {layout.names[measured[0]]!r} was read; set column for {others}")
    return measured[0]
