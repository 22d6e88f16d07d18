"""Figures 1 to 4: how the subgradient curve at point 3 is built from the one at point 4."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

import lariat
from lariat import plq

from ..plotting.style import GREY, METHODS, legend_below, look
from ..schema import Number, Settings, Size, Wanted
from .claims import Claim, verdict
from .study import Result, Study, Tables

STAGES = {
    "before": r"$\alpha_4(x)$",
    "added": r"$\alpha_{3+1/2} = \alpha_4 + \partial h_4$",
    "after": r"$\alpha_3(x)$",
}


class Construction(Settings):
    y: Annotated[list[Number], Field(min_length=5), Wanted("a list of 5 or more, each a number")]
    """The data."""
    lam: Size
    """The fused lasso's λ."""
    beta: Size
    """The weight on |x| in the sparse fused lasso."""
    bound: Size
    """The barrier's bound on each step."""

    def tables(self) -> list[str]:
        return ["metrics", "curves"]


def compute(cfg: Construction) -> Result:
    y, squared = np.array(cfg.y, dtype=float), plq.squared()
    sparse = [squared + plq.absolute(cfg.beta).shifted(-value) for value in y]
    problems: dict[str, Any] = {
        "fused_lasso": (squared, cfg.lam, lariat.fused_lasso(y, cfg.lam)),
        "sparse_fused_lasso": (sparse, cfg.lam, lariat.fused_lasso(y, cfg.lam, sparsity=cfg.beta)),
        "isotonic": (squared, plq.asymmetric(0, np.inf), lariat.isotonic(y)),
        "barrier": (squared, plq.barrier(cfg.bound), lariat.barrier(y, cfg.bound)),
    }
    reach = 2 * max(cfg.lam, cfg.bound)
    window = min(y.min(), 0) - reach / 2, max(y.max(), 0) + reach
    metrics, curves = [], []
    for method, (loss, penalty, tuned) in problems.items():
        fit = lariat.follow(y, penalty, loss=loss)
        columns = {
            "i": 1 + np.arange(y.size),
            "y": y,
            "x": fit.x,
            "x_tuned": tuned.x,
            "gap": fit.gap,
        }
        metrics.append(pd.DataFrame({"method": method} | columns))
        for stage, curve in zip(STAGES, (*fit.curves[3], fit.curves[2].ahead), strict=True):
            x = np.unique(np.append(curve.x, window).clip(*window))
            alpha = np.column_stack(curve.at(x)).ravel()
            curves.append(
                pd.DataFrame({"method": method, "stage": stage, "x": x.repeat(2), "alpha": alpha})
            )
    return Result({"metrics": pd.concat(metrics), "curves": pd.concat(curves).drop_duplicates()})


def draw(figure: Any, tables: Tables, _: str) -> None:
    methods = tables["metrics"].method.unique()
    for method, row in zip(methods, figure.subplots(len(methods), 4, squeeze=False), strict=True):
        name, colour, _ = METHODS[method]
        curves, previous = tables["curves"][tables["curves"].method == method], None
        for ax, (stage, title) in zip(row, STAGES.items(), strict=False):
            curve = curves[curves.stage == stage]
            if previous is not None:  # the curve that this one is built from
                ax.plot(previous.x, previous.alpha, ":", color="0.45", label="The curve before")
                ax.sharey(row[0])
            ax.axhline(0, color=GREY, linewidth=0.6)
            ax.plot(curve.x, curve.alpha, "o-", color=colour, markevery=slice(1, -1), markersize=3)
            ax.set(title=title, xlabel="$x$")
            previous = curve
        row[0].set_ylabel(f"{name}\nsubgradient")
        fit = tables["metrics"][tables["metrics"].method == method]
        row[3].plot(fit.i, fit.y, "o", color="0.35", mfc="none", markersize=5, label="Data")
        row[3].plot(fit.i, fit.x, **look(method))
        row[3].set(title="The optimum", xlabel="$i$", ylabel="value", xticks=fit.i)
    legend_below(figure, *figure.axes, columns=6)


def summary(tables: Tables) -> pd.DataFrame:
    table = tables["metrics"].eval("difference = abs(x - x_tuned)")
    return table.groupby("method", sort=False)[["difference", "gap"]].max()


def judge(tables: Tables) -> list[Claim]:
    errors = summary(tables)
    return verdict(
        "One recursion solves the fused lasso, its sparse form, isotonic regression and barriers",
        "2 and 3",
        errors.max(axis=1) < 1e-10,
        f"`follow` is within {errors.difference.max():.1g} of each dedicated solver, "
        f"with a gap of at most {errors.gap.max():.1g}.",
    )


STUDY = Study(
    "Figures 1 to 4: building the subgradient curves",
    Construction,
    compute,
    draw,
    judge,
    summary,
    height=lambda tables: 0.3 + 1.8 * tables["metrics"].method.nunique(),
    measured=("y",),
    caption="The largest difference between the abstract algorithm and each dedicated solver, and "
    "the duality gap.",
    figures={
        "fig1_fused_lasso": "fused_lasso",
        "fig2_sparse_fused_lasso": "sparse_fused_lasso",
        "fig3_isotonic": "isotonic",
        "fig4_barrier": "barrier",
    },
)
