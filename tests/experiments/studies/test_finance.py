"""The finance study and its data. Yahoo and FRED are stand-ins that serve synthetic prices."""

import json
import os
import ssl
import threading
import time
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import certifi
import numpy as np
import pandas as pd
import pytest
import yfinance
from oracle import real_data

from experiments.sources import download, market

DATES = pd.date_range("1987", "2024", freq="MS")
PRICES = pd.Series(
    100 * np.exp(np.random.default_rng(0).normal(size=DATES.size).cumsum() / 30), DATES
)
TABLE = PRICES.rename("SFXRSA").to_csv(index_label="observation_date")


def load(name, end="2023-12-31", **changes):
    access, notes = {"dir": None, "download": True, "timeout": 5} | changes, []
    found = market.load([name], SimpleNamespace(**access), pd.Timestamp(end), notes)
    return *found[name], " ".join(notes)


@pytest.fixture(autouse=True)
def yahoo(monkeypatch):
    state = SimpleNamespace(
        reply=PRICES.tz_localize("America/New_York").to_frame("Close"), calls=[]
    )

    def history(ticker, start=None, timeout=None, **_):
        state.calls.append((ticker, timeout))
        time.sleep(getattr(state, "delay", 0))
        if isinstance(state.reply, Exception):
            raise state.reply
        return state.reply if start else state.reply.tail(1)

    monkeypatch.setattr(
        yfinance, "Ticker", lambda name: SimpleNamespace(history=partial(history, name))
    )
    return state


@pytest.fixture(autouse=True)
def fred(monkeypatch):
    state = SimpleNamespace(status=200, body=TABLE, delay=0, extra=0)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            time.sleep(state.delay)
            self.send_response(state.status)
            self.send_header("Content-Length", str(len(state.body) + state.extra))
            self.end_headers()
            self.wfile.write(state.body.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setattr(download, "FRED", f"http://127.0.0.1:{server.server_port}/")
        yield state
        server.shutdown()


def test_a_download_is_cached(yahoo):
    fresh, cached = load("SPX"), load("SPX")
    assert (fresh[1], cached[1]) == ("Yahoo Finance", "Yahoo Finance, cached")
    assert yahoo.calls == [("^GSPC", 5)]
    assert fresh[0].to_dict() == cached[0].to_dict() == PRICES.to_dict()
    assert os.listdir(market.cache_folder()) == ["SPX.csv"]


@pytest.mark.parametrize(
    "reply",
    [
        pd.DataFrame(),
        PRICES[:0].to_frame("Close"),
        (PRICES * np.nan).to_frame("Close"),
        yfinance.exceptions.YFRateLimitError(),
    ],
    ids=["no columns", "no rows", "no values", "rate limit"],
)
def test_a_failed_download_falls_back_to_the_extract(yahoo, reply):
    yahoo.reply = reply
    series, source, notes = load("VIX")
    assert "arch" in source
    assert "failed" in notes
    assert len(series) > 1000
    assert not market.cache_folder().exists()


@pytest.mark.parametrize(("header", "gap"), [("observation_date", ""), ("DATE", ".")])
def test_both_of_freds_layouts(fred, header, gap):
    fred.body = TABLE.replace("observation_date", header) + f"2024-02-01,{gap}\n"
    series, source, _ = load("SFXRSA")
    assert (source, series.to_dict()) == ("FRED", PRICES.to_dict())


@pytest.mark.parametrize(
    "fault",
    [
        {"status": 429},
        {"body": ""},
        {"body": "<html>Slow down</html>"},
        {"body": TABLE[:24]},
        {"extra": 9},
        {"delay": 0.6},
    ],
    ids=["rate limit", "empty", "page", "header only", "cut short", "time-out"],
)
def test_fred_failing_leaves_the_series_unavailable(fred, fault):
    vars(fred).update(fault)
    series, source, notes = load("SFXRSA", timeout=0.3)
    assert (series, source) == (None, "unavailable")
    assert "set data.dir" in notes
    assert not market.cache_folder().exists()


def test_a_damaged_cache_is_replaced_and_a_stale_one_survives_a_failure(yahoo):
    load("SPX")
    file = market.cache_folder() / "SPX.csv"
    file.write_text("date,close\n")
    assert "damaged" in load("SPX")[2]
    os.utime(file, (0, 0))
    yahoo.reply = pd.DataFrame()
    series, source, notes = load("SPX", end="2026")
    assert (len(series), source) == (len(PRICES), "Yahoo Finance, cached")
    assert "failed" in notes


def test_data_dir_comes_first(tmp_path):
    load("SPX")
    (2 * PRICES).rename("Close").to_csv(tmp_path / "SPX.csv")
    series, source, _ = load("SPX", dir=tmp_path)
    assert (source, series.iloc[0]) == ("file SPX.csv", 2 * PRICES.iloc[0])


def assert_equal_residuals(series, methods):
    rms = pd.read_csv("a/metrics.csv").pivot(index="method", columns="series", values="rms")
    assert (set(rms), len(rms)) == (series, methods)
    assert (rms.max() / rms.min() - 1).max() < 1e-6


def test_with_no_network_two_series_are_drawn(run, yahoo, fred):
    yahoo.reply, fred.status = pd.DataFrame(), 503
    printed = run("experiment=finance composite=true out=a")
    assert "SFXRSA is unavailable" in printed
    assert "VIX: the data does not cover 2008-06" in printed
    assert "Guess" in printed
    assert_equal_residuals({"SPX", "VIX"}, 4)
    sources = json.loads(Path("a/run.json").read_text("utf-8"))["sources"]
    assert [s.get("start", "")[:4] for s in sources] == ["1999", "2014", ""]


def test_the_real_series_match_the_published_tables(run, yahoo):
    assert "The numbers match" in run("experiment=finance out=a", f"data.dir={real_data()}")
    assert_equal_residuals({"SPX", "VIX", "SFXRSA"}, 3)
    assert not yahoo.calls


@pytest.mark.parametrize("part", [slice(-120, None), slice(None, -3), slice(None, None, 2)])
def test_a_short_download_never_replaces_a_longer_history(yahoo, part):
    load("SPX")
    file = market.cache_folder() / "SPX.csv"
    before = file.read_bytes()
    os.utime(file, (0, 0))
    yahoo.reply = yahoo.reply[part]
    series, _, notes = load("SPX", end="2026")
    assert (len(series), file.read_bytes()) == (len(PRICES), before)
    assert "do not cover the cached history" in notes


def test_one_deadline_bounds_all_the_downloads(run, yahoo, fred):
    """The stand-ins answer well, but only after the deadline, and yfinance's ignores its own."""
    yahoo.delay = fred.delay = 1.5
    printed = run("experiment=finance data.timeout=0.2 out=a")
    assert "Fetching SPX from Yahoo Finance, VIX from Yahoo Finance, SFXRSA from FRED" in printed
    assert printed.count("timed out") == 3
    assert not market.cache_folder().exists()


def test_an_unfinished_day_is_never_cached(yahoo):
    today = pd.Timestamp.now("America/New_York").normalize()
    yahoo.reply.loc[today] = 1.0
    assert load("SPX")[0].to_dict() == load("SPX")[0].to_dict() == PRICES.to_dict()


def test_certificates_come_from_certifi(monkeypatch):
    loaded = []
    monkeypatch.setattr(ssl.SSLContext, "load_verify_locations", lambda _, f: loaded.append(f))
    assert load("SFXRSA")[1] == "FRED"
    assert loaded == [certifi.where()]


def test_a_close_of_0_is_a_missing_day(yahoo):
    yahoo.reply = PRICES.mask(DATES == "2001-09-01", 0).to_frame("Close")
    series, _, notes = load("VIX")
    assert series.to_dict() == PRICES.drop("2001-09-01").to_dict()
    assert "the first on 2001-09-01" in notes


def test_a_reply_that_ends_early_gets_a_note_and_a_failure_names_no_path(fred):
    fred.body = "<html>Slow down</html>"
    assert "ValueError: no column holds numbers" in load("SFXRSA")[2]
    fred.body = TABLE[: TABLE.index("2010-01-01")]
    assert "covers only 1987-01-01 to 2009-12-01" in load("SFXRSA")[2]
