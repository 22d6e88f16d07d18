"""Every claim of Figures 5 to 9 again, under each reasonable reading, one choice at a time."""

import textwrap
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ..errors import UsageError
from ..plotting.style import BLUE, ORANGE, RED
from ..schema import Section, Settings, Wanted
from ..sources.market import Access
from .claims import OURS, WORDS, Claim
from .digest import DEFAULT, FIGURES, readings, standings
from .errata import errata
from .study import Result, Study, Tables
from .trials import progress, unannounced

StudyName = Literal["fused_vs_barrier", "second_order", "dpg_l2", "dpg_linf", "finance"]
Overrides = Annotated[dict[StudyName, list[str]], Wanted("a list of overrides for each study")]
MARKS = dict(zip(WORDS, [(BLUE, "s"), (ORANGE, "o"), (RED, "X")], strict=True))


class Alternative(Section):
    choice: str
    value: str | int | float | bool
    studies: list[StudyName]
    overrides: list[str] = []  # by default, choice=value


class Robustness(Settings):
    data: Access
    quick: bool
    """Few trials and short series: a check that it runs, not a verdict."""
    base: Overrides
    """What each study runs with, beside its defaults."""
    reduced: Overrides
    """What the alternatives run with besides, to save time."""
    quick_base: Overrides
    """What quick=true then sets, whatever the alternative."""
    alternatives: Annotated[list[Alternative], Wanted("a list of {choice, value, studies}")]
    """The readings to try."""

    def tables(self) -> list[str]:
        return ["metrics", "evidence", "errata"]


def compute(cfg: Robustness) -> Result:
    from ..runs.settings import compose  # which needs the registry that this study is in
    from . import STUDIES

    default = Alternative(choice=DEFAULT, value=DEFAULT, studies=list(cfg.base))
    runs = []
    for name in cfg.base:
        for alternative in (a for a in [default, *cfg.alternatives] if name in a.studies):
            reduced = [] if alternative is default else cfg.reduced.get(name, [])
            overrides = [*cfg.base[name], *reduced, *_overrides(alternative, cfg.seed)]
            overrides += cfg.quick_base.get(name, []) if cfg.quick else []
            runs.append(
                (alternative, compose([f"experiment={name}", f"seed={cfg.seed}", *overrides]))
            )

    rows, access = [], dict(cfg.data)
    sources: list[dict[str, Any]] = []
    notes: list[str] = []
    for alternative, part in progress(runs, len(runs), "Readings of the studies", "runs"):
        part = part.model_copy(update={"workers": cfg.workers})
        if hasattr(part, "data"):
            part = part.model_copy(update={"data": part.data.model_copy(update=access)})
            access["download"] = False  # one try fills the cache
        key = {"choice": alternative.choice, "value": str(alternative.value).lower()}
        try:
            with unannounced():
                result = STUDIES[part.name].compute(part)
        except UsageError as error:
            notes.append(f"{part.name} was not judged at {'='.join(key.values())}: {error}")
            continue
        if alternative is default:
            sources += result.sources
            notes += result.notes
        for claim in STUDIES[part.name].judge(result.tables):
            rows.append({"study": part.name, "claim": claim.claim} | key | claim._asdict())
    if not rows:
        raise UsageError(" ".join(["no study was judged.", *notes]))
    table = pd.DataFrame(rows)
    tables = {"metrics": table.drop(columns="evidence"), "evidence": table, "errata": errata()}
    return Result(
        tables, sources, notes + ["With quick=true the trials are too few to quote."] * cfg.quick
    )


def _overrides(alternative: Alternative, seed: int) -> list[str]:
    if alternative.choice == DEFAULT:
        return []
    if alternative.choice == "seed":  # further seeds count on from the run's own
        return [f"seed={seed + int(alternative.value)}"]
    return alternative.overrides or [f"{alternative.choice}={alternative.value}"]


def judge(tables: Tables) -> list[Claim]:
    claims = []
    for s in standings(tables):
        evidence = f"So under all {len(s.verdicts)} readings."
        if not s.robust:
            evidence = f"At our reading it is {s.verdicts.iloc[0]}, but {s.exceptions()}."
        word = s.verdicts.iloc[0] if s.robust else "partly"
        claims.append(Claim(f"Figure {s.figure}: {s.claim}", word, f"{OURS}. " * s.ours + evidence))
    return claims


def summary(tables: Tables) -> pd.DataFrame:
    kinds = [(s.figure, s.verdicts.iloc[0] if s.robust else "depends") for s in standings(tables)]
    table = pd.DataFrame(kinds, columns=["figure", "under every reading"])
    return pd.crosstab(table.figure, table["under every reading"])


def draw(figure: Any, tables: Tables, _: str) -> None:
    found, table = standings(tables), tables["evidence"].assign(reading=readings)
    choices = list(table.choice.unique())
    table = table.sort_values("choice", key=lambda c: c.map(choices.index), kind="stable")
    columns = list(table.reading.unique())
    ax = figure.subplots()
    for row, s in enumerate(found):
        for word, (colour, marker) in MARKS.items():
            at = [columns.index(reading) for reading in s.verdicts.index[s.verdicts == word]]
            ax.plot(at, [row] * len(at), marker, color=colour, markersize=5, markeredgewidth=0)
    labels = [
        textwrap.fill(s.claim + " (ours)" * (s.ours and "paper" not in s.claim), 62) for s in found
    ]
    ax.set_yticks(range(len(found)), labels, size=6.3)
    ax.set_xticks(range(len(columns)), columns, size=6.3, rotation=90)
    ax.set(xlim=(-0.7, len(columns) - 0.3), ylim=(len(found) - 0.5, -0.5))
    ax.tick_params(top=True, labeltop=True, bottom=False, labelbottom=False, length=0)
    ax.spines[:].set_visible(False)
    ax.axvline(0.5, color="0.3", linewidth=0.6)
    numbers = np.array([s.figure for s in found])
    for number in FIGURES.values():
        if (rows := np.flatnonzero(numbers == number)).size:
            ax.axhline(rows[0] - 0.5, color="0.3", linewidth=0.6)
            place = {"transform": ax.get_yaxis_transform(), "rotation": -90, "va": "center"}
            ax.text(1.01, rows.mean(), f"Figure {number}", **place)
    keys = [
        Line2D([], [], color=c, marker=m, linestyle="", markersize=6) for c, m in MARKS.values()
    ]
    blank = Line2D([], [], linestyle="")
    figure.legend(
        [*keys, blank],
        [*WORDS, "blank: the choice does not bear on it"],
        loc="outside lower center",
        ncols=4,
    )


STUDY = Study(
    "Every claim under every reasonable reading",
    Robustness,
    compute,
    draw,
    judge,
    summary,
    height=lambda tables: 1.9 + 0.245 * len(standings(tables)),
    figures={"robustness": None},
    caption="How many claims of each figure keep one verdict under every reading, and how many do "
    "not.",
)
