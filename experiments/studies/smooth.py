"""Smooth the user's own file."""

import hashlib
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import lariat

from ..planted import Array
from ..plotting import BLUE, GREY, RED, legend_below
from ..study import Result, Study, Tables, UsageError

# Each takes the config, y, λ and the solver's shared options.
SOLVERS: dict[str, Any] = {
    "trend_filter": None,  # see `_solver`
    "fused_lasso": lambda c, y, lam, **k: lariat.fused_lasso(y, lam, **k),
    "composite": lambda c, y, lam, **k: lariat.composite(y, _share(c, lam), lam, **k),
    "asymmetric": lambda c, y, lam, **k: lariat.asymmetric(y, _share(c, lam), lam, **k),
    "barrier": lambda c, y, lam, **k: lariat.barrier(y, lam, **k),
    "isotonic": lambda c, y, _, **k: lariat.isotonic(y, increasing=c.increasing, **k),
    "modal": lambda c, y, _, **k: lariat.modal(y, c.peaks, **k),
    "convolution_filter": lambda c, y, lam, **k: lariat.convolution_filter(
        y, lam, list(c.taps), **k
    ),
    "follow": lambda c, y, lam, **k: lariat.follow(
        y, lam, loss=lariat.plq.quantile(c.quantile), **k
    ),
    "quadratic": lambda c, y, lam, **k: lariat.quadratic(y, lam, **k),
    "group_fused_lasso": lambda c, y, lam, **k: lariat.group_fused_lasso(
        y, lam, norm=float(c.norm), **k
    ),
}
JOINT, NO_LAM = ("group_fused_lasso", "quadratic"), ("isotonic", "modal")
ZOOM_POINTS = 120


def _share(cfg: Any, lam: float) -> float:
    return cfg.ratio * lam if cfg.ratio else 0.0


def compute(cfg: Any) -> Result:
    path, options = (
        Path(cfg.data.path).expanduser(),
        {k: v for k, v in cfg.data.items() if k != "path"},
    )
    column = options.pop("column")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            data = lariat.read_series(
                path,
                column if isinstance(column, (str, int, type(None))) else list(column),
                **options,
            )
            frame = pd.DataFrame(data)
            if frame.shape[1] > 1 and cfg.solver not in JOINT:
                raise ValueError(f"data.column lists several columns; use solver={JOINT[0]}")
            time = _time(frame.index)
            match, how = _fit(
                cfg, frame.to_numpy() if cfg.solver in JOINT else data.to_numpy().ravel(), time
            )
        except (ValueError, OSError) as error:
            hint = " (in a run, a file's options start with data., as in data.column=NAME)"
            raise UsageError(f"{error}{hint if ' set ' in str(error) else ''}") from None

    x = match.solution.x.reshape(frame.shape)
    breaks, level = _breaks(cfg, match.solution, len(frame))
    fits, segments = [], []
    for j, name in enumerate(frame.columns):
        label = {"column": name} if frame.shape[1] > 1 else {}
        fits.append(
            pd.DataFrame(
                {"date": frame.index, **label, "y": frame.iloc[:, j].to_numpy(), "x": x[:, j]}
            )
        )
        segments.append(_segments(frame.index, time, x[:, j], breaks, level).assign(**label))
    row = {
        "file": path.name,
        "column": ", ".join(frame.columns),
        "solver": cfg.solver,
        "lam": match.lam,
        "chosen_by": how,
        "points": len(frame),
        "missing": frame.isna().any(axis=1).sum(),
        "knots": breaks.size,
        "rms": np.sqrt(np.nanmean((frame.to_numpy() - x) ** 2)),
    }
    tables = {
        "summary": pd.DataFrame([row]),
        "fit": pd.concat(fits),
        "segments": pd.concat(segments),
    }
    notes = [*dict.fromkeys(str(w.message) for w in caught)]
    notes.append(
        f"{cfg.solver} takes no lam."
        if cfg.solver in NO_LAM
        else f"lam={match.lam:.6g}, chosen by {how}."
    )
    if isinstance(match, lariat.CrossValidation):
        tables["cv"] = pd.DataFrame(
            {"lam": match.lams, "error": match.errors, "standard_error": match.standard_errors}
        )
        if breaks.size > len(frame) / 20:
            notes.append(
                "Cross-validation follows correlated noise, as in prices. For the broad trend, "
                "try knots=40, or set rms."
            )
    if row["missing"]:
        notes.append(
            f"{row['missing']} rows have a missing value: they do not affect the fit, and each "
            "gets a fitted value."
        )
    return Result(
        tables,
        [{"source": f"file {path.name}", "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}],
        notes,
    )


def _time(index: pd.Index) -> Array:
    """Days, where the index holds dates."""
    is_dated = isinstance(index, pd.DatetimeIndex)
    return np.asarray((index - index[0]) / pd.Timedelta(days=1) if is_dated else index, dtype=float)


def _solver(cfg: Any, time: Array) -> Any:
    if cfg.solver != "trend_filter":
        return partial(SOLVERS[cfg.solver], cfg)
    # The median step is the unit of time, so that lam means the same for daily and monthly data.
    dated = cfg.spacing == "dates" and time.size > 1
    return partial(
        lariat.trend_filter, order=cfg.order, t=time / np.median(np.diff(time)) if dated else None
    )


def _fit(cfg: Any, y: Array, time: Array) -> tuple[lariat.Match, str]:
    solver, omit = _solver(cfg, time), {"nan_policy": "omit"}
    if cfg.solver in NO_LAM:
        return lariat.Match(np.nan, solver(y, None, **omit)), "nothing"
    if cfg.rms is not None:
        return lariat.match_residual(solver, y, cfg.rms, **omit), "the residual"
    if cfg.knots is not None:
        counted = solver if cfg.solver != "composite" else partial(_kinks_only, solver)
        return lariat.Match(
            lam := lariat.match_knots(counted, y, cfg.knots, **omit).lam, solver(y, lam, **omit)
        ), "the number of knots"
    if cfg.lam == "cv":
        return lariat.cross_validate(
            solver, y, rule=cfg.rule, nan_policy="omit"
        ), "cross-validation"
    return lariat.Match(cfg.lam, solver(y, cfg.lam, **omit)), "you"


def _kinks_only(solver: Any, y: Array, lam: float, **options: Any) -> Any:
    """The composite's fit, with only the ends of its segments as knots."""
    fit = solver(y, lam, **options)
    return SimpleNamespace(x=fit.x, knots=fit.knots[fit.knots >= y.size - 1])


def _breaks(cfg: Any, fit: lariat.Solution, n: int) -> tuple[Array, bool]:
    """The points where a new segment starts, and whether segments are level."""
    if cfg.solver == "composite":
        return fit.knots[fit.knots >= n - 1] - (n - 2), False
    order = {"trend_filter": cfg.order, "convolution_filter": max(len(cfg.taps) - 1, 2)}.get(
        cfg.solver, 1
    )
    breaks = fit.knots + (order + 1) // 2
    return breaks[breaks < n - (order > 1)], order == 1


def _segments(index: pd.Index, time: Array, x: Array, breaks: Array, level: bool) -> pd.DataFrame:
    """Sloped segments share their ends, and their slope is per day where there are dates."""
    start, end = np.append(0, breaks), np.append(breaks - level, x.size - 1)
    table = pd.DataFrame({"start": index[start], "end": index[end], "level": x[start]})
    return (
        table
        if level
        else table.assign(slope=(x[end] - x[start]) / (time[end] - time[start]).clip(1e-300))
    )


def draw(figure: Any, tables: Tables, _: str) -> None:
    run, fit, segments = tables["summary"].iloc[0], tables["fit"], tables["segments"]
    columns = list(fit.groupby("column", sort=False)) if "column" in fit else [(run.column, fit)]
    zoom, curve = len(columns[0][1]) > 2 * ZOOM_POINTS, "cv" in tables
    below = ["zoom" if zoom else "cv"] * 2 + ["cv" if curve else "zoom"]
    axes = figure.subplot_mosaic(
        [[str(j)] * 3 for j in range(len(columns))] + [below] * (zoom or curve)
    )
    starts = segments.start.drop_duplicates().iloc[1:]

    def panel(ax: Any, name: Any, rows: pd.DataFrame) -> None:
        knots, few = rows[rows.date.isin(starts)], len(rows) <= 2 * ZOOM_POINTS
        seen = rows.dropna(subset="y")
        ax.plot(seen.date, seen.y, ".-" if few else "-", color=GREY, linewidth=0.6, label="Data")
        sloped = "slope" in segments or run.solver in ("quadratic", "barrier")
        ax.plot(
            rows.date,
            rows.x,
            color=BLUE,
            linewidth=1.3 if len(knots) < 300 else 0.7,
            label="Fit",
            drawstyle="default" if sloped else "steps-post",
        )
        if len(knots) <= 150:
            ax.plot(knots.date, knots.x, "o", color=RED, markersize=2.8, label="Knot")
        else:  # too many to mark on the line: a rug along the axis
            ax.plot(
                knots.date,
                [0.015] * len(knots),
                "|",
                color=RED,
                alpha=max(0.04, 150 / len(knots)),
                markersize=5,
                transform=ax.get_xaxis_transform(),
            )
        ax.set_ylabel(str(name), parse_math=False)
        ax.set_xlabel("date" if rows.date.dtype.kind == "M" else "position")
        ax.margins(x=0.01, y=0.07)

    for j, (name, rows) in enumerate(columns):
        panel(axes[str(j)], name, rows)
    lam = (
        ""
        if pd.isna(run.lam)
        else f", λ = {run.lam:.3g}" + (f" by {run.chosen_by}" if run.chosen_by != "you" else "")
    )
    axes["0"].set_title(f"{run.file}: {run.solver}{lam}, {run.knots:,} knots", parse_math=False)
    if zoom:
        panel(
            axes["zoom"],
            columns[0][0],
            columns[0][1].tail(max(ZOOM_POINTS, 4 * run.points // (run.knots + 12))),
        )
        axes["zoom"].set_title("The latest stretch")
    if curve:
        cv, ax = tables["cv"], axes["cv"]
        ax.fill_between(
            cv.lam, cv.error - cv.standard_error, cv.error + cv.standard_error, color="0.85"
        )
        ax.plot(cv.lam, cv.error, color="black", linewidth=1)
        ax.axvline(run.lam, color=BLUE, linestyle="--", linewidth=1, label="Chosen λ")
        ax.set(
            title="Cross-validation",
            xlabel="λ",
            ylabel="held-out squared error",
            xscale="log",
            yscale="log" if cv.error.min() > 0 else "linear",
        )
    legend_below(figure, *axes.values())


STUDY = Study(
    "Smooth your own file",
    compute,
    draw,
    judge=lambda _: [],
    summary=lambda tables: tables["summary"].set_index("file"),
    height=lambda tables: (
        3 + 2.2 * (tables["fit"].column.nunique() if "column" in tables["fit"] else 1)
    ),
    figures={},
    measured=("lam", "rms", "knots"),
)
