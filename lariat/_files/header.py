"""The names of the columns, from the lines above the data."""

import re
from statistics import median_low

from .dates import CLOCK, is_value
from .dialect import SINGLE, split
from .names import CLOSING, TIME, plain
from .rows import Rows, Source, cell_at

REMARK = re.compile(r"^\s*[#%/!]+\s*")


def given_names(lines: Source, line: int, body: list[list[str]]) -> list[str]:
    """Those on the line that the caller named."""
    width = median_low(map(_width, body))
    text = REMARK.sub("", lines.comments[line]) if line in lines.comments else None
    names = lines.cells(line) if text is None else split(text, lines.delimiter)
    if lines.delimiter == " ":
        names = _fitted(text or lines.text(line), " ", width) or names
    if _width(names) < width - 1 or not any(names):
        raise ValueError(
            f"header is {line}, but that line has {_width(names)} names for {width} columns; "
            "give the number of the line that names them, counted from 1"
        )
    return [""] * (len(names) < width) + names[: max(_width(names), width)]


def _width(row: list[str]) -> int:
    return max((c + 1 for c, cell in enumerate(row) if cell), default=0)


def find_names(
    lines: Source, head: Rows, body: list[list[str]], numeric: list[int], start: int
) -> list[str]:
    """The header: of the last rows that name the numeric columns, the one that reads like it."""
    width, delimiter = median_low(map(len, body)), lines.delimiter
    rows = list(head.values())[-4:]
    if delimiter == " ":
        rows = [_fitted(lines.text(line), delimiter, width) for line in list(head)[-4:]]

    def naming(rows: list[list[str]]) -> list[list[str]]:
        rows = [
            row for row in rows if not all(re.fullmatch(r"[(\[].*[)\]]|[-=_]*", c) for c in row)
        ]
        rows = [row for row in rows if _width(row) > 1 or numeric == [0] or width == 1]
        return [
            row for row in rows if 2 * sum(cell_at(row, c) != "" for c in numeric) >= len(numeric)
        ]

    if rows and len(rows[-1]) == width - 1 and _has_row_names(lines, start, body):
        rows = [["", *rows[-1]]]
    elif delimiter == " ":
        rows = [row for row in rows if len(row) == width]
    remarks = [text for line, text in lines.comments.items() if line < start][-6:]
    remarked = [_fitted(REMARK.sub("", text), delimiter, width) for text in remarks]
    full, remarked = naming(rows), naming([row for row in remarked if len(row) == width])
    better = any(map(_names_a_time, remarked)) or all(len(row) < width for row in full)
    if remarked and better and not any(map(_names_a_time, full)):
        full = remarked
    if not full:
        return [""] * max(1, median_low(map(_width, body)), *(c + 1 for c in numeric))

    closing = [row for row in full if any(plain(cell_at(row, c)) in CLOSING for c in numeric)]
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
    fitting = [way for way in ways if len(way) == width and not any(map(is_value, way))]
    if not fitting and delimiter == " " and len(ways[0]) == width - 1:
        return ways[0]  # R leaves its row names without a name
    return fitting[0] if fitting else []


def _has_row_names(lines: Source, start: int, body: list[list[str]]) -> bool:
    """Whether the rows have one more field than the header because the first needs no name."""
    if not any(row[-1] for row in body):  # they only end with a delimiter
        return False
    counted = [row[0] for row in body[:3]] == ["1", "2", "3"][: len(body)]
    split_time = lines.delimiter == " " and CLOCK.fullmatch(cell_at(body[0], 1)) is not None
    return counted or split_time or lines.text(start).startswith('"')
