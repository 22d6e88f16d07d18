"""The rows of a workbook or a Parquet file. Typed columns keep their values, unparsed."""

import datetime
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.jit import Array
from .dialect import COMMENT, SINGLE


class Sheet(NamedTuple):
    """It answers as `Lines` does. The frame's index holds the numbers of the rows."""

    frame: pd.DataFrame
    names: list[str]  # row 0, if the names are kept apart from the cells
    comments: dict[int, str]
    sample: list[int]
    delimiter: str

    def cells(self, line: int) -> list[str]:
        if line == 0:
            return self.names
        return [_text(self.frame.iat[line - 1, c]) for c in range(self.frame.shape[1])]

    def rows(self, lines: list[int]) -> dict[int, list[str]]:
        """Those that are not blank."""
        picked = self.frame.iloc[[line - 1 for line in lines if line]].astype(object)
        found = {0: self.names} | {
            line: [*map(_text, row)]
            for line, row in zip(picked.index, picked.to_numpy(), strict=True)
        }
        return {line: row for line, row in found.items() if any(row) and line not in self.comments}

    def text(self, line: int) -> str:
        return ",".join(self.cells(line))

    def is_blank(self, line: int) -> bool:
        return line in self.comments or not (self.names or any(self.cells(line)))

    def field_counts(self) -> Array:
        return np.full(len(self.frame), self.frame.shape[1])

    def read(self, span: range, columns: Iterable[int], width: int) -> pd.DataFrame:
        """These columns and any past `width`: as numbers or times if all are, and else as text."""
        wanted = sorted({*columns, *range(width, self.frame.shape[1])})
        part = self.frame.loc[span.start : span.stop - 1].reindex(columns=wanted)
        part.loc[[line for line in self.comments if line in span]] = None
        return pd.DataFrame({c: _typed(part[c]) for c in wanted})


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else " ".join(str(cell).splitlines()).strip()


def as_text(column: pd.Series) -> pd.Series:
    return column if column.dtype == object else column.astype(object).map(_text).astype(object)


def _typed(column: pd.Series) -> pd.Series:
    if column.dtype == object:
        types = set(map(type, column.dropna()))
        if types and types <= {int, float}:
            return column.astype(np.int64 if types == {int} and not column.hasnans else float)
        if types and types <= {datetime.datetime, datetime.date}:
            return pd.to_datetime(column).dt.as_unit("us")
    return (
        column if column.dtype.kind in "iufM" else column.astype(object).map(_text).astype(object)
    )


def sheet_of(frame: pd.DataFrame, names: list[str], sample: list[int]) -> Sheet:
    frame = frame.set_axis(range(frame.shape[1]), axis=1).set_axis(range(1, len(frame) + 1))
    sheet = Sheet(frame, names, {}, sample, "," if frame.shape[1] > 1 else SINGLE)
    first = frame[0].items() if frame.size and not names else ()
    noted = [line for line, cell in first if isinstance(cell, str) and COMMENT.match(f"{cell},")]
    return sheet._replace(comments={line: sheet.text(line).rstrip(",") for line in noted})
