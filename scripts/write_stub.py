"""Write riskbudget/api.pyi, from which editors complete the settings of `run` and its like."""

import inspect
import re
import textwrap
from pathlib import Path

from riskbudget import api

STUB = Path(api.__file__).with_suffix(".pyi")
_HEAD = """# Written by `make generated` from api.py and the settings' own definitions. Do not edit.
# fmt: off
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike, NDArray

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.inputs.tables.files import Source as Table
from riskbudget.results.run import Results
from riskbudget.strategies.design.guarantee.cost import Guarantee
from riskbudget.strategies.design.insurance import Insurance
from riskbudget.strategies.design.optimal_put.basket import BasketDesign
from riskbudget.strategies.design.optimal_put.bond import BondDesign
from riskbudget.strategies.design.optimal_put.solver import PutDesign
from riskbudget.strategies.design.optioned.selection import Selection
from riskbudget.strategies.design.optioned.stock import Optioned
from riskbudget.studies.calibrate.strike import Calibration
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.sweep.result import Sweep
from riskbudget.studies.today.result import Today

Spec: TypeAlias = str  # such as "name:key=value,key=value"
"""


def _type_text(annotation) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"\b[a-z][\w.]*\.(?=[A-Z])", "", text)


def _definition(function) -> str:
    """A setting that `run` has too is described there alone."""
    signature, words = inspect.signature(function), []
    for argument in signature.parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        words.append(f"{argument.name}: {_type_text(argument.annotation)}{default}")
    lines = ["   "]
    for word in words:
        if len(lines[-1]) + len(word) > 108:
            lines.append("   ")
        lines[-1] += f" {word},"
    shared = () if function is api.run else api.run.__doc__.partition("Args:")[2].splitlines()[1:]
    doc = "\n".join(line for line in function.__doc__.splitlines() if line not in shared)
    body = textwrap.indent(f'"""{doc}\n"""', "    ")
    return "\n".join(
        [f"def {function.__name__}(", *lines, f") -> {_type_text(signature.return_annotation)}:", body, ""]
    )


def stub() -> str:
    return "\n".join([_HEAD, *(_definition(getattr(api, name)) for name in api.__all__)])


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
