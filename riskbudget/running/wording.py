"""A message that names flags, as it reads to a caller in Python: `cost_bps=` for `--cost-bps`."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from riskbudget.backtest.forecast.registry import RISK_MODELS
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.pricing.surfaces.registry import SURFACES
from riskbudget.running.settings import Settings
from riskbudget.strategies.mixes.registry import MIXES
from riskbudget.strategies.registry import STRATEGIES

_RENAMED = {"-s": "strategy", "--as": "kind"}
_ELSEWHERE = ("strategy", "kind", "db", "workers", "cluster")  # any function's message may name these
_SWITCHES = ("trust", "anchored", "reverse")
_WORD_VALUES: dict[str, Iterable[str]] = {
    "strategy": STRATEGIES,
    "market": MARKETS,
    "mix": MIXES,
    "risk_model": RISK_MODELS,
    "pricing": SURFACES,
    "overlay": ("futures",),
    "returns": ("percent", "fraction"),
    "decimal": ("point", "comma"),
    "date_format": ("dmy", "mdy", "ymd"),
    "kind": ("rate",),
    "format": ("csv", "json", "parquet"),
}
_QUOTED = r"(?<!\w)'[^'\n]*'(?!\w)|(?<!\w)\"[^\"\n]*\"(?!\w)"
_COMMAND = r"`[^`\n]*`"
_FLAG = r"(?<![^\s(])(?P<flag>--[a-z][a-z0-9-]*|-s)(?![\w/\\=-]|\.\w)"
_VALUE = re.compile(rf" ({_QUOTED}|[^\s'\"(]\S*?(?:\.\.\.)?)(?=[.,;:)?]*(?:\s|$))")
_SHELL_EXAMPLE = re.compile(r": riskbudget [a-z]+ [^.\n]*--[^.\n]*(?=\.$)")
_MISSPELT = re.compile(r"Unknown [\w ]+ '([\w-]+)'\.")


def with_arguments(
    message: str, arguments: Iterable[str], given: Mapping[str, Any], own: Iterable[Any]
) -> str:
    """`arguments` are those that the function takes. What is quoted, or is text from `own`, is left as it is."""
    taken = set(arguments)
    known = {*taken, *Settings.params, *_ELSEWHERE}
    if (misspelt := _MISSPELT.match(message)) and misspelt[1].replace("-", "_") in given.keys() - taken:
        return message.replace("-", "_")
    texts = sorted({text for text in _texts(own) if "-" in text}, key=len, reverse=True)
    # A formula's settings are named without dashes. The same words in a run's messages are often plain English.
    bare = [key.replace("_", "-") for key in taken - {*Settings.params, "walk_forward"} if "_" in key]
    kept = "|".join([*(rf"(?<![\w-]){re.escape(text)}(?![\w-])" for text in texts), _QUOTED, _COMMAND])
    pattern = re.compile(rf"{kept}|{_FLAG}|(?<![\w/.-])(?P<bare>{'|'.join(bare) or '(?!)'})(?![\w/-]|\.\w)")
    message, parts, done = _SHELL_EXAMPLE.sub("", message), [], 0
    while found := pattern.search(message, done):
        text, end = found[0].replace("-", "_") if found["bare"] else found[0], found.end()
        if found["flag"] and (key := _RENAMED.get(text, text[2:].replace("-", "_"))) in known:
            text, end = _argument(key, message, found, texts)
        parts += [message[done : found.start()], text]
        done = end
    return "".join([*parts, message[done:]])


def _argument(key: str, message: str, flag: re.Match[str], own: list[str]) -> tuple[str, int]:
    """The flag as an argument, with the value that follows it if one does; and where the message goes on."""
    declared, end = Settings.params.get(key), flag.end()
    if key in _SWITCHES or (declared and "bool" in declared.kinds):
        return f"{key}=True", end
    if not (following := _VALUE.match(message, end)):
        return key + "=" * (not message.startswith(":", end)), end
    for text in own:
        if " " in text and message.startswith(f" {text}", end):
            return f'{key}="{text}"', end + 1 + len(text)
    value = following[1]
    if re.fullmatch(rf"-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?|FILE|ID|{_QUOTED}", value):
        return f"{key}={value}", following.end()
    if (
        not re.fullmatch(r"[a-z][a-z'-]*", value)
        or value in (*_WORD_VALUES.get(key, ()), *(declared.choices if declared else ()))
        or message.endswith(("such as ", "as in "), 0, flag.start())
    ):
        return f'{key}="{value}"', following.end()
    return f"{key}=", end


def _texts(value: Any) -> Iterator[str]:
    """The caller's own words: paths and their parts, names, and a table's headings."""
    if isinstance(value, str | os.PathLike):
        text = str(os.fspath(value))
        yield from (text, *re.split(r"[/\\:=,]", text), os.path.splitext(os.path.basename(text))[0])
    elif isinstance(value, Mapping):
        yield from _texts([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    elif hasattr(type(value), "rerun"):  # a Database, whose messages name its file
        yield from _texts(str(getattr(value, "_location", "")))  # it has none if it could not be made
    elif hasattr(value, "iloc"):
        yield from _texts(list(value.columns) if value.ndim > 1 else value.name)
