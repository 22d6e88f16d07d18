"""Figure 9: three market series, each fitted by three penalties at the same residual."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lariat

from .. import market
from ..planted import Array
from ..plotting import GREY, legend_below, look
from ..study import Claim, Result, Study, Tables, UsageError, verdict

FIRST_YEAR = {"SPX": 1990, "VIX": 1990, "SFXRSA": 1987}


def fused_differences(y: Array, lam: float) -> lariat.Solution:
    """The fused lasso on y's changes, summed back to levels with a mean residual of 0."""
    fit = lariat.fused_lasso(np.diff(y), lam)
    drift = np.append(0, np.cumsum(fit.x - np.diff(y)))
    return replace(fit, x=y + (drift - drift.mean()))


def composite(ratio: float, y: Array, lam: float, **options: Any) -> lariat.Solution:
    return lariat.composite(y, ratio * lam, lam, **options)


def fit_series(cfg: Any, name: str, series: pd.Series, source: str, notes: list[str]) -> Tables:
    y, zoomed = series.to_numpy(), _zoom(name, series.index, cfg.zoom[name], notes)
    rms = cfg.residual[name] * np.sqrt(np.mean(np.diff(y) ** 2))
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
    if (
        cfg.composite
    ):  # the two penalties keep the proportion in which they match the residual alone
        solvers["composite"] = partial(
            composite, matches["fused_lasso"].lam / matches["second_order"].lam
        )
        matches["composite"] = lariat.match_residual(solvers["composite"], y, rms)

    metrics, shapes = [], []
    fits = pd.DataFrame(
        {"series": name, "source": source, "date": series.index, "zoomed": zoomed, "y": y}
    )
    for method, match in matches.items():
        x, knots, key = match.solution.x, match.solution.knots, {"series": name, "method": method}
        if method == "composite":  # count where a segment ends, as for the others
            knots = knots[knots >= y.size - 1] - (y.size - 1)
        fits[method], residual = x, y - x
        metrics.append(
            key | {"lam": match.lam, "rms": np.sqrt(np.mean(residual**2)), "knots": knots.size}
        )
        shapes.append(
            key
            | {
                "zoom_segments": 1 + zoomed[knots + 1].sum(),
                "zoom_as_asked": np.array_equal(zoomed, _between(series.index, *cfg.zoom[name])),
                "run_length": y.size / (1 + np.count_nonzero(np.diff(residual > 0))),
                "explained": 1 - np.mean(residual**2) / y.var(),
                "flat": np.mean(np.diff(x) == 0),
            }
        )
        if cfg.composite and method != "fused_differences":
            errors = partial(lariat.cross_validate, solvers[method], y)
            shapes[-1]["held_out"] = np.sqrt(errors(lams=[match.lam]).errors[0])
            shapes[-1]["best_held_out"] = np.sqrt(errors(lams=30).errors.min())
    return {"metrics": pd.DataFrame(metrics), "shape": pd.DataFrame(shapes), "fits": fits}


def _between(dates: Any, start: Any, end: Any) -> Array:
    """Both ends are inclusive at their own precision: 2009 runs to the end of that year."""
    return (dates >= pd.Period(str(start)).start_time) & (dates <= pd.Period(str(end)).end_time)


def _zoom(name: str, dates: Any, wanted: Any, notes: list[str]) -> Array:
    zoomed = _between(dates, *wanted)
    length = pd.Period(str(wanted[1])).end_time - pd.Period(str(wanted[0])).start_time
    if zoomed.sum() > 1 and dates[zoomed][-1] - dates[zoomed][0] >= 0.8 * length:
        return zoomed
    zoomed = dates >= dates[-1] - min(length, (dates[-1] - dates[0]) / 2)
    notes.append(
        f"{name}: the data does not cover {wanted[0]} to {wanted[1]}, so the zoom starts at "
        f"{dates[zoomed][0]:%Y-%m-%d}."
    )
    return zoomed


def compute(cfg: Any) -> Result:
    parts, sources = [], []
    notes: list[str] = []
    for name, year in FIRST_YEAR.items():
        series, source = market.load(name, cfg.data, notes)
        if series is not None:
            covered = (
                f"{series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"
                if len(series)
                else "nothing"
            )
            series = series[_between(series.index, cfg.data.start or year, cfg.data.end)]
            if len(series) < 10:
                notes.append(
                    f"{name} is left out: its source covers {covered}, too little of data.start to "
                    "data.end."
                )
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
        for ax, rows in ((whole, fits), (zoom, close)):
            ax.plot(rows.date, rows.y, color=GREY, linewidth=0.6, label="Data")
            for method in tables["metrics"].method.unique():
                ax.plot(
                    rows.date,
                    rows[method],
                    linewidth=0.8 if ax is whole else 1.2,
                    **look(method, marker=False),
                )
            ax.set(ylabel=f"{name} (index points)", xlabel="date")
            ax.margins(x=0.01)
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

    def compare(
        claim: str, column: str, more: str, fewer: str, rows: Any = slice(None), form: str = ".0f"
    ) -> list[Claim]:
        values = stats.loc[rows, column]
        pairs = [
            f"{name} {row[more]:{form}} against {row[fewer]:{form}}"
            for name, row in values.iterrows()
        ]
        return verdict(claim, values[more] > values[fewer], f"{', '.join(pairs)}.")

    as_asked = stats.zoom_as_asked.second_order.astype(bool) & (stats.index != "SFXRSA")
    claims = compare(
        "The fused lasso is a fragmented staircase: it has more knots than second order",
        "knots",
        "fused_lasso",
        "second_order",
    )
    claims += compare(
        "The fit on differences has spells of bias: its residual keeps one sign for more points "
        "than second order's",
        "run_length",
        "fused_differences",
        "second_order",
    )
    claims += compare(
        "In the zoom, the fit on differences has more segments than second order",
        "zoom_segments",
        "fused_differences",
        "second_order",
        as_asked,
    )
    for name, count in stats.zoom_segments.second_order[as_asked].items():
        claims += verdict(
            f"Second order draws {name}'s rise and fall with about 4 segments",
            2 <= count <= 6,
            f"It has {count} in the zoom; about 4 is taken as 2 to 6. The paper gives neither its "
            "λ nor its zoom.",
        )
    if "SFXRSA" in stats.index:
        explained = stats.explained.loc["SFXRSA"]
        claims += verdict(
            "All the methods follow SFXRSA faithfully",
            explained.min() > 0.95,
            f"Each explains {explained.min():.1%} of its variance, which our choice of residual "
            "sets; faithful is taken as above 95%.",
        )
    if "composite" in stats.knots:
        for rival, label in (("fused_lasso", "the fused lasso"), ("second_order", "second order")):
            claims += compare(
                f"Guess: {label} needs more knots than the composite", "knots", rival, "composite"
            )
            claims += compare(
                f"Guess: at that residual, {label} has more held-out error",
                "held_out",
                rival,
                "composite",
                form=".4g",
            )
            claims += compare(
                f"Guess: at each one's best λ, {label} has more held-out error",
                "best_held_out",
                rival,
                "composite",
                form=".4g",
            )
    return claims


STUDY = Study(
    "Figure 9: three market series",
    compute,
    draw,
    judge,
    summary,
    height=lambda tables: 0.5 + 2.2 * tables["metrics"].series.nunique(),
    figures={"fig9_finance": None},
    private=("fits",),
)
