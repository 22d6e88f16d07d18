"""This checkout's time over a commit's, for a call or two of each solver.

Each library runs in a process of its own, on one thread, and they take turns. Run as a script,
this file is such a process: it reads the name of a call, and answers with its seconds.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import timeit
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parents[2]


def calls(lariat: Any) -> dict[str, Callable[[], Any]]:
    """Each is looked up only when it runs, since an old library may lack it."""
    rng = np.random.default_rng(0)
    walk, weights = rng.normal(size=10**6).cumsum(), rng.uniform(0.5, 2, 10**6)
    steps = rng.normal(size=2500).repeat(400) * 2 + rng.normal(size=10**6)
    block = rng.normal(size=(20, 100)).repeat(5, axis=0) + rng.normal(size=(100, 100)) / 10
    tenth, short, tiny = walk[:100_000], walk[:10_000], walk[:100]
    counts = rng.poisson(3 + 2 * np.sin(np.arange(10_000) / 300))
    parents = np.ceil(np.arange(100_000) * rng.random(100_000)).astype(int) - 1

    def call(name: str, *arguments: Any, **options: Any) -> Callable[[], Any]:
        return lambda: getattr(lariat, name)(*arguments, **options)

    trend = partial(call, "trend_filter")
    return {
        "fused_lasso, steps": call("fused_lasso", steps, 5),
        "fused_lasso, walk": call("fused_lasso", walk, 1000),
        "fused_lasso, n = 100": call("fused_lasso", tiny, 3),
        "fused_lasso, weighted": call("fused_lasso", steps, 5, weights=weights),
        "fused_lasso, sparse": call("fused_lasso", steps, 5, sparsity=1),
        "isotonic": call("isotonic", walk),
        "asymmetric, free zones": call("asymmetric", tenth, 1, 10, free_up=0.1, free_down=0.1),
        "barrier": call("barrier", tenth, 0.1),
        "modal": call("modal", short[:2000], 3),
        "tree_fused_lasso": call("tree_fused_lasso", tenth, parents, 1),
        "follow": call("follow", walk[:200], 3),
        "order 2, walk": trend(tenth, 1000),
        "order 2, n = 100": trend(tiny, 3),
        "order 3, walk": trend(tenth, 10_000, order=3),
        "order 4, walk": trend(tenth, 100_000, order=4),
        "order 2, convex": trend(short, 100, shape="convex"),
        "order 2, Poisson": trend(counts, 1000, loss="poisson"),
        "order 2, Huber": trend(short, 100, loss=lariat.plq.huber(1)),
        "convolution_filter": call("convolution_filter", tenth, 10, [1, 0, -1]),
        "convolution_filter, banded": call("convolution_filter", short, 10, [1, -1, 0, -1, 1]),
        "composite": call("composite", tenth, 10, 100),
        "quadratic": call("quadratic", tenth, 1600),
        "group ℓ2, n = d = 100": call("group_fused_lasso", block, 1),
        "group ℓ∞, n = d = 100": call("group_fused_lasso", block, 1, norm=np.inf),
        "cross_validate": call("cross_validate", lariat.trend_filter, short[:2000]),
        "smooth": call("smooth", steps[:2000]),
        "changepoints": call("changepoints", steps[:10_000]),
        "changepoints, long walk": call("changepoints", tenth),
    }


@contextmanager
def library_at(commit: str) -> Iterator[str]:
    """A temporary folder from which that commit's `lariat` imports."""
    archive = subprocess.check_output(["git", "archive", commit, "lariat"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
        yield folder


def against(commit: str, rounds: int) -> Iterator[dict[str, Any]]:
    """The least time of each call in both. NaN where the commit cannot make it."""
    import lariat

    with ExitStack() as stack:
        folder = stack.enter_context(library_at(commit))
        workers = [stack.enter_context(_worker(root)) for root in (str(ROOT), folder)]
        for name in calls(lariat):
            turns = [[_ask(worker, name) for worker in workers] for _ in range(rounds)]
            ours, theirs = np.min(turns, axis=0)
            yield {"what": name, "seconds": ours, "other_seconds": theirs}


def _worker(root: str) -> subprocess.Popen[str]:
    threads = dict.fromkeys(("LARIAT_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    env, pipe = os.environ | threads | {"PYTHONPATH": root}, subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, __file__], -1, None, pipe, pipe, env=env, encoding="utf-8"
    )


def _ask(worker: Any, name: str) -> float:
    print(ascii(name), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _serve() -> None:
    import lariat

    warnings.simplefilter("ignore")
    known = {ascii(name): call for name, call in calls(lariat).items()}
    for line in sys.stdin:
        call = known[line.strip()]
        try:
            repeats = int(np.clip(0.03 / timeit.timeit(call, number=1), 2, 1000))
            print(min(timeit.repeat(call, number=1, repeat=repeats)), flush=True)
        except (AttributeError, TypeError, ValueError):  # an option that this library lacks
            print("nan", flush=True)


if __name__ == "__main__":
    _serve()
