"""List every name that a user's program can rely on: python tests/released/names.py

It adds what is new to names.txt, and removes nothing. Run it before a release.
"""

import dataclasses
import inspect
import json
import re
import sqlite3
import tempfile
import warnings
from contextlib import chdir, closing
from pathlib import Path

import click
import numpy as np
import pandas as pd
from click.testing import CliRunner

import riskbudget as rb
from riskbudget.cli.main import main

LIST = Path(__file__).with_name("names.txt")
_COMMANDS = (
    "run --market gbm --paths 40 --bars 5 -s cppi",
    "runs",
    "show 1",
    "compare 1 2",
    "validate 1",
    "rerun 1",
    "tag 1 --add checked",
    "inspect sample:sp500",
    "strategies",
    "sweep --data sample:sp500 --start 2018 -s cppi --grid multiplier=2,3",
    "calibrate --target 20% --market gbm --paths 100 --bars-per-year 12",
    "design put --vol 0.2 --spend 1",
    "design basket --vol 0.2,0.3 --correlation 0.5 --spend 1 --method mv",
    "design bond --rate 3% --spend 0.1",
    "design insurance --spot 100 --drift 8% --vol 20% --strike 90",
    "design guarantee --periods 3 --guaranteed 1% --rate 3% --mean 6% --sd 8%",
    "design optioned --shares 10 --target 15 --short-puts 9 --short-calls 6 --spot 100 --drift 8% --vol 20% "
    "--strike 100",
)


def _printed(words):
    return json.loads(CliRunner().invoke(main, [*words, "--format", "json"], catch_exceptions=False).stdout)


def _arguments(name, function):
    """A positional argument is listed with its place too, so that it cannot move."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY):
            yield f"{name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name} at {place})"


def _members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}.{field}" for field in fields if field[0] != "_")
    yield from (f"{name}({field} at {place})" for place, field in enumerate(getattr(kind, "_fields", fields)))
    for key in set(dir(kind)) - set(dir(tuple)) - set(dir(Exception)):
        member = getattr(kind, key)
        if key[0] != "_" and not (inspect.getdoc(member) or "").startswith("Internal"):
            yield f"{name}.{key}"
            if inspect.isfunction(member):
                yield from _arguments(f"{name}.{key}", member)


def _exports():
    for name in rb.__all__:
        value = getattr(rb, name)
        yield f"rb.{name}"
        yield from (_members if inspect.isclass(value) else _arguments)(f"rb.{name}", value)


def _flags(name, command):
    yield name
    for parameter in command.params:
        for flag in parameter.opts if isinstance(parameter, click.Option) else ():
            yield f"{name} {flag}"
            choices = getattr(parameter.type, "choices", re.findall(r"[a-z][\w-]+", parameter.metavar or ""))
            yield from (f"{name} {flag} {choice}" for choice in choices)
    for child in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from _flags(f"{name} {child}", command.get_command(None, child))


def _specs():
    for kind in ("strategy", "market", "risk-model", "pricing"):
        for member in _printed(["strategies", "--kind", kind]):
            yield f"{kind} {member['name']}"
            yield from (f"{kind} {member['name']}:{row['parameter']}" for row in member["parameters"])


def _results():
    """What the functions return and the commands print, and the tables that they leave."""
    seen = {}

    class Probe(rb.Strategy):
        uses_options = True

        def on_bar(self, ctx):
            option = ctx.option("put", ctx.price, "1m")
            seen.update(option=option, expiry=option.expiry, quote=ctx.quote(option), assets=ctx.assets)
            return 0.5

    steps = np.random.default_rng(0).normal(0, 0.01, (80, 2))
    pair = pd.DataFrame(
        100 * np.exp(steps.cumsum(axis=0)), pd.bdate_range("2021-01-04", periods=80), ["A", "B"]
    )
    runs = rb.run(["buy-hold", Probe], data=pair, weights=[0.5, 0.5], db="riskbudget.db")
    seen["rerun"] = rb.Database("riskbudget.db").rerun(1)
    seen["assessment"] = rb.validate(runs[0])
    seen["calibration"] = rb.calibrate(target=0.2, market="gbm", paths=100, bars_per_year=12)
    for name, value in seen.items():
        yield from (member for member in _members(name, type(value)) if "(" not in member)
    swept = rb.sweep("cppi", {"multiplier": [2, 3]}, data=pair["A"])
    tables = {"summary": runs.summary, "compare": rb.compare(runs), "sweep.summary": swept.summary}
    for name, table in (tables | {"sweep.statistics": swept.statistics}).items():
        yield from (f"{name}[{key}]" for key in table)
    for line in _COMMANDS:
        printed = _printed(line.split())
        name = line.partition(" -")[0].rstrip(" 12")
        yield from (
            f"json of {name}: {key}" for key in (printed[0] if isinstance(printed, list) else printed)
        )
    with closing(sqlite3.connect("riskbudget.db")) as database:
        columns = (
            "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c WHERE t.type = 'table'"
        )
        yield from (f"sql {table}.{column}" for table, column in database.execute(columns))


def offered():
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch), warnings.catch_warnings(action="ignore"):
        return {*_exports(), *_flags("riskbudget", main), *_specs(), *_results()}


def released():
    return set(LIST.read_text().splitlines())


if __name__ == "__main__":
    LIST.write_text("".join(f"{name}\n" for name in sorted(offered() | released())))
