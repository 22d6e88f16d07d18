"""Figures 7 and 8: the paper's group solvers against dual proximal gradient, on planted optima."""

from functools import partial
from itertools import product
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

import lariat

from ..errors import UsageError
from ..schema import (
    DISTINCT,
    MAX_POINTS,
    Iterations,
    Length,
    Positive,
    Radius,
    Settings,
    Share,
    Trials,
    Wanted,
    as_list,
    between,
)
from ..sources.planted import plant, stream
from .claims import (
    HELD,
    TIED,
    Claim,
    above_rounding,
    by_trial,
    extent,
    paired,
    rises,
    span,
    verdict,
)
from .dpg_figure import draw, height
from .study import Result, Study, Tables
from .trials import Rows, run_trials, timed, warm_up

BUDGETS = (0.03, 0.1, 0.3, 1, 3, 10)  # multiples of `iterations`, for distance against time
WORK_TRIALS, SIDE_TRIALS = 3, 10
SECTIONS = {"surrogate": "6.1", "slack": "6.2"}


class Groups(Settings):
    norm: ClassVar[float]
    method: ClassVar[str]  # the paper's
    figure: ClassVar[int]

    sparsity: Annotated[
        Share | list[Share],
        DISTINCT,
        Wanted("a number strictly between 0 and 1, or a list of distinct ones"),
    ]
    """The probability that two neighbours fuse."""
    trials: Trials
    """Planted problems at each sparsity."""
    iterations: Iterations
    """Of each iterative method."""
    n: Length
    """Vectors in a sequence."""
    d: Annotated[int, Field(ge=1, le=MAX_POINTS), between(1, MAX_POINTS)]
    """Coordinates in a vector."""
    merge: Positive
    """Neighbours closer than this count as fused."""
    step: Annotated[float, Field(gt=0, le=0.5), Wanted("a number above 0, at most 0.5")]
    """DPG's step."""
    radius: Radius
    """The reading of the paper's distribution: a Gamma(d) radius is the literal one."""
    extras: bool
    """Also run FISTA, the exact solver, distance against time, and the other radius."""

    def tables(self) -> list[str]:
        return ["metrics", "work", "other_radius"] if self.extras else ["metrics"]

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.n * self.d > 10 * MAX_POINTS:
            raise UsageError(f"n·d is {self.n * self.d:,}; the limit is {10 * MAX_POINTS:,}")
        return self


class Euclidean(Groups):
    norm = 2
    method = "surrogate"
    figure = 7

    eps: Positive
    """The surrogate's floor on the size of a difference."""


class Maximum(Groups):
    norm = np.inf
    method = "slack"
    figure = 8

    tied: bool
    """Plant changes whose largest coordinates tie. Otherwise ten such trials are judged besides."""


_loaded: set[tuple[float, str]] = set()


def one_trial(cfg: Groups, sparsity: float, trial: int, runs: list[tuple[str, int]]) -> Rows:
    """Each method for its number of iterations, on one planted problem."""
    rng = stream(cfg.seed, cfg.n, cfg.d, sparsity, trial)
    tied = getattr(cfg, "tied", False)
    planted = plant(rng, cfg.n, cfg.d, sparsity, norm=cfg.norm, tied=tied, radius=cfg.radius)
    rows = []
    for method, steps in runs:
        options: Any = {"step": cfg.step} if method == "dpg" else {"eps": getattr(cfg, "eps", None)}
        options |= {"norm": cfg.norm, "method": method, "tol": 0}
        solve = partial(lariat.group_fused_lasso, planted.y, 1, **options)
        if (cfg.norm, method) not in _loaded:
            warm_up(solve, max_iter=1)
            _loaded.add((cfg.norm, method))
        fit, seconds = timed(solve, max_iter=steps)
        found = np.linalg.norm(np.diff(fit.x, axis=0), axis=1) < cfg.merge
        scores = {
            "distance": np.linalg.norm(fit.x - planted.x),
            "recovery": found[planted.fused].mean() if planted.fused.any() else np.nan,
            "false_discovery": (~planted.fused)[found].mean() if found.any() else 0.0,
            "seconds": seconds,
            "budget": steps,
        }
        rows.append({"sparsity": sparsity, "trial": trial, "method": method} | scores)
    return rows


def compute(cfg: Groups) -> Result:
    rivals = [cfg.method, "dpg"]
    methods = [*rivals, "fista", "auto"] if cfg.extras else rivals

    def table(label: str, trials: int, runs: list[tuple[str, int]], **changes: Any) -> pd.DataFrame:
        variant = cfg.model_copy(update=changes)
        cases = product([variant], as_list(cfg.sparsity), range(min(trials, cfg.trials)), [runs])
        return run_trials(one_trial, cases, f"Figure {cfg.figure}, {label}", cfg.workers)

    def scores(label: str, trials: int, methods: list[str], **changes: Any) -> pd.DataFrame:
        runs = [(method, cfg.iterations) for method in methods]
        return table(label, trials, runs, **changes).drop(columns="budget")

    tables = {"metrics": scores("planted problems", cfg.trials, methods)}
    if cfg.extras:
        budgets = sorted({max(round(share * cfg.iterations), 1) for share in BUDGETS})
        work = table("distance against time", WORK_TRIALS, list(product(methods, budgets)))
        tables["work"] = work.sort_values("budget", kind="stable")
        other = "exponential" if cfg.radius == "gamma" else "gamma"
        side = scores(f"{other} radius", SIDE_TRIALS, rivals, radius=other)
        tables["other_radius"] = side.assign(reading=other)
    if isinstance(cfg, Maximum) and not cfg.tied:
        tables["tied"] = scores("tied coordinates", SIDE_TRIALS, methods, tied=True)
    return Result(tables)


def by_sparsity(table: pd.DataFrame) -> pd.DataFrame:
    how = {"distance": "median", "recovery": "mean", "false_discovery": "mean", "seconds": "median"}
    return table.groupby(["sparsity", "method"]).agg(how).unstack()


def summary(tables: Tables) -> pd.DataFrame:
    return by_sparsity(tables["metrics"])[["distance", "recovery"]]


def superiority(table: pd.DataFrame, method: str, setting: str = "") -> list[Claim]:
    """What the paper claims of both its methods. Cases are sparsity levels."""
    stats, name = by_sparsity(table), f"{setting}the {method} method".capitalize()
    distance = above_rounding(by_trial(table, "sparsity", "distance"))
    recovery = by_trial(table, "sparsity", "recovery")
    judged = partial(verdict, ours=bool(setting))
    claims = []
    for claim, column, margin, form in (
        ("ends closer to the optimum", "distance", distance.dpg - distance[method], ".0e"),
        ("recovers more fusions", "recovery", recovery[method] - recovery.dpg, ".2f"),
    ):
        outcomes = paired(margin).sort_index()
        evidence = ""
        for word, outcome in (("Held", HELD), ("Tied", TIED)):
            if 0 < len(levels := outcomes.index[outcomes == outcome]) < len(outcomes):
                evidence += f"{word} at sparsity {', '.join(map(str, levels))}. "
        evidence += (
            f"As sparsity grows, its {column} is {span(stats[column][method], form)}, and DPG's "
            f"{span(stats[column].dpg, form)}."
        )
        claims += judged(f"{name} {claim} than DPG", SECTIONS[method], outcomes, evidence)
    if method == "slack":
        false = stats.false_discovery.slack
        evidence = f"On average {extent(false, '.1%')} of its fusions are false."
        claims += judged(f"{name} makes no false discovery", "6.2", false == 0, evidence)
    return claims


def judge_l2(tables: Tables) -> list[Claim]:
    table = tables["metrics"]
    stats = by_sparsity(table)
    distance, recovery = stats.distance, stats.recovery
    claims = superiority(table, "surrogate")
    if len(stats) > 1:
        ratio = distance.surrogate.max() / distance.surrogate.min()
        claims += verdict(
            "The surrogate's distance is insensitive to sparsity",
            "6.1",
            ratio < 10,
            f"Its median varies by a factor of {ratio:.1f}; insensitive is taken as below 10.",
        )
        claims += rises(
            "DPG's distance grows with sparsity",
            "6.1",
            above_rounding(by_trial(table, "sparsity", "distance")).dpg,
            f"It goes from {span(distance.dpg)}.",
        )
        claims += rises(
            "The surrogate's recovery improves with sparsity",
            "6.1",
            by_trial(table, "sparsity", "recovery").surrogate,
            f"It goes from {span(recovery.surrogate)}.",
        )
    late = recovery.dpg[recovery.index >= 0.7]
    return claims + verdict(
        "From 70% sparsity, DPG finds almost no fusions",
        "6.1",
        late < 0.05,
        f"It finds {extent(late, '.1%')}; almost none is taken as below 5%.",
    )


def judge_linf(tables: Tables) -> list[Claim]:
    seconds = tables["metrics"].groupby("method").seconds.median()
    ratio = seconds["slack"] / seconds["dpg"]
    claims = superiority(tables["metrics"], "slack")
    claims += verdict(
        "An iteration of the slack method costs about as much as DPG's",
        "6.2",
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
    height=height,
    caption="Sparsity is the share of neighbouring points that are equal, or fused, in the "
    "planted optimum x*. Distance is the median of ‖x − x*‖₂, and recovery the mean share "
    "of the fusions that a method finds.",
    axis=("sparsity", "sparsity"),
    pools_seeds=True,
    quick=["trials=1", "sparsity=[0.1,0.5,0.9]"],
)
L2 = _study(
    "Figure 7: the ℓ2 surrogate against DPG",
    Euclidean,
    judge=judge_l2,
    figures={"fig7_dpg_l2": None},
)
LINF = _study(
    "Figure 8: the ℓ∞ slack method against DPG",
    Maximum,
    judge=judge_linf,
    figures={"fig8_dpg_linf": None},
)
