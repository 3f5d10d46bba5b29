"""Plain names and descriptions for runs, from what is stored with them. No stored code is run."""

import ast
import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import from_spec
from riskbudget.results.run import Run
from riskbudget.results.settings import differing_settings
from riskbudget.strategies.registry import STRATEGIES
from riskbudget.strategies.words import OWN_NOTE, Terms, Words, first_line, words_of

_UNDESCRIBED = "A strategy of the user's own, with no description."
_WALK = "walk-forward"
_MOST_TOLD = 40  # characters of settings in a name


class Named(NamedTuple):
    name: str
    sentence: str
    spec: str


def _docstring(source: str | None, class_name: str) -> str:
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(source or "").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return ""
    found = [node for node in body if isinstance(node, ast.ClassDef) and node.name == class_name]
    return first_line(ast.get_docstring(found[-1])) if found else ""


def spec_words(spec: str, terms: Terms, source: str | None = None) -> Words:
    _, from_file, rest = spec.partition(".py:")
    name = (rest if from_file else spec).partition(":")[0]
    if from_file or name not in STRATEGIES:
        return Words(name, _docstring(source, name) or _UNDESCRIBED)
    try:
        return words_of(from_spec(spec, STRATEGIES, "strategy"), terms)
    except InputError:  # a sweep's setting that failed
        return Words(name, "Its parameters are not valid.")


def run_words(run: Run) -> Words:
    if run["label"].endswith(f" {_WALK}") and "choices" in run["parameters"]:
        return Words("Walk forward", "Follow at each date the setting that was chosen on earlier data alone.")
    for note in run["notes"] or ():
        if note.startswith(OWN_NOTE):
            name, _, line = note.removeprefix(OWN_NOTE).partition(".")
            return Words(name, line.strip() or _UNDESCRIBED)
    return spec_words(
        run["spec"], Terms.of(run["settings"] | {"reset": run["reset"]}), run["strategy_source"]
    )


def _told(values: Mapping[str, str]) -> str:
    return ", ".join(f"{key} {text}" for key, text in values.items())


def _own_parameters(specs: Sequence[str]) -> list[str]:
    """Of each spec, the values that not all of them have."""
    pairs = [dict(re.findall(r"[:,]([\w-]+)=([^,]*)", spec)) for spec in specs]
    return [
        _told({key: text for key, text in own.items() if any(other.get(key) != text for other in pairs)})
        for own in pairs
    ]


def _told_apart(names: Sequence[str], marks: Callable[[list[int]], Sequence[str]]) -> list[str]:
    """`marks` gives, for the places that share a name, what to add to each."""
    found = list(names)
    for name, count in Counter(names).items():
        if count > 1:
            places = [at for at, other in enumerate(names) if other == name]
            for at, mark in zip(places, marks(places), strict=True):
                found[at] += f" ({mark})" * bool(mark)
    return found


def _numbered(names: list[str]) -> list[str]:
    while len(set(names)) < len(names):
        names = _told_apart(names, lambda places: [str(at + 1) for at in places])
    return names


def spec_names(specs: Sequence[str], terms: Terms) -> dict[str, str]:
    """A name of its own for each spec."""
    specs = list(dict.fromkeys(specs))
    names = [spec_words(spec, terms).name for spec in specs]
    names = _told_apart(names, lambda places: _own_parameters([specs[at] for at in places]))
    return dict(zip(specs, _numbered(names), strict=True))


def named(runs: Sequence[Run], by_spec: Mapping[str, str] | None = None) -> list[Named]:
    """A run's own name wins, then that in `by_spec`. No two of the runs share a name."""
    words = [run_words(run) for run in runs]
    plain = [(by_spec or {}).get(run["spec"], own.name) for run, own in zip(runs, words, strict=True)]

    def strategies(places: list[int]) -> list[str]:
        return [plain[at] if len({plain[at] for at in places}) > 1 else "" for at in places]

    def settings(places: list[int]) -> list[str]:
        marks = [_told(own) for own in differing_settings([runs[at] for at in places], parameters=False)]
        return marks if max(map(len, marks)) <= _MOST_TOLD else [""] * len(places)

    def ids(places: list[int]) -> list[str]:
        found = {runs[at].run_id for at in places} - {None}
        return [f"run {runs[at].run_id}" if len(found) == len(places) else "" for at in places]

    names = [run["name"] or name for run, name in zip(runs, plain, strict=True)]
    names = _told_apart(names, strategies)
    names = _told_apart(names, lambda places: _own_parameters([runs[at]["spec"] for at in places]))
    names = _numbered(_told_apart(_told_apart(names, settings), ids))
    return [
        Named(name, own.sentence, run["label"]) for name, own, run in zip(names, words, runs, strict=True)
    ]
