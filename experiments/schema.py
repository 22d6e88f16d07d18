"""The types of config keys. A study's schema lists its keys, each with its help text."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args, get_origin

import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

from .errors import UsageError
from .places import CHECKOUT

MAX_TRIALS, MAX_POINTS, MAX_ITERATIONS = 100_000, 10_000_000, 10_000_000


class Wanted(NamedTuple):
    """What an error asks for, after 'use'."""

    text: str


def wanted(field: FieldInfo) -> str:
    def search(*hints: Any) -> str | None:
        for hint in reversed(hints):
            if isinstance(hint, Wanted):
                return hint.text
            if get_origin(hint) is Literal:
                return f"one of {', '.join(map(str, get_args(hint)))}"
            if hint is bool:
                return "true or false"
            if found := search(*get_args(hint)):
                return found
        return None

    return search(field.annotation, *field.metadata) or "keys and their values"


def holds(test: Any) -> AfterValidator:
    def check(value: Any) -> Any:
        if not test(value):
            raise ValueError
        return value

    return AfterValidator(check)


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def period(date: str | int) -> pd.Period:
    """A config's date at its own precision. Hydra hands over a bare year as a number."""
    return pd.Period(str(date))


def between(least: int, most: int) -> Wanted:
    return Wanted(f"a whole number from {least} to the limit of {most:,}")


DISTINCT = holds(lambda value: 0 < len(set(as_list(value))) == len(as_list(value)))

Number = Annotated[int | float, holds(math.isfinite), Wanted("a number")]
Positive = Annotated[Number, Field(gt=0), Wanted("a number above 0")]
Size = Annotated[Number, Field(ge=0), Wanted("a number, 0 or more")]
Share = Annotated[float, Field(gt=0, lt=1), Wanted("a number strictly between 0 and 1")]
Whole = Annotated[int, Field(ge=0), Wanted("a whole number, 0 or more")]
Count = Annotated[int, Field(ge=1), Wanted("a whole number, 1 or more")]
Trials = Annotated[int, Field(ge=1, le=MAX_TRIALS), between(1, MAX_TRIALS)]
Iterations = Annotated[int, Field(ge=1, le=MAX_ITERATIONS), between(1, MAX_ITERATIONS)]
Length = Annotated[int, Field(ge=2, le=MAX_POINTS), between(2, MAX_POINTS)]
Radius = Literal["gamma", "exponential"]
Text = Annotated[str, Field(min_length=1), Wanted("text")]
Name = Annotated[str | int, Wanted("a name or a position")]
Folder = Annotated[
    Text, holds(lambda v: Path(v).expanduser().is_dir()), Wanted("a folder that exists")
]
File = Annotated[
    Text, holds(lambda v: Path(v).expanduser().is_file()), Wanted("a file that exists")
]
Date = Annotated[
    str | int,
    holds(lambda value: re.fullmatch(r"\d{4}(-\d\d){0,2}", str(value)) and period(value)),
    Wanted("a date such as 2008, 2008-06 or 2008-06-30"),
]


class Section(BaseModel):
    model_config = ConfigDict(
        strict=True, extra="forbid", frozen=True, use_attribute_docstrings=True
    )


class Settings(Section):
    """The keys of every run. The defaults are in configs/."""

    name: str | None = None
    seed: Whole
    """A trial's random stream depends on this and on its own parameters alone."""
    out: Text | None
    """The run's folder. By default a new one under results/runs/."""
    publish: bool
    """Also refresh results/ and paper_figures/."""
    workers: Annotated[int, Field(ge=1, le=1024), between(1, 1024)] | None
    """Processes for the trials. By default one for each core."""
    replot: Folder | None
    """A saved run to draw and judge again, in place of an experiment."""

    def tables(self) -> list[str]:
        """The tables that this run is sure to write."""
        return ["metrics"]

    def inputs(self) -> list[Path]:
        """The user's files that this run reads."""
        return []

    @model_validator(mode="after")
    def _one_purpose(self) -> Self:
        if self.replot and (self.name or self.publish):
            raise UsageError("replot draws a saved run; leave out experiment and publish")
        if self.publish and (
            self.name == "smooth" or not CHECKOUT or getattr(self, "quick", False)
        ):
            raise UsageError(
                "publish is for the paper's studies, in a checkout and without quick; leave it out"
            )
        return self
