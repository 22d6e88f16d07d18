"""Figure 5: the fused lasso against barriers at equal error, on a parabola with shocks."""

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import lariat

from ..errors import UsageError
from ..plotting.style import GREY, legend_below, look
from ..schema import Count, Length, Number, Settings, Share, Size, Trials, Wanted
from ..sources.planted import Array, stream
from .claims import Claim, by_trial, paired, verdict
from .study import Result, Study, Tables
from .trials import Rows, run_trials

SOLVERS: dict[str, Any] = {"fused_lasso": lariat.fused_lasso, "barrier": lariat.barrier}


class Barriers(Settings):
    trials: Trials
    """Random sequences."""
    n: Length
    """Points in a sequence."""
    noise: Size
    """Half the width of the uniform noise."""
    shocks: Count
    """How many points a shock replaces."""
    shock: Number
    """The value that it puts there."""
    errors: Annotated[
        list[Share], Field(min_length=1), Wanted("a list of numbers strictly between 0 and 1")
    ]
    """The RMS errors to compare at, as shares of y's standard deviation."""

    def tables(self) -> list[str]:
        return ["metrics", "sequence", "sweep"]

    @model_validator(mode="after")
    def _some_point_is_spared(self) -> Self:
        if self.shocks >= self.n:
            raise UsageError(f"shocks is {self.shocks}; use fewer than n, which is {self.n}")
        return self


def sequence(cfg: Barriers, trial: int) -> pd.DataFrame:
    rng, i = stream(cfg.seed, cfg.n, trial), np.arange(cfg.n)
    clean = (i - (cfg.n - 1) / 2) ** 2 / (cfg.n - 1)
    shocked = np.isin(i, rng.choice(cfg.n, cfg.shocks, replace=False))
    y = np.where(shocked, cfg.shock, clean + rng.uniform(-cfg.noise, cfg.noise, cfg.n))
    return pd.DataFrame({"i": i, "clean": clean, "y": y, "shocked": shocked})


def score(data: pd.DataFrame, x: Array) -> dict[str, float]:
    steps, missed = np.abs(np.diff(x)), (x - data.clean) ** 2
    return {
        "error": np.sqrt(np.mean((x - data.y) ** 2)),
        "l1": steps.sum(),
        "linf": steps.max(),
        "noise_left": np.sqrt(missed[~data.shocked].mean()),
        "shock_left": np.sqrt(missed[data.shocked].mean()),
    }


def one_trial(cfg: Barriers, trial: int) -> Rows:
    data, rows = sequence(cfg, trial), []
    y = data.y.to_numpy()
    for level in cfg.errors:
        for method, solver in SOLVERS.items():
            match = lariat.match_residual(solver, y, level * y.std())
            row = {"trial": trial, "level": level, "method": method, "lam": match.lam}
            rows.append(row | score(data, match.solution.x))
    return rows


def compute(cfg: Barriers) -> Result:
    cases = [(cfg, trial) for trial in range(cfg.trials)]
    metrics = run_trials(one_trial, cases, "Figure 5, fits at equal error", 1)
    data = sequence(cfg, 0)
    level = sorted(cfg.errors)[len(cfg.errors) // 2]
    for method, solver in SOLVERS.items():
        data[method] = lariat.match_residual(solver, data.y, level * data.y.std(ddof=0)).x
    sweep = [
        {"seed": cfg.seed, "method": method, "lam": lam} | score(data, solver(data.y, lam).x)
        for method, solver in SOLVERS.items()
        for lam in np.geomspace(1e-2, 4 * lariat.lam_max(data.y), 120)
    ]
    return Result({"metrics": metrics, "sequence": data, "sweep": pd.DataFrame(sweep)})


def draw(figure: Any, tables: Tables, _: str) -> None:
    # The picture is of one sequence: the first trial of the first seed.
    data, sweep, metrics = (
        table[table.seed == table.seed.iloc[0]] if "seed" in table else table
        for table in (tables["sequence"], tables["sweep"], tables["metrics"])
    )
    left, pair, *axes = figure.subplots(2, 2).flat
    _draw_pair(pair, data)
    left.plot(data.i, data.y, ".-", color=GREY, linewidth=0.6, label="Noisy, with shocks")
    left.plot(data.i, data.clean, color="black", linewidth=1, label="Clean")
    left.set(title="The sequence", xlabel="$i$", ylabel="value")
    arrow = {
        "arrowstyle": "<->",
        "linestyle": "--",
        "linewidth": 0.6,
        "mutation_scale": 6,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    for ax, column, name in zip(axes, ("l1", "linf"), (r"\ell_1", r"\ell_\infty"), strict=True):
        for method, rows in sweep.groupby("method", sort=False):
            ax.plot(rows.error, rows[column], **look(str(method), marker=False))
        for _level, fits in metrics[metrics.trial == 0].groupby("level"):
            ax.annotate("", *zip(fits.error, fits[column], strict=True), arrowprops=arrow)
        ax.set(
            title=f"${name}$ variation at each error",
            xlabel="RMS of $x - y$",
            ylabel=f"${name}$ norm of the differences",
        )
    left.plot(data.i[data.shocked], data.y[data.shocked], "x", color="black", label="Shock")
    legend_below(figure, left, *axes, columns=5)


def _draw_pair(ax: Any, data: pd.DataFrame) -> None:
    if "barrier" not in data:  # a run from 1.0
        ax.remove()
        return
    ax.plot(data.i, data.y, ".", color=GREY, markersize=2)
    ax.plot(data.i[data.shocked], data.y[data.shocked], "x", color="black")
    for method in SOLVERS:
        ax.plot(data.i, data[method], linewidth=1, **look(method, marker=False))
    error = np.sqrt(np.mean((data.barrier - data.y) ** 2))
    ax.set(title=f"Both fits at an RMS error of {error:.2g}", xlabel="$i$", ylabel="value")


def summary(tables: Tables) -> pd.DataFrame:
    return tables["metrics"].pivot_table(["l1", "linf"], "level", "method", "median")


def judge(tables: Tables) -> list[Claim]:
    away, at = (f"distance from the clean curve, {at} the shocks," for at in ("away from", "at"))
    claims = []
    for claim, column, winner, what in (
        ("the fused lasso has the lower ℓ1 variation", "l1", "fused_lasso", "ℓ1 variation"),
        ("the barrier has the lower ℓ∞ variation", "linf", "barrier", "ℓ∞ variation"),
        (
            "the fused lasso is more resilient to the uniform noise",
            "noise_left",
            "fused_lasso",
            away,
        ),
        ("the barrier is more resilient to the shocks", "shock_left", "barrier", at),
    ):
        scores = by_trial(tables["metrics"].drop_duplicates(), "level", column)
        ratio = scores[winner] / scores["barrier" if winner == "fused_lasso" else "fused_lasso"]
        evidence = (
            f"Cases are error levels. Its {what} over its rival's has medians of "
            f"{', '.join(f'{r:.2f}' for r in ratio.median())}, and is below 1 in "
            f"{(ratio < 1).sum().sum()} of {ratio.size} fits."
        )
        claims += verdict(f"At equal error, {claim}", "3.5", paired(1 - ratio), evidence)
    return claims


STUDY = Study(
    "Figure 5: the fused lasso against barriers",
    Barriers,
    compute,
    draw,
    judge,
    summary,
    height=lambda _: 4.6,
    caption="Medians of the sum (l1) and of the largest (linf) of a fit's steps, where both fits "
    "have the same RMS error, a share `level` of the data's deviation.",
    figures={"fig5_fused_vs_barrier": None},
    pools_seeds=True,
    quick=["trials=5"],
)
