"""The half page that a reviewer can quote, from the tables of `robustness`."""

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

    def exceptions(self) -> str:
        """The readings under which the verdict is not the default's.

        The alternatives take fewer trials. What that does alone is not put down to any of them.
        """
        control = self.verdicts.index.str.startswith("trials=")
        explained = self.verdicts.isin(self.verdicts[control]) & ~control
        others = self.verdicts[(self.verdicts != self.verdicts.iloc[0]) & ~explained]
        groups = others.groupby(others, sort=False)
        return "; ".join(f"{word} with {', '.join(rows.index)}" for word, rows in groups)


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
    lines = [
        f"The paper makes {len(found)} claims about Figures 5 to 9. Each was judged at our reading "
        f"of it, and again under whichever of {count} alternatives bear on it. "
        "Figures 7 and 8 run the "
        "alternatives on fewer trials, so a change that this makes alone is put down to `trials`.\n"
    ]
    headings = (
        "Holds under every reading",
        "Holds in part under every reading",
        "Fails under every reading",
    )
    for word, heading in zip(WORDS, headings, strict=True):
        same = [s for s in found if s.robust and s.verdicts.iloc[0] == word]
        if same or word != "partly":
            listing = " ".join(f"{s.claim} (Figure {s.figure})." for s in same) or "None."
            lines.append(f"**{heading} ({len(same)}).** {listing}\n")

    shifting = [s for s in found if not s.robust]
    lines.append(f"**Depends on a choice ({len(shifting)}).**\n")
    for s in shifting:
        lines.append(
            f"- {s.claim} (Figure {s.figure}): *{s.verdicts.iloc[0]}*, but {s.exceptions()}."
        )

    errata = tables["errata"][tables["errata"].error > 1e-9]
    listing = " ".join(
        f"{'Appendix' if str(e.section).isalpha() else 'Section'} {e.section}: "
        f"{e.erratum}; as printed it is off by {e.error:.2g}."
        for e in errata.itertuples()
    )
    lines.append(f"\n**Errata.** {listing} `docs/paper.md` also lists the slips of sign and index.")
    return "\n".join(lines) + "\n"
