"""What happens when a kernel is called and has no code for its arguments.

Compiling takes seconds, in which Python itself solves a short series many times over. So a kernel
that allows it is interpreted on small inputs, until that has cost about as much as compiling
would, in all processes together. Both ways give the same bits. Otherwise one process compiles,
the others wait for its result, and whoever is watching is told.
"""

import math
import os
import sys
import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numba
import numpy as np

SHORT = 1024  # beyond this, a search of many fits would wait too long, so time counts for more
PAUSE = 3.0  # seconds without compiling, which end one wait
_last_compiled = -math.inf


class FirstCall:
    """numba calls this in place of its compiler, and then calls what it returns."""

    def __init__(self, kernel: Any, python: Callable[..., Any], patience: float, most: int) -> None:
        self.kernel, self.python, self.patience, self.most = kernel, python, patience, most
        self.compile, self.cache = kernel._compile_for_args, _cache_for(kernel)
        self.spent: Counter[Any] = Counter()  # milliseconds in the interpreter, by types

    def __call__(self, *arguments: Any) -> Callable[..., Any]:
        types = tuple(map(self.kernel.typeof_pyval, arguments))
        if self.cache and self.cache.holds(types):
            return self.compile(*arguments)
        if _size(arguments) <= self.most and self.is_patient(types):
            return partial(self.interpret, types)
        with _announced(), self.alone(types):
            return self.compile(*arguments)

    def is_patient(self, types: tuple[Any, ...]) -> bool:
        by_all = 0
        if self.cache:
            with suppress(OSError):
                by_all = self.cache.file(types, ".spent").stat().st_size
        return max(by_all, self.spent[types]) < 1e3 * self.patience and not _always_compiles()

    def interpret(self, types: tuple[Any, ...], *arguments: Any) -> Any:
        start = time.perf_counter()
        result = self.python(*arguments)
        seconds = time.perf_counter() - start
        spent = math.ceil(1e3 * min(seconds * max(_size(arguments) / SHORT, 1) ** 2, self.patience))
        self.spent[types] += spent
        if self.cache:
            with suppress(OSError), self.cache.file(types, ".spent").open("ab") as tally:
                tally.write(bytes(spent))  # appends from several processes add up
        return result

    @contextmanager
    def alone(self, types: tuple[Any, ...]) -> Iterator[None]:
        """Wait for any process that is compiling the same. Without locks, each does its own."""
        with ExitStack() as stack:
            if self.cache:
                with suppress(OSError, ImportError):
                    import fcntl

                    lock = stack.enter_context(self.cache.file(types, ".lock").open("ab"))
                    fcntl.flock(lock, fcntl.LOCK_EX)
                    stack.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # a fork may share the file
            yield


def _cache_for(kernel: Any) -> Any:
    """None where no folder is writable, or where numba's cache is not the one that we know."""
    with suppress(Exception):
        from .cache import Cache

        kernel._cache = Cache(kernel)
        return kernel._cache


def caches() -> bool:
    """Whether compiled code outlasts this process."""
    return _cache_for(numba.njit(caches)) is not None


def _always_compiles() -> bool:
    text = os.environ.get("LARIAT_COMPILE") or "auto"
    if text not in ("auto", "always"):
        raise ValueError(f"LARIAT_COMPILE is {text!r}; set it to 'auto' or 'always'")
    return text == "always"


def _size(value: Any) -> float:
    """That of the largest array. Wide numbers count as endless: only compiled are they quick."""
    if isinstance(value, tuple):
        return max(map(_size, value), default=0)
    if isinstance(value, np.ndarray):
        return value.size
    return 0 if np.isscalar(value) else math.inf


def is_watched() -> bool:
    """Whether a person reads stderr as it comes: in a terminal or a notebook, not a log."""
    notebook = type(sys.stderr).__module__.partition(".")[0] in ("ipykernel", "marimo")
    return notebook or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def _announced() -> Iterator[None]:
    global _last_compiled
    if time.monotonic() > _last_compiled + PAUSE and is_watched():
        notice = f"lariat: compiling {_caller()} for this machine, once; this can take seconds"
        print(notice, file=sys.stderr, flush=True)
    _last_compiled = math.inf
    try:
        yield
    finally:
        _last_compiled = time.monotonic()


def _caller() -> str:
    """The outermost public function that this thread, or else the main one, is in."""
    import lariat

    frames = sys._current_frames()
    for thread in threading.get_ident(), threading.main_thread().ident:
        for frame, _ in reversed(list(traceback.walk_stack(frames.get(thread or 0)))):
            name, module = frame.f_code.co_name, frame.f_globals.get("__name__", "")
            if module.startswith("lariat.") and name in lariat.__all__:
                return name
    return "a solver"
