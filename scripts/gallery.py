"""Draw the pictures of the manual, on synthetic data: python -m scripts.gallery."""

from pathlib import Path
from typing import Any

import numpy as np

import lariat
from experiments.plotting.style import BLUE, GREY, RED, canvas, legend_below
from lariat import plq, trend_filter

DOCS = Path(__file__).parents[1] / "docs"


def overview() -> None:
    i, rng = np.arange(300), np.random.default_rng(0)
    shapes = {
        "Levels": np.repeat([1.0, 4, 2, 5], [70, 90, 60, 80]),
        "Lines": np.interp(i, [0, 90, 190, 299], [1, 5.5, 1.5, 3.5]),
        "Curves": 3 + 2 * np.sin(i / 30),
    }
    with canvas(2.0) as figure:
        axes = figure.subplots(1, 3, sharey=True)
        for ax, (name, clean) in zip(axes, shapes.items(), strict=True):
            y = clean + rng.normal(0, 0.5, i.size)
            best = lariat.smooth(y)
            ax.plot(y, ".", color=GREY, markersize=2, label="Synthetic data")
            ax.plot(best.x, color=BLUE, label="lariat.smooth(y)")
            ax.set(title=f"{name}: it chose order {best.order}", xlabel="$i$")
        axes[0].set_ylabel("value")
        legend_below(figure, axes[0], columns=2)
        figure.savefig(DOCS / "overview.png")


def solvers() -> None:
    i, rng = np.arange(240), np.random.default_rng(0)
    clean = np.interp(i, [0, 45, 46, 85, 135, 165, 195, 239], [1, 1, 4, 4, 9, 4, 4, 8])
    y, twin = clean + 0.6 * rng.normal(size=(2, i.size))
    y[[20, 180]] += 6
    both, tree = np.column_stack([y, twin / 2 - 4]), np.where(i == 165, 60, i - 1)
    fits = {
        "fused_lasso(y, 6)": lariat.fused_lasso(y, 6),
        "fused_lasso(y, 6, sparsity=2)": lariat.fused_lasso(y, 6, sparsity=2),
        "isotonic(y)": lariat.isotonic(y),
        "asymmetric(y, 1, 20)": lariat.asymmetric(y, 1, 20),
        "barrier(y, 0.1)": lariat.barrier(y, 0.1),
        "modal(y, 1)": lariat.modal(y, 1),
        "trend_filter(y, 60)": lariat.trend_filter(y, 60),
        "trend_filter(y, 500, order=3)": lariat.trend_filter(y, 500, order=3),
        "composite(y, 8, 10)": lariat.composite(y, 8, 10),
        "convolution_filter(y, 3, [1, 0, -1])": lariat.convolution_filter(y, 3, [1, 0, -1]),
        "follow(y, 3, loss=plq.absolute())": lariat.follow(y, 3, loss=plq.absolute()),
        "tree_fused_lasso(y, parent, 6)": lariat.tree_fused_lasso(y, tree, 6),
        "quadratic(Y, 30)": lariat.quadratic(both, 30),
        "group_fused_lasso(Y, 12)": lariat.group_fused_lasso(both, 12),
        "group_fused_lasso(Y, 12, norm=inf)": lariat.group_fused_lasso(both, 12, norm=np.inf),
    }
    _draw("solvers", {call: (both if fit.x.ndim == 2 else y, fit) for call, fit in fits.items()})


def losses() -> None:
    t, rng = np.linspace(0, 1, 240), np.random.default_rng(0)
    wave, noise = np.sin(9 * t), rng.normal(0, 0.25, t.size)
    spiked = wave + noise + 4 * (rng.random(t.size) < 0.06)
    cases: dict[str, tuple[Any, float, dict[str, Any]]] = {
        'loss="poisson"': (rng.poisson(np.exp(0.5 + 1.5 * wave)), 60, {"loss": "poisson"}),
        'loss="logistic"': (rng.random(t.size) < 0.5 + 0.45 * wave, 30, {"loss": "logistic"}),
        "loss=plq.huber(0.3)": (spiked, 6, {"loss": plq.huber(0.3)}),
        "loss=plq.absolute()": (spiked, 20, {"loss": plq.absolute()}),
        "loss=plq.quantile(0.1)": (spiked, 4, {"loss": plq.quantile(0.1)}),
        'shape="increasing"': (4 * t + 0.7 * wave + noise, 3, {"shape": "increasing"}),
        'shape="convex"': (8 * (t - 0.4) ** 2 + noise, 3, {"shape": "convex"}),
        'shape=("increasing", "concave")': (
            9 * t - 6 * t**2 + noise,
            3,
            {"shape": ("increasing", "concave")},
        ),
    }
    fits = {call: (y, trend_filter(y, lam, **options)) for call, (y, lam, options) in cases.items()}
    fits["quadratic(y, 1600, order=2)"] = (
        wave + noise,
        lariat.quadratic(wave + noise, 1600, order=2),
    )
    _draw("losses", fits)


def seasons() -> None:
    i, noise = np.arange(210), np.random.default_rng(0).normal(size=210)
    y = np.tile([3, 3, 3, 3, 3, -7.5, -7.5], 30) + np.repeat([20, 25], 105) + noise
    y[[40, 160]] += 15
    top, *_ = lariat.decompose(y).plot()
    top.figure.savefig(DOCS / "decompose.png", dpi=110)

    curve = 3 * np.sin(i / 20)
    best = lariat.smooth(curve + noise)
    with canvas(2.4) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(curve + noise, ".", color=GREY, markersize=2)
        for derivative, (ax, truth) in enumerate([(left, curve), (right, np.gradient(curve))]):
            ax.fill_between(i, *best.band(0.95, derivative), color=BLUE, alpha=0.25, label="Band")
            ax.plot(best.predict(i, derivative), color=BLUE, label="Fit")
            ax.plot(truth, "k--", linewidth=0.8, label="Truth")
            ax.set(xlabel="$i$", ylabel=("value", "slope")[derivative])
        legend_below(figure, left, columns=3)
        figure.savefig(DOCS / "band.png")
    with canvas(2.4) as figure:
        ax, y = figure.subplots(), curve + noise
        ax.plot(y, ".", color=GREY, markersize=2)
        ax.plot(trend_filter(y, 50).x, color=BLUE, label="trend_filter(y, 50)")
        ax.plot(
            lariat.trailing(trend_filter, y, 50), color=RED, label="trailing(trend_filter, y, 50)"
        )
        ax.set(xlabel="$i$", ylabel="value")
        legend_below(figure, ax, columns=2)
        figure.savefig(DOCS / "trailing.png")


def _draw(name: str, fits: dict[str, tuple[Any, lariat.Solution]]) -> None:
    rows = len(fits) // 3
    with canvas(1.4 * rows) as figure:
        axes = figure.subplots(rows, 3, sharex=True)
        for ax, (call, (y, fit)) in zip(axes.flat, fits.items(), strict=True):
            ax.plot(y, ".", color=GREY, markersize=2)
            ax.plot(fit.x, color=BLUE)
            ax.set_title(call, size=7.5)
        figure.supxlabel("$i$")
        figure.supylabel("value")
        figure.savefig(DOCS / f"{name}.png")


if __name__ == "__main__":
    overview()
    solvers()
    losses()
    seasons()
