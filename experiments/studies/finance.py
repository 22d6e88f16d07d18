"""Figure 9: three market series, each fitted by three penalties at the same residual."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import lariat

from ..errors import UsageError
from ..plotting.style import GREY, date_axis, legend_below, look
from ..schema import Date, Positive, Section, Settings, Wanted, holds, period
from ..sources import market
from ..sources.market import FIRST_YEAR
from ..sources.planted import Array
from .claims import Claim, verdict
from .study import Result, Study, Tables

Window = Annotated[
    list[Date],
    Field(min_length=2, max_length=2),
    holds(lambda ends: period(ends[0]).start_time < period(ends[1]).end_time),
    Wanted("two dates such as 2008, 2008-06 or 2008-06-30, the earlier first"),
]


class Range(market.Access):
    start: Date | None
    """The first date. By default 1990, and 1987 for SFXRSA."""
    end: Date
    """The last date."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and period(self.start).start_time > period(self.end).end_time:
            raise UsageError(f"data.start is {self.start}; use a date before data.end, {self.end}")
        return self


class Residuals(Section):
    SPX: Positive
    """The RMS residual that the fits share, in RMS one-step changes."""
    VIX: Positive
    """The same for VIX."""
    SFXRSA: Positive
    """The same for SFXRSA."""


class Zooms(Section):
    SPX: Window
    """The first and last date of the close-up."""
    VIX: Window
    """The same for VIX."""
    SFXRSA: Window
    """The same for SFXRSA."""


class Finance(Settings):
    data: Range
    residual: Residuals
    zoom: Zooms
    composite: bool
    """Add the composite penalty as a fourth method."""

    def tables(self) -> list[str]:
        return ["metrics", "shape", "fits"]


def fused_differences(y: Array, lam: float) -> lariat.Solution:
    """The fused lasso on y's changes, summed back to levels with a mean residual of 0."""
    fit = lariat.fused_lasso(np.diff(y), lam)
    drift = np.append(0, np.cumsum(fit.x - np.diff(y)))
    return replace(fit, x=y + (drift - drift.mean()))


def composite(ratio: float, y: Array, lam: float, **options: Any) -> lariat.Solution:
    return lariat.composite(y, ratio * lam, lam, **options)


def fit_series(cfg: Finance, name: str, series: pd.Series, source: str, notes: list[str]) -> Tables:
    y, window = series.to_numpy(), getattr(cfg.zoom, name)
    zoomed = _zoom(name, series.index, window, notes)
    rms = getattr(cfg.residual, name) * np.sqrt(np.mean(np.diff(y) ** 2))
    solvers: dict[str, Any] = {
        "fused_lasso": lariat.fused_lasso,
        "fused_differences": fused_differences,
        "second_order": lariat.trend_filter,
    }
    try:
        matches = {m: lariat.match_residual(solver, y, rms) for m, solver in solvers.items()}
    except ValueError as error:
        raise UsageError(
            f"{name}: {error}. Widen data.start to data.end, or lower residual.{name}"
        ) from None
    if cfg.composite:
        # The two penalties keep the proportion in which each matches the residual alone.
        ratio = matches["fused_lasso"].lam / matches["second_order"].lam
        solvers["composite"] = partial(composite, ratio)
        matches["composite"] = lariat.match_residual(solvers["composite"], y, rms)

    metrics, shapes = [], []
    fits = {"series": name, "source": source, "date": series.index, "zoomed": zoomed, "y": y}
    for method, match in matches.items():
        x, knots, key = match.solution.x, match.solution.knots, {"series": name, "method": method}
        if method == "composite":  # count where a segment ends, as for the others
            knots = knots[knots >= y.size - 1] - (y.size - 1)
        fits[method], mse = x, np.mean((y - x) ** 2)
        shape = {
            "zoom_segments": 1 + zoomed[knots + 1].sum(),
            "zoom_as_asked": np.array_equal(zoomed, _between(series.index, *window)),
            "run_length": y.size / (1 + np.count_nonzero(np.diff(y > x))),
            "explained": 1 - mse / y.var(),
        }
        if cfg.composite and method != "fused_differences":
            errors = partial(lariat.cross_validate, solvers[method], y)
            shape["held_out"] = np.sqrt(errors(lams=[match.lam]).errors[0])
            shape["best_held_out"] = np.sqrt(errors(lams=30).errors.min())
        metrics.append(key | {"lam": match.lam, "rms": np.sqrt(mse), "knots": knots.size})
        shapes.append(key | shape)
    tables = {"metrics": metrics, "shape": shapes, "fits": fits}
    return {key: pd.DataFrame(table) for key, table in tables.items()}


def _between(dates: Any, start: Any, end: Any) -> Array:
    """Both ends are inclusive at their own precision: 2009 runs to the end of that year."""
    return (dates >= period(start).start_time) & (dates <= period(end).end_time)


def _zoom(name: str, dates: Any, wanted: Any, notes: list[str]) -> Array:
    zoomed = _between(dates, *wanted)
    length = period(wanted[1]).end_time - period(wanted[0]).start_time
    if zoomed.sum() > 1 and dates[zoomed][-1] - dates[zoomed][0] >= 0.8 * length:
        return zoomed
    zoomed = dates >= dates[-1] - min(length, (dates[-1] - dates[0]) / 2)
    notes.append(
        f"{name}: the data does not cover {wanted[0]} to {wanted[1]}, so the zoom starts at "
        f"{dates[zoomed][0]:%Y-%m-%d}."
    )
    return zoomed


def compute(cfg: Finance) -> Result:
    parts, sources = [], []
    notes: list[str] = []
    found = market.load(list(FIRST_YEAR), cfg.data, period(cfg.data.end).start_time, notes)
    for name, year in FIRST_YEAR.items():
        series, source = found[name]
        if series is not None:
            covered = f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"
            series = series[_between(series.index, cfg.data.start or year, cfg.data.end)]
            if len(series) < 10:
                notes.append(f"{name} is left out: its source covers only {covered}.")
                series, source = None, "unavailable"
            else:
                parts.append(fit_series(cfg, name, series, source, notes))
        sources.append(market.describe(name, series, source))
    if not parts:
        raise UsageError(" ".join(["no series to fit.", *notes]))
    return Result({key: pd.concat(part[key] for part in parts) for key in parts[0]}, sources, notes)


def draw(figure: Any, tables: Tables, _: str) -> None:
    groups = tables["fits"].groupby("series", sort=False)
    axes = figure.subplots(len(groups), 2, squeeze=False, width_ratios=(1.25, 1))
    for (name, fits), (whole, zoom) in zip(groups, axes, strict=True):
        close = fits[fits.zoomed]
        for ax, rows, width in ((whole, fits, 0.8), (zoom, close, 1.2)):
            ax.plot(rows.date, rows.y, color=GREY, linewidth=0.6, label="Data")
            for method in tables["metrics"].method.unique():
                ax.plot(rows.date, rows[method], linewidth=width, **look(method, marker=False))
            ax.set_ylabel(f"{name} (index points)")
            date_axis(ax)
        whole.axvspan(close.date.min(), close.date.max(), color="0.93", zorder=0)
        whole.set_title(f"{name}, {_months(fits)} ({fits.source.iloc[0]})")
        zoom.set_title(f"Zoom, {_months(close)}")
    if missing := [name for name in FIRST_YEAR if name not in groups.groups]:
        figure.suptitle(
            f"Unavailable: {', '.join(missing)}. Put its CSV file in a folder and set data.dir.",
            size=8,
        )
    legend_below(figure, axes[0, 0], columns=5)


def _months(rows: pd.DataFrame) -> str:
    return f"{rows.date.min():%Y-%m} to {rows.date.max():%Y-%m}"


def summary(tables: Tables) -> pd.DataFrame:
    return tables["metrics"].set_index(["series", "method"])


def judge(tables: Tables) -> list[Claim]:
    stats = summary(tables).combine_first(tables["shape"].set_index(["series", "method"])).unstack()

    def compare(claim: str, values: pd.DataFrame, more: str, fewer: str) -> list[Claim]:
        pairs = [f"{s} {row[more]:.4g} against {row[fewer]:.4g}" for s, row in values.iterrows()]
        outcomes = np.sign(values[more] - values[fewer]).to_numpy(int)
        return verdict(claim, "7", outcomes, f"{', '.join(pairs)}.", ours=claim.startswith("Guess"))

    as_asked = stats.zoom_as_asked.second_order.astype(bool) & (stats.index != "SFXRSA")
    claim = "The fused lasso is a fragmented staircase: it has more knots than second order"
    claims = compare(claim, stats.knots, "fused_lasso", "second_order")
    claim = "The fit on differences has longer spells of bias than second order (points per spell)"
    claims += compare(claim, stats.run_length, "fused_differences", "second_order")
    claim = "In the zoom, the fit on differences has more segments than second order"
    claims += compare(claim, stats.zoom_segments[as_asked], "fused_differences", "second_order")
    for name, count in stats.zoom_segments.second_order[as_asked].items():
        claims += verdict(
            f"Second order draws {name}'s rise and fall with about 4 segments",
            "7",
            2 <= count <= 6,
            f"It has {count} in the zoom; about 4 is taken as 2 to 6. The paper gives neither its "
            "λ nor its zoom.",
        )
    if "SFXRSA" in stats.index:
        explained = stats.explained.loc["SFXRSA"]
        claims += verdict(
            "All the methods follow SFXRSA faithfully",
            "7",
            explained.min() > 0.95,
            f"Each explains {explained.min():.1%} of its variance, which our choice of residual "
            "sets; faithful is taken as above 95%.",
        )
    if "composite" in stats.knots:
        for rival, label in (("fused_lasso", "the fused lasso"), ("second_order", "second order")):
            for column, claim in (
                ("knots", f"{label} needs more knots than the composite"),
                ("held_out", f"at that residual, {label} has more held-out error"),
                ("best_held_out", f"at each one's best λ, {label} has more held-out error"),
            ):
                claims += compare(f"Guess: {claim}", stats[column], rival, "composite")
    return claims


STUDY = Study(
    "Figure 9: three market series",
    Finance,
    compute,
    draw,
    judge,
    summary,
    height=lambda tables: 0.5 + 2.2 * tables["metrics"].series.nunique(),
    caption="Each fit's λ, RMS residual and number of knots. The fits of a series share one "
    "residual.",
    figures={"fig9_finance": None},
    private=("fits",),
)
