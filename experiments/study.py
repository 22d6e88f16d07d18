"""What a study is, and the small tools that studies share."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from tqdm import tqdm

Tables = dict[str, pd.DataFrame]
Rows = list[dict[str, Any]]


class UsageError(Exception):
    """A fault in what the user asked for. It is shown as one line, with no traceback."""


class Result(NamedTuple):
    tables: Tables
    sources: Sequence[dict[str, Any]] = ()  # where the data came from, for run.json
    notes: Sequence[str] = ()  # what the user should be told


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str


@dataclass(frozen=True)
class Study:
    title: str
    compute: Callable[[Any], Result]  # from the config
    draw: Callable[[Any, Tables, str], None]  # on a figure, from saved tables, against a column
    judge: Callable[[Tables], list[Claim]]
    summary: Callable[[Tables], pd.DataFrame]
    height: Callable[[Tables], float]  # of the figure, in inches
    figures: dict[str, str | None]  # names in paper_figures/, each of one method or of all
    axis: tuple[str, str] = ("", "")  # the key that lists the figure's x values, and its column
    pools_seeds: bool = False  # a sweep over seeds just adds trials
    measured: tuple[str, ...] = ()  # keys that are also columns, which a sweep must not overwrite
    private: tuple[str, ...] = ()  # tables that hold third-party data, and are never published
    quick: list[str] = field(default_factory=list)  # overrides for quick=true


def verdict(claim: str, held: Any, evidence: str) -> list[Claim]:
    """Reproduced if it held in every case, not if in none, else partly. No cases, no claim."""
    held = np.ravel(held).astype(bool)
    word = "reproduced" if held.all() else "partly" if held.any() else "not reproduced"
    count = f"Held in {held.sum()} of {held.size}. " if held.size > 1 else ""
    return [Claim(claim, word, count + evidence)] if held.size else []


def span(values: Any, form: str = ".2g") -> str:
    """'first to last' of a series of values."""
    values = np.ravel(values)
    return " to ".join(dict.fromkeys(format(v, form) for v in (*values[:1], *values[-1:])))


def extent(values: Any, form: str = ".2g") -> str:
    """'least to greatest'."""
    return span(np.sort(np.ravel(values)), form)


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Sequence) and not isinstance(value, str) else [value]


def period(date: Any) -> pd.Period:
    """A config's date at its own precision. Hydra hands over a bare year as a number."""
    return pd.Period(str(date))


def timed(call: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return call(*args, **options), time.perf_counter() - start


def run_trials(
    trial: Callable[..., Rows],
    cfg: Any,
    cases: Iterable[tuple[Any, ...]],
    label: str,
    workers: int | None,
) -> pd.DataFrame:
    """The rows of trial(cfg, *case) for each case, in order, with a progress bar."""
    cases = list(cases)
    workers = 1 if len(cases) < 40 else workers or joblib.cpu_count()
    jobs = (joblib.delayed(trial)(cfg, *case) for case in cases)
    done = joblib.Parallel(workers, return_as="generator")(jobs)
    return pd.DataFrame([row for rows in tqdm(done, label, len(cases), False) for row in rows])
