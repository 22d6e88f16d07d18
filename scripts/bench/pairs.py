"""One call's time over another's, in turns: the shapes of work that people really call."""

import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.filters.hp_filter import hpfilter
from statsmodels.tsa.seasonal import MSTL

import lariat
from experiments.sources.planted import Array
from experiments.studies.trials import timed

from .quality import noisy
from .signals import signal, three_lams

Call = Callable[[], Any]
Pair = tuple[str, Call, Call]


def _repeated(call: Call) -> Call:
    return lambda: [call() for _ in range(300)]


def _trends(longest: int) -> Iterator[Pair]:
    stack = np.array([signal("random walk", 250, seed) for seed in range(longest // 500)])
    joined = signal("random walk", stack.size)
    for order, lam in ((2, 30), (3, 100)):
        solve = partial(lariat.trend_filter, lam=lam, order=order, axis=-1)
        what = f"{len(stack):,} series of 250 points at order {order}, over one series of them all"
        yield what, partial(solve, stack), partial(solve, joined)
    short = signal("random walk", 100)
    calls = (
        _repeated(partial(solver, short, 3.0))
        for solver in (lariat.trend_filter, lariat.fused_lasso)
    )
    yield "Order 2 on 100 points, over fused_lasso", next(calls), next(calls)
    solve = partial(lariat.trend_filter, signal("random walk", longest // 10))
    for order, lam in ((3, 10_000), (4, 100_000)):
        what = f"Order {order} on a walk of {longest // 10:,} points, over order 2"
        yield what, partial(solve, lam, order=order), partial(solve, 1e3)
    clean = signal("smooth curve", longest // 10)
    rough = clean + np.random.default_rng(0).normal(0, 0.1, clean.size)
    for order in (3, 4):
        solve = partial(lariat.trend_filter, lam=three_lams(rough, order)["middle"], order=order)
        what = f"Order {order} on a sine of {clean.size:,} points, over the same with noise"
        yield what, partial(solve, clean), partial(solve, rough)
    curve = np.exp(np.linspace(0, 5, longest // 100))
    price = lariat.lam_max(curve, order=2) / 1000
    cold = partial(lariat.trend_filter, curve, price)
    start = lariat.trend_filter(curve, 10 * price)
    what = f"Order 2 on a clean curve of {curve.size:,} points, started at 10·λ, over a cold start"
    yield what, partial(cold, start=start), cold
    seasons = np.array([noisy("Sine", 230, 0, seed)[1] for seed in range(longest // 2500)]).T
    what = f"smooth on {seasons.shape[1]:,} series of 230 points, over one fit of that stack"
    yield what, partial(lariat.smooth, seasons), partial(lariat.trend_filter, seasons, 10)


def _curve(name: str, n: int) -> Array:
    t = np.linspace(0, 1, n)
    return np.column_stack(
        [np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)] if name == "circle" else [t, 2 * t]
    )


def _tenfold(longest: int) -> Iterator[Pair]:
    n, noise = longest // 100, np.random.default_rng(0).normal
    for norm, label in ((2, "ℓ2"), (np.inf, "ℓ∞")):
        solve = partial(lariat.group_fused_lasso, norm=norm)
        for name in ("circle", "ramp"):
            long, short = (partial(solve, _curve(name, size), 1) for size in (6 * n, 6 * n // 10))
            yield f"Group {label} on a {name}, n = {6 * n:,} over a tenth of that", long, short
        wide = noise(size=(n // 10, n // 10))
        lam = np.linalg.norm(wide[0], 2 if norm == 2 else 1)
        long, short = (partial(solve, wide[:size], lam) for size in (n // 10, n // 100))
        yield f"Group {label} at d = {n // 10:,}, n = {n // 10:,} over a tenth of that", long, short
    ramps = (_curve("ramp", size) for size in (longest, longest // 10))
    long, short = (partial(lariat.group_fused_lasso, y, 1, norm=np.inf) for y in ramps)
    yield f"Group ℓ∞ on a ramp, n = {longest:,} over a tenth of that", long, short
    long, short = (
        partial(lariat.tree_fused_lasso, noise(size=size), np.sign(np.arange(size)) - 1, 1)
        for size in (longest, longest // 10)
    )
    yield f"A star of {longest:,} nodes, over a tenth of that", long, short


def _peers(longest: int, folder: Path) -> Iterator[Pair]:
    y = signal("random walk", longest // 100)
    ours = partial(lariat.quadratic, y, 1600, order=2)
    yield (
        f"quadratic at order 2, n = {y.size:,}, over statsmodels",
        ours,
        partial(hpfilter, y, 1600),
    )
    try:
        from whittaker_eilers import WhittakerSmoother
    except ImportError:
        pass
    else:
        values = y.tolist()
        yield (
            "The same, over whittaker-eilers",
            ours,
            lambda: WhittakerSmoother(1600, 2, y.size).smooth(values),
        )

    doppler = noisy("Doppler", longest // 10, 0, 0)[1]
    search = partial(lariat.cross_validate, lariat.trend_filter, doppler)
    yield (
        f"smooth, n = {doppler.size:,}, over cross_validate at order 2",
        partial(lariat.smooth, doppler),
        search,
    )

    times, file = (
        pd.date_range("2020", periods=longest, freq="min", name="date"),
        folder / "long.csv",
    )
    pd.Series(signal("random walk", longest).round(4), times, name="value").to_csv(file)
    theirs = partial(pd.read_csv, file, parse_dates=["date"], index_col="date")
    yield (
        f"read_series, {longest:,} rows, over pandas.read_csv",
        partial(lariat.read_series, file),
        theirs,
    )


def _layers(longest: int) -> Iterator[Pair]:
    y = signal("random walk", longest // 10)
    series = {"walk": y, "steps": signal("noisy steps", y.size)}
    calls: Any = [(lariat.fused_lasso, "walk", lam) for lam in (0.3, 10, 1000)]
    calls += [(lariat.fused_lasso, "steps", lam) for lam in (1, 40, 1000)]
    for solver, name, *lam in *calls, (lariat.isotonic, "walk"), (lariat.barrier, "walk", 0.1):
        what = f"trailing {solver.__name__}({', '.join([name, *map(str, lam)])}), n = {y.size:,}"
        given = series[name], *lam
        ours, fit = partial(lariat.trailing, solver, *given), partial(solver, *given)
        yield f"{what}, over one fit", ours, fit
    for solver, price in (lariat.trend_filter, 30), (lariat.quadratic, 1600):
        n, past = longest // 50, partial(lariat.trailing, solver, lam=price, order=2)
        what = f"trailing {solver.__name__} at order 2, n = {n:,} over a tenth of that"
        yield what, partial(past, y[:n]), partial(past, y[: n // 10])
    if longest >= 10**6:
        t = np.arange(365 * 288)
        year = y[t // 2] / 100 + 5 * np.sin(2 * np.pi * t / 288) + 2 * (t % 2016 > 1440)
        year += np.random.default_rng(1).normal(size=t.size)
        ours, theirs = partial(lariat.decompose, year), MSTL(year, periods=(288, 2016)).fit
        yield "decompose on a year of 5-minute readings, over MSTL", ours, theirs


def layers(longest: int, rounds: int) -> Iterator[dict[str, Any]]:
    return (_in_turns(pair, rounds) for pair in _layers(longest))


def _in_turns(pair: Pair, rounds: int) -> dict[str, Any]:
    what, call, other = pair
    times = np.array([timed(call)[1], timed(other)[1]])
    if times.sum() < 30:  # past that, a first run's loading is lost in the rest
        turns = min(rounds, 3) if times.sum() > 2 else rounds
        times = np.median([[timed(call)[1], timed(other)[1]] for _ in range(turns)], axis=0)
    return {"what": what, "seconds": times[0], "other_seconds": times[1]}


def pairs(longest: int, rounds: int) -> Iterator[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", lariat.ConvergenceWarning)
        for pair in *_trends(longest), *_tenfold(longest), *_peers(longest, Path(folder)):
            yield _in_turns(pair, rounds)
