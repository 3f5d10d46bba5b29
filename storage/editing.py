"""Tagging, naming and deleting runs. The caller's transaction makes each call whole or nothing."""

from collections.abc import Sequence

from sqlalchemy import Connection, exists, literal, select

from riskbudget.storage.reading import Condition, among, count_members
from riskbudget.storage.schema import datasets, runs, sweeps, tags


def remove_tags(connection: Connection, chosen: Condition, names: Sequence[str]) -> None:
    if names:  # else a role that may only insert could add none
        run_ids = select(runs.c.run_id).where(chosen)
        connection.execute(tags.delete().where(tags.c.run_id.in_(run_ids), tags.c.tag.in_(names)))


def add_tags(connection: Connection, chosen: Condition, names: Sequence[str]) -> None:
    for name in names:
        tagged = exists().where(tags.c.run_id == runs.c.run_id, tags.c.tag == name)
        lacking = select(runs.c.run_id, literal(name)).where(chosen, ~tagged)
        connection.execute(tags.insert().from_select(["run_id", "tag"], lacking))


def set_name(connection: Connection, chosen: Condition, name: str | None) -> None:
    connection.execute(runs.update().where(chosen).values(name=name))


def delete_runs(connection: Connection, chosen: Condition) -> list[int]:
    """Delete the runs, and the datasets and sweeps that only they belonged to. Returns their ids."""
    run_ids = list(connection.scalars(select(runs.c.run_id).where(chosen).order_by(runs.c.run_id)))
    touched = among(sweeps.c.sweep_id, list(count_members(connection, chosen)))
    connection.execute(runs.delete().where(chosen))
    connection.execute(sweeps.delete().where(touched, ~exists().where(runs.c.sweep_id == sweeps.c.sweep_id)))
    connection.execute(
        datasets.delete().where(~exists().where(runs.c.dataset_hash == datasets.c.dataset_hash))
    )
    return run_ids
