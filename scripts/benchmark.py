"""Time Lariat beside its peers: pip install '.[bench]', then python scripts/benchmark.py."""

import argparse
import os
import shutil
import sys
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # measure this checkout, whatever is installed

import pandas as pd
from bench import against, bands, cold, losses, pairs, quality, races, report, seasons, solo

from experiments.errors import UsageError
from experiments.runs import folders, provenance, store
from experiments.sources import market
from experiments.studies.trials import progress

PEERS: tuple[str, ...] = ("prox-tv", "TVDCondat2013", "condat-tv", "clarabel", "cvxpy", "ruptures")
PEERS += ("statsmodels", "whittaker-eilers")
MARKER = "<!-- scripts/benchmark.py --publish writes everything below. -->\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", help="a folder with SPX.csv and changepoints/")
    parser.add_argument("--out", help="default: a new folder under results/runs/")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="a trial at 1/100 of the sizes")
    mode.add_argument("--publish", action="store_true", help="refresh results/ and the docs")
    mode.add_argument("--against", metavar="COMMIT", help="only time each solver against a commit")
    options = parser.parse_args()
    os.environ["LARIAT_COMPILE"] = "always"  # so that one call warms a solver up
    if options.against:
        return print(report.pairs(pd.DataFrame(against.against(options.against, 7))))
    folder = folders.choose_folder(options.out, "benchmark")
    longest, rounds = (10**4, 1) if options.quick else (10**6, 11)

    notes: list[str] = []
    access = market.Access(dir=options.data_dir, download=not options.quick, timeout=20)
    series, source = market.load(["SPX"], access, pd.Timestamp("2023"), notes)["SPX"]
    assert series is not None  # SPX always has an extract to fall back on
    print(*notes, f"SPX: {source}, {len(series):,} values.", sep="\n")
    spx = series.to_numpy().copy()
    record = provenance.machine()
    record["sources"] = [market.describe("SPX", series, source)]
    record["versions"] |= {d.name: d.version for p in PEERS for d in metadata.distributions(name=p)}
    everything = list(races.races(longest, spx))
    lengths, seeds = ([500], 1) if options.quick else ([500, 2000], 3)
    curves = (
        ([40], [15], range(1)) if options.quick else ([40, 120, 500], [2, 15], range(6000, 6004))
    )
    fresh = range(8000, 8001 if options.quick else 8025)
    tables = {
        "races": pd.DataFrame(
            row
            for race in progress(everything, len(everything), "Against peers", "races")
            for row in races.run(race, rounds)
        ),
        "growth": pd.DataFrame(solo.growth(longest, rounds)),
        "costs": pd.DataFrame(solo.costs(longest, spx, rounds), columns=["what", "value", "unit"]),
        "losses": pd.DataFrame(losses.losses(longest // 100, rounds)),
        "pairs": pd.DataFrame(pairs.pairs(longest, rounds)),
        "smoothing": pd.DataFrame(quality.smoothing(lengths, seeds)),
        "curves": pd.DataFrame(quality.curves(*curves)),
        "plain": pd.DataFrame(quality.plain(range(1000, 1002 if options.quick else 1400))),
        "seasons": pd.DataFrame(seasons.against_stl(fresh)),
        "seasonless": pd.DataFrame(seasons.without_a_season(fresh)),
        "bands": pd.DataFrame(bands.coverage(bands.KINDS[: 1 if options.quick else 5], fresh)),
        "layers": pd.DataFrame(pairs.layers(longest, rounds)),
    }
    if not options.quick:
        tables["cold"] = pd.DataFrame(cold.first_calls(3))
    if options.data_dir and (annotated := Path(options.data_dir, "changepoints")).is_dir():
        tables["changes"] = pd.DataFrame(quality.changes(annotated))
    text = report.summary(tables)
    with folders.staged(folder) as draft:
        for name, table in tables.items():
            store.write_table(table, draft / f"{name}.csv")
        (draft / "README.md").write_text(report.details(tables), encoding="utf-8")
        report.plot(tables["races"], draft / "figure.png")
        store.write_record({"experiment": "benchmark", "quick": options.quick} | record, draft)
    print(text, f"Saved in {folder}", sep="\n")
    if options.publish:
        with folders.staged(ROOT / "results/benchmark", replace_any=True) as draft:
            for name in [*store.read_record(folder)["files"], "run.json"]:
                shutil.copyfile(folder / name, draft / name)
        page = ROOT / "docs/performance.md"
        prose = page.read_text(encoding="utf-8").partition(MARKER)[0]
        page.write_text(f"{prose}{MARKER}\n{text}", encoding="utf-8")


if __name__ == "__main__":
    try:
        main()
    except UsageError as error:
        sys.exit(f"error: {error}")
