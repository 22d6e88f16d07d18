"""The three market series: from a folder, the cache, a download, or the extracts in `arch`."""

import hashlib
import importlib
import os
import sys
import tempfile
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import pandas as pd
import platformdirs

import lariat

from ..errors import UsageError
from ..schema import Folder, Positive, Section
from . import download

FIRST_YEAR = {"SPX": 1990, "VIX": 1990, "SFXRSA": 1987}
EXTRACTS = {"SPX": ("sp500", "Close"), "VIX": ("vix", "vix")}
Found = tuple[pd.Series | None, str]  # a series' whole history, and the name of its source


class Access(Section):
    dir: Folder | None
    """A folder that holds SPX.csv, VIX.csv and SFXRSA.csv."""
    download: bool
    """Whether to fetch a series that neither data.dir nor the cache has."""
    timeout: Positive
    """The seconds that all the downloads together may take."""


def cache_folder() -> Path:
    return Path(os.environ.get("LARIAT_CACHE_DIR") or platformdirs.user_cache_path("lariat"))


def load(names: list[str], access: Access, end: pd.Timestamp, notes: list[str]) -> dict[str, Found]:
    """Each series from the first source that has it. Each fallback adds to `notes`."""
    given = {name: _from_folder(name, access.dir, notes) for name in names}
    cached = {name: _from_cache(name, notes) for name in names if given[name] is None}
    wanted = [name for name in cached if access.download and _is_due(name, cached[name], end)]
    if wanted:
        listing = ", ".join(f"{name} from {download.origin(name)}" for name in wanted)
        print(f"Fetching {listing}, for at most {access.timeout:g} s.", file=sys.stderr, flush=True)
    pending = {name: download.start(name, access.timeout) for name in wanted}
    deadline = time.monotonic() + access.timeout

    found: dict[str, Found] = {}
    for name in names:
        fresh = (
            _await(name, pending[name], deadline, cached[name], end, notes)
            if name in pending
            else None
        )
        if given[name] is not None:
            found[name] = given[name], f"file {name}.csv"
        elif fresh is not None:
            found[name] = fresh, download.origin(name)
        elif cached[name] is not None:
            found[name] = cached[name], f"{download.origin(name)}, cached"
        else:
            found[name] = _last_resort(name, notes)
    return found


def _from_folder(name: str, folder: str | None, notes: list[str]) -> pd.Series | None:
    if folder is None:
        return None
    file = Path(folder).expanduser() / f"{name}.csv"
    if not file.exists():
        notes.append(f"{name}: data.dir has no {file.name}.")
        return None
    try:
        return _dated(lariat.read_series(file))
    except (ValueError, OSError) as error:
        raise UsageError(f"cannot use {file.name} in data.dir: {error}") from None


def _from_cache(name: str, notes: list[str]) -> pd.Series | None:
    file = cache_folder() / f"{name}.csv"
    try:
        return _checked(lariat.read_series(file, na_values=[])) if file.exists() else None
    except (ValueError, OSError):
        notes.append(f"{name}: the cached copy is damaged, and was not used.")
        return None


def _is_due(name: str, cached: pd.Series | None, end: pd.Timestamp) -> bool:
    """A cached copy stands unless it is short at either end and over a day old."""
    if cached is None:
        return True
    stale = time.time() - (cache_folder() / f"{name}.csv").stat().st_mtime > 86_400
    return stale and _is_short(name, cached, end)


def _is_short(name: str, series: pd.Series, end: pd.Timestamp) -> bool:
    late = series.index[-1] < min(end, pd.Timestamp.now()) - pd.Timedelta(days=35)
    return series.index[0].year > FIRST_YEAR[name] or late


def _await(
    name: str,
    pending: "Future[pd.Series]",
    deadline: float,
    cached: pd.Series | None,
    end: pd.Timestamp,
    notes: list[str],
) -> pd.Series | None:
    try:
        reply = pending.result(max(deadline - time.monotonic(), 0))
        blank = reply == 0  # how a provider marks the odd day without a close
        series = _checked(reply[~blank] if blank.mean() < 0.01 else reply)
        if cached is not None and not _covers(series, cached):
            raise ValueError(f"its {len(series)} rows do not cover the cached history")
    except Exception as error:
        reason = f"{type(error).__name__}: {' '.join(str(error).split())[:150]}"
        reason = reason if pending.done() else "it timed out; raise data.timeout"
        notes.append(f"{name}: the download from {download.origin(name)} failed ({reason}).")
        return None
    if blank.any():
        notes.append(
            f"{name}: {blank.sum()} day(s) with a close of 0 were taken as missing, the first on "
            f"{blank.idxmax():%Y-%m-%d}."
        )
    if _is_short(name, series, end):
        first, last = series.index[[0, -1]]
        notes.append(f"{name}: the download covers only {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
    try:
        _store(series, cache_folder() / f"{name}.csv")
    except OSError:
        notes.append(f"{name}: the cache is not writable; set LARIAT_CACHE_DIR.")
    return series


def _covers(series: pd.Series, cached: pd.Series) -> bool:
    """A provider may drop the odd day, but neither end nor a stretch."""
    ends = series.index[0] <= cached.index[0] and series.index[-1] >= cached.index[-1]
    within = series[cached.index[0] : cached.index[-1]]
    return ends and len(within) >= 0.995 * len(cached)


def _last_resort(name: str, notes: list[str]) -> Found:
    if name in EXTRACTS:
        module, column = EXTRACTS[name]
        extract = importlib.import_module(f"arch.data.{module}").load()[column]
        return _dated(extract), "extract in the arch package"
    notes.append(
        f"{name} is unavailable: save {download.FRED} as {name}.csv in a folder, and set data.dir "
        "to it."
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
