"""Where the library must work: in forks, and without its peers."""

import multiprocessing
import os

import numpy as np
import pandas as pd
import pytest
from oracle import python

import lariat

WALK = np.random.default_rng(0).normal(size=60_000).cumsum()


def fits(lam):
    rows = WALK.reshape(-1, 6)
    calls = lariat.fused_lasso, lariat.trend_filter, lariat.barrier
    return np.concatenate([call(y, lam).x.ravel() for call in calls for y in (WALK, rows)])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_forked_workers():
    expected = fits(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(fits, [1]).get(60), expected)


def test_a_first_fit_loads_little():
    code = """
import sys, lariat
lariat.fused_lasso([0, 1, 5], 1)
heavy = {"hydra", "matplotlib", "yfinance", "pandas", "scipy.sparse", "experiments"}
print(*heavy & set(sys.modules))
"""
    assert python(code) == ""


def test_the_benchmark_scores_every_answer_and_reports_missing_peers(tmp_path):
    code = f"""
import runpy, sys
sys.modules["prox_tv"] = None
sys.path.insert(0, "scripts")
sys.argv[1:] = ["--quick", "--out", {str(tmp_path)!r}]
runpy.run_path("scripts/benchmark.py", run_name="__main__")
"""
    assert "prox-tv dp" in python(code).partition("Missing peers:")[2].splitlines()[0]
    races = pd.read_csv(tmp_path / "races.csv")
    assert races.query("solver == 'lariat'").error.abs().max(skipna=False) < 1e-6
    assert races.query("solver == 'Clarabel'").seconds.notna().any()
