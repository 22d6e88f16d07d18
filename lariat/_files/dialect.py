"""Which character separates the fields. The hard cases are those where it is part of a number."""

import csv
import re
from itertools import pairwise

from .numbers import NUMBER, decimal_marks

# Spreadsheets write #N/A and #DIV/0! as values, and a column may be named # or "% change".
COMMENT = re.compile(r"\s*(?!#(?:N/?A|[A-Z/0]+[!?]|#*[,;|])|#{3,}[,;|\t])(?:#|%|//|!)")
_WORDY = re.compile(r"(?:[^\W\d]+[,.:]? ){3}|^[^\W\d][\w ()/.-]*\s*[:=] ")
_TABULAR = re.compile(r"[\t|]|[,;]\S|\d  +[-\d]")
SINGLE = "\x1f"  # the delimiter of a file with one column


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"a line is not CSV ({error}); check its quotes") from None
    return [cell.strip() for cell in cells]


def _is_prose(line: str) -> bool:
    return bool(COMMENT.match(line) or (_WORDY.search(line[:300]) and not _TABULAR.search(line)))


def find_delimiter(sample: list[str], decimal: str | None) -> str:
    """A space stands for any run of spaces and tabs."""
    lines = [line[:10_000] for line in sample if line.strip(" \t,;|")]
    tabular = [line for line in lines if not _is_prose(line) and re.search(r"\d", line)]
    tabular = tabular if len(tabular) > 1 else lines
    body = tabular[(len(tabular) - 1) // 2 :][:200]

    def splits(delimiter: str) -> bool:
        return 2 * sum(len(split(line, delimiter)) > 1 for line in body) > len(body)

    for delimiter in "\t;|":
        if splits(delimiter):
            return delimiter
    # A line such as 12,5 is one number or two. A header above it, or `decimal`, tells which.
    single = [_is_one_number(line.strip(' "')) for line in lines]
    first = single.index(True) if any(single) else None
    if first is not None and sum(single[first:]) >= 0.9 * (len(lines) - first):
        header = lines[first - 1] if first else None
        whole = header and "," not in header and header.count('"') % 2 == 0
        if not splits(",") or decimal == "," or whole:
            return " " if splits(" ") and not _spaces_are_inside_numbers(body) else SINGLE
        if header is None:
            raise ValueError(
                f"a line such as {body[0].strip()!r} may be one number or two; "
                "set decimal=',' for one, or delimiter=',' for two"
            )
    return next((delimiter for delimiter in ", " if splits(delimiter)), SINGLE)


def _is_one_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) and ("," not in text or bool(decimal_marks([text])))


def _spaces_are_inside_numbers(lines: list[str]) -> bool:
    """12 500 and 12 € are one number. 2001 371 is two, and so is 1 371 before 2 374 and 3 372."""
    spaced = [line.strip() for line in lines if " " in line.strip()]
    leads = [int(found[0]) for line in spaced if (found := re.match(r"\d{1,3}(?= )", line))]
    counts = len(leads) == len(lines) > 1 and len(steps := {b - a for a, b in pairwise(leads)}) == 1
    if counts and steps != {0}:
        return False
    return all(re.search(r"(?<![\d.])\d{1,3} \d{3}\b|[^\deE.,\s+-]", line) for line in spaced)
