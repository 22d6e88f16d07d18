"""The three market series: from a folder, the cache, a download, or the extracts in `arch`."""

import hashlib
import importlib
import logging
import os
import tempfile
import time
import urllib.request
from pathlib import Path
from typing import Any

import pandas as pd
import platformdirs

import lariat

from .study import UsageError, period

TICKERS = {"SPX": "^GSPC", "VIX": "^VIX"}
FRED = "https://fred.stlouisfed.org/graph/fredgraph.csv?id=SFXRSA"
EXTRACTS = {"SPX": ("sp500", "Close"), "VIX": ("vix", "vix")}


def cache_folder() -> Path:
    return Path(os.environ.get("LARIAT_CACHE_DIR") or platformdirs.user_cache_path("lariat"))


def load(name: str, options: Any, notes: list[str]) -> tuple[pd.Series | None, str]:
    """A series' whole history and the name of its source. Each fallback adds to `notes`."""
    if options.dir is not None:
        file = Path(options.dir).expanduser() / f"{name}.csv"
        if file.exists():
            try:
                return _dated(lariat.read_series(file)), f"file {file.name}"
            except (ValueError, OSError) as error:
                raise UsageError(f"cannot use {file.name} in data.dir: {error}") from None
        notes.append(f"{name}: data.dir has no {file.name}.")

    file, cached = cache_folder() / f"{name}.csv", None
    origin = "Yahoo Finance" if name in TICKERS else "FRED"
    if file.exists():
        try:
            cached = _checked(lariat.read_series(file))
        except (ValueError, OSError):
            notes.append(f"{name}: the cached copy is damaged, and was not used.")
    # A cached copy stands unless it stops short of data.end and is over a day old.
    needed = period(options.end).start_time - pd.Timedelta(days=35)
    short = cached is not None and cached.index[-1] < needed
    stale = short and time.time() - file.stat().st_mtime > 86_400
    if options.download and (cached is None or stale):
        try:
            series = _checked(_download(name, options.timeout))
        except Exception as error:  # the clients raise many types, and any of them means no data
            notes.append(f"{name}: the download from {origin} failed ({type(error).__name__}).")
        else:
            try:
                _store(series, file)
            except OSError:
                notes.append(f"{name}: the cache is not writable; set LARIAT_CACHE_DIR.")
            return series, origin
    if cached is not None:
        return cached, f"{origin}, cached"
    if name in EXTRACTS:
        module, column = EXTRACTS[name]
        extract = importlib.import_module(f"arch.data.{module}").load()[column]
        return _dated(extract), "extract in the arch package"
    notes.append(
        f"{name} is unavailable: save {FRED} as {name}.csv in a folder, and set data.dir to it."
    )
    return None, "unavailable"


def describe(name: str, series: pd.Series | None, source: str) -> dict[str, Any]:
    """The record for run.json. Providers revise past values, hence the hash of those used."""
    if series is None:
        return {"series": name, "source": source}
    text = series.to_csv(header=False, lineterminator="\n", date_format="%Y-%m-%d")
    return {
        "series": name,
        "source": source,
        "start": f"{series.index[0]:%Y-%m-%d}",
        "end": f"{series.index[-1]:%Y-%m-%d}",
        "values": len(series),
        "sha256": hashlib.sha256(text.encode()).hexdigest(),
    }


def _download(name: str, timeout: float) -> pd.Series:
    if name in TICKERS:
        import yfinance

        logging.getLogger("yfinance").setLevel(logging.CRITICAL)  # failures are reported above
        # Without `start` it sends one month. `end` is exclusive, which leaves out today's open bar.
        today = f"{pd.Timestamp.now():%Y-%m-%d}"
        ticker = yfinance.Ticker(TICKERS[name])
        return ticker.history(start="1927-01-01", end=today, auto_adjust=False, timeout=timeout)[
            "Close"
        ]
    with (
        urllib.request.urlopen(FRED, timeout=timeout) as reply,
        tempfile.TemporaryDirectory() as folder,
    ):
        (file := Path(folder) / "reply.csv").write_bytes(reply.read())
        return lariat.read_series(file, name)


def _dated(series: pd.Series) -> pd.Series:
    if not isinstance(series.index, pd.DatetimeIndex) or series.isna().all():
        raise ValueError("it has no dated values; give it a column of dates and one of prices")
    return (
        series.tz_localize(None)
        .dropna()
        .astype(float)
        .sort_index()
        .rename("close")
        .rename_axis("date")
    )


def _checked(series: pd.Series) -> pd.Series:
    """An empty reply, a rate limit's page or a scrap of history is a failure, not a series."""
    series = _dated(series)
    plausible = series.between(0, 1e9, "neither").all() and series.index.is_unique
    if len(series) < 100 or not plausible:
        raise ValueError("not a price history")
    return series


def _store(series: pd.Series, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=file.parent) as folder:
        series.to_csv(draft := Path(folder) / file.name)
        draft.replace(file)
