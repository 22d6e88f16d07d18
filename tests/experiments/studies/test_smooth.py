import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import real_data

import lariat
from experiments.studies.smooth_fit import SOLVERS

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
    fit, _, printed = smooth("lam=cv")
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


def test_the_default_is_the_librarys_and_its_advice_works(smooth):
    fit, segments, printed = smooth("")
    np.testing.assert_allclose(fit.x, lariat.smooth(NOISY).x, atol=1e-8)
    assert list(segments) == ["start", "end", "level", "slope"]
    assert list(pd.read_csv("a/cv.csv")) == ["lam", "error", "standard_error"]
    assert Path("a/broad.csv").exists()
    smoother, rougher = (
        smooth(line)[0]
        for line in re.findall(r"set .*?(order=\d lam=[^,]+)|one (order=\d lam=\S+)\.", printed)
        for line in filter(None, line)
    )
    assert (smoother.x - NOISY).std() > (fit.x - NOISY).std() > (rougher.x - NOISY).std()


def test_change_points_losses_and_shapes(smooth):
    starts = pd.to_datetime(smooth("solver=changepoints")[1].start).dt.day_of_year - 1
    np.testing.assert_allclose(starts, [0, 30, 60], atol=3)
    spiked = NOISY + 500 * (DAYS == 50)
    for line in ("loss=huber", "loss=absolute lam=5"):
        assert np.abs(smooth(line, Close=spiked)[0].x - TREND).max() < 4
    assert smooth("loss=poisson", Close=TREND.round())[0].x.min() >= 0
    assert np.diff(smooth("shape=concave")[0].x, 2).max() < 1e-9


@pytest.mark.parametrize("solver", ["trend_filter", "changepoints", "fused_lasso", "barrier"])
def test_repeated_times_get_one_fitted_value(run, solver):
    pd.Series(NOISY, pd.Index(DAYS // 2, name="時間 (s)"), name="温度").to_csv("a.csv")
    run(
        "experiment=smooth data.path=a.csv data.date_column=0 data.duplicates=keep out=a",
        f"solver={solver}",
    )
    fit = pd.read_csv("a/fit.csv")
    assert (len(fit), fit.groupby("date").x.nunique().max()) == (90, 1)
    assert pd.read_csv("a/summary.csv").time[0] == "時間 (s)"


@pytest.mark.parametrize(
    ("column", "first"), [("site", "A"), ("the site", "Côte d'Or"), ("id", "7")]
)
def test_advice_can_be_pasted_into_a_shell(run, column, first):
    rows = [
        f"{site},{2001 + i},{value}"
        for site in (first, "9")
        for i, value in enumerate([1, "k.A.", 3, 4])
    ]
    Path("a.csv").write_text("\n".join([f"{column},year,v", *rows]), "utf-8")
    line, extra = "experiment=smooth data.path=a.csv data.column=v out=a", []
    for _ in range(2):
        extra += shlex.split(run(line, *extra, code=2).rpartition(" set ")[2])
    run(line, *extra)
    np.testing.assert_array_equal(pd.read_csv("a/fit.csv").y, [1, np.nan, 3, 4])


@pytest.mark.parametrize(
    ("keys", "columns"),
    [
        ("solver=decompose level=0.9", ["seasonal", "outlier", "low", "high"]),
        ("solver=decompose period=[7D] spacing=rows lam=3", ["seasonal", "outlier"]),
        ("solver=changepoints period=7 order=1", ["outlier"]),
        ("solver=changepoints period=auto joined=true", ["outlier"]),
        ("level=0.9 trailing=true", ["low", "high", "trailing"]),
        ("solver=asymmetric lam=2 trailing=true", ["trailing"]),
        ("solver=quadratic lam=2 trailing=true", ["trailing"]),
    ],
)
def test_seasons_bands_and_trailing_fits(run, tmp_path, keys, columns):
    level, noise = np.repeat([0, 9], 42), np.random.default_rng(0).normal(0, 0.2, 84)
    y = np.tile([2, 1, 1, 0, 1, -2, -3], 12) + level + noise + 50 * (np.arange(84) == 20)
    pd.Series(y, pd.date_range("2024", periods=84, name="date"), name="y").to_csv("week.csv")
    run(f"experiment=smooth data.path=week.csv out=out {keys}")
    fit = pd.read_csv(tmp_path / "out/fit.csv")
    assert list(fit) == ["date", "y", "x", *columns]
    if "outlier" in fit:
        assert np.flatnonzero(fit.outlier).tolist() == [20]
        assert np.median(abs(fit.x - level)) < 0.3
    if "low" in fit:
        assert (fit.low < fit.x).all()
    if "trailing" in fit:
        assert fit.trailing.iloc[[0, -1]].tolist() == pytest.approx([y[0], fit.x.iloc[-1]])
    run("replot=out")
