"""The keys of `smooth`."""

import ast
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import UsageError
from ..schema import (
    DISTINCT,
    Count,
    File,
    Name,
    Number,
    Positive,
    Section,
    Settings,
    Share,
    Size,
    Text,
    Wanted,
    Whole,
    holds,
)

Solver = Literal[
    "trend_filter", "changepoints", "fused_lasso", "composite", "asymmetric", "barrier", "isotonic",
    "modal", "convolution_filter", "follow", "quadratic", "group_fused_lasso", "decompose",
]  # fmt: skip
Shape = Literal["increasing", "decreasing", "convex", "concave"]
Loss = Literal["squared", "poisson", "logistic", "huber", "quantile", "absolute"]
Cell = str | int | float | bool
NO_LAM = ("isotonic", "modal")
OWN_KEYS = {
    "period": ("decompose", "changepoints"),
    "multiplicative": ("decompose",),
    "joined": ("changepoints",),
    "trailing": ("trend_filter", "fused_lasso", "isotonic", "asymmetric", "barrier", "quadratic"),
}
WITH_LOSS = (
    "trend_filter", "fused_lasso", "isotonic", "asymmetric", "barrier", "composite",
    "convolution_filter", "quadratic", "changepoints",
)  # fmt: skip


def _literal(value: Any) -> Any:
    """Hydra has no syntax for a key with odd characters, so Python's is taken too."""
    try:
        return ast.literal_eval(value) if isinstance(value, str) else value
    except SyntaxError:
        return value


class Source(Section):
    path: File
    """The file to smooth: text, .xlsx or Parquet, compressed or not."""
    column: (
        Annotated[Name | list[Name], DISTINCT, Wanted("a name or a position, or a list of them")]
        | None
    )
    """The column of values, or a list of them. By default the close, or the only one."""
    date_column: Annotated[Name | Literal[False], Wanted("a name, a position or false")] | None
    """The column of times, or false to number the rows."""
    dayfirst: bool | None
    """Whether 01/02/2024 is the first of February."""
    decimal: Annotated[Literal[".", ","], Wanted("'.' or ','")] | None
    """The decimal mark."""
    duplicates: Literal["raise", "first", "last", "mean", "keep"]
    """What to do with a repeated time: raise, first, last, mean or keep."""
    delimiter: Text | None
    """The character between fields."""
    encoding: Text | None
    """The text's encoding."""
    where: (
        Annotated[
            dict[Name, Cell],
            BeforeValidator(_literal),
            Wanted("columns and values, such as {country:B}"),
        ]
        | None
    )
    """The rows to keep from a table of several series, such as {country:B}."""
    na_values: Annotated[Cell | list[Cell], Wanted("a list of marks, such as [NA,-999]")] | None
    """The marks for a missing value, in place of those detected."""
    sheet: Name | None
    """The sheet of a workbook, or the member of a zip archive."""
    date_format: Text | None
    """A strptime format for the times, such as %y/%m/%d."""
    header: Count | None
    """The number of the line that names the columns, from 1."""


class Smooth(Settings):
    data: Source
    solver: Solver
    """trend_filter, changepoints, decompose, or any other solver of the library but the tree's."""
    lam: Annotated[
        Literal["auto", "cv"] | Annotated[int | float, Field(ge=0)],
        Wanted("auto, cv, or a number, 0 or more"),
    ]
    """A number, cv, or auto: lariat.smooth for the trend filter, and cv for the others."""
    rule: Literal["min", "1se"] | None
    """Choose λ by cross-validation with this rule, min or 1se. With lam=cv it is 1se."""
    rms: Size | None
    """Choose λ by the RMS residual."""
    knots: Whole | None
    """Choose λ by the number of knots. For changepoints, the number of changes."""
    order: Annotated[Literal["auto"] | Count, Wanted("auto, or a whole number, 1 or more")]
    """1 for steps, 2 for lines, and so on. Where λ is not chosen by lariat.smooth, auto is 2."""
    noise: (
        Annotated[
            Literal["independent", "correlated", "varying"] | Size,
            Wanted("independent, correlated, varying, or a standard deviation"),
        ]
        | None
    )
    """With lam=auto: independent, correlated, varying, or a standard deviation."""
    loss: Loss
    """squared, poisson, logistic, huber, quantile or absolute.

    changepoints takes the first three. Not for modal, follow or group_fused_lasso."""
    huber: Positive | None
    """Where loss=huber turns linear. By default 1.345 robust standard deviations of the noise."""
    shape: (
        Annotated[
            Shape | list[Shape], Wanted("increasing, decreasing, convex, concave, or a list of two")
        ]
        | None
    )
    """For trend_filter: increasing, decreasing, convex, concave, or a list of two."""
    spacing: Literal["dates", "rows"]
    """For trend_filter, changepoints and decompose: dates, or rows for equal steps."""
    period: (
        Annotated[
            Positive | Text | list[Positive | Text],
            Wanted("auto, none, a number of points, a duration such as 7D, or a list of those"),
        ]
        | None
    )
    """For decompose and changepoints: auto, none, points, a duration such as 7D, or a list.

    By default decompose finds it, and changepoints takes no season out."""
    multiplicative: bool | None
    """For decompose: whether the seasons multiply the trend. By default the data decide."""
    joined: bool
    """For changepoints: whether the lines meet."""
    level: Share | None
    """With lam=auto or decompose: the coverage of a band about the trend, such as 0.95."""
    trailing: bool
    """Whether to add the fit without hindsight, at the same λ."""
    ratio: Size
    """composite's lam1 and asymmetric's lam_up, as a share of lam."""
    increasing: bool
    """For isotonic."""
    peaks: Count
    """For modal."""
    taps: Annotated[list[Number], Field(min_length=1), Wanted("a list of numbers")]
    """For convolution_filter."""
    quantile: Share
    """For loss=quantile, and for follow."""
    norm: Annotated[int | float, holds(lambda norm: norm in (2, math.inf)), Wanted("one of 2, inf")]
    """For group_fused_lasso: 2 or inf."""

    @property
    def automatic(self) -> bool:
        """Whether `lariat.smooth` chooses."""
        unset = self.rule is None and self.rms is None and self.knots is None
        return self.solver == "trend_filter" and self.lam == "auto" and unset

    def tables(self) -> list[str]:
        searched = self.lam in ("auto", "cv") and self.rms is None and self.knots is None
        has_curve = searched and self.solver not in (*NO_LAM, "changepoints", "decompose")
        return ["summary", "fit", "segments"] + ["cv"] * has_curve

    def inputs(self) -> list[Path]:
        return [Path(self.data.path).expanduser()]

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        fixed = self.lam not in ("auto", "cv")
        choices = fixed + (self.rms is not None) + (self.knots is not None)
        if choices > 1:
            raise UsageError("lam, rms and knots each choose the smoothing; set only one")
        if choices and self.solver in NO_LAM:
            raise UsageError(
                f"solver={self.solver} has no lam to choose; leave out lam, rms and knots"
            )
        if self.solver == "changepoints" and (
            self.lam != "auto" or self.rule or self.rms is not None
        ):
            raise UsageError("solver=changepoints has no lam; set knots for the number of changes")
        if self.noise is not None and not self.automatic:
            raise UsageError(
                "noise guides lam=auto for the trend filter; leave out lam, rule, rms and knots"
            )
        if self.loss != "squared" and self.solver not in WITH_LOSS:
            raise UsageError(f"solver={self.solver} takes no loss; use {', '.join(WITH_LOSS)}")
        if self.solver == "decompose" and (self.lam == "cv" or self.rule or choices > fixed):
            raise UsageError("solver=decompose takes lam=auto or a number; leave out the others")
        for key, solvers in OWN_KEYS.items():
            value = getattr(self, key)
            is_set = value is not None and (value is not False or key == "multiplicative")
            if is_set and self.solver not in solvers:
                raise UsageError(f"solver={self.solver} takes no {key}; use {', '.join(solvers)}")
        if self.level is not None and not (self.automatic or self.solver == "decompose"):
            raise UsageError("level needs lam=auto for the trend filter, or solver=decompose")
        if self.shape and self.solver != "trend_filter":
            raise UsageError(f"solver={self.solver} takes no shape; use trend_filter")
        return self
