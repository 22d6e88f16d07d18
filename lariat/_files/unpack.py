"""From a file to its lines. Archives are opened, and text is decoded."""

import bz2
import codecs
import gzip
import importlib
import io
import lzma
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from .looks import without_looks
from .options import Options
from .rows import Source, read_lines, sample_of
from .sheet import Sheet, sheet_of

MAX_BYTES = 100_000_000
CHUNK = 1 << 20
COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ": lzma}
OTHER_BINARY = (b"\xd0\xcf\x11\xe0", b"%PDF", b"\x89PNG", b"\x89HDF", b"CDF\x01", b"CDF\x02")
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PLAIN = {**dict(zip("０１２３４５６７８９．－", "0123456789.-", strict=True)), "\ufeff": ""}


def read_file(path: str | PathLike[str], options: Options) -> Source:
    file = Path(path).expanduser()
    with file.open("rb") as stream:
        _within_limit(file.stat().st_size)
        data = stream.read() if file.is_file() else stream.read(MAX_BYTES + 1)
    _within_limit(len(data))
    inner = _unpack(data, options, depth=0)
    if isinstance(inner, Sheet):
        return inner
    data = _decode(inner, options).rstrip(b"\x1a\0")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # The parser would end a cell at a NUL, and so cut a number short.
    data = data.replace(b"\0", "\ufffd".encode())
    return read_lines(data if data.endswith(b"\n") else data + b"\n", options)


def _within_limit(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"the limit is {MAX_BYTES // 10**6} MB, unpacked; load it yourself and pass the array"
        )


@contextmanager
def _opening(kind: str) -> Iterator[None]:
    """Each library has its own errors for damaged input."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        if type(error) is ValueError and str(error).startswith(("the limit", "sheet ")):
            raise
        raise ValueError(
            f"this {kind} cannot be opened ({error}); fetch it again, or save it as CSV"
        ) from None


def _unpack(data: bytes, options: Options, depth: int) -> bytes | Sheet:
    module = next((m for magic, m in COMPRESSED.items() if data.startswith(magic)), None)
    if depth > 2 or data.startswith(OTHER_BINARY) or data[257:262] == b"ustar":
        raise ValueError("this kind of binary file is not read; save it as CSV or .xlsx")
    if module:
        with _opening("compressed file"), module.open(io.BytesIO(data)) as stream:
            inner = _read_within_limit(stream)
        return _unpack(inner, options, depth + 1)
    if data.startswith(b"PK\x03\x04"):
        with _opening("archive or workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" in archive.namelist():
                _within_limit(sum(member.file_size for member in archive.infolist()))
                return _from_workbook(data, options)
            member = _member(archive, options)
            _within_limit(archive.getinfo(member).file_size)
            with archive.open(member) as stream:
                inner = _read_within_limit(stream)
        return _unpack(inner, options, depth + 1)
    if data.startswith(b"PAR1") and b"\0" in data[:1000]:
        with _opening("Parquet file"):
            return _from_parquet(data)
    if options.sheet is not None and depth == 0:
        raise ValueError("sheet is set, but this is not a workbook or a zip archive; leave it out")
    return data


def _read_within_limit(stream: IO[bytes]) -> bytes:
    """Measure first, so that too large a stream is never held."""
    while stream.read(CHUNK):
        _within_limit(stream.tell())
    size = stream.tell()
    stream.seek(0)
    return stream.read(size)


def _pick(names: list[str], wanted: str | int | None) -> str:
    if str(wanted) in names:
        return str(wanted)
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return names[wanted]
    listing = ", ".join(map(repr, names[:30]))
    raise ValueError(f"sheet is {wanted!r}; set sheet to one of {listing}, or a position from 0")


def _member(archive: zipfile.ZipFile, options: Options) -> str:
    names = [m.filename for m in archive.infolist() if not m.is_dir()]
    names = [name for name in names if not Path(name).name.startswith(".")]
    if len(names) == 1 and (options.sheet in (None, 0) or names[0].lower().endswith(".xlsx")):
        return names[0]
    asides = ("readme", "licen", "metadata")
    tables = [name for name in names if not Path(name).name.lower().startswith(asides)]
    if options.sheet is None and len(tables) == 1:
        options.note(f"{tables[0]!r} was read from the archive; set sheet for another member")
        return tables[0]
    return _pick(names, options.sheet)


def _optional(module: str, what: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ImportError(f"reading {what} needs {package}; run: pip install {package}") from None


def _from_workbook(data: bytes, options: Options) -> Sheet:
    openpyxl = _optional("openpyxl", "a workbook")
    book = openpyxl.load_workbook(without_looks(data), read_only=True, data_only=True)

    def rows(name: str) -> Iterator[tuple]:
        book[name].reset_dimensions()  # the declared size is often wrong
        return book[name].iter_rows(values_only=True)

    names = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        return _as_sheet(rows(_pick(names, options.sheet)))
    name = next((name for name in names if _holds_numbers(rows(name))), names[0])
    if len(names) > 1:
        options.note(f"sheet {name!r} was read, of {names[:30]}; set sheet for another")
    return _as_sheet(rows(name))


def _holds_numbers(rows: Iterable[tuple]) -> bool:
    return sum(any(type(cell) in (int, float) for cell in row) for row in islice(rows, 200)) > 1


def _as_sheet(rows: Iterable[tuple]) -> Sheet:
    kept, width = [], 0
    for row in rows:
        kept.append(row)
        width = max(width, len(row))
        _within_limit(2 * width * len(kept))
    frame = pd.DataFrame([(*row, *[None] * (width - len(row))) for row in kept], dtype=object)
    return sheet_of(frame, [], sample_of(np.flatnonzero(frame.notna().any(axis=1))))


def _from_parquet(data: bytes) -> Sheet:
    file = _optional("pyarrow.parquet", "Parquet").ParquetFile(io.BytesIO(data))
    meta = file.metadata
    _within_limit(8 * meta.num_rows * meta.num_columns)
    _within_limit(sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups)))

    # pandas stores its index last, and under a private name if it had none.
    flat = [field.name for field in file.schema_arrow if field.type.num_fields == 0]
    unnamed = [name for name in flat if name.startswith("__index_level_")]
    named = [name for name in flat if name not in unnamed]
    frame = file.read(flat).select(unnamed + named).to_pandas(ignore_metadata=True)
    for name in frame.select_dtypes("float32"):  # 0.1 stays 0.1
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    return sheet_of(frame, [""] * len(unnamed) + named, [0, *sample_of(np.arange(len(frame)))])


def _decode(data: bytes, options: Options) -> bytes:
    if not options.encoding and data.isascii() and b"\0" not in data:
        return data
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(options.encoding or marked or _detect(data, options))
        for odd, plain in PLAIN.items():
            text = text.replace(odd, plain)
        return text.encode()
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"cannot decode it ({error}); set encoding, such as 'cp1252'") from None


def _detect(data: bytes, options: Options) -> str:
    if b"\0" not in data.rstrip(b"\0"):
        try:
            data.decode()
            return "utf-8"
        except UnicodeError:
            pass
    # Digits say nothing of a code page, so show the detector the lines that do.
    telling = b"\n".join(line for line in data[:CHUNK].splitlines()[:5000] if not line.isascii())
    matches = from_bytes(data[:CHUNK] if b"\0" in data else telling or data)
    names = [name for match in matches for name in match.could_be_from_charset]
    name = "cp1252" if "cp1252" in names or not names else names[0]
    if not name.startswith("utf"):
        options.note(
            f"the file is not UTF-8, so it was read as {name}; set encoding if labels look wrong"
        )
    return name
