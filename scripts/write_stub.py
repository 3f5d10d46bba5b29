"""Write riskbudget/api.pyi, from which editors complete the settings of `run`, `sweep` and `calibrate`."""

import inspect
import textwrap
from pathlib import Path

from riskbudget import api

STUB = Path(api.__file__).with_suffix(".pyi")
_HEAD = """# Written by `make generated` from api.py and the settings' own definitions. Do not edit.
# fmt: off
# ruff: noqa: E501
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal

from numpy.typing import NDArray

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.inputs.tables.files import Source as Table
from riskbudget.results.run import Results
from riskbudget.studies.calibrate.strike import Calibration
from riskbudget.studies.sweep.result import Sweep
"""


def _definition(function) -> str:
    """Only `run` lists what each setting means; the others point to it."""
    signature, words = inspect.signature(function), []
    for argument in signature.parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(f"{argument.name}: {argument.annotation} = {argument.default!r}")
    lines = ["   "]
    for word in words:
        if len(lines[-1]) + len(word) > 108:
            lines.append("   ")
        lines[-1] += f" {word},"
    shared = () if function is api.run else api.run.__doc__.partition("Args:")[2].splitlines()[1:]
    doc = "\n".join(line for line in function.__doc__.splitlines() if line not in shared)
    body = textwrap.indent(f'"""{doc}\n"""', "    ")
    return "\n".join([f"def {function.__name__}(", *lines, f") -> {signature.return_annotation}:", body, ""])


def stub() -> str:
    return "\n".join([_HEAD, *map(_definition, (api.run, api.sweep, api.calibrate))])


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
