"""The manual's examples run and print what it shows, and its reference agrees with the code."""

import ast
import re
import runpy
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import riskbudget as rb
from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.forecast.registry import RISK_MODELS
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.cli.commands.design import SOLVERS
from riskbudget.cli.main import COMMANDS
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.running.settings import Settings
from riskbudget.strategies.registry import STRATEGIES

ROOT = Path(__file__).resolve().parent.parent
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
MANUAL = "\n".join(PAGES.values())
REFERENCE = ROOT / "docs/reference"
TUTORIAL = ROOT / "docs/tutorial.md"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def examples(text):
    for language, block in BLOCK.findall(text):
        if language == "python":
            yield block
        elif language == "sh":
            lines = block.replace("\\\n", " ").splitlines()
            yield from (
                shlex.split(line, comments=True)[1:] for line in lines if line.startswith("riskbudget ")
            )


def squeezed(text):
    return " ".join(text.split())


def section(page, heading):
    """The text of a reference page from a heading to the next."""
    return PAGES[REFERENCE / page].split(f"# {heading}\n")[1].split("\n#")[0]


def keys(text):
    """The names in the first column of the tables in `text`, without a method's arguments."""
    cells = re.findall(r"^\| (`.*?) \|", text, re.MULTILINE)
    return sorted(name for cell in cells for name in re.findall(r"`([^`(]+)[^`]*`", cell))


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(PAGES[page]))], ids=path_of)
def test_examples_run(page, cli, capsys):
    """A `text` block right below an example is a part of its output, as is every one in the tutorial.

    In such a block, a line `...` skips some output. A `toml` block that starts with `# NAME` is saved as NAME.
    """
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "example"}
    text, printed, example_end = PAGES[page], "", 0
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        if language == "toml" and (file := re.match(r"# (\S+\.toml)\n", body)):
            Path(file[1]).write_text(body, encoding="utf-8")
        if language == "text" and (page == TUTORIAL or not text[example_end : block.start()].strip()):
            for part in body.split("\n...\n"):
                assert squeezed(part) in squeezed(printed)
        for example in examples(block[0]):
            example_end = block.end()
            if isinstance(example, str):
                exec(compile(example, page.name, "exec"), names)
                printed = capsys.readouterr().out
                assert printed or "print(" not in example
            else:
                printed = cli(*example).output
                assert printed or "-o" in example


def test_the_readme_shows_what_the_demo_prints(cli):
    shown = re.search(r"^```text\n(.*?)^```", PAGES[ROOT / "README.md"], re.DOTALL | re.MULTILINE)[1]
    assert " ".join(shown.split()) in " ".join(cli("demo").stdout.split())


def test_everything_is_documented():
    commands = [f"riskbudget {name}" for name in (*COMMANDS, *(f"design {solver}" for solver in SOLVERS))]
    flags = map(Settings.describe_key, Settings.params)
    names = (f"`{name}" for name in (*STRATEGIES, *MARKETS, *RISK_MODELS, *FIGURES))
    assert [word for word in (*commands, *flags, *names, *dir(rb)) if word not in MANUAL] == []


def test_links_lead_somewhere_and_every_page_is_listed():
    contents = PAGES[ROOT / "docs/README.md"]
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        assert page.name == "README.md" or f"({path_of(page).removeprefix('docs/')})" in contents


def test_every_export_loads():
    assert [getattr(rb, name).__name__ for name in rb.__all__] == rb.__all__


def test_links_lead_to_headings_that_exist():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)\)", text):
            target = BLOCK.sub("", PAGES[(page.parent / file).resolve() if file else page])
            headings = re.findall(r"^#+ (.*)", target, re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert anchor in anchors, f"{path_of(page)}: {file}#{anchor}"


def test_examples_use_only_exported_names():
    sources = [example for example in examples(MANUAL) if isinstance(example, str)]
    sources += [file.read_text(encoding="utf-8") for file in ROOT.glob("examples/*.py")]
    used = set()
    for node in (node for source in sources for node in ast.walk(ast.parse(source))):
        if isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("rb", "riskbudget"):
            used.add(f"riskbudget.{node.attr}")
    ours = {name.removeprefix("riskbudget.") for name in used if name.startswith("riskbudget.")}
    assert "run" in ours
    assert ours <= set(rb.__all__)


def test_the_generated_tables_are_current():
    filled = runpy.run_path(str(REFERENCE / "generate.py"))["filled"]
    stale = [
        path_of(page) for page, text in PAGES.items() if page.parent == REFERENCE and filled(text) != text
    ]
    assert stale == [], "run: python docs/reference/generate.py"
    regions = re.findall(r"^<!-- generated: (\S+) -->$", MANUAL, re.MULTILINE)
    assert sorted(regions) == ["commands", "market", "mix", "pricing", "risk-model", "strategy"]


def test_each_figure_is_defined_once_under_its_heading():
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", PAGES[REFERENCE / "figures.md"], re.MULTILINE)
    assert rows == [(key, figure.heading) for key, figure in FIGURES.items()]
    assert keys(MANUAL).count("downside_deviation") == 1


def test_the_sql_reference_has_every_table_and_column(tmp_path):
    rb.run("buy-hold", market="gbm", paths=2, bars=2, db=tmp_path / "runs.db")
    with closing(sqlite3.connect(tmp_path / "runs.db")) as connection:
        tables = [
            name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        stored = {
            table: sorted(column[1] for column in connection.execute(f"PRAGMA table_info({table})"))
            for table in tables
            if table not in ("sqlite_sequence", "riskbudget_version")
        }
    headings = re.findall(r"^## (\w+)$", PAGES[REFERENCE / "tables.md"], re.MULTILINE)
    listed = {table: keys(section("tables.md", table)) for table in headings}
    standard_errors = re.findall(r"`(\w+_se)`", section("figures.md", "On many paths"))
    listed["runs"] = sorted([*listed["runs"], *FIGURES, *standard_errors])
    assert listed == stored


def test_the_python_reference_has_every_export():
    assert keys(PAGES[REFERENCE / "python.md"].split("## The context\n")[0]) == sorted(rb.__all__)


@pytest.mark.parametrize(
    ("heading", "name"),
    [("The context", "Context"), ("Fill", "Fill"), ("Expired", "Expired"), ("PeriodEnd", "PeriodEnd")],
)
def test_the_python_reference_has_all_that_a_strategy_is_shown(heading, name):
    public = sorted(key for key in vars(getattr(rb, name)) if not key.startswith("_"))
    assert keys(section("python.md", heading)) == public


def test_the_reference_has_every_flag_of_the_file_reader():
    assert keys(section("files.md", "Flags that override detection")) == sorted(
        ["--column", *map(ReadOptions.describe_key, ReadOptions.params)]
    )


def test_the_reference_has_every_key_of_inspect():
    assert keys(section("outputs.md", "inspect")) == sorted(rb.inspect_file("sample:sp500"))


def test_the_reference_has_every_column_of_compare():
    table = rb.compare(rb.run(["cppi", "buy-hold"], data="sample:sp500", start="2018")).reset_index()
    columns = {re.sub(r".*_(low|high)$", r"..._\1", column) for column in table.columns}
    assert keys(section("outputs.md", "compare")) == sorted(columns)
