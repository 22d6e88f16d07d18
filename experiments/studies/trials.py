"""Running a study's trials, and showing how far they are."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar
from unittest.mock import patch

import joblib
import pandas as pd
from tqdm import tqdm

Rows = list[dict[str, Any]]
T = TypeVar("T")
QUIET_SECONDS = 30  # between two lines of progress, where there is no terminal
_shown = ContextVar("shown", default=True)


def timed(call: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    start = time.perf_counter()
    return call(*args, **options), time.perf_counter() - start


def warm_up(call: Callable[..., Any], *args: Any, **options: Any) -> None:
    """Compile and load outside a timing. Left to itself, the library would put that off."""
    with patch.dict(os.environ, LARIAT_COMPILE="always"):
        call(*args, **options)


@contextmanager
def unannounced() -> Iterator[None]:
    """For work that an outer count of progress covers."""
    token = _shown.set(False)
    try:
        yield
    finally:
        _shown.reset(token)


def progress(items: Iterable[T], total: int, label: str, unit: str) -> Iterator[T]:
    """A bar on a terminal, and otherwise a plain line at the start and every half minute."""
    if not _shown.get() or not total:
        yield from items
    elif sys.stderr.isatty():
        yield from tqdm(items, label, total, leave=False, unit=f" {unit}")
    else:
        print(f"{label}: {total} {unit}", file=sys.stderr, flush=True)
        last = time.monotonic()
        for done, item in enumerate(items):
            if time.monotonic() - last > QUIET_SECONDS:
                print(f"{label}: {done} of {total} {unit} done", file=sys.stderr, flush=True)
                last = time.monotonic()
            yield item


def run_trials(
    trial: Callable[..., Rows], cases: Iterable[tuple[Any, ...]], label: str, workers: int | None
) -> pd.DataFrame:
    """The rows of trial(*case) for each case, in order."""
    cases = list(cases)
    workers = 1 if len(cases) < 20 else workers or joblib.cpu_count()
    jobs = (joblib.delayed(trial)(*case) for case in cases)
    done = joblib.Parallel(workers, return_as="generator")(jobs)
    return pd.DataFrame(
        [row for rows in progress(done, len(cases), label, "trials") for row in rows]
    )
