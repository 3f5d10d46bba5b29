"""Strategies from specs, classes and users' files."""

import os
import sys
import tokenize
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import Any

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.errors import InputError, RiskBudgetError, StrategyError, unknown
from riskbudget.backtest.params import as_list, from_spec, read_pairs, with_underscores, write_spec
from riskbudget.running.trust import remember
from riskbudget.strategies.registry import STRATEGIES

_MODULE = "_riskbudget_user_strategy"
_HOOKS = ("on_start", "on_period", "on_bar")


@dataclass(frozen=True)
class Entry:
    """A strategy, and where it came from."""

    strategy: Strategy
    file: str | None = None
    source: str | None = None  # the file's text, stored with the run

    @property
    def spec(self) -> str:
        if self.file is None:
            return self.strategy.spec
        return write_spec(f"{self.file}:{type(self.strategy).__name__}", self.strategy.parameters)


def load_strategies(given: Any) -> list[Entry]:
    """One strategy or several, each a spec, a class or an instance."""
    items = as_list(given)
    if not items:
        raise InputError("Name a strategy, such as -s risk-budget. `riskbudget strategies` lists them.")
    return [load_strategy(item) for item in items]


def load_strategy(given: Any, source: str | None = None, place: str | None = None) -> Entry:
    """`source` stands in for the file that the spec names, and `place` for where it is."""
    if isinstance(given, Strategy):
        return Entry(_checked(given))
    if isinstance(given, type) and issubclass(given, Strategy):
        return Entry(_build(given, {}))
    if not isinstance(given, str):
        raise InputError(f"A strategy is a spec such as 'cppi:floor=0.8', or a Strategy, not {given!r}.")
    path, suffix, rest = (given + ":").partition(".py:")
    if not suffix:
        return Entry(from_spec(given, STRATEGIES, "strategy"))
    path += ".py"
    class_name, _, pairs = rest.removesuffix(":").partition(":")
    source = _read_file(path) if source is None else source
    place = place or full_path(path)
    classes = _classes_in(path, source, place)
    if not classes:
        raise InputError(f"{path} defines no subclass of riskbudget.Strategy.")
    remember(source, place)
    if not class_name:
        raise InputError(f"Name the class too: {path}:{next(iter(classes))}.")
    if class_name not in classes:
        raise unknown(f"strategy class in {path}:", class_name, classes)
    return Entry(_build(classes[class_name], read_pairs(pairs, class_name)), path, source)


def _build(kind: type[Strategy], pairs: Mapping[str, str]) -> Strategy:
    """Values are converted here, as a dataclass or an own `__init__` would keep them as text."""
    values = {}
    for key, text in with_underscores(pairs).items():
        if key in kind.params:
            values[key] = kind.params[key].read(text, kind.describe_key(key))
        elif kind.__init__ is Strategy.__init__:
            raise kind.unknown_key(key)
        else:
            raise InputError(
                f"{kind.unknown_key(key)} A parameter is a class attribute, such as {key} = {text}."
            )
    with _setting_up(kind):
        return _checked(kind(**values))


def _checked(strategy: Strategy) -> Strategy:
    """Refuse a method that the engine would never call, and state that cannot be copied for each path."""
    kind = type(strategy)
    missing = [hook for hook in _HOOKS if getattr(kind, hook) is getattr(Strategy, hook)]
    for name in vars(kind).keys() - set(_HOOKS) if kind not in STRATEGIES.values() else ():
        if name[0] != "_" and callable(getattr(kind, name)):
            for hook in get_close_matches(name.lower(), missing, n=1, cutoff=0.85):
                raise StrategyError(f"Strategy {kind.name}: {name} is never called. Did you mean {hook}?")
    if "on_bar" in missing:
        raise StrategyError(f"Strategy {kind.name} needs an on_bar(self, ctx) method.")
    with _setting_up(kind):
        strategy.fresh()
    return strategy


@contextmanager
def _setting_up(kind: type[Strategy]) -> Iterator[None]:
    try:
        yield
    except RiskBudgetError:
        raise
    except (Exception, SystemExit) as error:
        raise StrategyError(
            f"Strategy {kind.name} could not be set up: {type(error).__name__}: {error}."
        ) from error


def _read_file(path: str) -> str:
    try:
        with tokenize.open(Path(path).expanduser()) as file:
            return file.read()
    except (OSError, UnicodeError, SyntaxError) as error:
        raise InputError(
            f"Cannot read the strategy file {path}: {getattr(error, 'strerror', error)}."
        ) from error


def full_path(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))


def _classes_in(path: str, source: str, place: str) -> dict[str, type[Strategy]]:
    module = ModuleType(_MODULE)
    module.__file__ = place
    folder = os.path.dirname(place)
    # Listed only while it loads: its classes then travel to workers by value, which need not have the file.
    sys.modules[_MODULE] = module
    sys.path.append(folder)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise StrategyError(f"{path} failed to load{where}: {type(error).__name__}: {error}") from error
    finally:
        del sys.modules[_MODULE]
        sys.path.remove(folder)
    return {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type)
        and issubclass(value, Strategy)
        and not value.__module__.startswith("riskbudget.")
    }
