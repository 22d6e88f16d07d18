"""numba's cache of compiled kernels, made safe against edits elsewhere and a failing disk."""

import hashlib
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]+) import", re.MULTILINE)


@cache
def stamp(file: Path) -> str:
    """A hash of a module and of all that it imports from this package.

    numba's own stamp is the time of one file, so it misses a change in a kernel's callee.
    """
    source = file.read_bytes()
    digest = hashlib.sha256(source)
    for dots, name in RELATIVE_IMPORT.findall(source):
        imported = file.parents[len(dots) - 1] / f"{name.decode().replace('.', '/')}.py"
        if imported.exists():
            digest.update(stamp(imported).encode())
    return digest.hexdigest()


@cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("lariat: compiling this solver, for a few seconds on first use", file=sys.stderr)


class _Files(IndexDataCacheFile):
    def save(self, key: Any, data: Any) -> None:
        """Code first, under a name of its own, so that the index never points at other code."""
        number = int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16)
        name = self._data_name(number)
        self._save_data(name, data)
        index = {}
        with suppress(Exception):  # a damaged index is replaced
            index = self._load_index()
        self._save_index(index | {key: name})


class _Cache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        source = Path(function.__code__.co_filename)
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, stamp(source))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        compiled = None
        with suppress(Exception):  # unpickling a damaged file can raise anything
            compiled = super().load_overload(sig, target_context)
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _NoCache(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce()


def cache_for(function: Any) -> Any:
    """The cache of one kernel, which keeps nothing where no folder is writable."""
    try:
        return _Cache(function)
    except (RuntimeError, OSError):
        return _NoCache()
