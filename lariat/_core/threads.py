"""Threads that live for one call, and that Ctrl-C stops.

numba's own pool is not safe after a fork or under concurrent callers. A kernel cannot hear Ctrl-C,
so work is cut into brief blocks, and the caller leaves to another thread what cannot be cut.
"""

import math
import os
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from typing import TypeVar

import numba

T = TypeVar("T")
POINT = 20e-9  # seconds, the unit of a cost: about what the fastest solvers take for a point
THREADED = 50_000  # from which threads repay their start
BRIEF = 2_000_000  # the most in one block
# What has gone wrong in each of the nested calls of `in_blocks` that this thread works for.
_failures: ContextVar[tuple[list[BaseException], ...]] = ContextVar("failures", default=())


def thread_count() -> int:
    """LARIAT_THREADS if set, else numba's count, which follows CPU affinity and joblib."""
    text = os.environ.get("LARIAT_THREADS") or str(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    if not text.isdigit() or int(text) < 1:
        raise ValueError(f"LARIAT_THREADS is {text!r}; set it to a whole number, 1 or more")
    return int(text)


def checkpoint() -> None:
    """Give up here if another thread of this call has failed, or was interrupted."""
    for failures in _failures.get():
        if failures:
            raise failures[0]


def in_blocks(work: Callable[[int, int], T], count: int, cost: int) -> list[T]:
    """Run work(start, stop) over range(count), on threads when `cost` repays them.

    Threads take blocks as they come free, so one that starts late holds nothing up.
    """
    checkpoint()
    threads = min(thread_count(), count) if cost >= THREADED else 1
    if threads <= 1 and cost <= BRIEF:
        return [work(0, count)]
    blocks = min(max(4 * threads, -(-cost // BRIEF)), count)
    waiting, done = iter(range(blocks)), {}
    failures: list[BaseException] = []

    def drain() -> None:
        _failures.set((*_failures.get(), failures))
        try:
            for b in waiting:
                checkpoint()
                done[b] = work(count * b // blocks, count * (b + 1) // blocks)
        except BaseException as failure:
            failures.append(failure)

    listens = cost > BRIEF * count and threading.current_thread() is threading.main_thread()
    others = [
        threading.Thread(target=copy_context().run, args=[drain], name="lariat", daemon=True)
        for _ in range(threads if listens else threads - 1)
    ]
    try:
        for other in others:
            other.start()
        if not listens:
            copy_context().run(drain)
        for other in others:
            while other.is_alive() and not failures:
                other.join(0.1)
    except BaseException as interrupt:
        failures.append(interrupt)
    if failures:  # the others stop at their next checkpoint
        raise failures[0]
    return [done[b] for b in range(blocks)]


def in_timed_blocks(work: Callable[[int, int], None], count: int) -> None:
    """`in_blocks`, where the data decide the cost. The caller works alone until its pace tells."""
    done = cost = 0
    while done < count and cost < THREADED:
        size, start = min(done + math.isqrt(count), count - done), time.perf_counter()
        work(done, done + size)
        done += size
        cost = int((time.perf_counter() - start) / POINT * (count - done) / size)
    in_blocks(lambda a, b: work(done + a, done + b), count - done, cost)


def interruptibly(work: Callable[[], T], cost: int) -> T:
    """work(), which cannot be cut. After Ctrl-C a long one finishes unheeded."""
    return in_blocks(lambda *_: work(), 1, cost)[0]


def each_series(work: Callable[[int], T], count: int, cost: int) -> list[T]:
    """[work(s) for s in range(count)], on threads when `cost` repays them."""

    def one(s: int) -> T:
        checkpoint()
        return work(s)

    blocks = in_blocks(lambda start, stop: [*map(one, range(start, stop))], count, cost)
    return [result for block in blocks for result in block]
