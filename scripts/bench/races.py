"""Lariat against its peers: the same input, timed in turns, and scored by one function."""

import importlib
import multiprocessing
import os
import random
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import lariat
from experiments.sources.planted import Array, plant
from experiments.studies.trials import Rows, timed

from .signals import SYNTHETIC, roughness, signal, three_lams

CAP, CLARABEL_CAP = 2.0, 120.0  # seconds
ONE_THREAD = "lariat, one thread"
TV_PEERS = {
    "prox-tv": ("prox_tv", "tv1_1d", {}),
    "prox-tv dp": ("prox_tv", "tv1_1d", {"method": "dp"}),
    "TVDCondat2013 2013": ("TVDCondat2013", "tvd_2013", {}),
    "TVDCondat2013 2017": ("TVDCondat2013", "tvd_2017", {}),
    "TVDCondat2013 taut string": ("TVDCondat2013", "tvd_tautstring", {}),
    "condat-tv": ("condat_tv", "tv_denoise", {}),
}


class Race(NamedTuple):
    """min ½‖x − y‖² + lam·Σ size(x), where lam = inf makes size(x) = 0 a constraint."""

    case: str
    data: str
    level: str
    y: Array
    lam: float
    size: Callable[[Array], Array]
    ours: Callable[[], lariat.Solution]
    peers: dict[str, Callable[[], Any] | None]  # None if it is not installed
    threaded: bool = False


def score(race: Race, proof: lariat.Solution, x: Array) -> float:
    """The objective's excess over a certified lower bound, as a share of the objective."""
    lam = race.lam if race.lam < np.inf else 2 * np.abs(proof.dual).max()  # an exact penalty
    objective = np.sum((x - race.y) ** 2) / 2 + lam * race.size(x).sum()
    return float((objective - proof.objective + (proof.gap or 0)) / max(proof.objective, 1e-300))


def run(race: Race, rounds: int) -> Rows:
    proof, errors, status, rng = race.ours(), {}, {}, random.Random(0)
    times: dict[str, list[float]] = {}
    calls: dict[str, Any] = {"lariat": lambda: race.ours().x}
    if race.threaded:
        calls[ONE_THREAD] = calls["lariat"]
    for name, call in race.peers.items():
        if call is None:
            status[name] = "missing"
        elif name != "Clarabel" and (fault := try_apart(call)):
            status[name] = fault
        else:
            calls[name] = call
    turns = [(t, name) for t in range(rounds + 1) for name in rng.sample(list(calls), len(calls))]
    for turn, name in turns:
        if name == "Clarabel" and turn != 1 + rounds // 2:  # once, and by its own clock
            continue
        with patch.dict(os.environ, {"LARIAT_THREADS": "1"} if name == ONE_THREAD else {}):
            x, seconds = timed(calls[name])
        if name == "Clarabel":
            x, seconds, status[name] = x
        if name not in errors:
            errors[name] = np.nan if x is None else score(race, proof, np.asarray(x))
        if turn > 0:  # the first turn warms up
            times[name] = [*times.get(name, []), seconds]
        del x
    key = {"case": race.case, "data": race.data, "level": race.level, "size": race.y.size}
    return [
        key
        | {"solver": name, "seconds": np.median(times.get(name, np.nan))}
        | {"error": errors.get(name), "status": status.get(name, "ok")}
        for name in calls | race.peers
    ]


def try_apart(call: Callable[[], Any], cap: float = CAP) -> str | None:
    """What goes wrong with a peer, in a child process that may crash or go quadratic."""
    child = multiprocessing.get_context("fork").Process(target=call)
    child.start()
    child.join(cap)
    if child.is_alive():
        child.kill()
        child.join()
        return f"over {cap:g} s"
    return "crashed" if child.exitcode else None


def _load(module: str, name: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None


def _tv_peers(y: Array, lam: float) -> dict[str, Any]:
    def each_row(solve: Any) -> Any:
        return solve(y, lam) if y.ndim == 1 else [solve(row, lam) for row in y]

    return {
        peer: (solve := _load(module, name)) and partial(each_row, partial(solve, **options))
        for peer, (module, name, options) in TV_PEERS.items()
    }


def _clarabel(y: Array, terms: Callable[[Any, Any], tuple[Any, list[Any]]]) -> dict[str, Any]:
    """terms(cvxpy, x) gives the penalty and the constraints."""

    def solve() -> tuple[Array | None, float, str]:
        import cvxpy as cp

        x = cp.Variable(y.shape)
        penalty, constraints = terms(cp, x)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + penalty), constraints)
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says the same
                problem.solve(cp.CLARABEL, time_limit=CLARABEL_CAP)
        except cp.SolverError:
            return None, np.nan, "failed"
        status = "ok" if problem.status == "optimal" else problem.status
        return x.value, problem.solver_stats.solve_time or np.nan, status

    return {"Clarabel": _load("cvxpy", "CLARABEL") and _load("clarabel", "__name__") and solve}


def _steps(order: int, x: Array) -> Array:
    return np.abs(np.diff(x, order))


def _fused(case: str, data: str, y: Array) -> Iterator[Race]:
    for level, lam in three_lams(y if y.ndim == 1 else y[0]).items():
        ours = partial(lariat.fused_lasso, y, lam, axis=-1)
        yield Race(case, data, level, y, lam, partial(_steps, 1), ours, _tv_peers(y, lam), True)


def _isotonic(data: str, y: Array) -> Race:
    solve = _load("scipy.optimize", "isotonic_regression")
    ours, peers = partial(lariat.isotonic, y), {"SciPy": solve and (lambda: solve(y).x)}
    return Race("isotonic", data, "", y, np.inf, lambda x: -np.diff(x).clip(None, 0), ours, peers)


def _trend(data: str, y: Array, order: int, level: str, lam: float) -> Race:
    ours = partial(lariat.trend_filter, y, lam, order=order)
    peers = _clarabel(y, lambda cp, x: (lam * cp.norm1(cp.diff(x, order)), []))
    return Race(f"order {order}", data, level, y, lam, partial(_steps, order), ours, peers)


def _barrier(data: str, y: Array, level: str, share: float) -> Race:
    bound = share * roughness(y)
    ours = partial(lariat.barrier, y, bound)
    peers = _clarabel(y, lambda cp, x: (0, [cp.diff(x) <= bound, cp.diff(x) >= -bound]))
    return Race(
        "barrier", data, level, y, np.inf, lambda x: (_steps(1, x) - bound).clip(0), ours, peers
    )


def _group(n: int, norm: float, tied: bool, sparsity: float) -> Race:
    rng = np.random.default_rng(0)
    if tied and norm == 2:  # each coordinate twice
        y = plant(rng, n, n // 2, sparsity).y.repeat(2, axis=1) / np.sqrt(2)
    else:
        y = plant(rng, n, n, sparsity, norm=norm, tied=tied).y

    def size(x: Array) -> Array:
        return np.linalg.norm(np.diff(x, axis=0), norm, axis=1)

    ours = partial(lariat.group_fused_lasso, y, 1, norm=norm)
    peers = _clarabel(y, lambda cp, x: (cp.sum(cp.norm(cp.diff(x), norm, axis=1)), []))
    case, data = "group ℓ2" if norm == 2 else "group ℓ∞", "tied" if tied else "planted"
    return Race(case, data, f"sparsity {sparsity}", y, 1, size, ours, peers)


def races(n: int, spx: Array) -> Iterator[Race]:
    """Every race, where the longest series has n points."""
    side = round(n**0.5)
    long = {name: signal(name, n) for name in SYNTHETIC}
    long["SPX, mirrored"] = np.resize(np.append(spx, spx[::-1]), n)
    shorter = {name: signal(name, n // 10) for name in SYNTHETIC} | {"SPX": spx[-n // 10 :]}
    for data, y in long.items():
        yield from _fused("fused lasso", data, y)
    yield from _fused("fused lasso, short", "SPX", spx)
    for data, y in long.items():
        yield _isotonic(data, y)
    for data in SYNTHETIC:
        yield from _fused(
            "many series", data, np.array([signal(data, side, s) for s in range(side)])
        )
    yield from _fused(
        "many series", "SPX, mirrored", long["SPX, mirrored"][: side**2].reshape(side, -1)
    )
    for order, (data, y) in product((2, 3), shorter.items()):
        for level, lam in three_lams(y, order).items():
            yield _trend(data, y, order, level, lam)
    for data, y in shorter.items():
        for level, share in {"small": 1, "middle": 0.1, "large": 0.01}.items():
            yield _barrier(data, y, level, share)
    for norm, tied, sparsity in product((2, np.inf), (False, True), (0.1, 0.5, 0.9)):
        yield _group(side // 10, norm, tied, sparsity)
