"""Paired intervals, the two radii, and the claims under other readings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import ROOT
from scipy.stats import binomtest, expon, kstest

import lariat
from experiments.runs import store
from experiments.runs.settings import compose
from experiments.sources.planted import plant
from experiments.studies import STUDIES
from experiments.studies.claims import paired, verdict
from experiments.studies.digest import digest
from experiments.studies.second_order import dense_irls


@pytest.mark.parametrize("trials", [6, 10, 37, 100])
def test_a_case_is_decided_as_the_sign_test_decides(trials):
    for wins in range(trials + 1):
        margins = pd.DataFrame({"case": [1e6] * wins + [-1e-3] * (trials - wins)})
        decided = binomtest(wins, trials).pvalue < 0.05
        assert paired(margins).case == decided * np.sign(2 * wins - trials)


def test_a_tie_is_called_a_tie():
    outcomes = paired(pd.DataFrame({"equal": 0.0, "even": [1, -1] * 5, "ahead": 1.0}))
    (claim,) = verdict("A wins", "4", outcomes, "")
    assert (claim.verdict, claim.evidence) == (
        "partly",
        "Section 4. Held in 1 of 3, and tied in 2. ",
    )


def test_the_exponential_radius_plants_an_optimum_too():
    planted = plant(np.random.default_rng(0), 400, 20, 0.3, radius="exponential")
    z = np.where(planted.fused[:, None], planted.alpha, np.diff(planted.x, axis=0))
    assert kstest(np.linalg.norm(z, axis=1), expon(scale=-1 / np.log(0.7)).cdf).pvalue > 0.01
    np.testing.assert_allclose(lariat.group_fused_lasso(planted.y, 1).x, planted.x, atol=1e-8)


def test_dense_irls_differs_only_in_its_cost():
    y = plant(np.random.default_rng(0), 40, 1, 0.5, order=2).y[:, 0]
    banded = lariat.trend_filter(y, 1, method="irls", max_iter=7, tol=0, eps=1e-10)
    np.testing.assert_allclose(dense_irls(y, 7, 1e-10), banded.x, atol=1e-9)


def test_robustness_repeats_a_studys_own_verdicts(run):
    small = ["trials=6", "n=20", "d=30", "sparsity=[0.3,0.8]", "extras=false"]
    choices = "[{choice:iterations,value:1,studies:[dpg_l2]}]"
    cfg = compose(["experiment=robustness", f"alternatives={choices}"])
    cfg = cfg.model_copy(update={"base": {"dpg_l2": small}, "reduced": {}})
    tables = STUDIES["robustness"].compute(cfg).tables
    assert list(tables["metrics"]) == ["study", "claim", "choice", "value", "verdict"]
    for choice, extra in (("default", []), ("iterations", ["iterations=1"])):
        run("experiment=dpg_l2 out=a", *small, *extra)
        rows = tables["metrics"][tables["metrics"].choice == choice]
        assert list(rows.verdict) == list(pd.read_csv("a/claims.csv").verdict)
    assert "with iterations=1" in digest(tables)
    assert (tables["errata"].error > 0.1).all()


def test_the_published_grid_has_every_alternative_and_opens_the_report(run):
    folder = ROOT / "results/robustness"
    tables = store.read_run(folder)
    listed = compose(["experiment=robustness"]).alternatives
    expected = {(study, a.choice, str(a.value).lower()) for a in listed for study in a.studies}
    found = tables["metrics"].query("choice != 'default'")
    assert set(zip(found.study, found.choice, found.value, strict=True)) == expected
    assert digest(tables) in (ROOT / "results/README.md").read_text("utf-8")
    run("out=a", f"replot={folder}")
    assert digest(tables) in Path("a/README.md").read_text("utf-8")


def test_a_run_prints_the_figures_names_and_marks_what_depends_on_a_choice(run):
    lines = run("experiment=dpg_l2 trials=2 n=10 d=3 sparsity=[0.2,0.8] out=a").splitlines()
    assert any("Exact solver" in line and "DPG" in line and "auto" not in line for line in lines)
    assert any("insensitive to sparsity  * radius" in line for line in lines)
    assert any(line.endswith("DPG's distance grows with sparsity") for line in lines)
    assert "auto" in set(pd.read_csv("a/metrics.csv").method)


def test_the_lattice_alone_earns_its_verdict(run):
    run("experiment=second_order trials=2 lengths=[10,50] out=a")
    repairs = pd.read_csv("a/metrics.csv").groupby("method").repairs
    assert dict(repairs.count()) == {"auto": 0, "irls": 0, "lattice": 4}
    assert "knots in 0 of 4 trials" in pd.read_csv("a/claims.csv").evidence[0]
