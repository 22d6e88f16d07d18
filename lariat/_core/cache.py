"""numba's cache of compiled kernels, made safe against edits elsewhere and a failing disk.

This builds on numba's private classes. If they change, nothing is cached.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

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


def _number(key: Any) -> int:
    return int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16)


class _Files(IndexDataCacheFile):
    def index(self) -> dict[Any, str]:
        with suppress(Exception):  # a damaged index is replaced
            return self._load_index()
        return {}

    def save(self, key: Any, data: Any) -> None:
        """Code first, under a name of its own, so that the index never points at other code."""
        name = self._data_name(_number(key))
        self._save_data(name, data)
        self._save_index(self.index() | {key: name})


class Cache(FunctionCache):
    """That of one kernel. It raises if no folder is writable."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self.source = stamp(Path(kernel.py_func.__code__.co_filename))
        self.codegen, self.name = kernel.targetctx.codegen(), self._impl.filename_base
        self._cache_file = _Files(self.cache_path, self.name, self.source)

    def holds(self, types: tuple[Any, ...]) -> bool:
        with suppress(Exception):
            return self._index_key(types, self.codegen) in self._cache_file.index()
        return False

    def file(self, types: tuple[Any, ...], suffix: str) -> Path:
        """For a note on the kernel with these types of arguments."""
        return Path(self.cache_path, f"{self.name}.{_number((self.source, types))}{suffix}")

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
