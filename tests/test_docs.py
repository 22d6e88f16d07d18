"""The manual's examples run, and what it names exists."""

import re
import shlex

import pytest
from oracle import ROOT

import lariat
from experiments.runs import sweep
from experiments.runs.settings import SCHEMAS, TITLES, keys_of
from lariat._problem.support import manual

PAGES = [ROOT / "README.md", ROOT / "results/README.md", *sorted(ROOT.glob("docs/*.md"))]
TEXT = {str(page.relative_to(ROOT)): page.read_text("utf-8") for page in PAGES}
MANUAL = "\n".join(TEXT.values())


@pytest.mark.parametrize("page", [page for page, text in TEXT.items() if "```python" in text])
def test_python_examples(page):
    names = {}
    for example in re.findall(r"```python\n(.*?)```", TEXT[page], re.DOTALL):
        exec(example, names)
    assert names["fit"].converged


@pytest.mark.parametrize("line", sorted(set(re.findall(r"scripts/run\.sh ([^`\n#]+)", MANUAL))))
def test_commands(line, run, tmp_path):
    """`smooth` runs as written. The studies, which other tests run, must pass every check."""
    arguments = shlex.split(line.replace("NAME key=value ...", "dpg_l2 trials=5"))
    if "experiment=smooth" in arguments:
        rows = (f"2024-01-{day:02},{day % 7},{day % 11}" for day in range(1, 32))
        (tmp_path / "prices.csv").write_text("\n".join(["Date,Open,Close", *rows]))
        assert "Saved in" in run("", *arguments)
    else:
        assert sweep.plan([argument for argument in arguments if argument != "-m"])


@pytest.mark.parametrize("page", TEXT)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^) ]*)", TEXT[page]):
        file = (ROOT / page).parent / target if target else ROOT / page
        assert file.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", file.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_named_tests_and_files_exist():
    tests = "".join(file.read_text("utf-8") for file in ROOT.glob("tests/**/*.py"))
    assert [
        name for name in re.findall(r"`(test_\w+)`", MANUAL) if f"def {name}(" not in tests
    ] == []
    files = [
        f"/{file.as_posix()}"
        for part in ("lariat", "experiments", "scripts", "tests")
        for file in (ROOT / part).rglob("*.py")
    ]
    named = re.findall(r"`([\w/]+\.py)`", MANUAL)
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_readme_repeats_the_benchmarks_figures():
    """Each row links to the table that its ratios come from, and names its row there."""
    rows = re.findall(r'(?m)^\| \[.*\]\(docs/performance.md#\S+ "(.*)"\)(.*)', TEXT["README.md"])
    assert len(rows) == TEXT["README.md"].count("× |") > 5
    for name, cells in rows:
        (line,) = re.findall(rf"(?m)^\| {re.escape(name)} \|.*", TEXT["docs/performance.md"])
        assert set(re.findall(r"[\d.,]+×", cells)) <= set(re.findall(r"[\d.,]+×", line))


def test_the_readme_repeats_the_reports_counts():
    readme = re.search(r"The paper makes.*?depend on the settings", TEXT["README.md"], re.DOTALL)
    report = re.search(
        r"The paper makes.*", TEXT["results/README.md"].replace("Figures 5 to 9", "")
    )
    assert re.findall(r"\d+", readme[0]) == re.findall(r"\d+", report[0])


def test_the_table_of_options_is_the_declared_one():
    assert manual() in TEXT["docs/api.md"]


def test_every_public_name_and_key_is_documented():
    assert [name for name in lariat.__all__ if name not in TEXT["docs/api.md"]] == []
    for name in TITLES:
        for key, _ in keys_of(SCHEMAS[name]):
            key = re.sub(r"\.[A-Z]+$", ".<series>", key)
            assert re.search(f"`{key}[`=]", TEXT["docs/experiments.md"]), key
