"""The one search over stored runs, for the command line, the web page and Python."""

import os
import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, select

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import read_pairs
from riskbudget.database import figures
from riskbudget.database.fields import Field
from riskbudget.results.goals import Clause, clauses, key_of, read_order
from riskbudget.storage.reading import Condition, among, matching
from riskbudget.storage.schema import runs

_KEPT: dict[str, Condition] = {
    "true": figures.KEPT,
    "yes": figures.KEPT,
    "false": figures.BROKE,
    "no": figures.BROKE,
}


def narrowed(
    connection: Connection, conditions: Sequence[Condition], where: Any, data: str | None, name: str | None
) -> list[Condition]:
    """The `conditions`, with those that `where`, `data` and `name` add."""
    found, tests = list(conditions), []
    for clause in (part for whole in clauses(where) for part in _parts(whole)):
        if (condition := _in_sql(connection, clause)) is not None:
            found.append(condition)
        elif key_of(clause.name) == "data" and clause.comparison in ("=", "!="):
            on_it = _on_market(connection, clause.written)
            found.append(on_it if clause.comparison == "=" else ~on_it)
        elif key_of(clause.name) == "text" and clause.comparison == "=":
            found += [_mentioning(connection, word) for word in clause.written.casefold().split()]
        else:
            field = Field(connection, clause.name)
            test = field.test(clause)  # which also checks the value
            if (condition := field.condition(clause)) is not None:
                found.append(condition)
            else:
                tests.append((field, test))
    if data:
        found.append(_on_market(connection, os.fspath(data)))
    if name:
        tests.append((Field(connection, "name"), lambda value: name.casefold() in (value or "").casefold()))
    for field, test in tests:
        found = [among(runs.c.run_id, field.passing(found, test))]
    return found


def _parts(clause: Clause) -> list[Clause]:
    """`strategy=cppi:multiplier=4` is a condition on the strategy, and one on its parameter."""
    name, colon, pairs = clause.written.partition(":")
    if not (key_of(clause.name) == "strategy" and clause.comparison == "=" and colon and "=" in pairs):
        return [clause]
    own = [Clause(f"strategy.{key}", "=", text) for key, text in read_pairs(pairs, name).items()]
    return [clause._replace(written=name), *own]


def _in_sql(connection: Connection, clause: Clause) -> Condition | None:
    key, written = key_of(clause.name), clause.written
    if key in figures.NAMES:
        return figures.meeting(key, clause)
    if key not in ("kept_budget", "strategy", "tag"):
        return None
    if clause.comparison not in ("=", "!="):
        raise InputError(f"{clause.name} is no number. Compare it with = or !=.")
    if key == "kept_budget":
        if written.lower() not in _KEPT:
            raise InputError(f"{clause.name} must be true or false, not '{written}'.")
        condition = _KEPT[written.lower()]
    elif key == "tag":
        (condition,) = matching((), [written], None)
    else:
        _check_strategy(connection, written)
        (condition,) = matching([written], (), None)
    return condition if clause.comparison == "=" else ~condition


def _check_strategy(connection: Connection, name: str) -> None:
    stored = connection.scalars(select(runs.c.strategy).distinct()).all()
    if name.partition(":")[0] not in stored:
        from riskbudget.strategies.registry import STRATEGIES

        if name not in STRATEGIES:
            raise unknown("strategy", name, dict.fromkeys([*stored, *STRATEGIES]))


def _mentioning(connection: Connection, word: str) -> Condition:
    """The run's name, its strategy or its market holds the word."""
    fields = (Field(connection, name) for name in ("name", "label", "market_name"))
    found = (field.passing((), lambda value: word in (value or "").casefold()) for field in fields)
    return among(runs.c.run_id, list(set().union(*found)))


def files_of(market: str) -> str:
    """A market's name without what does not tell its files apart: their options, and how their paths are spelt."""
    return ", ".join(os.path.normpath(re.sub(r":[\w-]+=.*", "", source)) for source in market.split(", "))


def _on_market(connection: Connection, text: str) -> Condition:
    """The markets that are just that file. If there are none, those whose names hold the text or the file."""

    def places(market: str) -> list[str]:
        return [os.path.abspath(os.path.expanduser(file)) for file in files_of(market).split(", ")]

    stored = connection.scalars(select(runs.c.market).where(runs.c.market.is_not(None)).distinct()).all()
    asked = places(text)
    found = [
        market
        for market in stored
        if (own := places(market)) == asked or list(map(os.path.basename, own)) == [text]
    ]
    return runs.c.market.in_(
        found or [one for one in stored if text.casefold() in one.casefold() or asked[0] in places(one)]
    )


def ordered_ids(
    connection: Connection, conditions: Sequence[Condition], sort: str | None, reverse: bool
) -> list[int]:
    """Runs that tie are oldest first."""
    name, highest = read_order(sort or "run_id", "--sort")
    key, highest = key_of(name), highest != reverse
    if key in ("run_id", "id"):
        order: list[Any] = [runs.c.run_id.desc() if highest else runs.c.run_id]
    elif key in figures.NAMES:
        order = [*figures.ordering(key, highest), runs.c.run_id]
    elif key in ("kept_budget", "tag"):
        raise InputError(f"{name} is for --where. Sort by a figure, such as breach_rate or cagr.")
    else:
        return Field(connection, name).ordered(conditions, highest)
    return list(connection.scalars(select(runs.c.run_id).where(*conditions).order_by(*order)).all())


def page(run_ids: list[int], limit: int | None, offset: int) -> list[int]:
    for name, number in (("limit", limit), ("offset", offset)):
        if number is not None and (
            isinstance(number, bool) or not hasattr(number, "__index__") or number < 0
        ):
            raise InputError(f"The {name} must be a whole number, and not negative, not {number!r}.")
    return run_ids[offset:][:limit]
