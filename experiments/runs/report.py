"""The report of the paper's studies, as Markdown."""

from pathlib import Path

from ..places import GRID
from ..studies import STUDIES
from ..studies.claims import WORDS
from ..studies.digest import digest
from . import store

METHOD = """## How claims are judged

A claim has cases, such as levels of sparsity. It is **reproduced** if it held in every case,
**not reproduced** if in none, and **partly** otherwise. Where there are trials, a case holds if the
95% interval for the median paired difference lies on the claim's side of 0, and is tied if the
interval holds 0. With fewer than six trials there is no interval, and they must all agree. In the
figures, lines are medians over trials, and bands span the 10th to the 90th percentile.
`python run.py experiment=all` writes this page.
"""


def report(
    folder: Path, names: list[str], failures: dict[str, str], published: bool = False
) -> str:
    """For the runs in these subfolders: a summary, then each figure, verdict and its evidence."""
    lines = [
        "# Results\n",
        "The claims of *Untangling Lariats* (arXiv 2405.04710), judged from the tables.\n",
        _opening(folder, published),
        METHOD,
        "| Study | Reproduced | Partly | Not reproduced | Seconds |\n|---|--:|--:|--:|--:|",
    ]
    for name in names:
        verdicts = store.read_table(folder / name / "claims.csv").verdict
        counts = " | ".join(str((verdicts == word).sum()) for word in WORDS)
        seconds = store.read_record(folder / name)["seconds"]
        lines.append(f"| {STUDIES[name].title} | {counts} | {seconds:.0f} |")
    lines += [f"| {STUDIES[name].title} | failed | | | |" for name in failures]
    lines += [f"\n## {STUDIES[name].title}\n\n**Failed:** {why}" for name, why in failures.items()]
    lines += [_section(folder, name, published) for name in names]
    return "\n".join(lines) + "\n"


def _opening(folder: Path, published: bool) -> str:
    """`all` does not run the alternatives, so it quotes the published run of them."""
    source = folder / "robustness" if published else GRID
    if not (source / "run.json").exists():
        return (
            "These verdicts are at one reading of the paper. `experiment=robustness` says which "
            "of them depend on it, and checks the errata.\n"
        )
    text = digest(store.read_run(source))
    if published:
        return f"{text}\n![Each claim under each reading](../paper_figures/robustness.png)\n"
    return f"{text}\nThis summary is of the published run of `experiment=robustness`.\n"


def _section(folder: Path, name: str, published: bool) -> str:
    study, record = STUDIES[name], store.read_record(folder / name)
    images = [f"../paper_figures/{figure}.png" for figure in study.figures]
    claims = store.read_table(folder / name / "claims.csv").itertuples()
    sources = (source for source in record["sources"] if "start" in source)
    facts = [
        f"`python run.py experiment={name}`, seed {record['seed']}, on {record['cpu']}.",
        *(f"{s['series']}: {s['source']}, {s['start']} to {s['end']}." for s in sources),
        *record["notes"],
        record["comparison"],
        f"[Table]({name}/metrics.csv), [settings]({name}/run.json).",
    ]
    lines = [
        f"\n## {study.title}\n",
        *(
            f"![{study.title}]({image})\n"
            for image in (images if published else [f"{name}/figure.png"])
        ),
        "| Claim | Verdict | Evidence |\n|---|---|---|",
        *(f"| {c.claim} | **{c.verdict}** | {c.evidence} |" for c in claims),
        "\n" + " ".join(filter(None, facts)),
    ]
    return "\n".join(lines)
