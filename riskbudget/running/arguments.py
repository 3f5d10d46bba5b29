"""What a caller asks for: strategies and settings, who does the work, and where the results go."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from riskbudget.backtest.engine.mandate import BUDGETS
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import Flags, as_list, param
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.running.edge import issue_warnings as issue_warnings
from riskbudget.running.plan import Plan, make_plan
from riskbudget.running.settings import Settings
from riskbudget.running.specs import Entry, load_strategies
from riskbudget.running.study_file import read_study
from riskbudget.running.workers.dispatch import Progress, Workers


class WorkOptions(Flags):
    workers: int | None = param(None, "Local processes; all cores if not given", minimum=1, maximum=1024)
    cluster: Annotated[Any, "str"] = param(None, "Address of a Dask scheduler to do the work")

    def start(self, progress: Progress | None) -> Workers:
        if self.cluster is not None and not (isinstance(self.cluster, str) and self.cluster.strip()):
            raise InputError("--cluster takes a Dask scheduler's address, such as tcp://scheduler:8786.")
        return Workers(self.workers, self.cluster, progress)


class StoreOptions(Flags):
    tag: Annotated[Any, "str | Sequence[str]"] = param(None, "Tag the stored runs. May be repeated")
    db: Annotated[Any, "str | PathLike[str]"] = param(
        None, "Results database: a SQLite file or a PostgreSQL URL"
    )


# In the order of the help: the data first, and how to read it last.
_SETTINGS = sorted(
    Settings.params, key=lambda key: (key in ReadOptions.params, key not in InputSettings.params)
)
UNSTORED_RUN = {key: Settings.params[key] for key in _SETTINGS} | WorkOptions.params
STORED_RUN = UNSTORED_RUN | StoreOptions.params
# No class can declare this one, as `name` is the class's own.
NAMED_RUN = STORED_RUN | {
    "name": replace(
        StoreOptions.params["tag"], help="Name the runs: once for them all, or once for each strategy"
    )
}


@dataclass(frozen=True)
class Arguments:
    """A caller's arguments, each checked on its own. No data has been read yet."""

    entries: list[Entry]
    settings: Settings
    workers: Workers
    db: str | os.PathLike[str] | None
    tags: list[str]
    own: Any  # the command's own options, such as a sweep's grid
    names: Sequence[str | None] = ()  # of the entries' runs

    @classmethod
    def of(
        cls,
        study: str | os.PathLike[str] | None,
        given: Mapping[str, Any],
        progress: Progress | None = None,
        own: type[Flags] = Flags,
        **defaults: Any,
    ) -> Self:
        """What is `given`, and not None, goes before the study file, which goes before the `defaults`."""
        values = defaults | (read_study(study) if study else {})
        if any(given.get(key) is not None for key in BUDGETS):
            values = {key: value for key, value in values.items() if key not in BUDGETS}
        for key, value in given.items():
            if value is not None or key not in values:
                values[key.replace("-", "_")] = value

        def take(kind: type[Any]) -> Any:
            return kind(**{key: value for key in kind.params if (value := values.pop(key, None)) is not None})

        strategies, store, work = values.pop("strategy", None), take(StoreOptions), take(WorkOptions)
        options, name = take(own), values.pop("name", None)
        if "name" not in defaults and given.get("name") is not None:  # a study's name is passed over
            raise InputError("Only `run` takes a name. Name a stored run later, with `tag`.")
        settings = Settings(**{k: v for k, v in values.items() if v is not None or k not in Settings.params})
        entries = load_strategies(strategies)
        names = _checked_names(name if "name" in defaults else None, len(entries))
        return cls(entries, settings, work.start(progress), store.db, checked_tags(store.tag), options, names)

    def plan(self) -> Plan:
        return make_plan(self.settings, any(entry.strategy.uses_options for entry in self.entries))


def checked_tags(given: Any) -> list[str]:
    tags = [str(tag).strip() for tag in as_list(given)]
    if not all(tag and tag.isprintable() for tag in tags):
        raise InputError("A tag must be printable text, and not empty.")
    return sorted(set(tags))


def _checked_names(given: Any, count: int) -> list[str | None]:
    if not as_list(given):
        return [None] * count
    from riskbudget.storage.choosing import checked_name

    names: list[str | None] = [checked_name(name) for name in as_list(given)]
    if len(names) not in (1, count):
        raise InputError(f"Give one name, or one for each strategy: {count}, not {len(names)}.")
    return names * (count // len(names))
