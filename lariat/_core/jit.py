"""Compilation and threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
EPS = float(np.finfo(np.float64).eps)
THREADED = 50_000  # points, from which threads repay their start
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")
# Casts for indices in kernels. An unsigned one skips numba's test for a negative index.
signed: Any = np.int64
unsigned: Any = np.uint64


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, without the GIL, and cache wherever a folder is writable."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def reassociated(function: F) -> F:
    """A kernel whose sums may be reordered, so that its inner products use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined(function: F) -> F:
    """A helper that is pasted into the kernels that call it, so that its loops can unroll."""
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))


@kernel
def at(values: Array, i: int) -> Any:
    """Entry i, where a single entry stands for all: a scalar costs no memory and no new type."""
    return values[unsigned(i if len(values) > 1 else 0)]


@kernel
def centre(y: Array) -> float:
    """An offset worth subtracting, or 0. Subtracting it from values near it is exact."""
    for i in range(0, y.size, 1 + y.size // 16):
        if abs(y[i] - y[0]) > 0.25 * abs(y[0]):
            return 0.0
    return y[0]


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
    threads = min(thread_count(), count) if count > 1 and cost >= THREADED else 1
    if threads == 1:
        return [work(0, count)]
    blocks, done = min(4 * threads, count), {}
    waiting = iter(range(blocks))

    def drain() -> None:
        for b in waiting:
            done[b] = work(count * b // blocks, count * (b + 1) // blocks)

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
    for other in others:
        other.result()
    return [done[b] for b in range(blocks)]
