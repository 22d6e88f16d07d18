"""Figures 7 and 8: the paper's group solvers against dual proximal gradient, on planted optima."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import lariat

from ..planted import plant, stream
from ..plotting import DISTANCE, bands, legend_below, look
from ..study import (
    Claim,
    Result,
    Rows,
    Study,
    Tables,
    as_list,
    extent,
    run_trials,
    span,
    timed,
    verdict,
)

PAPERS_METHOD = {"dpg_l2": "surrogate", "dpg_linf": "slack"}
BUDGETS = (0.03, 0.1, 0.3, 1, 3, 10)  # multiples of `iterations`, for distance against time
WORK_TRIALS, TIED_TRIALS = 3, 10


_loaded: set[tuple[float, str]] = set()


def one_trial(cfg: Any, sparsity: float, trial: int, tied: bool, steps: int) -> Rows:
    norm = 2 if cfg.name == "dpg_l2" else np.inf
    rng = stream(cfg.seed, cfg.n, cfg.d, sparsity, trial)
    planted, rows = plant(rng, cfg.n, cfg.d, sparsity, norm=norm, tied=tied), []
    for method in (PAPERS_METHOD[cfg.name], "dpg", "fista", "auto"):
        options = {"step": cfg.step} if method == "dpg" else {"eps": cfg.get("eps")}
        solve: Any = partial(lariat.group_fused_lasso, norm=norm, method=method, tol=0, **options)
        if (norm, method) not in _loaded:  # compile and load outside the timing
            solve(planted.y, 1, max_iter=1)
            _loaded.add((norm, method))
        fit, seconds = timed(solve, planted.y, 1, max_iter=steps)
        found = np.linalg.norm(np.diff(fit.x, axis=0), axis=1) < cfg.merge
        scores = {
            "distance": np.linalg.norm(fit.x - planted.x),
            "recovery": found[planted.fused].mean() if planted.fused.any() else np.nan,
            "false_discovery": (~planted.fused)[found].mean() if found.any() else 0.0,
            "seconds": seconds,
        }
        rows.append({"sparsity": sparsity, "trial": trial, "method": method} | scores)
    return rows


def compute(cfg: Any) -> Result:
    tied = cfg.get("tied", False)

    def table(label: str, trials: int, tied: bool, iterations: int) -> pd.DataFrame:
        cases = product(as_list(cfg.sparsity), range(min(trials, cfg.trials)), [tied], [iterations])
        return run_trials(one_trial, cfg, cases, label, cfg.workers)

    budgets = sorted({max(round(share * cfg.iterations), 1) for share in BUDGETS})
    work = [table("work", WORK_TRIALS, tied, b).assign(budget=b) for b in budgets]
    tables = {"metrics": table(cfg.name, cfg.trials, tied, cfg.iterations), "work": pd.concat(work)}
    if cfg.name == "dpg_linf" and not tied:
        tables["tied"] = table("tied", TIED_TRIALS, True, cfg.iterations)
    return Result(tables)


def draw(figure: Any, tables: Tables, x: str) -> None:
    distance, recovery, false, time = figure.subplots(2, 2).flat
    label = "sparsity (probability of fusion)" if x == "sparsity" else x
    bands(distance, tables["metrics"], x, "distance", 1e-16)
    distance.set(title="Distance to the optimum", xlabel=label, ylabel=DISTANCE, yscale="log")
    for ax, column, title, share in (
        (recovery, "recovery", "Recovery", "share of true fusions found"),
        (false, "false_discovery", "False discoveries", "false share of the fusions found"),
    ):
        bands(ax, tables["metrics"], x, column)
        ax.set(title=title, xlabel=label, ylabel=share, ylim=(-0.04, 1.04))
    if "tied" in tables:
        tied = tables["tied"].query("method == 'slack'").assign(method="slack, tied")
        bands(false, tied, x, "false_discovery")
    work, levels = tables["work"], np.sort(tables["work"][x].unique())
    middle = levels[len(levels) // 2]
    for method, rows in work[work[x] == middle].groupby("method", sort=False):
        points = rows.groupby("method" if method == "auto" else "budget").median(numeric_only=True)
        time.plot(points.seconds, points.distance.clip(lower=1e-16), **look(str(method)))
    title = f"{extent(work.budget, 'd')} iterations, at {x} {middle}"
    time.set(title=title, xlabel="seconds", ylabel=DISTANCE, xscale="log", yscale="log")
    legend_below(figure, false, columns=3 if "tied" in tables else 4)


def by_sparsity(table: pd.DataFrame) -> pd.DataFrame:
    how = {"distance": "median", "recovery": "mean", "false_discovery": "mean", "seconds": "median"}
    return table.groupby(["sparsity", "method"]).agg(how).unstack()


def summary(tables: Tables) -> pd.DataFrame:
    return by_sparsity(tables["metrics"])[["distance", "recovery"]]


def superiority(table: pd.DataFrame, method: str, setting: str = "") -> list[Claim]:
    """What the paper claims of both its methods. Cases are sparsity levels."""
    stats, name = by_sparsity(table), f"{setting}the {method} method".capitalize()
    claims = []
    closer = stats.distance[method] < stats.distance.dpg
    fuller = stats.recovery[method] > stats.recovery.dpg
    for claim, column, held, form in (
        ("ends closer to the optimum", "distance", closer, ".0e"),
        ("recovers more fusions", "recovery", fuller, ".2f"),
    ):
        where = ", ".join(map(str, held.index[held]))
        evidence = (
            f"{f'At sparsity {where}. ' if 0 < held.mean() < 1 else ''}As sparsity grows, its "
            f"{column} is {span(stats[column][method], form)}, and DPG's "
            f"{span(stats[column].dpg, form)}."
        )
        claims += verdict(f"{name} {claim} than DPG", held, evidence)
    if method == "slack":
        false = stats.false_discovery.slack
        claims += verdict(
            f"{name} makes no false discovery",
            false == 0,
            f"On average {extent(false, '.1%')} of its fusions are false.",
        )
    return claims


def judge_l2(tables: Tables) -> list[Claim]:
    stats = by_sparsity(tables["metrics"])
    distance, recovery = stats.distance, stats.recovery
    claims = superiority(tables["metrics"], "surrogate")
    if len(stats) > 1:
        ratio = distance.surrogate.max() / distance.surrogate.min()
        claims += verdict(
            "The surrogate's distance is insensitive to sparsity",
            ratio < 10,
            f"Its median varies by a factor of {ratio:.1f}; insensitive is taken as below 10.",
        )
        for claim, values in (
            ("DPG's distance grows with sparsity", distance.dpg),
            ("The surrogate's recovery improves with sparsity", recovery.surrogate),
        ):
            claims += verdict(
                claim,
                np.diff(values) > 0,
                f"Cases are steps in sparsity. It goes from {span(values)}.",
            )
    late = recovery.dpg[recovery.index >= 0.7]
    return claims + verdict(
        "From 70% sparsity, DPG finds almost no fusions",
        late < 0.05,
        f"It finds {extent(late, '.1%')}; almost none is taken as below 5%.",
    )


def judge_linf(tables: Tables) -> list[Claim]:
    seconds = tables["metrics"].groupby("method").seconds.median()
    ratio = seconds["slack"] / seconds["dpg"]
    claims = superiority(tables["metrics"], "slack")
    claims += verdict(
        "An iteration of the slack method costs about as much as DPG's",
        1 / 3 < ratio < 3,
        f"It takes {ratio:.1f} times as long; about as much is taken as within 3 times.",
    )
    if "tied" in tables:
        claims += superiority(tables["tied"], "slack", "with tied coordinates (not in the paper), ")
    return claims


_study = partial(
    Study,
    compute=compute,
    draw=draw,
    summary=summary,
    height=lambda _: 5.2,
    axis=("sparsity", "sparsity"),
    pools_seeds=True,
    quick=["trials=1", "sparsity=[0.1,0.5,0.9]"],
)
L2 = _study("Figure 7: the ℓ2 surrogate against DPG", judge=judge_l2, figures={"fig7_dpg_l2": None})
LINF = _study(
    "Figure 8: the ℓ∞ slack method against DPG", judge=judge_linf, figures={"fig8_dpg_linf": None}
)
