"""Programs and files from releases 1.0 and 1.1 keep working.

Each release wrote everything in its folder under stored/, from made-up data.
The runs' figures are left out.
"""

import inspect
import json
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lariat
from experiments.runs.settings import compose, flatten
from experiments.sources import market

STORED = Path(__file__).parent / "stored"
RUNS = sorted(str(file.parent.relative_to(STORED)) for file in STORED.glob("*/*/run.json"))
NEW_DEFAULTS = {"smooth": {"lam": "auto", "order": "auto", "rule": None}}


def each_released(part):
    files = sorted(STORED.glob("*/interface.json"))
    found = [
        (f.parent.name, *item) for f in files for item in json.loads(f.read_text())[part].items()
    ]
    cases = [pytest.param(name, value, id=f"{version}-{name}") for version, name, value in found]
    return pytest.mark.parametrize(("name", "released"), cases)


@each_released("functions")
def test_signatures(name, released):
    """In the stored text, * marks an argument that is keyword-only."""
    now = dict(inspect.signature(attrgetter(name)(lariat)).parameters)
    order = list(now)
    for place, item in enumerate(released.split()):
        argument, _, default = item.partition("=")
        parameter = now.pop(argument.lstrip("*"))
        if not argument.startswith("*"):
            assert (order[place], parameter.kind) == (argument, parameter.POSITIONAL_OR_KEYWORD)
        if default:
            assert parameter.default is not parameter.empty
            assert default in ("...", repr(parameter.default))
    assert all(added.default is not added.empty for added in now.values())


@each_released("attributes")
def test_attributes(name, released):
    kind = attrgetter(name)(lariat)
    assert set(released.split()) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@each_released("keys")
def test_config_keys_and_defaults(name, released):
    line = [f"experiment={name}", *[f"data.path='{__file__}'"] * (name == "smooth")]
    assert (released | NEW_DEFAULTS.get(name, {})).items() <= flatten(compose(line)).items()
    explicit = [f"{key}={json.dumps(value)}" for key, value in released.items()]
    assert released.items() <= flatten(compose(line + explicit)).items()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_folder_opens_whole(run, name):
    run("out=a", f"replot={STORED / name}")
    assert Path("a/figure.png").stat().st_size > 10_000
    for table in json.loads((STORED / name / "run.json").read_text("utf-8"))["tables"]:
        pd.testing.assert_frame_equal(
            *(pd.read_csv(f / f"{table}.csv") for f in (Path("a"), STORED / name))
        )
    assert list(pd.read_csv("a/claims.csv").claim) == list(
        pd.read_csv(STORED / name / "claims.csv").claim
    )


def test_smooth_keeps_its_result_and_its_columns(run):
    old = {file.name: pd.read_csv(file) for file in (STORED / "1.0/smooth").glob("*.csv")}
    old["fit.csv"][["date", "y"]].to_csv("data.csv", index=False)
    run("experiment=smooth data.path=data.csv lam=cv out=a")
    np.testing.assert_allclose(pd.read_csv("a/fit.csv").x, old["fit.csv"].x, atol=1e-6)
    run("experiment=smooth data.path=data.csv out=a")
    for name, table in old.items():
        assert list(pd.read_csv(f"a/{name}"))[: table.shape[1]] == list(table)


@pytest.mark.parametrize(
    ("name", "line"), [("smooth", ""), ("changepoints", "solver=changepoints")]
)
def test_the_files_and_columns_of_1_1_are_still_written(run, name, line):
    old = {file.name: pd.read_csv(file) for file in (STORED / "1.1" / name).glob("*.csv")}
    old["fit.csv"][["date", "y"]].to_csv("data.csv", index=False)
    run(f"experiment=smooth data.path=data.csv out=a {line}")
    for file, table in old.items():
        assert list(pd.read_csv(f"a/{file}"))[: table.shape[1]] == list(table)


def test_the_cache_opens_whole():
    shutil.copytree(STORED / "1.0/cache", market.cache_folder())
    access, notes = market.Access(dir=None, download=False, timeout=1), []
    series, source = market.load(["SPX"], access, pd.Timestamp("2023"), notes)["SPX"]
    assert (source, notes) == ("Yahoo Finance, cached", [])
    assert list(series) == list(100 + np.arange(120) / 4)
    assert list(series.index) == list(pd.date_range("2014", periods=120, freq="MS"))
