"""Draw docs/solvers.png, each solver on the same synthetic data: python -m scripts.gallery."""

from pathlib import Path

import numpy as np

import lariat
from experiments.plotting.style import BLUE, GREY, canvas


def main() -> None:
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
        "follow(y, 3, loss=plq.absolute())": lariat.follow(y, 3, loss=lariat.plq.absolute()),
        "tree_fused_lasso(y, parent, 6)": lariat.tree_fused_lasso(y, tree, 6),
        "quadratic(Y, 30)": lariat.quadratic(both, 30),
        "group_fused_lasso(Y, 12)": lariat.group_fused_lasso(both, 12),
        "group_fused_lasso(Y, 12, norm=inf)": lariat.group_fused_lasso(both, 12, norm=np.inf),
    }
    with canvas(7) as figure:
        axes = figure.subplots(5, 3, sharex=True, sharey="row")
        for ax, (call, fit) in zip(axes.flat, fits.items(), strict=True):
            ax.plot(both if fit.x.ndim == 2 else y, ".", color=GREY, markersize=2)
            ax.plot(fit.x, color=BLUE)
            ax.set(xlabel="$i$", ylabel="value")
            ax.set_title(call, size=7.5)
            ax.label_outer()
        figure.savefig(Path(__file__).parents[1] / "docs/solvers.png")


if __name__ == "__main__":
    main()
