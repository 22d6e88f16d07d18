"""Figure 5: the fused lasso against barriers at equal error, on a parabola with shocks."""

from typing import Any

import numpy as np
import pandas as pd

import lariat

from ..planted import Array, stream
from ..plotting import GREY, legend_below, look
from ..study import Claim, Result, Rows, Study, Tables, run_trials, verdict

SOLVERS: dict[str, Any] = {"fused_lasso": lariat.fused_lasso, "barrier": lariat.barrier}


def sequence(cfg: Any, trial: int) -> pd.DataFrame:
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


def one_trial(cfg: Any, trial: int) -> Rows:
    data, rows = sequence(cfg, trial), []
    y = data.y.to_numpy()
    for level in cfg.errors:
        for method, solver in SOLVERS.items():
            match = lariat.match_residual(solver, y, level * y.std())
            row = {"trial": trial, "level": level, "method": method, "lam": match.lam}
            rows.append(row | score(data, match.solution.x))
    return rows


def compute(cfg: Any) -> Result:
    metrics = run_trials(one_trial, cfg, [(t,) for t in range(cfg.trials)], cfg.name, 1)
    data = sequence(cfg, 0)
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
    left, *axes = figure.subplots(1, 3)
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
        for _level, pair in metrics[metrics.trial == 0].groupby("level"):
            ax.annotate("", *zip(pair.error, pair[column], strict=True), arrowprops=arrow)
        ax.set(
            title=f"${name}$ variation at each error",
            xlabel="RMS of $x - y$",
            ylabel=f"${name}$ norm of the differences",
        )
    legend_below(figure, left, *axes)


def summary(tables: Tables) -> pd.DataFrame:
    return tables["metrics"].pivot_table(["l1", "linf"], "level", "method", "median")


def judge(tables: Tables) -> list[Claim]:
    fused, barrier = (tables["metrics"].query(f"method == '{m}'").reset_index() for m in SOLVERS)
    claims = []
    for claim, column, winner, loser, what in (
        ("the fused lasso has the lower ℓ1 variation", "l1", fused, barrier, "ℓ1 variation"),
        ("the barrier has the lower ℓ∞ variation", "linf", barrier, fused, "ℓ∞ variation"),
        (
            "the fused lasso is more resilient to the uniform noise",
            "noise_left",
            fused,
            barrier,
            "distance from the clean curve, away from the shocks,",
        ),
        (
            "the barrier is more resilient to the shocks",
            "shock_left",
            barrier,
            fused,
            "distance from the clean curve, at the shocks,",
        ),
    ):
        ratio = winner[column] / loser[column]
        by_level = ratio.groupby(winner.level).median()
        evidence = (
            f"Cases are error levels. Its {what} over its rival's has medians of "
            f"{', '.join(f'{r:.2f}' for r in by_level)}, and is below 1 in {(ratio < 1).sum()} of "
            f"{ratio.size} fits."
        )
        claims += verdict(f"At equal error, {claim}", by_level < 1, evidence)
    return claims


STUDY = Study(
    "Figure 5: the fused lasso against barriers",
    compute,
    draw,
    judge,
    summary,
    height=lambda _: 2.6,
    figures={"fig5_fused_vs_barrier": None},
    pools_seeds=True,
    quick=["trials=5"],
)
