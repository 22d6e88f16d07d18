"""From measurements to verdicts. A claim has cases, and each case holds, ties or fails."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

WORDS = ("reproduced", "partly", "not reproduced")
HELD, TIED, FAILED = 1, 0, -1
FEWEST = 6  # trials for an interval; fewer must all agree
OURS = "Ours, not the paper's"


class Claim(NamedTuple):
    claim: str
    verdict: str
    evidence: str  # opens with the paper's section


def verdict(claim: str, section: str, cases: Any, evidence: str, ours: bool = False) -> list[Claim]:
    """Reproduced if it held in every case, not if in none, else partly. No cases, no claim.

    Cases are booleans, or outcomes from `paired`.
    """
    cases = np.ravel(cases)
    held, tied = cases > 0, (cases == TIED) & (cases.dtype != bool)
    word = WORDS[0] if held.all() else WORDS[1] if held.any() else WORDS[2]
    source = f"{OURS}; compare section {section}. " if ours else f"Section {section}. "
    ties = f", and tied in {tied.sum()}" if tied.any() else ""
    count = f"Held in {held.sum()} of {held.size}{ties}. " if held.size > 1 or ties else ""
    return [Claim(claim, word, source + count + evidence)] if held.size else []


def by_trial(table: pd.DataFrame, case: str, column: str) -> pd.DataFrame:
    """A row for each trial, and a column for each method and case."""
    trial = [key for key in ("seed", "trial") if key in table]
    return table.pivot(index=trial, columns=["method", case], values=column)


def paired(margins: pd.DataFrame) -> pd.Series:
    """The outcome for each column of paired differences, from the 95% interval of their median.

    The interval is the sign test's. It assumes no distribution, which matters where a few trials
    end ten decades ahead and the rest a little behind. Equal pairs are left out.
    """

    def outcome(margin: pd.Series) -> int:
        margin = margin.dropna()
        unequal = np.sort(margin[margin != 0])
        chances = bdtr(np.arange(unequal.size + 1), unequal.size, 0.5)  # of so few heads
        rank = int(np.searchsorted(chances, 0.025)) if len(margin) >= FEWEST else 1
        if rank == 0 or unequal.size == 0:
            return TIED
        low, high = unequal[rank - 1], unequal[-rank]
        return HELD if low > 0 else FAILED if high < 0 else TIED

    return margins.apply(outcome)


def rises(claim: str, section: str, values: pd.DataFrame, evidence: str) -> list[Claim]:
    """A trend over the columns: the last is above the first, and no step is shown to go down."""
    values = values.sort_index(axis=1)
    overall = paired((values.iloc[:, -1] - values.iloc[:, 0]).to_frame()).iloc[0]
    steps = paired(values.diff(axis=1).iloc[:, 1:])
    word = WORDS[2] if overall != HELD else WORDS[1] if (steps == FAILED).any() else WORDS[0]
    ends = {HELD: "rises", TIED: "is tied", FAILED: "falls"}[overall]
    up, tied, down = ((steps == outcome).sum() for outcome in (HELD, TIED, FAILED))
    counts = f"From end to end it {ends}; {up} steps go up, {tied} are tied and {down} go down."
    return [Claim(claim, word, f"Section {section}. {counts} {evidence}")]


def above_rounding(distances: pd.DataFrame) -> pd.DataFrame:
    """Below 1e-13 all distances are rounding, and count as equal."""
    return distances.clip(lower=1e-13)


def span(values: Any, form: str = ".2g") -> str:
    """'first to last' of a series of values."""
    values = np.ravel(values)
    return " to ".join(dict.fromkeys(format(v, form) for v in (*values[:1], *values[-1:])))


def extent(values: Any, form: str = ".2g") -> str:
    """'least to greatest'."""
    return span(np.sort(np.ravel(values)), form)
