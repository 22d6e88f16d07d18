from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import real_data

import lariat
from experiments.studies.smooth import SOLVERS

DAYS = np.arange(90)
TREND = np.interp(DAYS, [0, 30, 60, 89], [0, 30, 0, 0])
NOISY = TREND + np.random.default_rng(0).normal(size=90)


@pytest.fixture
def smooth(run):
    """Run on a file with these columns; return the fit, the segments and what was printed."""

    def call(line, *arguments, code=0, **columns):
        frame = pd.DataFrame(columns or {"Close": NOISY}, pd.date_range("2024", periods=90))
        frame.to_csv(name := "my prices (1).csv", index_label="Date")
        printed = run(f"experiment=smooth out=a {line}", f"data.path={name}", *arguments, code=code)
        return (
            printed if code else (pd.read_csv("a/fit.csv"), pd.read_csv("a/segments.csv"), printed)
        )

    return call


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver(smooth, solver):
    y = np.where(DAYS == 40, np.nan, NOISY)
    fit, segments, printed = smooth(f"solver={solver}" + " lam=1" * (solver == "follow"), Close=y)
    assert list(fit) == ["date", "y", "x"]
    assert (segments.start.iloc[0], segments.end.iloc[-1]) == ("2024-01-01", "2024-03-30")
    assert "1 rows have a missing value" in printed
    assert np.sqrt(np.mean((fit.x - TREND) ** 2)) < (10 if solver == "isotonic" else 1.2)


def test_segments_give_the_slopes(smooth):
    _, segments, printed = smooth("lam=1e-6", Close=TREND)
    assert {"2024-01-01", "2024-01-31", "2024-03-01"} <= set(segments.start)
    expected = np.select([segments.start < "2024-01-31", segments.start < "2024-03-01"], [1, -1])
    np.testing.assert_allclose(segments.slope, expected, atol=1e-5)
    assert "lam=1e-06" in printed


def test_the_three_ways_to_choose_lam(smooth):
    fit, _, printed = smooth("")
    chosen = lariat.cross_validate(lariat.trend_filter, NOISY, rule="1se")
    assert f"lam={chosen.lam:.6g}, chosen by cross-validation" in printed
    np.testing.assert_allclose(fit.x, chosen.solution.x, atol=1e-8)
    fit = smooth("rms=2")[0]
    assert np.sqrt(np.mean((fit.x - fit.y) ** 2)) == pytest.approx(2)
    assert len(smooth("solver=fused_lasso knots=4")[1]) == 5


def test_text_from_the_file_stays_text(smooth):
    columns = {"=1+1": NOISY, r"$\oops_{$": -NOISY}
    fit, segments, _ = smooth("solver=group_fused_lasso lam=20 data.column=[1,2]", **columns)
    assert set(fit.column) == set(segments.column) == {"'=1+1", r"$\oops_{$"}
    assert pd.read_csv("a/summary.csv").column[0].startswith("'=")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "set data.column to one of 'a', 'b'"),
        ("data.column=c", "use one of 'Date', 'a', 'b'"),
        ("data.column=[a,b]", "solver=group_fused_lasso"),
        ("data.column=a rms=1000", "out of this solver's reach"),
        ("data.column=a lam=1 knots=3", "set only one"),
    ],
)
def test_errors_name_the_fix(smooth, line, message):
    assert message in smooth(line, code=2, a=NOISY, b=NOISY)
    assert not Path("a").exists()


def test_a_run_never_replaces_its_input(smooth, run):
    smooth("lam=1")
    assert "its own input" in run("experiment=smooth data.path=a/fit.csv out=a", code=2)


def test_a_real_export(run):
    file = real_data("exports/yahoo_null_VIX.csv")
    assert "10 rows have a missing value" in run("experiment=smooth out=a", f"data.path={file}")
    assert pd.read_csv("a/fit.csv").x.between(10, 40).sum() == 261
