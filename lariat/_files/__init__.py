"""A series from a text file: bytes → rows (`rows`) → columns (`table`) → values (`cells`)."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from .._core import checks


def read_series(
    path: str | PathLike[str],
    column: str | int | Sequence[str | int] | None = None,
    *,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    duplicates: str = "raise",
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Any:
    """A float Series in time order, with NaN for missing values, from a CSV-like file.

    Takes the closing price or the only numeric column, unless `column` gives a name or position;
    a list of them returns a DataFrame. The other options settle what a file leaves ambiguous, and
    the error says which is needed. `duplicates` is "raise", "first", "last", "mean" or "keep".
    Whatever is skipped or assumed raises a UserWarning. Files past 100 MB are refused.
    """
    from .table import read_table  # pandas takes longer to import than all of lariat

    checks.choice("duplicates", duplicates, ("raise", "first", "last", "mean", "keep"))
    for name, value, options in (
        ("dayfirst", dayfirst, (True, False)),
        ("decimal", decimal, (".", ",")),
    ):
        if value is not None:
            checks.choice(name, value, options)
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter is {delimiter!r}; use one character, such as ';'")
    if not isinstance(path, (str, PathLike)):
        raise TypeError(f"path is {path!r}; give the name of a file")
    try:
        return read_table(
            path, column, date_column, dayfirst, decimal, duplicates, delimiter, encoding
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
