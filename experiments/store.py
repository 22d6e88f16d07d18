"""Run folders: reading them, and writing them so that no reader ever sees half a file."""

import json
import secrets
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from .settings import CHECKOUT
from .study import Tables, UsageError

FORMAT_VERSION = 1
FORMULA = r"(?='*[=+\-@\t\r])"  # the start of text that a spreadsheet would run
TEXT_COLUMNS = dict.fromkeys(["file", "column"], str)


def unique_name() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}"


def choose_folder(out: str | None, name: str) -> Path:
    """Where a run goes. It may replace an earlier run, but never published or foreign files."""
    folder = Path(out).expanduser() if out else Path("results/runs") / f"{name}-{unique_name()}"
    real = folder.resolve()
    if CHECKOUT and not real.is_relative_to(CHECKOUT / "results/runs"):
        for published in ("results", "paper_figures"):
            if real.is_relative_to(CHECKOUT / published):
                raise UsageError(
                    f"out is {out}, where only publish=true writes; choose another folder"
                )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(
            f"cannot write to {folder} ({error.strerror}); set out to another folder"
        ) from None
    return folder


def protect(file: Path, folder: Path) -> None:
    """Refuse to replace the run that an input file belongs to."""
    if file.resolve().parent == folder.resolve() and file.name in _owned(folder):
        raise UsageError(
            f"a run in {folder} would replace its own input; set out to another folder"
        )


@contextmanager
def staged(folder: Path, replace_any: bool = False) -> Iterator[Path]:
    """A draft folder whose files move into `folder`, each whole, only if the block succeeds."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        yield Path(name)
        new, ours = sorted(Path(name).iterdir(), key=lambda f: f.name == "run.json"), _owned(folder)
        foreign = [f.name for f in new if (folder / f.name).exists() and f.name not in ours]
        if foreign and not replace_any:
            rescue = Path(shutil.copytree(name, folder / unique_name()))
            raise UsageError(
                f"{folder / foreign[0]} is not from a run, so it was kept; the results are in "
                f"{rescue}"
            )
        with _uninterrupted():
            for file in new:
                file.replace(folder / file.name)
            if any(file.name == "run.json" for file in new):
                for stale in ours - {file.name for file in new}:
                    (folder / stale).unlink(missing_ok=True)


def _owned(folder: Path) -> set[str]:
    try:
        return {"run.json", *(Path(name).name for name in read_record(folder)["files"])}
    except UsageError:
        return set()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination for the moment that the files take to move."""
    held: list[int] = []
    numbers = (
        (signal.SIGINT, signal.SIGTERM)
        if threading.current_thread() is threading.main_thread()
        else ()
    )
    before = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)


def write_table(table: pd.DataFrame, file: Path) -> None:
    """Text that starts like a formula gets a leading apostrophe, which `read_table` removes."""
    table.replace(f"^{FORMULA}", "'", regex=True).to_csv(file, index=False, lineterminator="\n")


def read_table(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, dtype=TEXT_COLUMNS, keep_default_na=False, na_values=[""])
    for column in {"date", "start", "end"} & set(table.select_dtypes(exclude="number")):
        table[column] = pd.to_datetime(table[column], format="ISO8601")
    return table.replace(f"^'{FORMULA}", "", regex=True)


def write_record(record: dict[str, Any], folder: Path) -> None:
    files = sorted(file.name for file in folder.iterdir() if file.name != "run.json")
    text = json.dumps(
        {"format_version": FORMAT_VERSION} | record | {"files": files}, indent=2, ensure_ascii=False
    )
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


def read_record(folder: Path) -> dict[str, Any]:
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
