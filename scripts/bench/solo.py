"""What needs no peer: growth with length, memory, and the cost of a call."""

import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import lariat
from experiments.sources.planted import Array, plant
from experiments.studies.trials import timed

from .signals import signal

Call = Callable[[], Any]
SINCE_1990 = 8564  # trading days, to the end of 2023


def _on(data: str, solver: Any, *arguments: Any, **options: Any) -> Callable[[int], Call]:
    return lambda n: partial(solver, signal(data, n), *arguments, **options)


def _tree(parents: Callable[[Array], Array]) -> Callable[[int], Call]:
    return lambda n: partial(lariat.tree_fused_lasso, _noise(n), parents(np.arange(n)), 1)


def _noise(*shape: int) -> Array:
    return np.random.default_rng(0).normal(size=shape)


def _columns(n: int) -> Array:
    """Ten columns with 100 shared changes."""
    return 3 * _noise(100, 10)[np.arange(n) * 100 // n] + _noise(n, 10)


def _planted(n: int) -> Array:
    return plant(np.random.default_rng(0), n, 1, 0.5, order=2).y[:, 0]


def _group(norm: float, lam: float) -> Callable[[int], Call]:
    return lambda n: partial(lariat.group_fused_lasso, _columns(n), lam, norm=norm)


# Each is timed at this share of the longest length, and at a tenth of that.
GROWTH: dict[str, tuple[float, Callable[[int], Call]]] = {
    **{
        f"{name}, {data}": (1, _on(data, *call, **options))
        for name, call, options in (
            ("fused_lasso", (lariat.fused_lasso, 10), {}),
            ("sparse fused_lasso", (lariat.fused_lasso, 10), {"sparsity": 1}),
            ("isotonic", (lariat.isotonic,), {}),
            ("asymmetric", (lariat.asymmetric, 1, 10), {}),
            ("free zones", (lariat.asymmetric, 1, 10), {"free_up": 0.1, "free_down": 0.1}),
            ("barrier", (lariat.barrier, 0.1), {}),
            ("modal, 1 peak", (lariat.modal,), {}),
        )
        for data in ("random walk", "ramp", "sawtooth")
    },
    "barrier of 1e-12, sawtooth": (1, _on("sawtooth", lariat.barrier, 1e-12)),
    "trend_filter, order 2": (1, _on("random walk", lariat.trend_filter, 1e3)),
    "trend_filter, order 3": (0.1, _on("random walk", lariat.trend_filter, 1e4, order=3)),
    "trend_filter, order 4": (0.1, _on("random walk", lariat.trend_filter, 1e5, order=4)),
    "convolution_filter": (0.1, _on("random walk", lariat.convolution_filter, 10, [1, -1, -1, 1])),
    "composite": (0.1, _on("random walk", lariat.composite, 10, 100)),
    "tree, path": (1, _tree(lambda i: i - 1)),
    "tree, star": (1, _tree(lambda i: np.sign(i) - 1)),
    "tree, random": (1, _tree(lambda i: np.ceil(i * np.random.default_rng(0).random(i.size)) - 1)),
    "quadratic, d = 10": (0.1, lambda n: partial(lariat.quadratic, _columns(n), 10)),
    "group ℓ2, d = 10": (0.1, _group(2, 300)),
    "group ℓ∞, d = 10": (0.01, _group(np.inf, 300)),
    "lattice, planted": (
        0.1,
        lambda n: partial(lariat.trend_filter, _planted(n), 1, method="lattice"),
    ),
}


def _peak(call: Call) -> int:
    """Bytes allocated at most, which includes what the kernels allocate."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth(longest: int, rounds: int) -> Iterator[dict[str, Any]]:
    for name, (share, make) in GROWTH.items():
        n = max(round(share * longest), 100)
        short, long = make(n // 10), make(n)
        short()
        times = np.median([[timed(short)[1], timed(long)[1]] for _ in range(rounds)], axis=0)
        ratios = {"time_ratio": times[1] / times[0], "memory_ratio": _peak(long) / _peak(short)}
        yield {"case": name, "n": n, "seconds": times[1]} | ratios


def costs(longest: int, spx: Array, rounds: int) -> Iterator[tuple[str, Any, str]]:
    """Single figures, as (what, value, unit)."""
    small = partial(lariat.fused_lasso, signal("random walk", 100), 1.0)
    batches = 1e3 * np.array(timeit.repeat(small, number=1000, repeat=10 * rounds - 9))
    yield "One fused_lasso call, n = 100, in the median batch of 1,000", np.median(batches), "µs"
    yield "The same, in the fastest batch", batches.min(), "µs"
    y = signal("smooth curve", 10 * longest)
    peak = max(_peak(partial(lariat.fused_lasso, y, lam)) for lam in (1e-3, 1, 1e3))
    yield f"Peak extra memory of fused_lasso, n = {y.size:,}", peak / y.nbytes, "times the input"

    def seconds(*call: Any, **options: Any) -> float:
        return min(timed(*call, **options)[1] for _ in range(2))

    y, recent = signal("random walk", longest // 100), spx[-min(longest // 100, SINCE_1990) :]
    yield f"modal, 5 peaks, n = {y.size:,}", seconds(lariat.modal, y, 5), "s"
    search = seconds(lariat.cross_validate, lariat.trend_filter, y)
    yield f"cross_validate, order 2, 50 values, 5 folds, n = {y.size:,}", search, "s"
    long = signal("noisy steps", longest // 10)
    yield f"changepoints, n = {long.size:,}", seconds(lariat.changepoints, long), "s"
    lattice = seconds(lariat.trend_filter, recent, 2e5, method="lattice")
    yield f"Lattice, the last {recent.size:,} days of SPX, λ = 2e5", lattice, "s"
