"""Where the table is: its lines, its header and what each column holds, from a sample of lines."""

import re
from functools import partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from .dates import CLOCK, YEAR, is_date, is_value
from .header import find_names, given_names
from .numbers import NUMBER, is_gap, is_marked
from .options import Options
from .rows import Rows, Source, cell_at
from .sheet import Sheet

Kind = Literal["date", "number", "clock", "marked", "text", "empty"]

WAYS_OUT = "check that this is the data, or set delimiter or header"
_GARBLED = re.compile(r".{1,5}$|#|.{0,10}\d.{0,10}$")


class Layout(NamedTuple):
    span: range  # the lines from the first row of data to the last
    names: list[str]
    kinds: list[Kind]
    sample: list[list[str]]  # by column

    def of_kind(self, kind: Kind) -> list[int]:
        return [c for c, found in enumerate(self.kinds) if found == kind]


def find_layout(lines: Source, options: Options) -> Layout:
    header = options.header or (0 if isinstance(lines, Sheet) and lines.names else None)
    sampled = set(lines.sample)
    if header:
        if header >= max(sampled, default=0):
            raise ValueError(f"header is {header}, but no data follows that line; lower it")
        sampled |= {*range(header + 1, min(header + 300, max(sampled)))}
    while True:
        rows = lines.rows(sorted(line for line in sampled if header is None or line > header))
        if not rows and not lines.comments:
            raise ValueError("the file is empty; download or save it again")
        table, rivalled = _main_table(rows, lines, options, first=header is not None)
        data = _data_lines(table, options)
        if header is None and len(data) > 1 and _names_years(table, data):
            header = data[0]
            continue
        span = range(data[0], data[-1] + 1)
        # The table's true ends may lie between two sampled lines.
        before = max((line for line in rows if line < span.start), default=span.start)
        after = min((line for line in rows if line >= span.stop), default=span.stop)
        unseen = {*range(before, span.start), *range(span.stop, after)} - sampled
        if not unseen:
            break
        sampled |= unseen
    if rivalled and header is None:
        options.note(
            f"of several tables, the longest was read, from line {min(table)}; "
            "to read another, set header to the number of its first line"
        )
    body = [table[line] for line in data]

    head = {line: row for line, row in table.items() if line < span.start}
    kinds = _kinds(body, options)
    if header is None:
        names = find_names(lines, head, body, _numeric(kinds), span.start)
    else:
        names = given_names(lines, header, body)
    if header == 0:  # a typed table has no titles or notes
        span = range(1, max(sampled) + 1)
    kinds = (kinds + ["empty"] * len(names))[: len(names)]
    _check_edges(head, kinds, options, header is not None)
    if notes := [line for line in rows if line >= span.stop]:
        note_skipped(lines, notes, options)
    sample = [[cell_at(row, c) for row in body] for c in range(len(names))]
    return Layout(span, names, kinds, sample)


def _names_years(table: Rows, data: list[int]) -> bool:
    """Whether the first row of numbers is a header: labels, and then a run of years."""
    row = table[data[0]]
    years = [int(cell) for cell in row if YEAR.fullmatch(cell)]
    steps = [b - a for a, b in pairwise(years)]
    steady = all(0 < step <= 10 for step in steps) or all(-10 <= step < 0 for step in steps)
    labelled = not YEAR.fullmatch(row[0]) and sum(map(is_value, row)) == len(years) > 1
    above = [table[line] for line in table if line < data[0]][-1:]
    named = any(all(cell_at(names, c) for c, cell in enumerate(row) if cell) for names in above)
    alike = all(YEAR.fullmatch(cell) for cell in table[data[1]] if is_value(cell))
    return steady and labelled and not (named and (alike or len(years) < 4))


def note_skipped(lines: Source, skipped: list[int], options: Options) -> None:
    text = (lines.comments.get(skipped[0]) or " ".join(lines.cells(skipped[0]))).strip()[:60]
    options.note(
        f"skipped {len(skipped)} line(s) that hold no data, from line {skipped[0]}: {text!r}"
    )


def _numeric(kinds: list[Kind]) -> list[int]:
    return [c for c, kind in enumerate(kinds) if kind in ("number", "marked")]


def _main_table(rows: Rows, lines: Source, options: Options, first: bool) -> tuple[Rows, bool]:
    """A new header after an empty line starts a new table. Returns the longest or the
    first, and whether another holds data too."""

    def is_header(row: list[str]) -> bool:
        named = [cell for cell in row if not is_gap(cell, options)]
        return len(named) > 1 and not any(map(is_value, named))

    def length(table: Rows) -> tuple[int, int]:
        filled = [line for line, row in table.items() if any(map(NUMBER.fullmatch, row))]
        timed = [line for line in filled if sum(map(is_value, table[line])) > 1]
        return (timed[-1] - timed[0] + 1 if timed else 0), len(filled)

    tables: list[Rows] = [{}]
    headers: list[list[str]] = []
    holds_data = False
    for before, line in pairwise([0, *rows]):
        row = rows[line]
        if (line > before + 1 or not holds_data) and is_header(row) and row not in headers:
            if holds_data:
                tables.append({})
                headers, holds_data = [], False
            headers.append(row)
        elif len(tables[-1]) < 5 and headers and holds_data and _reopens(lines, before, line):
            tables.append({})  # a few lines of metadata, and then a header behind #
            headers = []
        holds_data = holds_data or any(map(NUMBER.fullmatch, row))
        tables[-1][line] = row
    main = tables[0] if first or len(tables) == 1 else max(reversed(tables), key=length)
    return main, len(tables) > 1 and any(length(table)[0] for table in tables if table is not main)


def _reopens(lines: Source, before: int, line: int) -> bool:
    """Whether an empty line and then a comment lie between these two."""
    return line - 1 in lines.comments and not set(range(before + 1, line)) <= set(lines.comments)


def _kinds(rows: list[list[str]], options: Options) -> list[Kind]:
    """What most cells of each column hold."""

    dated = partial(is_date, options=options)

    def kind(cells: list[str]) -> Kind:
        present = [cell for cell in cells if cell and not is_gap(cell, options)]
        present = present[:: 1 + len(present) // 100]
        if not present:
            return "marked" if any(map(is_marked, cells)) else "empty"
        tests: dict[Kind, Any] = {
            "date": dated,
            "number": NUMBER.fullmatch,
            "clock": CLOCK.fullmatch,
        }
        for name, test in tests.items():
            if 2 * sum(bool(test(cell)) for cell in present) >= len(present):
                return name
        numeric = sum(bool(NUMBER.fullmatch(cell)) or is_marked(cell) for cell in present)
        return "marked" if 2 * numeric >= len(present) else "text"

    width = max(map(len, rows), default=0)
    return [kind([row[c] for row in rows if c < len(row)]) for c in range(width)]


def _data_lines(table: Rows, options: Options) -> list[int]:
    """Titles come before the data and notes after, so the later rows set the pattern."""
    filled = [row for row in table.values() if any(is_value(c) or is_marked(c) for c in row)]
    kinds = _kinds(filled[min(len(filled) // 2, 50) :], options)
    if not {"number", "marked"} & set(kinds):
        kinds = _kinds(filled, options)
    numeric = _numeric(kinds)
    if not numeric:
        raise ValueError(f"no column holds numbers; {WAYS_OUT}")

    def is_data(row: list[str], first: bool) -> bool:
        if "date" in kinds:
            return is_date(cell_at(row, kinds.index("date")), options)
        cells = [cell_at(row, c) for c in numeric]
        if len(cells) > 1 and all(re.fullmatch("-*", cell) for cell in cells):
            return False  # a rule, or a row of units
        if len(kinds) > 1 and (not any(cells) or (first and not row[0])):
            return False  # pandas heads a bare Series ",0"
        unread = [
            c for c in cells if not (NUMBER.fullmatch(c) or is_gap(c, options) or is_marked(c))
        ]
        if len(cells) > 2 and unread == cells[:1] and any(cells[1:]) and not first:
            return True  # a column of labels, some of which are numbers
        # After a number, an unknown mark or a garbled value must not cost its row.
        return not unread or (bool(NUMBER.fullmatch(cells[0])) and all(map(_GARBLED.match, unread)))

    order = list(table)
    flags = [is_data(table[line], line == order[0]) for line in order]
    valued = [
        flag
        and any(
            NUMBER.fullmatch(cell_at(table[line], c)) or is_marked(cell_at(table[line], c))
            for c in numeric
        )
        for line, flag in zip(order, flags, strict=True)
    ]
    if not any(valued):
        raise ValueError(f"no row holds data; {WAYS_OUT}")
    start = valued.index(True)
    if numeric[0] == 0:  # a block of labelled settings may stand above the header
        own = next((i for i, line in enumerate(order) if is_value(table[line][0]) and valued[i]), 0)
        start = own if own > start and not flags[own - 1] else start
    while start and flags[start - 1]:
        start -= 1
    return [line for line, flag in zip(order[start:], flags[start:], strict=True) if flag]


def _check_edges(head: Rows, kinds: list[Kind], options: Options, headed: bool) -> None:
    """A garbled first row looks like a header or a title."""
    numeric = _numeric(kinds)
    if not head or not numeric:
        return
    line, row = max(head.items())
    filled = any(NUMBER.fullmatch(cell_at(row, c)) for c in numeric)
    if filled and "date" in kinds and (headed or len(head) > 1):
        found = cell_at(row, kinds.index("date"))
        if re.search(r"\d|^$", found):
            raise ValueError(
                f"line {line} has {found!r} where a date should be; correct or delete it"
            )
    above = [cell for row in head.values() if (cell := cell_at(row, numeric[0]))]
    like_a_value = re.compile(r"(?i)[-+]?inf(inity)?$|#[A-Z/]+|.*\d[.,]\d")
    doubtful = len(above) > 1 or any(map(like_a_value.match, above))
    if filled and row[0]:
        options.note(f"line {line} holds numbers but was not read as data")
    elif len(numeric) == 1 and "date" not in kinds and doubtful:
        options.note(f"line {line} was read as the header; if {above[-1]!r} is a value, correct it")
