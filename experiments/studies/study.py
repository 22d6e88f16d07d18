"""What a study is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from ..schema import Settings
from .claims import Claim

Tables = dict[str, pd.DataFrame]


class Result(NamedTuple):
    tables: Tables
    sources: Sequence[dict[str, Any]] = ()  # where the data came from, for run.json
    notes: Sequence[str] = ()  # what the user should be told


@dataclass(frozen=True)
class Study:
    title: str
    schema: type[Settings]
    compute: Callable[[Any], Result]  # from its settings
    draw: Callable[[Any, Tables, str], None]  # on a figure, from saved tables, against a column
    judge: Callable[[Tables], list[Claim]]
    summary: Callable[[Tables], pd.DataFrame]
    height: Callable[[Tables], float]  # of the figure, in inches
    figures: dict[str, str | None]  # names in paper_figures/, each of one method or of all
    caption: str = ""  # what the summary measures
    axis: tuple[str, str] = ("", "")  # the key that lists the figure's x values, and its column
    pools_seeds: bool = False  # a sweep over seeds just adds trials
    measured: tuple[str, ...] = ()  # keys that are also columns, which a sweep must not overwrite
    private: tuple[str, ...] = ()  # tables that hold third-party data, and are never published
    quick: list[str] = field(default_factory=list)  # overrides for quick=true
