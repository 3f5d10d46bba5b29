"""Reading what a setting points at: a file, a file with options, or a pandas object."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from riskbudget.backtest.errors import DataError, InputError, unknown
from riskbudget.backtest.params import param, parse_number, read_pairs, spec_text, with_underscores
from riskbudget.inputs.series.choice import VALUES, Kind
from riskbudget.inputs.series.dated import ALWAYS, Doubt, Series, Span
from riskbudget.inputs.series.reading import OpenTables, read_series
from riskbudget.inputs.tables.cells import quoted
from riskbudget.inputs.tables.options import ReadOptions

_MOST_NOTED = 10  # columns of one file


@dataclass
class Remarks:
    """What a run says about its assumptions, and what it warns of."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # the warnings that could change the verdict
    of_options: list[str] = field(default_factory=list)  # the doubts that concern only prices of options
    columns: list[str] | None = None  # those read, where --column must name them to have them read again
    of_closing_hours: str | None = None  # a warning for runs that react to prices without a lag
    # By joined file: the date of the value that the last bar has, and the usual days between its values.
    last_values: dict[str, tuple[Any, float]] = field(default_factory=dict)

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

    @classmethod
    def unknown_key(cls, key: str, *others: str) -> InputError:
        known = (name.replace("_", "-") for name in (*cls.params, *others))
        return unknown("file parameter", key.replace("_", "-"), known)


@dataclass(frozen=True)
class WithOptions:
    """A source with options that are not written after its name, as a pandas object has none."""

    source: Any
    options: Mapping[str, Any]

    def __str__(self) -> str:
        pairs = ",".join(
            f"{key.replace('_', '-')}={_escaped(source_text(value))}"
            for key, value in self.options.items()
            if value is not None
        )
        return source_text(self.source) + f":{pairs}" * bool(pairs)


def _escaped(value: str) -> str:
    """A comma ends an option, so within a value it is written as in a URL. A value may hold such a value."""
    return re.sub("%(?=2[5C])", "%25", value).replace(",", "%2C")


def _unescaped(value: str) -> str:
    return re.sub("%2[5C]", lambda code: "," if code[0] == "%2C" else "%", value)


def is_pandas(value: Any) -> bool:
    return hasattr(value, "iloc")


def source_text(source: Any) -> str:
    """As a flag takes it. Data that is no file is named by its type."""
    if getattr(source, "ndim", 0) > 0:
        return f"<{type(source).__name__}>"
    return spec_text(source) if type(source) is float else str(source)


def split_source(source: Any) -> tuple[Any, dict[str, Any]]:
    """A source, and the options written after its name."""
    if isinstance(source, WithOptions):
        return source.source, {key: value for key, value in source.options.items() if value is not None}
    parts = re.fullmatch(r"(.+?):([\w -]+=.*)", source) if isinstance(source, str) else None
    if not parts or os.path.exists(source):
        return source, {}
    pairs = read_pairs(re.sub(r"=,(?=,|$)", "=comma", parts[2]), parts[1])
    return parts[1], {key: _unescaped(value) for key, value in pairs.items()}


def file_options(source: Any, shared: ReadOptions | None = None) -> tuple[Any, FileOptions]:
    """A source, and how to read it: by its own options, and else by the `shared` ones."""
    path, own = split_source(source)
    return path, FileOptions(**(shared.parameters if shared else {}) | with_underscores(own))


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
    elif value is None or isinstance(value, os.PathLike | WithOptions) or getattr(value, "ndim", 0) > 0:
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
    tables: OpenTables | None = None,
    takes_flags: bool = False,
) -> tuple[list[Series], FileOptions]:
    """Read a source. `shared` is given for prices, and holds the command's own flags where it `takes_flags`."""
    path, options = file_options(source, shared)
    if options.unit and kind not in VALUES:
        raise InputError(f"{path}: unit is for rates, yields and implied volatility. Leave it out.")
    if options.returns and kind != "price":
        raise InputError(f"{path}: returns is for prices and total-return indices. Leave it out.")
    columns = [options.column] if options.column else columns
    try:
        found = read_series(path, columns, options, kind=kind, raw_close=raw_close, span=span, tables=tables)
    except DataError as error:
        flag = re.search(r"--([a-z-]+)", str(error))
        if not takes_flags and flag and isinstance(path, str):
            example = with_option(str(source), f"{flag[1]}=...")
            raise DataError(f"{error} For this file, write the flag after its name: {example}") from error
        raise
    many = len(found) > _MOST_NOTED
    if many:
        remarks.notes.append(f"{found[0].source}: Took {len(found)} columns.")
    for series in found:
        if shared is not None and not (many and series.choice == f"Took {quoted(series.column)}."):
            remarks.notes.append(_named(series.source, series.choice))
        remarks.pass_on(series.source, series.warnings)
    return found, options


def _named(source: str, remark: str) -> str:
    return str(remark) if source in remark else f"{source}: {remark}"
