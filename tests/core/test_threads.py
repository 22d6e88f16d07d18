"""Every public function, under concurrent callers and under Ctrl-C."""

import os
import re
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from inspect import isfunction

import numpy as np
import pytest
from oracle import ROOT

import lariat
from lariat import trend_filter
from lariat._core import threads

CALLS = {
    "fused_lasso": partial(lariat.fused_lasso, lam=3),
    "isotonic": lariat.isotonic,
    "asymmetric": partial(lariat.asymmetric, lam_up=1, lam_down=3),
    "barrier": partial(lariat.barrier, bound=0.1),
    "modal": partial(lariat.modal, peaks=2),
    "follow": partial(lariat.follow, penalty=2),
    "tree_fused_lasso": lambda y: lariat.tree_fused_lasso(y, (np.arange(len(y)) - 1) // 2, 1),
    "trend_filter": partial(trend_filter, lam=30, loss="poisson"),
    "convolution_filter": partial(lariat.convolution_filter, lam=1, taps=[1, -1, -1, 1]),
    "composite": partial(lariat.composite, lam1=1, lam2=9, loss="huber"),
    "quadratic": partial(lariat.quadratic, lam=9, order=2),
    "group_fused_lasso": partial(lariat.group_fused_lasso, lam=3),
    "lam_max": partial(lariat.lam_max, order=2),
    "match_residual": partial(lariat.match_residual, trend_filter, rms=2),
    "match_knots": partial(lariat.match_knots, trend_filter, knots=3),
    "cross_validate": partial(lariat.cross_validate, trend_filter, lams=4),
    "smooth": lariat.smooth,
    "changepoints": lariat.changepoints,
    "decompose": partial(lariat.decompose, period=8),
    "trailing": partial(lariat.trailing, trend_filter, lam=9),
}


def counts(seed, n=80, series=3):
    return np.random.default_rng(seed).poisson(9 + 6 * np.sin(np.arange(n) * 9 / n), (series, n)).T


def test_no_function_is_left_out():
    functions = {name for name in lariat.__all__ if isfunction(getattr(lariat, name))}
    assert functions - set(CALLS) <= {"read_series", "precompile"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
def test_concurrent_callers(name, monkeypatch):
    def fit(seed):
        result = CALLS[name](counts(seed))
        return getattr(result, "x", result)

    alone, filters = [*map(fit, range(4))], list(warnings.filters)
    monkeypatch.setattr(threads, "THREADED", 0)
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal([*pool.map(fit, range(4))], alone)
    assert warnings.filters == filters


@pytest.mark.parametrize("count", [1, 2, 7, 1000])
@pytest.mark.parametrize("threaded", [0, 1, np.inf])
def test_timed_blocks_do_each_item_once(count, threaded, monkeypatch):
    monkeypatch.setenv("LARIAT_THREADS", "3")
    monkeypatch.setattr(threads, "THREADED", threaded)
    items = []
    threads.in_timed_blocks(lambda a, b: items.extend(range(a, b)), count)
    assert sorted(items) == list(range(count))


def test_the_library_leaves_the_warnings_filters_alone():
    source = "".join(file.read_text("utf-8") for file in ROOT.glob("lariat/**/*.py"))
    assert not re.search("catch_warnings|simplefilter|filterwarnings", source)


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", CALLS)
def test_ctrl_c_stops_every_thread(name, monkeypatch):
    """Ctrl-C comes as the third piece of work starts. Each thread may finish the one it has."""
    y = counts(0, series=40)
    CALLS[name](y[:, :2])
    checkpoint, passed = threads.checkpoint, []

    def counted():
        checkpoint()
        passed.append(None)
        if len(passed) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if len(passed) >= 3:
            time.sleep(0.05)

    monkeypatch.setenv("LARIAT_THREADS", "2")
    monkeypatch.setattr(threads, "THREADED", 0)
    monkeypatch.setattr(threads, "BRIEF", 100)
    for key, module in list(sys.modules.items()):
        if key.startswith("lariat.") and hasattr(module, "checkpoint"):
            monkeypatch.setattr(module, "checkpoint", counted)
    with pytest.raises(KeyboardInterrupt):
        CALLS[name](y)
    for thread in threading.enumerate():
        if thread.name == "lariat":
            thread.join()
    assert len(passed) < 12
