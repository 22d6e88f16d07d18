"""A run's folder holds the whole of one run, or the whole of the one before.

A run is written in a draft. It then moves in under a lock, with the files that it replaces kept in
an undo folder. If the move fails they are put back at once, and if the process is killed they are
put back by the next run or replot to open the folder.
"""

import json
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import UsageError
from ..places import CHECKOUT
from .store import read_record

DRAFT, UNDO, MOVED = ".draft-", ".undo", ".moved.json"
replaced: list[Path] = []  # the folders that this command has changed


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


def check_ahead(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Before any work: refuse a run that would replace one of its inputs, or a foreign file."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise UsageError(f"{_kept(folder)}; set out to another folder")
    with opened(folder):
        ours = _owned(folder)
    for file in inputs:
        if any((folder / name).exists() and file.samefile(folder / name) for name in ours):
            raise UsageError(
                f"a run in {folder} would replace its own input, {file.name}; set out to another "
                "folder"
            )
    for name in names:
        if os.path.lexists(folder / name) and name not in ours:
            raise UsageError(f"{_kept(folder / name)}; set out to another folder")


def _kept(file: Path) -> str:
    return f"{file} is not from a run, so it was kept"


def _owned(folder: Path) -> set[str]:
    try:
        return {"run.json", *(Path(name).name for name in read_record(folder)["files"])}
    except (UsageError, KeyError, TypeError):
        return set()


@contextmanager
def _locked(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Whether the lock was taken. It is on the folder itself, and ends with its process."""
    if sys.platform == "win32":
        yield wait
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            taken = True
        except OSError:  # held elsewhere, or a file system without locks
            taken = False
        yield taken
    finally:
        os.close(handle)


@contextmanager
def opened(folder: Path) -> Iterator[None]:
    """Hold a folder still, once what a killed run left in it is undone."""
    with _locked(folder):
        if (folder / UNDO).is_dir():
            _undo(folder)
        for draft in folder.glob(f"{DRAFT}*/"):
            with suppress(OSError), _locked(draft, wait=False) as abandoned:
                if abandoned:
                    shutil.rmtree(draft)
        yield


@contextmanager
def staged(folder: Path, replace_any: bool = False) -> Iterator[Path]:
    """A draft, whose files and subfolders move into `folder` if the block succeeds."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with opened(folder), _uninterrupted():
            scratch = Path(tempfile.mkdtemp(prefix=DRAFT, dir=folder))
            stack.enter_context(_locked(scratch))
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
        (draft := scratch / "new").mkdir()
        yield draft
        with opened(folder), _uninterrupted():
            _move_in(draft, folder, replace_any)


def _move_in(draft: Path, folder: Path, replace_any: bool) -> None:
    new = {file.relative_to(draft) for file in draft.rglob("*") if file.is_file()}
    runs = [name.parent for name in new if name.name == "run.json"]
    ours = {run / name for run in runs for name in _owned(folder / run)}
    foreign = [name for name in new - ours if os.path.lexists(folder / name)]
    if foreign and not replace_any:  # it appeared during the run
        rescue = draft.rename(folder / unique_name())
        raise UsageError(f"{_kept(folder / foreign[0])}; the results are in {rescue}")

    (undo := draft.parent / "old").mkdir()
    for name in new | ours:
        if (folder / name).is_file():
            (undo / name).parent.mkdir(exist_ok=True)
            try:
                os.link(folder / name, undo / name)
            except OSError:
                shutil.copy2(folder / name, undo / name)
    (undo / MOVED).write_text(json.dumps(sorted(map(str, new | ours))))
    undo.rename(folder / UNDO)
    try:
        for name in sorted(new, key=lambda name: (name.name == "run.json", -len(name.parts))):
            (folder / name).parent.mkdir(exist_ok=True)
            (draft / name).replace(folder / name)
        for name in ours - new:
            (folder / name).unlink(missing_ok=True)
        (folder / UNDO).rename(undo)  # the moment at which the new run stands
    except BaseException:
        _undo(folder)
        raise
    replaced.append(folder)


def _undo(folder: Path) -> None:
    """It may itself be interrupted and repeated, so the saved files stay until the end."""
    for name in json.loads((folder / UNDO / MOVED).read_text()):
        saved, file = folder / UNDO / name, folder / name
        if not file.parent.resolve().is_relative_to(folder.resolve()):
            continue
        if saved.exists() and file.exists() and saved.samefile(file):
            continue
        file.unlink(missing_ok=True)
        if saved.exists():
            try:
                os.link(saved, file)
            except OSError:
                shutil.copy2(saved, file)
    shutil.rmtree((folder / UNDO).rename(folder / f"{DRAFT}{unique_name()}"))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and termination for a moment."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM
    before = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)
