"""Fetching a market series: from Yahoo Finance through yfinance, or from FRED."""

import logging
import ssl
import tempfile
import threading
import urllib.request
from concurrent.futures import Future
from pathlib import Path

import certifi
import pandas as pd

import lariat

TICKERS = {"SPX": "^GSPC", "VIX": "^VIX"}
FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id=SFXRSA"


def origin(name: str) -> str:
    return "Yahoo Finance" if name in TICKERS else "FRED"


def start(name: str, timeout: float) -> "Future[pd.Series]":
    """Download on a thread that the caller can abandon.

    A client's own time-out is for each request, and yfinance makes several for one history.
    """
    if name in TICKERS:
        import yfinance  # noqa: F401  (the import takes a second, which is not the network's)
    future: Future[pd.Series] = Future()

    def work() -> None:
        try:
            future.set_result(_yahoo(name, timeout) if name in TICKERS else _fred(name, timeout))
        except Exception as error:  # the clients raise many types, and any of them means no data
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def _yahoo(name: str, timeout: float) -> pd.Series:
    import yfinance

    # By default it logs a failure and returns an empty frame, which loses the reason.
    yfinance.config.debug.hide_exceptions = False
    logging.getLogger("yfinance").setLevel(logging.CRITICAL)
    # Without `start` it sends one month. It reads `end` in the exchange's time zone.
    today = f"{pd.Timestamp.now('America/New_York'):%Y-%m-%d}"
    ticker = yfinance.Ticker(TICKERS[name])
    history = ticker.history(start="1927-01-01", end=today, auto_adjust=False, timeout=timeout)
    if history.empty:
        raise ValueError("the reply is empty")
    closes = history["Close"].tz_localize(None)
    return closes[closes.index < today]  # today's bar may still move


def _fred(name: str, timeout: float) -> pd.Series:
    context = ssl.create_default_context()  # the system's certificates, which Python may not find
    context.load_verify_locations(certifi.where())
    with (
        urllib.request.urlopen(FRED, timeout=timeout, context=context) as reply,
        tempfile.TemporaryDirectory() as folder,
    ):
        (file := Path(folder) / "reply.csv").write_bytes(reply.read())
        try:
            return lariat.read_series(file, name)
        except ValueError as error:
            raise ValueError(str(error).removeprefix(f"{file}: ")) from None
