import os
import subprocess
import sys

import pandas as pd
import pytest
from oracle import ROOT

SMALL = "experiment=dpg_l2 trials=2 d=3 iterations=10"


def sweep(line):
    command = [sys.executable, ROOT / "run.py", "-m", *line.split(), "out=swept"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert os.path.getsize("swept/figure.png") > 10_000
    return table("swept")


def table(folder):
    return pd.read_csv(f"{folder}/metrics.csv").drop(columns="seconds")


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_sweep_equals_a_single_run(run, undrawn, launcher):
    run(f"{SMALL} n=10 sparsity=[0.1,0.5,0.9] out=single")
    merged = sweep(f"{SMALL} n=10 sparsity=0.1,0.5,0.9 hydra/launcher={launcher}")
    pd.testing.assert_frame_equal(merged, table("single"))
    with open("swept/claims.csv", "rb") as swept, open("single/claims.csv", "rb") as single:
        assert swept.read() == single.read()
    assert sorted(os.listdir()) == ["single", "swept"]


def test_a_sweep_over_seed_and_size(run, undrawn):
    merged = sweep(f"{SMALL} sparsity=0.5 seed=0,1 n=8,12")
    assert len(merged.groupby(["seed", "n"]).distance.sum().unique()) == 4
    run(f"{SMALL} sparsity=0.5 seed=1 n=12 out=single")
    part = merged.query("seed == 1 and n == 12").drop(columns=["seed", "n"])
    pd.testing.assert_frame_equal(part.reset_index(drop=True), table("single"))
