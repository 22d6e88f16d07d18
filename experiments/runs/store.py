"""The files of a run: tables as CSV, and a record in run.json that holds their hashes."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from lariat._files.clean import EXACT

from ..errors import UsageError
from ..studies.study import Tables

Record = dict[str, Any]
FORMAT_VERSION = 1  # keys may be added to a format, since every reader skips those it lacks
FORMULA = r"(?='*[=+\-@\t\r])"  # the start of text that a spreadsheet would run
TEXT_COLUMNS = dict.fromkeys(["file", "column", "time", "choice"], str)


def write_table(table: pd.DataFrame, file: Path) -> None:
    """Text that starts like a formula gets a leading apostrophe, which `read_table` removes."""
    table.replace(f"^{FORMULA}", "'", regex=True).to_csv(file, index=False, lineterminator="\n")


def read_table(file: Path) -> pd.DataFrame:
    table = pd.read_csv(
        file, dtype=TEXT_COLUMNS, keep_default_na=False, na_values=[""], low_memory=False, **EXACT
    )
    return with_times(table.replace(f"^'{FORMULA}", "", regex=True))


def with_times(table: pd.DataFrame) -> pd.DataFrame:
    """Times as dates or numbers. A sweep may mix the two, and then they stay text."""
    table = table.copy()
    for column in {"date", "start", "end"} & set(table.select_dtypes(["object", "string"])):
        with suppress(ValueError):
            if table[column].str.match(r"\d{4}-\d\d").all():
                table[column] = pd.to_datetime(table[column], format="ISO8601")
            else:
                table[column] = pd.to_numeric(table[column])
    return table


def digest(file: Path) -> str:
    """Line endings do not count, since git may change them."""
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def write_record(record: Record, folder: Path) -> None:
    files = sorted(f.name for f in folder.iterdir() if f.is_file() and f.name != "run.json")
    hashes = {name: digest(folder / name) for name in files if name.endswith(".csv")}
    whole = {"format_version": FORMAT_VERSION} | record | {"files": files, "sha256": hashes}
    text = json.dumps(whole, indent=2, ensure_ascii=False)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


def read_record(folder: Path) -> Record:
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise UsageError(
            f"{folder} has no readable run.json; name the folder of a finished run"
        ) from None
    if version > FORMAT_VERSION:
        raise UsageError(
            f"{folder} has format version {version}; upgrade untangled-lariat to read it"
        )
    return record


def read_tables(folder: Path, names: list[str]) -> Tables:
    for name in names:
        if not (folder / f"{name}.csv").exists():
            raise UsageError(
                f"{folder} has no {name}.csv (market data is never published); run the study again"
            )
    return {name: read_table(folder / f"{name}.csv") for name in names}


def altered(folder: Path, record: Record) -> list[str]:
    """The tables that are not as the run wrote them. A record from 1.0 has no hashes."""
    files = (folder / f"{name}.csv" for name in record.get("tables", []))
    hashes = record.get("sha256", {})
    return [f.name for f in files if f.exists() and hashes.get(f.name) not in (None, digest(f))]


def without_paths(text: str) -> str:
    """Each absolute path cut to its last part."""
    return re.sub(r"""(?<![\w:/.])(?:[A-Z]:)?[/\\](?:[^/\\\s'"]+[/\\])+""", "", text)


def read_run(folder: Path) -> Tables:
    """All the tables that its record lists."""
    return read_tables(folder, read_record(folder)["tables"])
