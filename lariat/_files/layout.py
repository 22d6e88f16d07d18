"""Where the table is: its lines, its header and what each column holds, from a sample of lines."""

import re
from itertools import pairwise
from statistics import median_low
from typing import Literal, NamedTuple

from .dates import CLOCK, DATE
from .dialect import SINGLE, split
from .names import CLOSING, TIME, plain
from .numbers import NUMBER, is_gap, is_marked
from .options import Options
from .rows import Lines

Rows = dict[int, list[str]]  # by line number
Kind = Literal["date", "number", "clock", "marked", "text", "empty"]


_GARBLED = re.compile(r".{1,5}$|#|.{0,10}\d.{0,10}$")


class Layout(NamedTuple):
    span: range  # the lines from the first row of data to the last
    names: list[str]
    kinds: list[Kind]
    sample: list[list[str]]  # by column

    def of_kind(self, kind: Kind) -> list[int]:
        return [c for c, found in enumerate(self.kinds) if found == kind]


def find_layout(lines: Lines, options: Options) -> Layout:
    sampled = set(lines.sample)
    while True:
        rows = {line: lines.cells(line) for line in sorted(sampled) if not lines.is_blank(line)}
        if not rows and not lines.comments:
            raise ValueError("the file is empty; download or save it again")
        table, rivalled = _main_table(rows, lines, options)
        data = _data_lines(table, options)
        span = range(data[0], data[-1] + 1)
        # The table's true ends may lie between two sampled lines.
        before = max((line for line in rows if line < span.start), default=span.start)
        after = min((line for line in rows if line >= span.stop), default=span.stop)
        unseen = {*range(before, span.start), *range(span.stop, after)} - sampled
        if not unseen:
            break
        sampled |= unseen
    if rivalled:
        options.note(
            f"of several tables, the longest was read, from line {min(table)}; "
            "to read another, save it in a file of its own"
        )
    body = [table[line] for line in data]

    head = {line: row for line, row in table.items() if line < span.start}
    kinds = _kinds(body, options)
    names = _names(lines, head, body, kinds, span.start)
    kinds = (kinds + ["empty"] * len(names))[: len(names)]
    _check_edges(head, kinds, options)
    if notes := [line for line in rows if line >= span.stop]:
        note_skipped(lines, notes, options)
    sample = [[_at(row, c) for row in body] for c in range(len(names))]
    return Layout(span, names, kinds, sample)


def note_skipped(lines: Lines, skipped: list[int], options: Options) -> None:
    text = (lines.comments.get(skipped[0]) or " ".join(lines.cells(skipped[0]))).strip()[:60]
    options.note(
        f"skipped {len(skipped)} line(s) that hold no data, from line {skipped[0]}: {text!r}"
    )


def _at(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _width(row: list[str]) -> int:
    return max((c + 1 for c, cell in enumerate(row) if cell), default=0)


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell))


def _main_table(rows: Rows, lines: Lines, options: Options) -> tuple[Rows, bool]:
    """A new header after an empty line starts a new table. Returns the longest, and whether
    another holds data too."""

    def is_header(row: list[str]) -> bool:
        named = [cell for cell in row if not is_gap(cell, options)]
        return len(named) > 1 and not any(map(_is_value, named))

    def length(table: Rows) -> tuple[int, int]:
        filled = [line for line, row in table.items() if any(map(NUMBER.fullmatch, row))]
        timed = [line for line in filled if sum(map(_is_value, table[line])) > 1]
        return (timed[-1] - timed[0] + 1 if timed else 0), len(filled)

    tables: list[Rows] = [{}]
    headers, holds_data = [], False
    for before, line in pairwise([0, *rows]):
        row = rows[line]
        if (line > before + 1 or not holds_data) and is_header(row) and row not in headers:
            if holds_data:
                tables.append({})
                headers, holds_data = [], False
            headers.append(row)
        elif len(tables[-1]) < 5 and headers and holds_data and line - 1 in lines.comments:
            if any(between not in lines.comments for between in range(before + 1, line)):
                tables.append({})  # a few lines of metadata, and then a header behind #
                headers = []
        holds_data = holds_data or any(map(NUMBER.fullmatch, row))
        tables[-1][line] = row
    main = max(reversed(tables), key=length) if len(tables) > 1 else rows
    return main, len(tables) > 1 and any(length(table)[0] for table in tables if table is not main)


def _kinds(rows: list[list[str]], options: Options) -> list[Kind]:
    """What most cells of each column hold."""

    def kind(cells: list[str]) -> Kind:
        present = [cell for cell in cells if cell and not is_gap(cell, options)]
        present = present[:: 1 + len(present) // 100]
        if not present:
            return "marked" if any(map(is_marked, cells)) else "empty"
        tests: dict[Kind, re.Pattern[str]] = {"date": DATE, "number": NUMBER, "clock": CLOCK}
        for name, pattern in tests.items():
            if 2 * sum(bool(pattern.fullmatch(cell)) for cell in present) >= len(present):
                return name
        numeric = sum(bool(NUMBER.fullmatch(cell)) or is_marked(cell) for cell in present)
        return "marked" if 2 * numeric >= len(present) else "text"

    width = max(map(len, rows), default=0)
    return [kind([row[c] for row in rows if c < len(row)]) for c in range(width)]


def _data_lines(table: Rows, options: Options) -> list[int]:
    """Titles come before the data and notes after, so the later rows with values set the pattern."""
    filled = [row for row in table.values() if any(_is_value(c) or is_marked(c) for c in row)]
    kinds = _kinds(filled[min(len(filled) // 2, 50) :], options)
    if not {"number", "marked"} & set(kinds):
        kinds = _kinds(filled, options)
    numeric = [c for c, kind in enumerate(kinds) if kind in ("number", "marked")]
    if not numeric:
        raise ValueError("no column holds numbers; check that this is the data, or set delimiter")

    def is_data(row: list[str], first: bool) -> bool:
        if "date" in kinds:
            return bool(DATE.fullmatch(_at(row, kinds.index("date"))))
        cells = [_at(row, c) for c in numeric]
        if len(cells) > 1 and all(re.fullmatch("-*", cell) for cell in cells):
            return False  # a rule, or a row of units
        if len(kinds) > 1 and (not any(cells) or (first and not row[0])):
            return False  # pandas heads a bare Series ",0"
        unread = [
            c for c in cells if not (NUMBER.fullmatch(c) or is_gap(c, options) or is_marked(c))
        ]
        if len(cells) > 2 and unread == cells[:1] and not first:
            return True  # a column of labels, some of which are numbers
        # After a number, an unknown mark or a garbled value must not cost its row.
        return not unread or (bool(NUMBER.fullmatch(cells[0])) and all(map(_GARBLED.match, unread)))

    order = list(table)
    flags = [is_data(table[line], line == order[0]) for line in order]
    valued = [
        flag
        and any(
            NUMBER.fullmatch(_at(table[line], c)) or is_marked(_at(table[line], c)) for c in numeric
        )
        for line, flag in zip(order, flags, strict=True)
    ]
    if not any(valued):
        raise ValueError("no row holds data; check that this is the data, or set delimiter")
    start = valued.index(True)
    while start and flags[start - 1]:
        start -= 1
    return [line for line, flag in zip(order[start:], flags[start:], strict=True) if flag]


def _check_edges(head: Rows, kinds: list[Kind], options: Options) -> None:
    """A garbled first row looks like a header or a title."""
    numeric = [c for c, kind in enumerate(kinds) if kind in ("number", "marked")]
    if not head or not numeric:
        return
    line, row = max(head.items())
    filled = any(NUMBER.fullmatch(_at(row, c)) for c in numeric)
    if filled and "date" in kinds and len(head) > 1:
        found = _at(row, kinds.index("date"))
        if re.search(r"\d|^$", found):
            raise ValueError(
                f"line {line} has {found!r} where a date should be; correct or delete it"
            )
    above = [cell for row in head.values() if (cell := _at(row, numeric[0]))]
    like_a_value = re.compile(r"(?i)[-+]?inf(inity)?$|#[A-Z/]+|.*\d[.,]\d")
    if filled and row[0]:
        options.note(f"line {line} holds numbers but was not read as data")
    elif len(numeric) == 1 and "date" not in kinds and above:
        if len(above) > 1 or like_a_value.match(above[0]):
            options.note(
                f"line {line} was read as the header; if {above[-1]!r} is a value, correct it"
            )


def _names(
    lines: Lines, head: Rows, body: list[list[str]], kinds: list[Kind], start: int
) -> list[str]:
    """The header: of the last rows that name the numeric columns, the one that reads like it."""
    width, delimiter = median_low(map(len, body)), lines.delimiter
    numeric = [c for c, kind in enumerate(kinds) if kind in ("number", "marked")]
    rows = list(head.values())[-4:]
    if delimiter == " ":
        rows = [_fitted(lines.text(line), delimiter, width) for line in list(head)[-4:]]

    def naming(rows: list[list[str]]) -> list[list[str]]:
        rows = [
            row for row in rows if not all(re.fullmatch(r"[(\[].*[)\]]|[-=_]*", c) for c in row)
        ]
        return [row for row in rows if 2 * sum(_at(row, c) != "" for c in numeric) >= len(numeric)]

    if rows and len(rows[-1]) == width - 1 and _has_row_names(lines, start, body):
        rows = [["", *rows[-1]]]
    elif delimiter == " ":
        rows = [row for row in rows if len(row) == width]
    remarks = [text for line, text in lines.comments.items() if line < start][-6:]
    remarks = [re.sub(r"^\s*[#%/!]+\s*", "", text) for text in remarks]
    remarked = [_fitted(text, delimiter, width) for text in remarks]
    full, remarked = naming(rows), naming([row for row in remarked if len(row) == width])
    if remarked and not any(map(_names_a_time, full)):
        if any(map(_names_a_time, remarked)) or all(len(row) < width for row in full):
            full = remarked
    if not full:
        return [""] * max(1, median_low(map(_width, body)), *(c + 1 for c in numeric))

    closing = [row for row in full if any(plain(_at(row, c)) in CLOSING for c in numeric)]
    timed = [row for row in full if TIME.fullmatch(plain(row[0]))]
    timed = timed or list(filter(_names_a_time, full))[:1]
    names = (closing or timed or full)[-1]
    for row in rows:  # yfinance writes three rows: fields, tickers, and the name of the index
        if row and plain(row[0]) == "ticker" and row is not names:
            many = len(set(row[1:])) > 1
            pairs = zip(names[1:], row[1:], strict=False)
            names = ["Date", *(f"{field} {ticker}" if many else field for field, ticker in pairs)]
    return [" ".join(name.split()) for name in names[: _width(names)]]


def _names_a_time(row: list[str]) -> bool:
    return any(TIME.fullmatch(plain(cell)) for cell in row)


def _fitted(text: str, delimiter: str, width: int) -> list[str]:
    """A header split so that each column gets one name, or nothing: names must never shift."""
    text = text.strip()
    ways = [split(text, delimiter)]
    if delimiter != SINGLE:
        ways.append(re.split(r"\s*,\s*|\s\s+|\t", text))
        ways.append(re.findall(r"\S+(?: ?[(\[].*?[)\]])?", text))
    fitting = [way for way in ways if len(way) == width and not any(map(_is_value, way))]
    if not fitting and delimiter == " " and len(ways[0]) == width - 1:
        return ways[0]  # R leaves its row names without a name
    return fitting[0] if fitting else []


def _has_row_names(lines: Lines, start: int, body: list[list[str]]) -> bool:
    counted = [row[0] for row in body[:3]] == ["1", "2", "3"][: len(body)]
    return (
        counted
        or lines.text(start).startswith('"')
        or (lines.delimiter == " " and CLOCK.fullmatch(_at(body[0], 1)) is not None)
    )
