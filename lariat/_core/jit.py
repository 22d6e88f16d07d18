"""Compilation and threads.

A `kernel` is compiled code that Python calls. A `helper` is compiled into the kernels that use it.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from numpy.typing import NDArray

from .cache import cache_for

Array = NDArray[Any]
EPS = float(np.finfo(np.float64).eps)
THREADED = 50_000  # points, from which threads repay their start
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
signed: Any = np.int64  # a counter that starts as signed(0) is not compiled twice, once as literal
unsigned: Any = np.uint64  # as an index, it skips numba's test for a negative one
OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, run without the GIL, and cache wherever a folder is writable."""
    compiled: Any = numba.njit(nogil=True, **OPTIONS, **options)(function)
    compiled._cache = cache_for(function)
    return cast(F, compiled)


def reassociated(function: F) -> F:
    """A kernel whose sums may be reordered, so that its inner products use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract"})


def helper(function: F) -> F:
    """Compile into the kernels that call it."""
    return cast(F, register_jitable(**OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper that is always pasted into its caller, so that its loops can unroll."""
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))


def implements(generic: Callable[..., Any], model: type) -> Callable[[F], F]:
    """Compile calls of `generic` to this helper when their first argument is that named tuple."""

    def register(function: F) -> F:
        @overload(generic, jit_options=OPTIONS, strict=False)
        def choose(*types: Any) -> Any:
            return function if types[0].instance_class is model else None

        return function

    return register


@inlined
def at(values: Array, i: int) -> Any:
    """Entry i, where a single entry stands for all: a scalar costs no memory and no new type."""
    return values[i if len(values) > 1 else 0]


def thread_count() -> int:
    """LARIAT_THREADS if set, else numba's count, which follows CPU affinity and joblib."""
    text = os.environ.get("LARIAT_THREADS") or str(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if not text.isdigit() or int(text) < 1:
        raise ValueError(f"LARIAT_THREADS is {text!r}; set it to a whole number, 1 or more")
    return int(text)


def in_blocks(work: Callable[[int, int], T], count: int, cost: int) -> list[T]:
    """Run work(start, stop) over range(count), on threads when `cost` (in points) repays them.

    Threads take blocks as they come free, so one that starts late holds nothing up. The pool
    lives for one call, so it is safe after a fork and under concurrent callers.
    """
    if count <= 1 or cost < THREADED or thread_count() == 1:
        return [work(0, count)]
    threads = min(thread_count(), count)
    blocks = min(4 * threads, count)
    waiting = iter(range(blocks))
    done = {}

    def drain() -> None:
        for b in waiting:
            done[b] = work(count * b // blocks, count * (b + 1) // blocks)

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
    for other in others:
        other.result()
    return [done[b] for b in range(blocks)]


def each_series(work: Callable[[int], T], count: int, cost: int) -> list[T]:
    """[work(s) for s in range(count)], on threads when `cost` repays them."""
    blocks = in_blocks(lambda start, stop: [work(s) for s in range(start, stop)], count, cost)
    return [result for block in blocks for result in block]
