"""Fill the reference's tables of flags and parameters from the code: python docs/reference/generate.py

A page marks a region with `<!-- generated: NAME -->` and `<!-- end -->`. NAME is `commands`, or a kind that
`riskbudget strategies --kind` lists. The text outside the regions is left alone.
"""

import inspect
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click
from click.testing import CliRunner

from riskbudget.cli.main import main

FOLDER = Path(__file__).resolve().parent
REGION = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
BRACKETS = re.compile(r"\s+\[(?:default: )?(.*)\]$")  # how help ends: with a default, bounds or "required"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def commands(parent: click.Context) -> Iterator[click.Context]:
    """Every command below `parent` that is not itself a group."""
    assert isinstance(parent.command, click.Group)
    for name in parent.command.list_commands(parent):
        command = parent.command.get_command(parent, name)
        assert command is not None
        context = click.Context(command, parent, info_name=name, show_default=True)
        yield from commands(context) if isinstance(command, click.Group) else [context]


def flag_rows(context: click.Context) -> list[tuple[str, str, str]]:
    rows = []
    for option in context.command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            usage, text = record
            ending = BRACKETS.search(text)
            default = ending[1].split(";")[0] if ending and "[default: " in ending[0] else ""
            rows.append((f"`{usage}`", BRACKETS.sub("", text).rstrip("."), default))
    return rows


def command_sections() -> Iterator[str]:
    contexts = {
        context.command_path: context for context in commands(click.Context(main, None, "riskbudget"))
    }
    of_run = flag_rows(contexts["riskbudget run"])
    for path, context in contexts.items():
        rows = flag_rows(context)
        yield f"## {path.removeprefix('riskbudget ')}"
        yield f"`{' '.join([path, *context.command.collect_usage_pieces(context)])}`"
        yield inspect.cleandoc(context.command.help or "").split("\b")[0].strip()  # \b starts the examples
        lacks = [row[0] for row in of_run if row not in rows]
        if path != "riskbudget run" and len(lacks) < len(of_run) / 2:
            but = f", except {', '.join(lacks)}" if lacks else ""
            yield f"It takes the flags of [run](#run){but}. It also takes these:"
            rows = [row for row in rows if row not in of_run]
        if rows:
            yield table(("Flag", "Meaning", "Default"), rows)


def parameter_sections(kind: str) -> Iterator[str]:
    listed = CliRunner().invoke(main, ["strategies", "--kind", kind, "--format", "json"])
    for member in json.loads(listed.stdout):
        yield f"### `{member['name']}`"
        yield member["summary"]
        rows = []
        for parameter in member["parameters"]:
            meaning, _, words = parameter["help"].removesuffix("]").partition(" [")
            if words:
                meaning += ". Accepts " + ", ".join(f"`{word}`" for word in words.split("|"))
            rows.append((f"`{parameter['parameter']}`", f"`{parameter['default']}`", meaning))
        if rows:
            yield table(("Parameter", "Default", "Meaning"), rows)


def filled(page: str) -> str:
    """The page's text with every marked region made afresh."""

    def region(found: re.Match[str]) -> str:
        sections = command_sections() if found[2] == "commands" else parameter_sections(found[2])
        return "\n".join([found[1], "\n\n".join(sections), "", found[3]])

    return REGION.sub(region, page)


if __name__ == "__main__":
    for file in sorted(FOLDER.glob("*.md")):
        file.write_text(filled(file.read_text(encoding="utf-8")), encoding="utf-8")
