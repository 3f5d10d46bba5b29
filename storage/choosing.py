"""The words that stand for runs: `3`, `3-7`, `last`, a run's name, and tags."""

import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, select

from riskbudget.backtest.errors import InputError, StorageError, unknown
from riskbudget.storage.reading import LARGEST_ID, Condition, matching, these_runs
from riskbudget.storage.schema import runs, tags

Choice = int | str
LONGEST_NAME = 100
_MOST_LISTED = 12
_IDS = re.compile(r"([0-9]{1,40})(?:-([0-9]{1,40}|last))?|last", re.IGNORECASE)


def _id_words(text: str) -> list[re.Match[str]]:
    """Empty unless the text is all ids, ranges and `last`, with commas between them."""
    found = [_IDS.fullmatch(word.strip()) for word in text.split(",")]
    return [word for word in found if word] if all(found) else []


def checked_name(given: Any) -> str:
    name = str(given).strip()
    if not (name.isprintable() and 0 < len(name) <= LONGEST_NAME):
        raise InputError(f"A name must be printable text, of 1 to {LONGEST_NAME} characters.")
    if _id_words(name):
        raise InputError(f"The name '{name}' would be read as a run's id. Add a word, as in 'Trial {name}'.")
    return name


def choose(
    connection: Connection, choices: Sequence[Choice], tagged: Sequence[str] = (), *, exact: bool = False
) -> list[int]:
    """The ids of the `choices` in their order, then of the runs with every tag. Each choice must find a run.

    A range passes over deleted runs. If it must be `exact`, both of its ends are stored runs.
    """
    groups: list[list[Any]] = []
    for choice in choices:
        if not isinstance(choice, str):
            groups.append([choice])
        elif words := _id_words(choice):
            groups += [_by_id(connection, word, exact) for word in words]
        else:
            groups.append(_by_name(connection, choice.strip()))
    these_runs(connection, [group[0] for group in groups])
    if tagged:
        groups.append(_by_tag(connection, tagged))
    run_ids = [int(run_id) for group in groups for run_id in group]
    spelt_out = not tagged and all(is_id(choice) for choice in choices)  # then a run may be asked for twice
    return run_ids if spelt_out else list(dict.fromkeys(run_ids))


def is_id(choice: Choice) -> bool:
    return not isinstance(choice, str) or choice.isdecimal()


def only(run_ids: Sequence[int]) -> int:
    if len(set(run_ids)) > 1:
        raise InputError(
            f"This takes one run, and that gives {len(run_ids):,}: {ids_text(run_ids)}. Choose one."
        )
    if not run_ids:
        raise InputError("Name a run: give its id, its name, last, or --tag TAG.")
    return run_ids[0]


def ids_text(run_ids: Sequence[int]) -> str:
    """With ranges, as in `1, 3-7`."""
    spans: list[list[int]] = []
    for run_id in sorted(set(run_ids)):
        if spans and run_id == spans[-1][-1] + 1:
            spans[-1][1:] = [run_id]
        else:
            spans.append([run_id])
    words = ["-".join(map(str, span)) for span in spans]
    return ", ".join(words[:_MOST_LISTED]) + " and more" * (len(words) > _MOST_LISTED)


def _ids(connection: Connection, *conditions: Condition) -> list[int]:
    return list(connection.scalars(select(runs.c.run_id).where(*conditions).order_by(runs.c.run_id)))


def _last(connection: Connection) -> int:
    run_id: int | None = connection.scalar(select(runs.c.run_id).order_by(runs.c.run_id.desc()).limit(1))
    if run_id is None:
        raise StorageError("There is no last run: the database holds none.")
    return run_id


def _by_id(connection: Connection, word: re.Match[str], exact: bool) -> list[int]:
    if word[2] is None:
        return [int(word[1]) if word[1] else _last(connection)]
    first, last = int(word[1]), int(word[2]) if word[2].isdecimal() else _last(connection)
    if first > last and word[2].isdecimal():
        raise InputError(f"The range {word[0]} runs backwards. Write {last}-{first}.")
    if exact:
        these_runs(connection, [first, last])
    found = _ids(connection, runs.c.run_id.between(min(first, LARGEST_ID), min(last, LARGEST_ID)))
    if not found:
        raise StorageError(f"There is no run in {word[0]}. `riskbudget runs` lists the stored ones.")
    return found


def _by_name(connection: Connection, name: str) -> list[int]:
    if name.isprintable() and (found := _ids(connection, runs.c.name == name)):
        return found
    names = connection.scalars(select(runs.c.name).where(runs.c.name.is_not(None)).distinct())
    nearest = str(unknown("run", name, [*names, "last"])).partition(" Did you mean ")[2]
    raise StorageError(
        f"There is no run named '{name}'. "
        + (
            f"Did you mean {nearest}"
            if nearest
            else "Give an id, a range such as 3-7, last, a name, or --tag TAG."
        )
    )


def _by_tag(connection: Connection, tagged: Sequence[str]) -> list[int]:
    known = connection.scalars(select(tags.c.tag).distinct().order_by(tags.c.tag)).all()
    for tag in tagged:
        if tag not in known:
            raise unknown("tag", tag, known)
    if found := _ids(connection, *matching((), tagged, None)):
        return found
    raise StorageError(f"No run has all of these tags: {', '.join(tagged)}. Give fewer.")
