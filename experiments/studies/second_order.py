"""Figure 6: the exact lattice against IRLS at order 2, and how the lattice grows."""

from functools import cache, partial
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.linalg import cho_factor, cho_solve

import lariat

from ..errors import UsageError
from ..plotting.style import BLUE, DISTANCE, PINK, SKY, band, bands, legend_below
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
)
from ..sources.planted import Array, plant, stream
from .claims import Claim, above_rounding, by_trial, extent, paired, rises, span, verdict
from .study import Result, Study, Tables
from .trials import Rows, run_trials, timed, warm_up

# Hard cases for the lattice, at a tenth of lam_max: the longest series that each is run on.
HARD = {"random walk": 10_000, "noise-free sine": 3000}
LONGEST_DENSE = 3000
Points = Annotated[Length, Field(ge=3)]


class SecondOrder(Settings):
    lengths: Annotated[
        Points | list[Points],
        DISTINCT,
        Wanted(f"a whole number from 3 to the limit of {MAX_POINTS:,}, or a list of distinct ones"),
    ]
    """The lengths of the series."""
    sparsity: Share
    """The probability that a second difference is 0."""
    trials: Trials
    """Planted problems at each length."""
    iterations: Iterations
    """Of IRLS."""
    eps: Positive
    """IRLS's floor on the size of a difference."""
    radius: Radius
    """The reading of the paper's distribution. For scalars, as here, the two coincide."""
    irls: Literal["banded", "dense"]
    """How IRLS solves its system. Dense solves, in O(n³), make it a weaker baseline."""

    def tables(self) -> list[str]:
        return ["metrics", "facets"]

    @model_validator(mode="after")
    def _dense_is_short(self) -> Self:
        if self.irls == "dense" and max(as_list(self.lengths)) > LONGEST_DENSE:
            raise UsageError(
                f"irls=dense is limited to lengths of {LONGEST_DENSE:,}; lower lengths"
            )
        return self


def dense_irls(y: Array, iterations: int, eps: float) -> Array:
    """Appendix D at λ = 1, with the iterates of method="irls", but blind to the band."""
    operator = np.diff(np.eye(y.size), 2, axis=0)
    gram, target = operator @ operator.T, np.diff(y, 2)
    size = np.abs(target)
    for _ in range(iterations):
        rho = np.maximum(size, eps)
        alpha = cho_solve(cho_factor(gram + np.diag(rho)), target)
        size = rho * np.abs(alpha)
    return y - operator.T @ alpha


def one_trial(cfg: SecondOrder, n: int, trial: int) -> Rows:
    rng = stream(cfg.seed, n, cfg.sparsity, trial)
    planted = plant(rng, n, 1, cfg.sparsity, order=2, radius=cfg.radius)
    y, rows = planted.y[:, 0], []
    for method in ("lattice", "irls", "auto"):
        if method == "irls" and cfg.irls == "dense":
            (x, seconds), facets = timed(dense_irls, y, cfg.iterations, cfg.eps), None
        else:
            solve = partial(
                lariat.trend_filter, method=method, max_iter=cfg.iterations, tol=0, eps=cfg.eps
            )
            warm_up(solve, y[:10], 1)
            fit, seconds = timed(solve, y, 1)
            x, facets = fit.x, None if fit.facets is None else fit.facets.max()
        distance = np.linalg.norm(x - planted.x[:, 0])
        scores = {"distance": distance, "seconds": seconds, "facets": facets}
        scores["repairs"] = fit.iterations - 1 if method == "lattice" else None
        rows.append({"n": n, "trial": trial, "method": method} | scores)
    return rows


def hard_trial(seed: int, data: str, n: int, trial: int) -> Rows:
    rng = stream(seed, n, trial)
    walk = rng.normal(size=n).cumsum()
    sine = np.sin(np.linspace(0, 6, n) + rng.uniform(0, 6))
    y = walk if data == "random walk" else sine
    lam = lariat.lam_max(y, order=2) / 10
    fit = lariat.trend_filter(y, lam, method="lattice", max_facets=10**6)
    return [{"data": data, "n": n, "trial": trial, "facets": fit.facets.max()}]


@cache  # `robustness` asks for the same ones under most of its choices
def hard_trials(cases: tuple[tuple[Any, ...], ...], workers: int | None) -> pd.DataFrame:
    return run_trials(hard_trial, cases, "Figure 6, hard cases for the lattice", workers)


def compute(cfg: SecondOrder) -> Result:
    lengths = as_list(cfg.lengths)
    # One process, so that the timings do not compete.
    cases = product([cfg], lengths, range(cfg.trials))
    metrics = run_trials(one_trial, cases, "Figure 6, planted problems", 1)
    every = product([cfg.seed], HARD, lengths, range(min(cfg.trials, 3)))
    feasible = [case for case in every if case[2] <= HARD[case[1]]]
    hard = hard_trials(tuple(feasible), cfg.workers)
    planted = metrics.query("method == 'lattice'").assign(data="planted")
    facets = pd.concat([planted[["data", "n", "trial", "facets"]], hard])
    notes = ["IRLS used dense solves, which make it a weaker baseline."] * (cfg.irls == "dense")
    return Result({"metrics": metrics, "facets": facets}, notes=notes)


def draw(figure: Any, tables: Tables, x: str) -> None:
    time, distance, facets = axes = figure.subplots(1, 3)
    bands(time, tables["metrics"], x, "seconds")
    bands(distance, tables["metrics"], x, "distance", 1e-16)
    time.set(title="Run time", ylabel="seconds")
    distance.set(title="Distance to the optimum", ylabel=DISTANCE)
    looks = {"planted": (BLUE, "o"), "random walk": (SKY, "v"), "noise-free sine": (PINK, "P")}
    for data, rows in tables["facets"].groupby("data", sort=False):
        colour, marker = looks[str(data)]
        label = "Lattice" if data == "planted" else rf"Lattice, {data}, $\lambda_{{\max}}/10$"
        band(facets, rows, x, "facets", color=colour, marker=marker, label=label)
    facets.set(title="Size of the lattice", ylabel="most facets alive")
    if x == "n":
        ends = np.array([tables["facets"].n.min(), tables["facets"].n.max()], dtype=float)
        facets.set_yscale("log")
        facets.set_ylim(facets.get_ylim())
        facets.plot(ends, ends, ":", ends, ends**2, ":", color="0.4", linewidth=0.8)
        facets.lines[-1].set_label("$n$ and $n^2$")
    for ax in axes:
        ax.set(xscale="log", yscale="log", xlabel="length $n$" if x == "n" else x)
    legend_below(figure, *axes, columns=3)


def summary(tables: Tables) -> pd.DataFrame:
    return tables["metrics"].pivot_table(["distance", "seconds"], "n", "method", "median")


def exponent(values: pd.Series) -> float:
    """The slope against n on log axes, over the three longest series."""
    return float(np.polyfit(np.log(values.index[-3:]), np.log(values.iloc[-3:]), 1)[0])


def _repairs(metrics: pd.DataFrame) -> str:
    if "repairs" not in metrics:  # a run from before release 1.2
        return ""
    repairs = metrics.repairs.dropna()
    count = f"{np.count_nonzero(repairs)} of {repairs.size}"
    return f" The active set had to repair the lattice's knots in {count} trials."


def judge(tables: Tables) -> list[Claim]:
    distance, seconds = (summary(tables)[column] for column in ("distance", "seconds"))
    distances = above_rounding(by_trial(tables["metrics"], "n", "distance"))
    times = by_trial(tables["metrics"], "n", "seconds")
    claims = verdict(
        "The lattice ends closer to the optimum than the iterative method",
        "4",
        paired(distances.irls - distances.lattice),
        f"Cases are lengths. Median distance: lattice {span(distance.lattice, '.0e')}, IRLS "
        f"{span(distance.irls, '.0e')}.{_repairs(tables['metrics'])}",
    )
    claims += verdict(
        "The lattice is faster than the iterative method",
        "4",
        paired(times.irls - times.lattice),
        f"Cases are lengths. IRLS takes {extent(seconds.irls / seconds.lattice, '.2f')} times as "
        "long.",
    )
    if len(distance) < 2:
        return claims
    claims += rises(
        "The iterative method's answer gets worse with length",
        "4",
        distances.irls,
        f"Its median distance goes from {span(distance.irls, '.1e')}.",
    )
    claims += verdict(
        "The lattice's run time depends only weakly on length",
        "4",
        exponent(seconds.lattice) < 0.5,
        f"It grows as n^{exponent(seconds.lattice):.2f}, and IRLS's as "
        f"n^{exponent(seconds.irls):.2f}; weakly is taken as below n^0.5.",
    )
    facets = tables["facets"].groupby(["data", "n"]).facets.median()
    growth = pd.Series(
        {d: exponent(f.droplevel(0)) for d, f in facets.groupby("data") if len(f) > 1}
    )
    rates = "Facets grow as " + ", ".join(f"n^{p:.2f} ({data})" for data, p in growth.items())
    claims += verdict(
        "Conjecture: facets grow at most as n²",
        "4",
        growth < 2.1,
        f"{rates}. This is evidence, not a proof.",
    )
    typical = growth.drop("noise-free sine", errors="ignore")
    return claims + verdict(
        "Facets typically grow at most linearly",
        "4",
        typical < 1.1,
        f"{rates}. The noisy cases count as typical.",
    )


STUDY = Study(
    "Figure 6: the exact lattice against IRLS",
    SecondOrder,
    compute,
    draw,
    judge,
    summary,
    height=lambda _: 3.0,
    figures={"fig6_second_order": None},
    caption="Medians over trials of the distance ‖x − x*‖₂ to the planted optimum, and of the "
    "time.",
    axis=("lengths", "n"),
    pools_seeds=True,
    quick=["trials=3", "lengths=[10,100,1000]"],
)
