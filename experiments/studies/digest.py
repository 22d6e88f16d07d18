"""The table of claims that opens the report, from the tables of `robustness`."""

from typing import NamedTuple

import pandas as pd

from .claims import OURS, WORDS
from .study import Tables

FIGURES = {"fused_vs_barrier": 5, "second_order": 6, "dpg_l2": 7, "dpg_linf": 8, "finance": 9}
DEFAULT = "default"


class Standing(NamedTuple):
    """One claim over all the readings."""

    figure: int
    claim: str
    ours: bool
    verdicts: pd.Series  # by reading, the default first

    @property
    def robust(self) -> bool:
        return self.verdicts.nunique() == 1

    def _others(self) -> pd.Series:
        """The readings under which the verdict is not the default's.

        The alternatives take fewer trials. What that does alone is not put down to any of them.
        """
        control = self.verdicts.index.str.startswith("trials=")
        explained = self.verdicts.isin(self.verdicts[control]) & ~control
        return self.verdicts[(self.verdicts != self.verdicts.iloc[0]) & ~explained]

    def exceptions(self) -> str:
        others = self._others()
        groups = others.groupby(others, sort=False)
        return "; ".join(f"{word} with {', '.join(rows.index)}" for word, rows in groups)

    def choices(self) -> str:
        return ", ".join(dict.fromkeys(name.partition("=")[0] for name in self._others().index))


def readings(table: pd.DataFrame) -> pd.Series:
    return (table.choice + "=" + table.value.astype(str)).mask(table.choice == DEFAULT, DEFAULT)


def standings(tables: Tables) -> list[Standing]:
    table = tables["evidence"].assign(reading=readings)
    return [
        Standing(
            FIGURES[study],
            claim,
            rows.evidence.iloc[0].startswith(OURS),
            rows.set_index("reading").verdict,
        )
        for (study, claim), rows in table.groupby(["study", "claim"], sort=False)
    ]


def digest(tables: Tables) -> str:
    found = [standing for standing in standings(tables) if not standing.ours]
    count = readings(tables["evidence"]).nunique() - 1
    holds, partly, fails = (sum(s.robust and s.verdicts.iloc[0] == w for s in found) for w in WORDS)
    lines = [
        f"The paper makes {len(found)} claims about Figures 5 to 9. Where it leaves a setting open "
        f"we chose one, and then judged each claim again under whichever of {count} alternatives "
        f"bear on it. Under every such reading, the verdict is *reproduced* for {holds} of them, "
        f"*partly* for {partly} and *not reproduced* for {fails}. For the other "
        f"{len(found) - holds - partly - fails} it depends on a choice.\n",
        "| Figure | Claim | At our settings | Under other readings |\n|--:|---|---|---|",
        *(
            f"| {s.figure} | {s.claim} | **{s.verdicts.iloc[0]}** | {s.exceptions() or 'same'} |"
            for s in found
        ),
        "\nFigures 7 and 8 run the alternatives on fewer trials, so a change that this makes alone "
        "is put down to `trials`.\n",
        "Followed as printed, some passages of the paper give wrong numbers. `docs/paper.md` has "
        "the corrections, with some slips of sign and index.\n",
        "| Where | What is wrong, and the test case | Largest error as printed |\n|---|---|--:|",
        *(
            f"| {'Appendix' if str(e.section).isalpha() else 'Section'} {e.section} | "
            f"{e.erratum[0].upper()}{e.erratum[1:]} | {e.error:.2g} |"
            for e in tables["errata"].query("error > 1e-9").itertuples()
        ),
    ]
    return "\n".join(lines) + "\n"
