"""Smooth the user's own file."""

import hashlib
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import lariat
from lariat import plq

from ..planted import Array
from ..study import Result, Study, Tables, UsageError
from .smooth_figure import BROAD_KNOTS, draw, height

# From the config and the positions to a solver(y, lam, ...).
SOLVERS: dict[str, Callable[[Any, Array | None], Any]] = {
    "trend_filter": lambda c, t: partial(lariat.trend_filter, order=c.order, t=t),
    "fused_lasso": lambda c, t: lariat.fused_lasso,
    "composite": lambda c, t: partial(_two_lams, lariat.composite, c.ratio),
    "asymmetric": lambda c, t: partial(_two_lams, lariat.asymmetric, c.ratio),
    "barrier": lambda c, t: lariat.barrier,
    "isotonic": lambda c, t: partial(lariat.isotonic, increasing=c.increasing),
    "modal": lambda c, t: partial(lariat.modal, peaks=c.peaks),
    "convolution_filter": lambda c, t: partial(lariat.convolution_filter, taps=list(c.taps)),
    "follow": lambda c, t: partial(lariat.follow, loss=plq.quantile(c.quantile)),
    "quadratic": lambda c, t: lariat.quadratic,
    "group_fused_lasso": lambda c, t: partial(lariat.group_fused_lasso, norm=float(c.norm)),
}
JOINT, NO_LAM = ("group_fused_lasso", "quadratic"), ("isotonic", "modal")
SPARSE = ("trend_filter", "fused_lasso", "composite", "group_fused_lasso")  # few knots: a trend
LONGEST_SEARCH = 300  # points, for `follow`, which runs in Python
FILE_OPTION = r"set (column|date_column|dayfirst|decimal|duplicates|delimiter|encoding)\b"
OMIT: dict[str, Any] = {"nan_policy": "omit"}


def _two_lams(solver: Any, ratio: float, y: Array, lam: float, **options: Any) -> lariat.Solution:
    return solver(y, ratio * lam if ratio else 0.0, lam, **options)


def compute(cfg: Any) -> Result:
    path = Path(cfg.data.path).expanduser()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            tables = _smooth(cfg, path.name, _read(cfg, path))
        except (ValueError, OSError) as error:
            raise UsageError(re.sub(FILE_OPTION, r"set data.\1", str(error))) from None
    run, notes = tables["summary"].iloc[0], [*dict.fromkeys(str(w.message) for w in caught)]
    if cfg.solver not in NO_LAM:
        notes.append(f"lam={run.lam:.6g}, chosen by {run.chosen_by}.")
    if "broad" in tables:
        notes.append(
            "Cross-validation follows correlated noise, as in prices. "
            f"For the broad trend that the figure also shows, set knots={BROAD_KNOTS}, or rms."
        )
    if run.missing:
        notes.append(f"{run.missing} rows have a missing value; each gets a fitted one.")
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    return Result(tables, [{"source": f"file {path.name}", "sha256": digest}], notes)


def _read(cfg: Any, path: Path) -> pd.DataFrame:
    options = {key: value for key, value in cfg.data.items() if key != "path"}
    if not isinstance(options["column"], (str, int, type(None))):
        options["column"] = list(options["column"])
    frame = pd.DataFrame(lariat.read_series(path, **options))
    if frame.shape[1] > 1 and cfg.solver not in JOINT:
        raise ValueError(f"data.column lists several columns; use solver={JOINT[0]}")
    return frame


def _smooth(cfg: Any, file: str, frame: pd.DataFrame) -> Tables:
    index, values = frame.index, frame.to_numpy()
    dated = isinstance(index, pd.DatetimeIndex)
    time = np.asarray((index - index[0]) / pd.Timedelta(days=1) if dated else index, dtype=float)
    # The median step is the unit of time, so that lam means the same for daily and monthly data.
    t = time / np.median(np.diff(time)) if cfg.spacing == "dates" and time.size > 1 else None
    solver, y = SOLVERS[cfg.solver](cfg, t), values if cfg.solver in JOINT else values[:, 0]
    match, how = _choose(cfg, solver, y)
    x, (breaks, level) = match.solution.x.reshape(frame.shape), _breaks(cfg, match.solution)

    def each_column(table: Callable[[int], dict[str, Any]]) -> pd.DataFrame:
        parts = [pd.DataFrame(table(j)).assign(column=name) for j, name in enumerate(frame)]
        return pd.concat(parts) if len(parts) > 1 else parts[0].drop(columns="column")

    summary = {
        "file": file,
        "column": ", ".join(frame.columns),
        "solver": cfg.solver,
        "lam": match.lam,
        "chosen_by": how,
        "points": len(frame),
        "missing": frame.isna().any(axis=1).sum(),
        "knots": breaks.size,
        "rms": np.sqrt(np.nanmean((values - x) ** 2)),
    }
    tables = {
        "summary": pd.DataFrame([summary]),
        "fit": each_column(lambda j: {"date": index, "y": values[:, j], "x": x[:, j]}),
        "segments": each_column(lambda j: _segments(index, time, x[:, j], breaks, level)),
    }
    if isinstance(match, lariat.CrossValidation):
        curve = {"lam": match.lams, "error": match.errors, "standard_error": match.standard_errors}
        tables["cv"] = pd.DataFrame(curve)
        if cfg.solver in SPARSE and breaks.size > max(len(frame) / 20, 2 * BROAD_KNOTS):
            broad = _with_knots(cfg, solver, y, BROAD_KNOTS).solution.x.reshape(frame.shape)
            tables["broad"] = each_column(lambda j: {"date": index, "x": broad[:, j]})
    return tables


def _choose(cfg: Any, solver: Any, y: Array) -> tuple[lariat.Match, str]:
    if cfg.solver in NO_LAM:
        return lariat.Match(np.nan, solver(y, **OMIT)), ""
    if cfg.lam != "cv":
        return lariat.Match(cfg.lam, solver(y, cfg.lam, **OMIT)), "you"
    if cfg.solver == "follow" and len(y) > LONGEST_SEARCH:
        raise ValueError(f"follow is too slow to search past {LONGEST_SEARCH} points; give lam")
    if cfg.rms is not None:
        return lariat.match_residual(solver, y, cfg.rms, **OMIT), "the residual"
    if cfg.knots is not None:
        return _with_knots(cfg, solver, y, cfg.knots), "the number of knots"
    return lariat.cross_validate(solver, y, rule=cfg.rule, **OMIT), "cross-validation"


def _with_knots(cfg: Any, solver: Any, y: Array, knots: int) -> lariat.Match:
    """Knots are counted as the table of segments counts them."""

    def counted(y: Array, lam: float, **options: Any) -> Any:
        fit = solver(y, lam, **options)
        return SimpleNamespace(x=fit.x, knots=_breaks(cfg, fit)[0])

    lam = lariat.match_knots(counted, y, knots, **OMIT).lam
    return lariat.Match(lam, solver(y, lam, **OMIT))


def _breaks(cfg: Any, fit: lariat.Solution) -> tuple[Array, bool]:
    """The points where a new segment starts, and whether segments are level."""
    n, width = len(fit.x), max(len(cfg.taps) - 1, 2)
    if cfg.solver == "composite":
        return fit.knots[fit.knots >= n - 1] - (n - 2), False
    order = {"trend_filter": cfg.order, "convolution_filter": width}.get(cfg.solver, 1)
    breaks = fit.knots + (order + 1) // 2
    return breaks[breaks < n - (order > 1)], order == 1


def _segments(index: Any, time: Array, x: Array, breaks: Array, level: bool) -> dict[str, Any]:
    """Sloped segments share their ends, and their slope is per day where there are dates."""
    start, end = np.append(0, breaks), np.append(breaks - level, x.size - 1)
    table = {"start": index[start], "end": index[end], "level": x[start]}
    if not level:
        table["slope"] = (x[end] - x[start]) / (time[end] - time[start]).clip(1e-300)
    return table


STUDY = Study(
    "Smooth your own file",
    compute,
    draw,
    judge=lambda _: [],
    summary=lambda tables: tables["summary"].set_index("file"),
    height=height,
    figures={},
    measured=("lam", "rms", "knots"),
)
