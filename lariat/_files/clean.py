"""The quick way through a long file: pandas converts the cells itself, in the sample's spelling.

Any cell that it cannot convert sends the whole file the way of text, which can say what is wrong.
"""

import io

import numpy as np
import pandas as pd

from .columns import Roles
from .dates import common_format
from .layout import Layout
from .numbered import dotted_months
from .numbers import MISSING, plain_mark
from .options import Options
from .rows import Lines

LONG = 2000  # lines
# Before 3.1, pandas rounds some 17-digit numbers wrongly unless asked not to.
_VERSION = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def read_clean(
    lines: Lines, layout: Layout, roles: Roles, hints: list[str], options: Options
) -> pd.DataFrame | None:
    """The columns of `roles` as floats and times, by line number; or None."""
    span, date = layout.span, roles.time.get("date")
    if len(span) < LONG or roles.where or roles.across or "clock" in roles.time:
        return None
    if any(line >= span.start for line in lines.comments):
        return None
    form = None if date is None else common_format(pd.Series(layout.sample[date]), options)
    numeric = [*roles.values, *(c for c in roles.time.values() if c != date)]
    mark = plain_mark(hints, lines.delimiter, options)
    if not mark or (date is not None and form is None) or date in numeric:
        return None
    gaps = {cell for c in roles.values for cell in layout.sample[c] if cell.lower() in MISSING}
    gaps = gaps if options.na_values is None else gaps & set(options.na_values)

    stream = io.BytesIO(lines.data)
    stream.seek(lines.ends[span.start - 1])
    try:
        cells = pd.read_csv(
            stream,
            sep=lines.pattern,
            header=None,
            nrows=None if span.stop == len(lines.ends) else len(span),
            dtype=dict.fromkeys(numeric, float),
            decimal=mark,
            na_values=["", *gaps],
            keep_default_na=False,
            parse_dates=[] if date is None else [date],
            date_format=form,
            skipinitialspace=True,
            low_memory=False,  # or it warns about the types of other columns
            **EXACT,
        )
    except (ValueError, IndexError):
        return None

    if cells.shape != (len(span), len(layout.names)):
        return None
    if date is not None:
        if cells[date].dtype.kind != "M":
            return None
        if cells[date].dt.tz is not None:
            cells[date] = cells[date].dt.tz_convert("UTC")
    complete = [*roles.time.values()] if lines.delimiter != " " else list(cells)
    if any(cells[c].hasnans for c in complete) or any(np.isinf(cells[c]).any() for c in numeric):
        return None
    if cells.iloc[:, -1].hasnans and np.ptp(lines.field_counts()[span.start - 1 : span.stop - 1]):
        return None  # some row may lack a field
    if not roles.time and cells.isna().all(axis=1).any():
        return None
    if "number" in roles.time and _needs_text(layout.sample[roles.time["number"]]):
        return None
    cells.attrs["marks"] = sorted(gaps - {""})
    return cells.set_axis(pd.RangeIndex(span.start, span.stop))


def _needs_text(sample: list[str]) -> bool:
    """Whether a float would lose something of these times: nanoseconds, or the 0 of 1990.10."""
    return (len(sample[-1]) > 15 and sample[-1].isdigit()) or dotted_months(
        pd.Series(sample)
    ) is not None
