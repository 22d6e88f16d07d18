"""From bytes to a frame of text cells, indexed by line number."""

import codecs
import csv
import io
import re
from os import PathLike
from pathlib import Path

import pandas as pd
from charset_normalizer import from_bytes

from .._core.warn import warn
from .cells import DATE, NUMBER

MAX_BYTES = 100_000_000
MAX_CELLS = 50_000_000
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PLAIN = str.maketrans("０１２３４５６７８９．－", "0123456789.-", "\ufeff")
BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1", b"\x89PNG")


def read_text(path: str | PathLike[str], encoding: str | None) -> str:
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        data = b"" if file.stat().st_size > MAX_BYTES else stream.read(MAX_BYTES + 1)
    if max(len(data), file.stat().st_size) > MAX_BYTES:
        raise ValueError(
            f"the limit is {MAX_BYTES // 10**6} MB; load it yourself and pass the array"
        )
    if data.startswith(BINARY):
        raise ValueError("this is a workbook, an archive or other binary data; save it as CSV")
    encoding = encoding or next(
        (name for mark, name in MARKS.items() if data.startswith(mark)), None
    )
    try:
        text = data.decode(encoding or _detect(data))
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"cannot decode it ({error}); set encoding, such as 'cp1252'") from None
    return (text if text.isascii() else text.translate(PLAIN)).rstrip("\x1a\0")


def _detect(data: bytes) -> str:
    if b"\0" not in data.rstrip(b"\0"):
        try:
            data.decode()
            return "utf-8"
        except UnicodeError:
            pass
    # Digits say nothing of a code page, so show the detector the lines that do.
    telling = b"\n".join(line for line in data.splitlines()[:5000] if not line.isascii())
    matches = from_bytes(data if b"\0" in data else telling or data)
    names = [name for match in matches for name in match.could_be_from_charset]
    name = "cp1252" if "cp1252" in names or not names else names[0]
    if not name.startswith("utf"):
        warn(f"the file is not UTF-8, so it was read as {name}; set encoding if labels look wrong")
    return name


def split_rows(text: str, delimiter: str | None, decimal: str | None) -> tuple[pd.DataFrame, str]:
    """The rows that are not empty, with stripped cells, and the delimiter ("" for one column)."""
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text, re.IGNORECASE):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _find_delimiter(text, decimal)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +(?=\r?$)", "", text)
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=delimiter or "\x1f", skipinitialspace=True
    )
    rows, blank, line = {}, [], 1
    try:
        for row in reader:
            if any(map(str.strip, row)) or (not delimiter and row and text.count('""')):
                rows[line] = [cell.strip() for cell in row]
                if reader.line_num > line and any(
                    DATE.match(part) for cell in row for part in re.split(r"[\n,;\t]", cell)[1:]
                ):
                    raise ValueError(f"a quote opened on line {line} swallows later rows; close it")
            else:
                blank.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} is not CSV ({error}); check its quotes") from None
    if not rows:
        raise ValueError("the file is empty; download or save it again")
    width = max(map(len, rows.values()))
    if len(rows) * width > MAX_CELLS:
        raise ValueError(f"the limit is {MAX_CELLS:,} cells; load it yourself and pass the array")
    cells = pd.DataFrame(
        [row + [""] * (width - len(row)) for row in rows.values()], list(rows), dtype=object
    )
    cells.attrs["blank"] = blank[:1000]
    return cells, delimiter


def _find_delimiter(text: str, decimal: str | None) -> str:
    lines = [line for line in text[:200_000].splitlines() if line.strip(" \t,;|")]
    body = lines[len(lines) // 2 :][:200]

    def splits(delimiter: str) -> bool:
        rows = (next(csv.reader([line.strip(" ")[:10_000]], delimiter=delimiter)) for line in body)
        return 2 * sum(len(row) > 1 for row in rows) > len(body)

    for delimiter in "\t;|":
        if splits(delimiter):
            return delimiter
    # A line such as 12,5 is one number or two. A header above it, or `decimal`, tells which.
    single = [bool(NUMBER.fullmatch(line.strip(' "'))) for line in lines]
    first = single.index(True) if any(single) else None
    if first is not None and sum(single[first:]) >= 0.9 * (len(lines) - first):
        header = lines[first - 1] if first else None
        if not splits(",") or decimal == "," or (header and "," not in header):
            # So is 12 500, unless the spaces cannot be separating thousands or a currency.
            spaced = (line for line in body if " " in line.strip())
            one = all(re.search(r"\d \d{3}\b|[^\d.,\s+-]", line) for line in spaced)
            return " " if splits(" ") and not one else ""
        if header is None:
            raise ValueError(
                f"a line such as {body[0].strip()!r} may be one number or two; "
                "set decimal=',' for one, or delimiter=',' for two"
            )
    return next((delimiter for delimiter in ", " if splits(delimiter)), "")
