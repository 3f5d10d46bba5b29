"""Reading what a setting points at: a file, a file with options, or a pandas object."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.params import param, parse_number, read_pairs, with_underscores
from riskbudget.inputs.series.choice import VALUES, Kind
from riskbudget.inputs.series.dated import ALWAYS, Doubt, Series, Span
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables.options import ReadOptions


@dataclass
class Remarks:
    """What a run says about its assumptions, and what it warns of."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # the warnings that could change the verdict
    of_options: list[str] = field(default_factory=list)  # the doubts that concern only prices of options
    columns: list[str] | None = None  # those read, where --column must name them to have them read again

    def doubt(self, sentence: str, of_options: bool = False) -> None:
        self.warnings.append(sentence)
        self.doubts.append(sentence)
        if of_options:
            self.of_options.append(sentence)

    def pass_on(self, source: str, warnings: Sequence[str]) -> None:
        """What a reader found."""
        for warning in warnings:
            (self.doubt if isinstance(warning, Doubt) else self.warnings.append)(_named(source, warning))

    def for_run(self, prices_options: bool) -> "Remarks":
        left_out = () if prices_options else self.of_options
        return replace(
            self,
            warnings=[warning for warning in self.warnings if warning not in left_out],
            doubts=[doubt for doubt in self.doubts if doubt not in left_out],
        )


class FileOptions(ReadOptions):
    """What may follow a file's name, as in `yields.csv:column=3 Mo,unit=percent`."""

    name = "file"
    column: str | None = param(None)
    unit: str | None = param(None, choices=("percent", "fraction"))


def split_source(source: Any) -> tuple[Any, dict[str, str]]:
    """A source, and the options written after its name."""
    parts = re.fullmatch(r"(.+?):([\w -]+=.*)", source) if isinstance(source, str) else None
    if not parts or os.path.exists(source):
        return source, {}
    return parts[1], read_pairs(re.sub(r"=,(?=,|$)", "=comma", parts[2]), parts[1])


def with_option(source: str, option: str) -> str:
    """How to write one more option after a file's name."""
    return f"{source}{',' if split_source(source)[1] else ':'}{option}"


def as_number(value: Any, flag: str) -> float | None:
    """The number that a setting holds, or None if it names data."""
    if isinstance(value, str):
        try:
            float(value.strip().removesuffix("%"))
        except ValueError:
            if value.replace(",", "", 1).strip("%- ").isdigit():
                raise InputError(
                    f"{flag} must be a number such as 0.05 or 5%, or a file, not {value!r}."
                ) from None
            return None
    elif value is None or isinstance(value, os.PathLike) or getattr(value, "ndim", 0) > 0:
        return None
    return parse_number(value, flag)


def read_source(
    source: Any,
    kind: Kind,
    remarks: Remarks,
    *,
    columns: Sequence[str] = (),
    shared: ReadOptions | None = None,
    raw_close: bool = False,
    span: Span = ALWAYS,
) -> tuple[list[Series], FileOptions]:
    """Read a source. `shared` holds the command's own flags, which only the price history follows."""
    path, own = split_source(source)
    flags: dict[str, Any] = (shared.parameters if shared else {}) | with_underscores(own)
    options = FileOptions(**flags)
    if options.unit and kind not in VALUES:
        raise InputError(f"{path}: unit is for rates, yields and implied volatility. Leave it out.")
    if options.returns and kind != "price":
        raise InputError(f"{path}: returns is for prices and total-return indices. Leave it out.")
    columns = [options.column] if options.column else columns
    try:
        found = read_series(path, columns, options, kind=kind, raw_close=raw_close, span=span)
    except DataError as error:
        flag = re.search(r"--([a-z-]+)", str(error))
        if shared is None and flag and isinstance(source, str):
            example = with_option(source, f"{flag[1]}=...")
            raise DataError(f"{error} For this file, write the flag after its name: {example}") from error
        raise
    for series in found:
        if shared is not None:
            remarks.notes.append(_named(series.source, series.choice))
        remarks.pass_on(series.source, series.warnings)
    return found, options


def _named(source: str, remark: str) -> str:
    return str(remark) if source in remark else f"{source}: {remark}"
