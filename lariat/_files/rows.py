"""The lines of a text, numbered from 1: a sample of them in Python, and their cells by pandas."""

import csv
import io
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.jit import Array
from .dates import DATE
from .dialect import COMMENT, SINGLE, find_delimiter, split
from .options import Options
from .sheet import Sheet

Rows = dict[int, list[str]]  # by line number
MAX_CELLS = 50_000_000
BLOCK = 1 << 18
HEAD, MIDDLE, TAIL = 300, 200, 100  # lines in the sample


class Lines(NamedTuple):
    data: bytes
    ends: Array  # line i is data[ends[i − 1] : ends[i]]
    delimiter: str
    comments: dict[int, str]  # their lines in `data` are empty
    sample: list[int]

    @property
    def pattern(self) -> str:
        return r"\s+" if self.delimiter == " " else self.delimiter

    def text(self, line: int) -> str:
        return self.data[self.ends[line - 1] : self.ends[line] - 1].decode()

    def cells(self, line: int) -> list[str]:
        return split(self.text(line), self.delimiter)

    def is_blank(self, line: int) -> bool:
        """In a single column, "" is how a missing value is written."""
        if self.delimiter == SINGLE:
            return not self.text(line).strip()
        return not any(self.cells(line))

    def tally(self, marks: Array) -> Array:
        """How many marked bytes each line holds."""
        return np.diff(np.flatnonzero(marks).searchsorted(self.ends))

    def rows(self, lines: list[int]) -> Rows:
        """Those that are not blank."""
        return {line: self.cells(line) for line in lines if not self.is_blank(line)}

    def field_counts(self) -> Array:
        """The fields on each line, or more if a quoted cell holds the delimiter."""
        text = _bytes(self.data)
        if self.delimiter != " ":
            return self.tally(text == ord(self.delimiter)) + 1
        space = (text == ord(" ")) | (text == ord("\t")) | (text == ord("\n"))
        return self.tally(~space & np.append(True, space[:-1]))

    def read(self, span: range, columns: Iterable[int], width: int) -> pd.DataFrame:
        """These columns as text, and any past `width`. The index holds the line numbers."""
        most = max(width, int(self.field_counts()[span.start - 1 : span.stop - 1].max()))
        _within_limit(len(span) * most)
        header = self.delimiter.join("x" * most) + "\n"  # so that no line is too long
        body = memoryview(self.data)[self.ends[span.start - 1] : self.ends[span.stop - 1]]
        cells = pd.read_csv(
            io.BytesIO(header.encode() + body),
            sep=self.pattern,
            header=0,
            names=range(most),
            usecols=sorted({*columns, *range(width, most)}),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        if len(cells) != len(span):
            raise ValueError("a quote swallows later rows; close it")
        return cells.set_axis(pd.RangeIndex(span.start, span.stop))


Source = Lines | Sheet


def cell_at(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def read_lines(data: bytes, options: Options) -> Lines:
    delimiter = options.delimiter
    if declared := re.match(rb'"?sep=(.)"?[^\w\n]*(?=\n)', data, re.IGNORECASE):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    if delimiter and not delimiter.isascii():
        data, delimiter = data.replace(delimiter.encode(), b"\x1e"), "\x1e"
    lines = _lines(data, delimiter or SINGLE, {})
    if not delimiter:
        after = range(options.header or 1, min((options.header or 0) + 12, len(lines.ends)))
        sample = [lines.text(line) for line in (after if options.header else lines.sample)]
        lines = lines._replace(delimiter=find_delimiter(sample, options.decimal))
    return _one_record_a_line(_without_comments(lines))


def _lines(data: bytes, delimiter: str, comments: dict[int, str]) -> Lines:
    ends = _ends(data)
    return Lines(data, ends, delimiter, comments, sample_of(np.flatnonzero(np.diff(ends) > 1)))


def sample_of(filled: Array) -> list[int]:
    """From lines counted from 0: both ends, a spread, and each break, where a table may start."""
    unbroken = not filled.size or filled[-1] - filled[0] < filled.size
    breaks = filled[:0] if unbroken else np.flatnonzero(np.diff(filled) > 1)[:MIDDLE]
    near = (breaks[:, None] + np.arange(4)).clip(max=filled.size - 1).ravel()
    parts = filled[:HEAD], filled[:: 1 + filled.size // MIDDLE], filled[near], filled[-TAIL:]
    return (np.unique(np.concatenate(parts)) + 1).tolist()


def _within_limit(cells: int) -> None:
    if cells > MAX_CELLS:
        raise ValueError(f"the limit is {MAX_CELLS:,} cells; load it yourself and pass the array")


def _bytes(data: bytes) -> Array:
    return np.frombuffer(data, np.uint8)


def _ends(data: bytes) -> Array:
    """In blocks that fit the processor's cache."""
    text, ends, count = _bytes(data), [np.zeros(1, int)], 0
    for at in range(0, text.size, BLOCK):
        ends.append(np.flatnonzero(text[at : at + BLOCK] == ord("\n")) + (at + 1))
        count += ends[-1].size
        _within_limit(count)
    return np.concatenate(ends)


def _without_comments(lines: Lines) -> Lines:
    if not any(mark in lines.data for mark in (b"#", b"%", b"/", b"!")):
        return lines
    opening = np.isin(_bytes(lines.data)[lines.ends[:-1]], _bytes(b"#%/! "), kind="table")
    texts = ((line, lines.text(line)) for line in (np.flatnonzero(opening) + 1).tolist())
    comments = {line: text for line, text in texts if COMMENT.match(text)}
    if not comments:
        return lines
    starts = [0, *(lines.ends[line] - 1 for line in comments)]
    stops = [*(lines.ends[line - 1] for line in comments), len(lines.data)]
    data = b"".join(lines.data[a:b] for a, b in zip(starts, stops, strict=True))
    return _lines(data, lines.delimiter, comments)


def _one_record_a_line(lines: Lines) -> Lines:
    """Join the lines of a quoted cell, and keep the numbers of the lines that follow it."""
    if b'"' not in lines.data or not (lines.tally(_bytes(lines.data) == ord('"')) % 2).any():
        return lines
    source, text = io.StringIO(lines.data.decode()), io.StringIO()
    reader = csv.reader(source, delimiter=lines.delimiter, skipinitialspace=True)
    writer = csv.writer(text, delimiter=lines.delimiter, lineterminator="\n")
    line = 1
    try:
        for row in reader:
            later = " ".join(cell.partition("\n")[2] for cell in row)
            parts = re.split(r"[\n,;\t]", later)
            if any(map(DATE.match, parts)) or re.search(r"(?m)^[-+\d.,;\t ]*\d$", later.strip()):
                raise ValueError(f"a quote opened on line {line} swallows later rows; close it")
            writer.writerow([cell.replace("\n", " ") for cell in row])
            text.write("\n" * (reader.line_num - line))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} is not CSV ({error}); check its quotes") from None
    return _lines(text.getvalue().encode(), lines.delimiter, lines.comments)
