"""Smooth the user's own file."""

import hashlib
import re
import shlex
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lariat

from ..errors import UsageError
from ..sources.planted import Array
from .smooth_figure import BROAD_KNOTS, draw, height
from .smooth_fit import (
    SPACED,
    Problem,
    choose,
    order_of,
    pieces,
    positions,
    with_knots,
    without_hindsight,
)
from .smooth_schema import Smooth, Source
from .study import Result, Study, Tables

JOINT = ("group_fused_lasso", "quadratic", "changepoints")
SPARSE = ("trend_filter", "fused_lasso", "composite", "group_fused_lasso")  # few knots: a trend
CURVE_POINTS = 600  # enough to draw a polynomial smoothly
PIECES = {1: "level steps", 2: "straight pieces", 3: "parabolic pieces", 4: "cubic pieces"}


def compute(cfg: Smooth) -> Result:
    (path,) = cfg.inputs()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            tables = _smooth(cfg, path.name, _read(cfg, path))
        except (ValueError, OSError, ImportError) as error:
            raise UsageError(_in_keys(str(error))) from None
    notes = [*dict.fromkeys(_in_keys(str(warning.message)) for warning in caught)]
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    source = {"source": f"file {path.name}", "sha256": digest}
    return Result(tables, [source], notes + _account(cfg, tables))


def _in_keys(message: str) -> str:
    """The library's advice, as it is typed on the command line."""
    names = "|".join(Source.model_fields)
    message = re.sub(rf"\b(set|in|check) ({names})\b(?! ['\d])", r"\1 data.\2", message)
    message = re.sub(r"\b(noise|loss|period)='(\w+)'", r"\1=\2", message)
    message = message.replace("lariat.decompose", "solver=decompose")
    message = re.sub(r"(data\.where=)\{'(\w+)': '([A-Za-z]\w*)'\}", r"\1{\2:\3}", message)

    def quote(found: re.Match[str]) -> str:
        return f'"{found[0]}"' if not set(found[0]) & set('"$`!\\') else shlex.quote(found[0])

    return re.sub(r"data\.(where=\{['\d].*\}|na_values=\[.*\])", quote, message)


def _read(cfg: Smooth, path: Path) -> pd.DataFrame:
    frame = pd.DataFrame(lariat.read_series(path, **cfg.data.model_dump(exclude={"path"})))
    if frame.shape[1] > 1 and cfg.solver not in JOINT:
        raise ValueError(f"data.column lists several columns; use solver={JOINT[0]}")
    return frame


def _smooth(cfg: Smooth, file: str, frame: pd.DataFrame) -> Tables:
    index, values = frame.index, frame.to_numpy()
    dated = isinstance(index, pd.DatetimeIndex)
    time = np.asarray((index - index[0]) / pd.Timedelta(days=1) if dated else index, dtype=float)
    problem = Problem(
        cfg, values if cfg.solver in JOINT else values[:, 0], positions(cfg, time), index
    )
    match, how = choose(problem)
    parts = match.solution if isinstance(match.solution, lariat.Decomposition) else None
    best = parts.smoothed if parts else match
    x, more = np.reshape(np.asarray(best.x), frame.shape), _more_columns(problem, match, best)
    start, end, sloped = pieces(problem, match.solution)

    def each_column(table: Callable[[int], dict[str, Any]]) -> pd.DataFrame:
        parts = [pd.DataFrame(table(j)).assign(column=name) for j, name in enumerate(frame)]
        return pd.concat(parts) if len(parts) > 1 else parts[0].drop(columns="column")

    def segments(j: int) -> dict[str, Any]:
        """The slope is the mean over the segment, and per day where there are dates."""
        table = {"start": index[start], "end": index[end], "level": x[start, j]}
        if sloped or ((cfg.automatic or parts) and cfg.order == "auto"):
            table["slope"] = (x[end, j] - x[start, j]) / (time[end] - time[start]).clip(1e-300)
        return table

    summary = {
        "file": file,
        "column": ", ".join(frame.columns),
        "solver": cfg.solver,
        "lam": match.lam,
        "chosen_by": how,
        "points": len(frame),
        "missing": frame.isna().any(axis=1).sum(),
        "knots": start.size - 1,
        "rms": np.sqrt(np.nanmean((values - np.reshape(np.asarray(match.x), frame.shape)) ** 2)),
        "time": index.name if dated or index.name not in (None, "date") else "position",
    }
    if cfg.solver in SPACED:
        summary["order"] = getattr(best, "order", order_of(cfg))
    if isinstance(best, lariat.Smoothed):
        summary |= {"noise": best.noise, "correlation": best.correlation}
    if parts:
        periods = " and ".join(f"{period:.5g}" for period in parts.periods) or "none"
        summary |= {"periods": periods, "multiplicative": parts.multiplicative}
    tables = {
        "summary": pd.DataFrame([summary]),
        "fit": each_column(
            lambda j: (
                {"date": index, "y": values[:, j], "x": x[:, j]}
                | {name: own[:, j] for name, own in more.items()}
            )
        ),
        "segments": each_column(segments),
    }
    if isinstance(match, lariat.CrossValidation | lariat.Smoothed):
        tables["cv"] = _error_curve(match, int(frame.count().min()))
        if (broad := _broad(problem, start.size - 1)) is not None:
            broad = broad.reshape(frame.shape)
            tables["broad"] = each_column(lambda j: {"date": index, "x": broad[:, j]})
    if (
        summary.get("order", 0) > 2
        and problem.t is not None
        and not parts
        and len(frame) < CURVE_POINTS
    ):
        tables["curve"] = _between_points(match.solution, problem.t, index)
    return tables


def _more_columns(problem: Problem, match: lariat.Match, best: Any) -> dict[str, Array]:
    """Those of fit.csv that apply, each with a column for each series."""
    cfg, fit, more = problem.cfg, match.solution, {}
    if isinstance(fit, lariat.Decomposition):
        more["seasonal"] = fit.seasonal
    if isinstance(fit, lariat.Decomposition | lariat.ChangePoints):
        more["outlier"] = np.zeros(problem.y.shape, bool)
        more["outlier"][fit.outliers] = True
    if cfg.level is not None:
        more["low"], more["high"] = best.band(cfg.level)
    if cfg.trailing:
        more["trailing"] = without_hindsight(problem, match)
    return {name: np.reshape(np.asarray(own), (len(problem.y), -1)) for name, own in more.items()}


def _error_curve(match: Any, count: int) -> pd.DataFrame:
    """Without folds, the standard error is that of a mean of squared normal errors."""
    spread = getattr(match, "standard_errors", match.errors * np.sqrt(2 / count))
    return pd.DataFrame({"lam": match.lams, "error": match.errors, "standard_error": spread})


def _broad(problem: Problem, knots: int) -> Array | None:
    """A fit with few knots: beside every automatic one, and where cross-validation leaves many."""
    cfg, n = problem.cfg, len(problem.y)
    if cfg.automatic and n > 2 * BROAD_KNOTS:
        plain = cfg.model_copy(update={"loss": "squared", "shape": None})
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            return with_knots(problem._replace(cfg=plain), BROAD_KNOTS).x
    elif cfg.solver in SPARSE and knots > max(n / 20, 2 * BROAD_KNOTS):
        return with_knots(problem, BROAD_KNOTS).x
    return None


def _between_points(fit: lariat.Solution, t: Array, index: pd.Index) -> pd.DataFrame:
    share = np.linspace(0, 1, CURVE_POINTS)
    dates = index[0] + pd.Index(share) * (index[-1] - index[0])
    return pd.DataFrame({"date": dates, "x": fit.predict(t[0] + share * (t[-1] - t[0]))})


def _account(cfg: Smooth, tables: Tables) -> list[str]:
    """What was chosen, and how to change it."""
    run, notes = tables["summary"].iloc[0], []
    if cfg.automatic:
        noise = "correlated" if run.correlation else "independent"
        smoother, rougher = (f"lam={factor * (run.lam or 1):.3g}" for factor in (10, 0.1))
        notes.append(
            f"Chose order={run.order} ({PIECES.get(run.order, 'polynomial pieces')}) and "
            f"lam={run.lam:.6g}, with {run.knots} knots, for {noise} noise of {run.noise:.3g}; for "
            f"a smoother fit set order={run.order} {smoother}, and for a rougher one "
            f"order={run.order} {rougher}."
        )
    elif cfg.solver == "changepoints":
        notes.append(f"Found {run.knots} change point(s); set knots for fewer or more.")
    elif cfg.solver == "decompose":
        notes.append(f"Periods, in points: {run.periods}. Set period for others.")
    elif run.chosen_by:
        notes.append(f"lam={run.lam:.6g}, chosen by {run.chosen_by}.")
    if cfg.trailing and run.chosen_by not in ("", "you"):
        notes.append(
            "The trailing fit's lam was chosen from all the data; a backtest should set it."
        )
    if "broad" in tables and not cfg.automatic:
        notes.append(
            "Cross-validation follows correlated noise, as in prices. "
            f"For the broad trend that the figure also shows, set knots={BROAD_KNOTS}, or rms."
        )
    if run.missing:
        notes.append(f"{run.missing} rows have a missing value; each gets a fitted one.")
    return notes


STUDY = Study(
    "Smooth your own file",
    Smooth,
    compute,
    draw,
    judge=lambda _: [],
    summary=lambda tables: (
        tables["summary"].set_index("file").drop(columns="time", errors="ignore")
    ),
    height=height,
    figures={},
    measured=("lam", "rms", "knots", "noise"),
)
