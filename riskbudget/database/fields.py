"""What a search can name beside a figure: a setting, a strategy's parameter, or a column such as `status`.

The database compares plain numbers. Of anything else it picks out the one value, and each distinct one is judged here,
by the rules that read its flag.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import sqlalchemy as sa

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import parse_number, read_pairs, spec_text
from riskbudget.database import figures
from riskbudget.results.goals import COMPARISONS, Clause, key_of, on_bound, read_bound
from riskbudget.results.settings import SHARES, SPECS, stored_setting
from riskbudget.running.settings import Settings
from riskbudget.storage.reading import Condition
from riskbudget.storage.schema import runs

# The last four are settings, and their columns hold the values that a run had when none was given.
_COLUMNS = (
    "run_id", "name", "label", "kind", "status", "first_time", "last_time", "sweep_id", "version", "created_at",
    "data_hash", "market_name", "paths", "bars", "bars_per_year", "horizon",
)  # fmt: skip
_DATES = ("start", "end", "first_time", "last_time", "created_at")
_WORDS = {"status": ("ok", "ruined", "exhausted", "failed"), "kind": ("replay", "simulation")}
_LACKING = object()  # a parameter of another strategy or model, which meets no condition


class Field:
    def __init__(self, connection: sa.Connection, name: str) -> None:
        self._connection, self.name = connection, name
        key, _, self._part = key_of(name).partition(".")
        self.key = "run_id" if key == "id" else key
        if self.key not in (*_COLUMNS, *Settings.params, "strategy"):
            self.key, self._part = "strategy", key_of(name)
        if self._part and self.key not in (*SPECS, "strategy"):
            raise InputError(f"{key} has no parameters, so there is no '{name}'.")
        if self._part:
            self._check_part()

    def _check_part(self) -> None:
        texts = self._connection.scalars(sa.select(self._source()).distinct())
        known: dict[str, None] = {}
        for text in texts.all():
            known |= dict.fromkeys(self._parameters(text))
            if self._part in known:
                return
        if self.key != "strategy":
            raise unknown(f"{self.key} parameter", self._part, known)
        from riskbudget.strategies.registry import STRATEGIES

        known |= {key: None for strategy in STRATEGIES.values() for key in strategy.params}
        if self._part not in known:
            others = (key.replace("_", "-") for key in (*Settings.params, *known, "strategy", "tag"))
            names = [*figures.NAMES, "kept_budget", *_COLUMNS, *others]
            error = unknown("figure or setting", self.name, names)
            if "Did you mean" in str(error):
                raise error
            raise InputError(
                f"Unknown figure or setting '{self.name}'. Name a figure such as cagr or breach_rate, a flag of "
                "`run` such as budget, or a strategy's parameter."
            )

    def _source(self) -> sa.ColumnElement[Any]:
        if self.key == "strategy":
            return runs.c.parameters if self._part else runs.c.strategy
        if self.key in _COLUMNS:
            return runs.c[self.key.removesuffix("_name")]  # `market` is the setting that names a model
        if self._connection.dialect.name == "sqlite":  # given two paths, it answers in JSON
            found = sa.func.json_extract(runs.c.settings, f"$.{self.key}", "$.none")
            return sa.case((sa.func.json_valid(runs.c.settings) == 1, found))
        return sa.cast(sa.func.json_build_array(sa.cast(runs.c.settings, sa.JSON)[self.key]), sa.Text)

    def number(self) -> sa.ColumnElement[Any] | None:
        """In SQL, for a setting that is only ever a number or none."""
        declared = Settings.params.get(self.key)
        if declared is None or self.key in _COLUMNS or declared.kinds - {"None"} != {"float"}:
            return None
        found: sa.ColumnElement[Any] = sa.cast(runs.c.settings, sa.JSON)[self.key].as_float()
        if self._connection.dialect.name == "sqlite":
            found = sa.func.json_extract(runs.c.settings, f"$.{self.key}")
            found = sa.case((sa.func.json_valid(runs.c.settings) == 1, found))
        return found if declared.default is None else sa.func.coalesce(found, declared.default)

    def condition(self, clause: Clause) -> Condition | None:
        """The clause in SQL, where that needs only numbers to be compared."""
        bound = _number(clause.written)
        number = runs.c.budget if self.key == "budget" else self.number()
        if bound is None or number is None or clause.comparison == "!=":
            return None
        return figures.compared(number, clause.comparison, bound)

    def _setting(self, text: str | None) -> Any:
        return _LACKING if text is None else stored_setting(self.key, json.loads(text)[0])

    def _parameters(self, text: str | None) -> dict[str, Any]:
        with suppress(ValueError, TypeError, AttributeError):
            found: dict[str, Any] = (
                json.loads(text or "") if self.key == "strategy" else _pairs(self._setting(text))
            )
            return found if self._part in found else {key_of(key): value for key, value in found.items()}
        return {}

    def _value(self, stored: Any) -> Any:
        if self._part:
            return self._parameters(stored).get(self._part, _LACKING)
        return stored if self.key in (*_COLUMNS, "strategy") else self._setting(stored)

    def _each(self, conditions: Sequence[Condition], judge: Callable[[Any], Any]) -> list[tuple[int, Any]]:
        once = cache(lambda stored: judge(self._value(stored)))
        chosen = sa.select(runs.c.run_id, self._source()).where(*conditions).order_by(runs.c.run_id)
        return [(run_id, once(stored)) for run_id, stored in self._connection.execute(chosen).all()]

    def counts(self) -> Counter[Any]:
        """How many runs have each value."""
        return Counter(value for _, value in self._each((), lambda value: value) if value is not _LACKING)

    def passing(self, conditions: Sequence[Condition], test: Callable[[Any], bool]) -> list[int]:
        """Among the runs that meet the `conditions`."""
        judged = self._each(conditions, lambda value: value is not _LACKING and test(value))
        return [run_id for run_id, passes in judged if passes]

    def ordered(self, conditions: Sequence[Condition], highest: bool) -> list[int]:
        """Numbers, then words, then the runs that have no value."""
        if (column := self.number()) is not None:
            order = (column.desc() if highest else column.asc()).nulls_last()
            chosen = sa.select(runs.c.run_id).where(*conditions).order_by(order, runs.c.run_id)
            return list(self._connection.scalars(chosen).all())
        groups: tuple[list[Any], ...] = [], [], []
        for run_id, value in self._each(conditions, lambda value: value):
            if value is None or value is _LACKING:
                groups[2].append((0, run_id))
            elif (number := _number(value)) is not None and self.key not in _DATES:
                groups[0].append((number, run_id))
            else:
                groups[1].append((str(value).casefold(), run_id))
        return [
            run_id for group in groups for _, run_id in sorted(group, key=lambda p: p[0], reverse=highest)
        ]

    def test(self, clause: Clause) -> Callable[[Any], bool]:
        _, comparison, written = clause
        compare, key = COMPARISONS[comparison], "" if self._part else self.key
        if key in _DATES and written.lower() != "none":
            if not re.fullmatch(r"\d{4}(-\d\d(-\d\d([T ][\d:]+)?)?)?", written):
                raise InputError(
                    f"{self.name} is a date, such as 2008, 2008-09 or 2008-09-15, not '{written}'."
                )
            fill = "9999-12-31" if key == "end" else "0000-01-01"  # --end 2022 is that year's last day
            return lambda value: (
                compare((value + fill[len(value) :])[: len(written)], written)
                if value
                else comparison == "!="
            )
        if comparison not in ("=", "!="):
            bound = read_bound(self.name, written, key in SHARES)
            return lambda value: (
                (found := _number(value)) is not None
                and compare(bound if on_bound(found, bound) else found, bound)
            )
        wanted: Any = written
        if key in _WORDS and written.lower() not in _WORDS[key]:
            raise unknown(key, written, _WORDS[key])
        if key == "budget" and (_number(written) or 0) > 200:
            raise InputError(f"budget is a share of equity. For money, write budget-amount={written}.")
        if key in Settings.params and key not in (*_COLUMNS, "weights"):
            wanted = Settings.params[key].read(written, self.name)
        same = _same_spec if key in SPECS else _same
        return lambda value: same(value, wanted) == (comparison == "=")


def _number(value: Any) -> float | None:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value  # a long seed outgrows a float
    with suppress(InputError):
        return parse_number(value, "")
    return None


def _pairs(spec: Any) -> dict[str, str]:
    return read_pairs(spec.partition(":")[2], spec.partition(":")[0]) if isinstance(spec, str) else {}


def _same(value: Any, wanted: Any) -> bool:
    if isinstance(value, list):
        if len(value) == 1 and not isinstance(wanted, tuple):
            return _same(value[0], wanted)
        items = (
            wanted if isinstance(wanted, tuple) else re.split("," if "," in str(wanted) else "/", str(wanted))
        )
        return len(value) == len(items) and all(map(_same, value, items))
    found, bound = _number(value), _number(wanted)
    if found is not None and bound is not None:
        return bool(found == bound if isinstance(bound, int) else on_bound(found, bound))
    word = spec_text(wanted).casefold()
    if isinstance(value, bool):
        return word in (("true", "yes", "1") if value else ("false", "no", "0"))
    return spec_text(value).casefold() == word


def _same_spec(value: Any, wanted: str) -> bool:
    """`gbm` is any gbm, and `gbm:sigma=20%` any with that parameter."""
    own = _pairs(value)
    return _same(spec_text(value).partition(":")[0], wanted.partition(":")[0]) and all(
        key in own and _same(own[key], text) for key, text in _pairs(wanted).items()
    )
