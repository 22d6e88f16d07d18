"""From a file to a frame: read the columns that matter, keep the right rows, and order them."""

import re
from os import PathLike

import numpy as np
import pandas as pd

from .clean import read_clean
from .columns import Roles, find_roles, heading
from .dates import is_value, parse_clocks, parse_dates
from .dialect import SINGLE
from .layout import Layout, find_layout, note_skipped
from .names import TOTAL, handle, plain
from .numbered import join_parts, numeric_times
from .numbers import decimal_marks, drop_sentinels, parse_numbers, read_gaps, reject
from .options import Options
from .rows import Lines, Source
from .sheet import as_text
from .unpack import read_file


def read_table(path: str | PathLike[str], options: Options) -> pd.DataFrame:
    lines = read_file(path, options)
    layout = find_layout(lines, options)
    roles = find_roles(layout, options)
    last = layout.span[-1]
    if (
        roles.across != "time"
        and not roles.where
        and len(layout.span) > 1
        and TOTAL.fullmatch(plain(lines.cells(last)[0]))
    ):
        note_skipped(lines, [last], options)
        layout = layout._replace(span=layout.span[:-1])
    names = ["value"] if roles.across else [layout.names[c] or str(c) for c in roles.values]
    # Every numeric column has a vote on the decimal mark.
    voters = [c for c in layout.of_kind("number") if c not in roles.time.values()][:50]
    hints = decimal_marks({cell for c in voters for cell in layout.sample[c]})

    cells = read_clean(lines, layout, roles, hints, options) if isinstance(lines, Lines) else None
    if cells is not None:
        values = [cells[c] for c in roles.values]
    else:
        needed = {*roles.time.values(), *roles.values, *roles.where}
        needed |= set(range(roles.values[0])) if roles.across == "time" else set()
        cells = lines.read(layout.span, needed, len(layout.names))
        cells = _select(_data_rows(cells, lines, layout, options), layout, roles)
        if roles.across == "time":
            cells, layout, roles = _one_row(cells, layout, roles, options)
        elif roles.across:
            cells, roles = _stacked(cells, roles)
        values = [_numbers(cells[c], hints, lines.delimiter, options) for c in roles.values]
    values = [drop_sentinels(column, options) for column in values]
    frame = pd.DataFrame(np.column_stack(values), columns=pd.Index(names))
    if not roles.time:
        return frame

    times = _times(cells, layout, roles, lines.delimiter, options)
    frame.index = pd.Index(times)
    if frame.index.is_monotonic_increasing and frame.index.is_unique:
        return frame
    if not frame.index.is_unique:
        _check_repeats(times, lines, layout, roles, options)
        if frame.index.is_monotonic_decreasing:
            frame = frame[::-1]
            if options.duplicates != "mean":
                options.note("the file runs newest first, so the lower of two tied rows came first")
        if options.duplicates != "keep":
            return frame.groupby(level=0).agg(options.duplicates)
    return frame.sort_index(kind="stable")


def _numbers(cells: pd.Series, hints: list[str], delimiter: str, options: Options) -> pd.Series:
    if cells.dtype.kind not in "iuf":
        return parse_numbers(read_gaps(as_text(cells), options), hints, delimiter, options)
    reject(cells, np.isinf(cells), "which is no finite number; correct or empty it")
    values = cells.astype(float)
    values.attrs["marks"] = []
    return values


def _data_rows(
    cells: pd.DataFrame, lines: Source, layout: Layout, options: Options
) -> pd.DataFrame:
    """Without empty lines, comments, and the header where joined files repeat it."""
    width, span = len(layout.names), layout.span
    first = cells.iloc[:, 0]
    header = layout.names[cells.columns[0]]
    suspects = cells.index[
        first.isin({"", header}) if first.dtype == object else first.isna()
    ].tolist()
    blank = [line for line in suspects if lines.is_blank(line)]
    repeated = [line for line in suspects if header and lines.cells(line)[:width] == layout.names]
    comments = [line for line in lines.comments if line >= span.start]
    if skipped := sorted(comments + repeated):
        note_skipped(lines, skipped, options)
    empty = [line for line in blank if line not in lines.comments]
    if empty and lines.delimiter == SINGLE:
        options.note(
            f"empty lines were skipped, the first at line {empty[0]}; write NA for a missing value"
        )
    if blank or repeated:
        cells = cells.drop(blank + repeated)

    for c in cells.columns[cells.columns >= width]:
        extra = as_text(cells[c])
        filled = extra[extra.to_numpy() != ""].str.strip()
        if (filled != "").any():
            raise ValueError(
                f"line {(filled != '').idxmax()} has more than {width} fields; "
                "quote the numbers that hold the delimiter, or set delimiter or header"
            )
    if width > 2:
        _check_short_rows(
            lines.field_counts()[cells.index - 1], cells.index, lines, layout, options
        )
    return cells


def _check_short_rows(
    counts: np.ndarray, numbers: pd.Index, lines: Source, layout: Layout, options: Options
) -> None:
    """A row that lacks a field has its later cells in the wrong columns, unless it was the last."""
    filled = max(
        (c + 1 for c, cells in enumerate(layout.sample) if 2 * cells.count("") < len(cells)),
        default=0,
    )
    width = len(layout.names) if lines.delimiter == " " else filled
    short = numbers[counts < width]
    for line in short[:200]:
        row = lines.cells(line)
        words_in_numbers = layout.kinds[len(row) - 1] == "number" and not is_value(row[-1])
        if words_in_numbers and row[-1] and layout.kinds[width - 1] == "text":
            raise ValueError(
                f"line {line} has {len(row)} fields of {width}; add the one that it lacks"
            )
    if short.size:
        options.note(
            f"line {short[0]} has fewer than {width} fields, and the last were taken as "
            "missing; write NA where a value is missing"
        )


def _select(cells: pd.DataFrame, layout: Layout, roles: Roles) -> pd.DataFrame:
    for c, wanted in roles.where.items():
        own = as_text(cells[c])
        labels = pd.Series(own.unique(), dtype=object)
        matches = labels.str.strip() == str(wanted).strip()
        if not matches.any() and isinstance(wanted, (int, float)):
            matches = pd.to_numeric(labels, errors="coerce") == wanted
        if not matches.any():
            raise ValueError(
                f"where asks for {wanted!r} in column {layout.names[c] or c!r}, which no row has; "
                f"use one of {', '.join(map(repr, labels[:30]))}"
            )
        cells = cells[own.isin(labels[matches])]
    return cells


def _one_row(
    cells: pd.DataFrame, layout: Layout, roles: Roles, options: Options
) -> tuple[pd.DataFrame, Layout, Roles]:
    """A table with a time in each column, as the two columns of its one chosen row."""
    if len(cells) > 1:
        labels = cells.loc[:, : roles.values[0] - 1].apply(as_text)
        where, alike = dict(options.where), labels
        for c in labels:
            if len(own := alike[alike[c] == alike[c].iloc[0]]) < len(alike):
                where[handle(layout.names, c)], alike = own[c].iloc[0].strip(), own  # type: ignore[index]
        advice = f"set where={where}" if len(alike) == 1 else "give each row a label of its own"
        raise ValueError(
            f"the table has a time in each column, and {len(cells)} series in its rows; "
            f"to pick one, {advice}"
        )
    times = [heading(layout.names[c]) for c in roles.values]
    long = pd.DataFrame(
        {0: times, 1: [as_text(cells[c]).iloc[0] for c in roles.values]}, dtype=object
    )
    long = long.set_axis(cells.index.repeat(len(times)))
    time = "year" if all(map(str.isdigit, times)) else "date"
    return (
        long,
        layout._replace(names=["date", "value"], sample=[]),
        Roles({time: 0}, [1], {}, "time"),
    )


def _stacked(cells: pd.DataFrame, roles: Roles) -> tuple[pd.DataFrame, Roles]:
    """A wide table as a long one: year, month or quarter, and value."""
    count = len(roles.values)
    long = {
        0: np.repeat(cells[roles.time["year"]].to_numpy(), count),
        1: np.tile([str(i + 1) for i in range(count)], len(cells)),
        2: cells[roles.values].apply(as_text).to_numpy().ravel(),
    }
    frame = pd.DataFrame(long, cells.index.repeat(count), dtype=object)
    return frame, roles._replace(time={"year": 0, str(roles.across): 1}, values=[2])


def _times(
    cells: pd.DataFrame, layout: Layout, roles: Roles, delimiter: str, options: Options
) -> pd.Series:
    parts = {part: cells[c] for part, c in roles.time.items()}
    name = layout.names[next(iter(roles.time.values()))]
    clock = parts.pop("clock", None)
    if "date" in parts:
        text = parts.pop("date")
        text = text if text.dtype.kind == "M" else as_text(text)
        apart = options.date_format and not re.search("%[HI]", options.date_format)
        if clock is not None and not apart and text.dtype == object:
            text, clock = text + " " + clock, None
        times = join_parts(parts, parse_dates(text, options))
    elif "number" in parts:
        times = numeric_times(parts["number"], plain(name), delimiter, options)
    else:
        times, name = join_parts(parts, None), "date"
    if clock is not None:
        times = times + parse_clocks(clock.str.strip())
        reject(clock, times.isna(), "which is not a time of day; correct it")
    return times.rename(name or "date")


def _check_repeats(
    times: pd.Series, lines: Source, layout: Layout, roles: Roles, options: Options
) -> None:
    """Repeated times are either repeated readings or several series, which must not be mixed."""
    labels = _series_labels(times, lines, layout, roles)
    repeats = times[times.duplicated().to_numpy()]
    if labels.columns.size:
        names = [handle(layout.names, c) for c in labels.columns]
        where = dict([*options.where.items(), *zip(names, labels.iloc[0], strict=True)])
        choices = ", ".join(map(repr, labels.iloc[:, 0].unique()[:10]))
        problem = (
            f"the table stacks several series, by {names[0]!r} ({choices}); "
            f"to pick one, set where={where}"
        )
        if options.duplicates == "raise":
            raise ValueError(problem)
        options.note(problem)
    elif options.duplicates == "raise":
        raise ValueError(
            f"line {repeats.index[0]} repeats the date {repeats.iloc[0]}; "
            "set duplicates to 'first', 'last', 'mean' or 'keep'"
        )


def _series_labels(times: pd.Series, lines: Source, layout: Layout, roles: Roles) -> pd.DataFrame:
    """The fewest columns of labels that account for the repeats, or none."""
    used = {*roles.where, *(() if roles.across else (*roles.time.values(), *roles.values))}
    candidates = [
        c
        for c, cells in enumerate(layout.sample)
        if c not in used
        and layout.kinds[c] in ("text", "number")
        and (layout.kinds[c] == "text" or not re.search(r"\d[.,]\d", " ".join(cells)))
    ]
    if not candidates:
        return pd.DataFrame()
    times = times[~times.index.duplicated()]  # a wide table has several times on a line
    cells = lines.read(layout.span, candidates, len(layout.names)).loc[times.index].apply(as_text)
    keys = cells[candidates].assign(time=times)
    candidates = [c for c in candidates if 2 * keys[c].nunique() <= len(keys)]
    candidates.sort(key=lambda c: layout.kinds[c] != "text")

    chosen: list[int] = []
    left = repeats = times.duplicated().sum()
    while candidates and left:
        after = {c: keys.duplicated(["time", *chosen, c]).sum() for c in candidates}
        best = min(after, key=after.__getitem__)
        if after[best] >= left:
            break
        chosen.append(best)
        left = after[best]
    # Series overlap for much of their length. A flag that differs on one repeated row does not.
    if not chosen or 10 * left > repeats:
        return pd.DataFrame()
    others = len(keys) - keys.value_counts(chosen).max()
    return cells[chosen] if 4 * repeats >= others and repeats > 1 else pd.DataFrame()
