"""A series from a file: `unpack` → `rows` → `layout` → `columns` → `numbers`, `dates` → `table`."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Literal

from .._core import checks
from .._core.warn import warn
from .options import Options

if TYPE_CHECKING:
    import pandas as pd

Duplicates = Literal["raise", "first", "last", "mean", "keep"]


def read_series(
    path: str | PathLike[str],
    column: str | int | Sequence[str | int] | None = None,
    *,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    duplicates: Duplicates = "raise",
    delimiter: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    sheet: str | int | None = None,
    date_format: str | None = None,
    header: int | None = None,
) -> "pd.Series | pd.DataFrame":
    """Read a series from a file, as an agency, an instrument or a spreadsheet wrote it.

    Parameters
    ----------
    path : str or path
        Delimited text, an .xlsx workbook or a Parquet file; or one of them in .gz, .bz2, .xz or
        .zip. The limit is 100 MB, unpacked.
    column : str, int or list of them, optional
        A name, or a position from 0. By default, the closing price or the only measurement.
    date_column : str, int or False, optional
        The column of times, or False to number the rows.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark.
    duplicates : {"raise", "first", "last", "mean", "keep"}
        What to do with a repeated time. In a file that runs newest first, "last" is the top row.
    delimiter, encoding : str, optional
        In place of those detected.
    where : dict, optional
        The rows to keep, such as ``{"country": "B"}`` in a table that stacks several series, or
        that has a time in each column.
    na_values : list, optional
        The marks for a missing value, in place of those detected. An empty cell is always missing.
    sheet : str or int, optional
        The sheet of a workbook, or the member of a zip archive.
    date_format : str, optional
        A `strptime` format for the times, such as "%y/%m/%d %H:%M".
    header : int, optional
        The number of the line that names the columns, from 1 as in an editor.

    Returns
    -------
    Series, or DataFrame if `column` is a list
        Floats in time order, with NaN for missing values.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the option that settles it.

    Warns
    -----
    UserWarning
        Once, with all that was skipped or assumed.

    Notes
    -----
    The layout is decided on a sample of lines, and pandas then reads the columns that matter.

    Examples
    --------
    >>> import lariat, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "flow.csv")
    ...     _ = path.write_text("year;month;flow\\n2020;1;5,5\\n2020;2;6,0")
    ...     lariat.read_series(path).tolist()
    [5.5, 6.0]
    """
    from .table import read_table  # pandas takes longer to import than all of lariat

    if not isinstance(path, (str, PathLike)):
        raise TypeError(f"path is {path!r}; give the name of a file")
    checks.choice("duplicates", duplicates, ("raise", "first", "last", "mean", "keep"))
    if dayfirst is not None:
        checks.choice("dayfirst", dayfirst, (True, False))
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter is {delimiter!r}; use one character, such as ';'")
    if where is not None and not isinstance(where, Mapping):
        raise ValueError(f"where is {where!r}; map a column to a value, as in {{'country': 'B'}}")
    if date_format is not None and not (isinstance(date_format, str) and "%" in date_format):
        raise ValueError(f"date_format is {date_format!r}; use strptime's codes, as in '%d.%m.%Y'")

    options = Options(
        columns=[] if column is None else _listed(column),
        date_column=date_column,
        dayfirst=dayfirst,
        decimal=decimal,
        duplicates=duplicates,
        delimiter=delimiter,
        encoding=encoding,
        where=dict(where or {}),
        na_values=None if na_values is None else [str(mark) for mark in _listed(na_values)],
        sheet=sheet,
        date_format=date_format,
        header=None if header is None else checks.whole("header", header, 1),
    )
    try:
        frame = read_table(path, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if options.assumed:
        warn(".\n".join(options.assumed))
    several = isinstance(column, Iterable) and not isinstance(column, str)
    return frame if several else frame.iloc[:, 0]


def _listed(given: object) -> list:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
