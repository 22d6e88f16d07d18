"""Figure 6: the exact lattice against IRLS at order 2, and how the lattice grows."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import lariat

from ..planted import plant, stream
from ..plotting import BLUE, DISTANCE, PINK, SKY, band, bands, legend_below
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

# Hard cases for the lattice, at a tenth of lam_max: the longest series that each is run on.
HARD = {"random walk": 10_000, "noise-free sine": 3000}


def one_trial(cfg: Any, n: int, trial: int) -> Rows:
    planted = plant(stream(cfg.seed, n, cfg.sparsity, trial), n, 1, cfg.sparsity, order=2)
    y, rows = planted.y[:, 0], []
    for method in ("lattice", "irls", "auto"):
        options = {"method": method, "max_iter": cfg.iterations, "tol": 0, "eps": cfg.eps}
        lariat.trend_filter(y[:10], 1, **options)  # compiles and loads outside the timing
        fit, seconds = timed(lariat.trend_filter, y, 1, **options)
        rows.append(
            {
                "n": n,
                "trial": trial,
                "method": method,
                "distance": np.linalg.norm(fit.x - planted.x[:, 0]),
                "seconds": seconds,
                "facets": None if fit.facets is None else fit.facets.max(),
            }
        )
    return rows


def hard_trial(cfg: Any, data: str, n: int, trial: int) -> Rows:
    rng = stream(cfg.seed, n, trial)
    walk, sine = rng.normal(size=n).cumsum(), np.sin(np.linspace(0, 6, n) + rng.uniform(0, 6))
    y = walk if data == "random walk" else sine
    fit = lariat.trend_filter(
        y, lariat.lam_max(y, order=2) / 10, method="lattice", max_facets=10**6
    )
    return [{"data": data, "n": n, "trial": trial, "facets": fit.facets.max()}]


def compute(cfg: Any) -> Result:
    lengths = as_list(cfg.lengths)
    # One process, so that the timings do not compete.
    tables = {
        "metrics": run_trials(one_trial, cfg, product(lengths, range(cfg.trials)), cfg.name, 1)
    }
    cases = [c for c in product(HARD, lengths, range(min(cfg.trials, 3))) if c[1] <= HARD[c[0]]]
    planted = tables["metrics"].query("method == 'lattice'").assign(data="planted")
    hard = run_trials(hard_trial, cfg, cases, "facets", 1)
    return Result(tables | {"facets": pd.concat([planted[["data", "n", "trial", "facets"]], hard])})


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


def judge(tables: Tables) -> list[Claim]:
    distance, seconds = (summary(tables)[column] for column in ("distance", "seconds"))
    claims = verdict(
        "The lattice ends closer to the optimum than the iterative method",
        distance.lattice < distance.irls,
        f"Cases are lengths. Median distance: lattice {span(distance.lattice, '.0e')}, IRLS "
        f"{span(distance.irls, '.0e')}.",
    )
    claims += verdict(
        "The lattice is faster than the iterative method",
        seconds.lattice < seconds.irls,
        f"Cases are lengths. IRLS takes {extent(seconds.irls / seconds.lattice, '.2f')} times as "
        "long.",
    )
    if len(distance) < 2:
        return claims
    claims += verdict(
        "The iterative method's answer gets worse with length",
        np.diff(distance.irls) > 0,
        f"Cases are steps in length. Its median distance goes from {span(distance.irls, '.1e')}.",
    )
    claims += verdict(
        "The lattice's run time depends only weakly on length",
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
        growth < 2.1,
        f"{rates}. This is evidence, not a proof.",
    )
    typical = growth.drop("noise-free sine", errors="ignore")
    return claims + verdict(
        "Facets typically grow at most linearly",
        typical < 1.1,
        f"{rates}. The noisy cases count as typical.",
    )


STUDY = Study(
    "Figure 6: the exact lattice against IRLS",
    compute,
    draw,
    judge,
    summary,
    height=lambda _: 3.0,
    figures={"fig6_second_order": None},
    axis=("lengths", "n"),
    pools_seeds=True,
    quick=["trials=3", "lengths=[10,100,1000]"],
)
