"""From the benchmark's saved tables to Markdown and one plot."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.plotting.style import BLUE, RED, canvas, legend_below
from experiments.studies.study import Tables

from .races import ONE_THREAD

KEY = ["case", "data", "level"]
TITLES = {
    "fused lasso": "`fused_lasso`, n = 1e6",
    "fused lasso, short": "`fused_lasso`, SPX",
    "isotonic": "`isotonic`, n = 1e6",
    "many series": "1,000 series of 1,000 points",
    "order 2": "`trend_filter`, order 2, n = 1e5 and SPX",
    "order 3": "`trend_filter`, order 3, n = 1e5 and SPX",
    "barrier": "`barrier`, n = 1e5 and SPX",
    "group ℓ2": "group ℓ2, n = d = 100",
    "group ℓ∞": "group ℓ∞, n = d = 100",
}


def against_the_fastest(races: pd.DataFrame) -> pd.DataFrame:
    """One row for each race: Lariat beside the fastest peer that gave an answer."""
    table = races.fillna({"level": ""}).set_index(KEY)
    ours, alone = table[table.solver == "lariat"], table[table.solver == ONE_THREAD]
    peers = table[~table.solver.str.startswith("lariat")].sort_values("seconds")
    best = ours.join(peers[~peers.index.duplicated()].add_prefix("peer_"))
    best["ratio"] = best.peer_seconds / best.seconds
    best["alone"] = best.peer_seconds / alone.seconds.reindex(best.index)
    return best.reset_index()


def _number(value: Any, unit: str = "") -> str:
    if pd.isna(value):
        return ""
    return (f"{value:,.0f}" if value >= 100 else f"{value:#.3g}") + unit


def _ratio(value: float) -> str:
    return f"**{_number(value, '×')}**" if value < 1 else _number(value, "×")


def _mean(ratios: pd.Series) -> str:
    return _ratio(np.exp(np.log(ratios).mean()))


def _markdown(header: str, rows: Any) -> str:
    lines = [header.split("|"), ["---"] * (header.count("|") + 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _families(best: pd.DataFrame) -> str:
    rows = [
        (TITLES[case], _mean(r.ratio), _ratio(r.ratio.min()), _ratio(r.ratio.max()), _mean(r.alone))
        + (_mean(r.ratio[r.peer_status == "ok"]) if "Clarabel" in set(r.peer_solver) else "",)
        for case, r in best.groupby("case", sort=False)
    ]
    header = "Case|Geometric mean|Worst|Best|Mean on one thread|Mean where Clarabel converged"
    return _markdown(header, rows)


def _absent(races: pd.DataFrame) -> str:
    text = ""
    for status, label in (("missing", "Missing peers"), ("crashed", "Peers that crashed")):
        if peers := sorted(set(races.solver[races.status == status])):
            text += f"\n\n{label}: {', '.join(peers)}."
    return text


def _races(best: pd.DataFrame) -> str:
    rows = [
        (r.case, r.data, r.level, _number(1e3 * r.seconds), f"{r.error:.0e}")
        + (r.peer_solver + ("" if r.peer_status == "ok" else f" ({r.peer_status})"),)
        + (_number(1e3 * r.peer_seconds), f"{r.peer_error:.0e}".replace("nan", ""))
        + (_ratio(r.ratio), _ratio(r.alone))
        for r in best.dropna(subset="peer_solver").itertuples()
    ]
    return _markdown("Case|Data|λ|ms|Error|Fastest peer|ms|Error|Ratio|One thread", rows)


def _losses(table: pd.DataFrame) -> str:
    rows = [
        (str(case), _number(1e3 * r.seconds.median()), _mean(r.ratio), _ratio(r.ratio.min()))
        + (f"{(r.peer_status == 'ok').sum()} of {len(r)}",)
        for case, r in table.eval("ratio = peer_seconds / seconds").groupby("case", sort=False)
    ]
    return _markdown("Case|Median ms|Geometric mean|Worst|Clarabel converged", rows)


def pairs(table: pd.DataFrame) -> str:
    rows = [(r.what, _number(r.seconds / r.other_seconds)) for r in table.itertuples()]
    return _markdown("Time of|Ratio", rows)


def _cold(table: pd.DataFrame) -> str:
    rows = [
        (r.what, _number(r.seconds), _number(r.seconds / r.other_seconds))
        for r in table.itertuples()
    ]
    return _markdown("Import and one call|Seconds|Over release 1.1", rows)


def _smoothing(table: pd.DataFrame) -> str:
    rows = [
        (str(tool), *map(_number, r.groupby("phi").ratio.median()), _number(r.ratio.max()))
        for tool, r in table.groupby("tool", sort=False)
    ]
    return _markdown("Tool|Median, white noise|φ = 0.3|φ = 0.6|Worst", rows)


def _curves(table: pd.DataFrame) -> str:
    groups = [*table.groupby("noise", sort=False), ("all", table)]
    rows = [(str(noise), *map(_number, r.ratio.quantile([0.5, 0.9, 1]))) for noise, r in groups]
    return _markdown("Noise|Median|90th percentile|Worst", rows)


def _plain(table: pd.DataFrame) -> str:
    return _markdown(
        "Series|Measure|Value", [(r.kind, r.what, f"{r.value:.2f}") for r in table.itertuples()]
    )


def _seasons(tables: Tables) -> str:
    stl, bands = tables["seasons"], tables["bands"].groupby("kind", sort=False)
    rows = [
        ("Median squared error of the trend, over STL's", _number(stl.trend.median())),
        ("The same for the season", _number(stl.season.median())),
        ("Trend no worse than STL's", f"{(stl.trend <= 1).mean():.0%}"),
        ("Period found", f"{stl.found.mean():.0%}"),
        ("No period found in noise and walks", f"{tables['seasonless'].found.mean():.0%}"),
    ]
    coverage = [
        (str(kind), f"{r.covered.mean():.1%}", f"{r.covered.min():.1%}", _number(r.width.mean()))
        for kind, r in bands
    ]
    return "\n\n".join(
        [
            _markdown("`decompose`|Value", rows),
            _markdown("A 95% band|Covers|On the worst signal|Width", coverage),
            pairs(tables["layers"]),
        ]
    )


def _changes(table: pd.DataFrame) -> str:
    means = table.groupby("tool", sort=False)[["covering", "f1"]].mean()
    return _markdown("Tool|Covering|F1", [(r[0], *map(_number, r[1:])) for r in means.itertuples()])


def _sections(sections: dict[str, str]) -> str:
    return "\n\n".join(f"## {title}\n\n{text}" for title, text in sections.items()) + "\n"


def summary(tables: Tables) -> str:
    """For docs/performance.md: a table for each family, and the races that Lariat loses."""
    best = against_the_fastest(tables["races"])
    lost = best[best.ratio < 1]
    costs = [(r.what, _number(r.value, f" {r.unit}")) for r in tables["costs"].itertuples()]
    sections = {
        "Against the fastest peer": _families(best) + _absent(tables["races"]),
        "The races that Lariat loses": _races(lost) if len(lost) else "None.",
        "Losses and shapes against Clarabel": _losses(tables["losses"]),
        "Shapes of work": pairs(tables["pairs"]),
        "Calls and memory": _markdown("What|Cost", costs),
        "Error of the default fit": _smoothing(tables["smoothing"]),
        "The same on short series of 14 shapes": _curves(tables["curves"]),
        "Plain answers": _plain(tables["plain"]),
        "Seasons, bands and trailing fits": _seasons(tables),
    }
    if "cold" in tables:
        sections["From an empty cache"] = _cold(tables["cold"])
    if "changes" in tables:
        sections["Change points"] = _changes(tables["changes"])
    return _sections(sections)


def details(tables: Tables) -> str:
    """For results/benchmark/README.md."""
    growth = [
        (
            r.case,
            f"{r.n:,}",
            _number(1e3 * r.seconds),
            f"{r.time_ratio:.1f}",
            f"{r.memory_ratio:.1f}",
        )
        for r in tables["growth"].itertuples()
    ]
    sections = {
        "Every race": _races(against_the_fastest(tables["races"])),
        "Ten times the length": _markdown(
            "Solver|n|ms|Time over n/10's|Memory over n/10's", growth
        ),
    }
    return (
        f"# The benchmark in full\n\n`docs/performance.md` has the method.\n\n{_sections(sections)}"
    )


def plot(races: pd.DataFrame, file: Path) -> None:
    best = against_the_fastest(races)
    cases = list(best.case.unique())
    row = best.case.map(cases.index)
    with canvas(3.4) as figure:
        ax = figure.subplots()
        ax.axvspan(0.3, 1, color="0.93", label="Lariat is slower")
        converged = best.peer_status == "ok"
        ax.plot(best.ratio[converged], row[converged], "o", color=BLUE, alpha=0.7, label="One race")
        label = "The peer stopped short"
        ax.plot(best.ratio[~converged], row[~converged], "o", color=BLUE, mfc="none", label=label)
        ax.plot(best.alone, row + 0.25, "|", color=RED, markersize=5, label="On one thread")
        ax.set_yticks(range(len(cases)), [TITLES[case].replace("`", "") for case in cases])
        ax.set(xscale="log", xlabel="the fastest peer's time over Lariat's")
        ax.set_xlim(left=min(0.3, best.alone.min()))
        ax.xaxis.set_major_formatter("{x:,g}×")
        ax.invert_yaxis()
        legend_below(figure, ax)
        figure.savefig(file)
