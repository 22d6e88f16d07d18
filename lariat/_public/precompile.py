"""Compiling ahead: small calls that between them reach every kernel, spread over processes."""

import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .._core.first_call import caches
from .._core.threads import thread_count

ORDERS = range(2, 7)  # each is compiled on its own


def precompile() -> None:
    """Compile and cache every solver now, so that no later call waits.

    Raises
    ------
    OSError
        If there is no cache to fill, or a worker fails.

    Notes
    -----
    It uses all cores, and prints its progress. Run it when you build an image, or before the jobs
    of a cluster start. The code is for the kind of CPU in use. Orders above 6 are left out.
    """
    if not caches():
        raise OSError(
            "compiled code cannot be cached here, so there is nothing to prepare; "
            "set NUMBA_CACHE_DIR to a folder that can be written"
        )
    names = list(_rehearsals())
    pool = ThreadPoolExecutor(thread_count())
    try:
        for count, job in enumerate(as_completed(pool.submit(_in_worker, n) for n in names), 1):
            print(f"lariat: compiled {count} of {len(names)}: {job.result()}", file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_worker(name: str) -> str:
    """A new process, since numba compiles under one lock."""
    root = str(Path(__file__).parents[2])
    code = f"import sys; sys.path.insert(0, {root!r}); import {__name__} as m; m.rehearse({name!a})"
    env = {"LARIAT_COMPILE": "always", "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}  # type: ignore[attr-defined]
    command = [sys.executable, "-W", "ignore", "-c", code]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, errors="replace")
    if done.returncode:
        raise OSError(f"compiling {name} failed with code {done.returncode}:\n{done.stderr}")
    return name


def rehearse(name: str) -> None:
    """Weights lead off the fast paths. Wild ones, or an offset that leaves no room for error, lead
    to wide numbers."""
    rng = np.random.default_rng(0)
    walk, mild = rng.normal(size=40).cumsum(), rng.uniform(1, 2, 40)
    for y, weights in (walk, None), (walk, mild), (walk, mild**100), (walk + 1e15, mild):
        for call in _rehearsals()[name]:
            getattr(call(y, weights=weights), "gap", None)  # a certificate has kernels too


def _rehearsals() -> dict[str, list[Callable[..., Any]]]:
    """The slowest come first, so that the cores finish together."""
    import lariat

    def columns(solver: Any, d: int, **options: Any) -> Callable[..., Any]:
        return lambda y, weights: solver(np.outer(y, np.arange(d)), 1, weights=weights, **options)

    def at_length(solver: Any) -> Callable[..., Any]:
        return lambda y, weights: weights is None and solver(np.sort(np.tile(y, 50)))

    trend = partial(lariat.trend_filter, lam=1)
    group = partial(columns, lariat.group_fused_lasso)
    return {
        "composite and shapes": [partial(lariat.composite, lam1=1, lam2=1)],
        **{f"order {order}": [partial(trend, order=order)] for order in ORDERS},
        "convolution_filter": [partial(lariat.convolution_filter, lam=1, taps=[1, 1])],
        "quadratic": [
            *(partial(lariat.quadratic, lam=1, order=order) for order in (1, *ORDERS)),
            columns(lariat.quadratic, 2, Q=np.tile(np.eye(2), (40, 1, 1))),
        ],
        "first order": [
            partial(lariat.fused_lasso, lam=1),
            partial(lariat.fused_lasso, lam=1, sparsity=np.arange(40)),
            partial(lariat.fused_lasso, lam=1, loss=lariat.plq.quantile(0.3)),
            partial(lariat.fused_lasso, lam=1, loss="huber"),
            partial(lariat.fused_lasso, lam=1, sparsity=1, loss="absolute"),
            partial(lariat.trailing, lariat.fused_lasso, lam=1),
            lariat.isotonic,
            partial(lariat.modal, peaks=2),
        ],
        "barriers and free zones": [
            partial(lariat.barrier, bound=0.1),
            partial(lariat.asymmetric, lam_up=1, lam_down=2, free_up=0.1),
        ],
        "trees": [partial(lariat.tree_fused_lasso, parent=np.arange(-1, 39) // 2, lam=1)],
        "groups": [
            group(3),
            group(70),
            group(3, norm=np.inf),
            group(3, method="dpg", max_iter=2),
            at_length(
                lambda y: lariat.group_fused_lasso(np.c_[y + np.arange(y.size), y], 1, norm=np.inf)
            ),
        ],
        "the paper's other methods": [
            partial(trend, method="lattice"),
            partial(trend, method="irls", max_iter=2),
        ],
        "changepoints": [
            lariat.changepoints,
            partial(lariat.changepoints, count=2, joined=True),
            at_length(lariat.changepoints),
        ],
    }
