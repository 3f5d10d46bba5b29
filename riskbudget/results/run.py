"""Finished runs, as pandas objects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, cast, overload

from riskbudget.backtest.engine.recording.record import TABLES, Columns, RunRecord
from riskbudget.backtest.engine.recording.returns import fold_opening_costs, snapshot_returns
from riskbudget.backtest.errors import InputError, RiskBudgetError, unknown
from riskbudget.results.formats import picklable
from riskbudget.running.edge import methods_for_python

if TYPE_CHECKING:
    import pandas as pd

    from riskbudget.running.plan import Plan
    from riskbudget.storage.reading import StoredTables

_NESTED = ("parameters", "settings", "strategy_source")


@methods_for_python()
class Run:
    """One strategy's run, fresh or stored. `run["cagr"]` is any column of its row in the `runs` table.

    Money is in the units of `capital`; returns, rates and shares are fractions. Losses, drawdowns, costs, VaR and
    CVaR are positive, and P&L is negative for a loss. Asking for a table that the run lacks raises `InputError`.
    """

    def __init__(
        self,
        row: dict[str, Any],
        tables: Callable[[str], Columns | None] = lambda table: None,
        plan: Callable[[], Plan] | None = None,
        database: Any = None,
        own_row: Callable[[], dict[str, Any]] | None = None,
    ) -> None:
        self.database = database  # internal: the Database it was read from, which also holds its sweep
        self._row, self._tables, self._make_plan = row, tables, plan
        self._own_row = own_row  # where `row` is a sweep's, the row that the run has on its own
        self._loaded: dict[str, Columns] = {}

    def __add__(self, other: Run | Results) -> Results:
        return Results([self]).__add__(other)

    def __radd__(self, other: int) -> Results:
        return Results([self]).__radd__(other)

    def __reduce__(self) -> tuple[Any, ...]:
        """Figures, tables and market, but neither the strategy's class nor the database's address."""
        record = self.record()
        return _whole_run, (
            picklable(self._row),
            RunRecord(picklable(record.row), record.tables),
            self.kept_plan,
        )

    def _repr_html_(self) -> str:
        return Results([self])._repr_html_()

    def __getitem__(self, key: str) -> Any:
        if key not in self._row:
            raise unknown("result key", key, self._row)
        return self._row[key]

    def __repr__(self) -> str:
        number = f"{self.run_id} " if self.run_id else ""
        return f"<Run {number}{_titles([self])[0]}>"

    @property
    def run_id(self) -> int | None:
        """None unless the run is stored."""
        run_id: int | None = self["run_id"]
        return run_id

    def plan(self) -> Plan:
        """Internal: the market, mandate and terms of the run. A stored run's come from the database alone."""
        if self._make_plan is None:
            raise InputError(f"The market of {self['label']} was not kept with it.")
        return self._make_plan()

    @property
    def kept_plan(self) -> Plan | None:
        """Internal: `plan`, or None if the run failed or its data was too large to store."""
        if self._make_plan is None:
            return None
        if self.database is None or self["dataset_hash"]:
            return self._make_plan()
        with suppress(RiskBudgetError):
            return self._make_plan()
        return None

    def record(self) -> RunRecord:
        """Internal: its own row, and all its tables."""
        row = self._row if self._own_row is None else self._own_row()
        return RunRecord(row, {name: self.columns(name) for name in TABLES if self.columns(name)})

    def detached(self) -> Run:
        """Internal: a copy that is all in memory."""
        return _whole_run(self._row, self.record(), self.kept_plan)

    def stamped(self, stamps: dict[str, Any]) -> Run:
        """Internal: a copy with the ids that storing gave it."""
        return Run(self._row | stamps, self._tables, self._make_plan, None, self._own_row)

    def to_dict(self) -> dict[str, Any]:
        """The run as one flat object: what `--format json` prints."""
        flat = {key: value for key, value in self._row.items() if key not in _NESTED}
        return (
            flat
            | {key: " ".join(self._row[key] or ()) or None for key in ("notes", "warnings", "doubts")}
            | {"tags": ", ".join(self._row["tags"]) or None}
        )

    def columns(self, table: str) -> Columns:
        """One of the run's tables as NumPy arrays; empty if it has none of that kind."""
        if table not in self._loaded:
            self._loaded[table] = self._tables(table) or {}
        return self._loaded[table]

    def has(self, table: str) -> bool:
        """Whether the run has rows in snapshots, trades, positions, periods, paths or bands, whichever is named."""
        if stored := self._unread(table):
            return stored.has(table)
        return any(len(values) for values in self.columns(table).values())

    def some_columns(self, table: str, names: Sequence[str]) -> Columns:
        """Internal: at least these of `columns`. From a database no others are read, and none is kept."""
        return stored(table, names) if (stored := self._unread(table)) else self.columns(table)

    def _unread(self, table: str) -> StoredTables | None:
        in_database = self.database is not None and table not in self._loaded
        return cast("StoredTables", self._tables) if in_database else None

    def _frame(self, table: str) -> pd.DataFrame:
        import pandas as pd

        if not offers(table, self.has):
            kept = filter(self.has, TABLES)
            raise InputError(
                f"This {self['kind']} has no {table}. It has: {', '.join(kept) or 'its figures only'}."
            )
        return pd.DataFrame(self.columns(table))

    @property
    def summary(self) -> pd.Series[Any]:
        """The run's figures and description, as in `to_dict`."""
        import pandas as pd

        return pd.Series(self.to_dict(), name=_titles([self])[0])

    @property
    def snapshots(self) -> pd.DataFrame:
        """One row a bar, indexed by time, or by bar where there are no dates.

        `equity`, `exposure`, `budget`, `var`, `cvar` and `pnl` are money; `drawdown` and the usages are fractions.
        """
        frame = self._frame("snapshots")
        return frame.set_index("time") if self["first_time"] else frame.drop(columns="time").set_index("bar")

    @property
    def trades(self) -> pd.DataFrame:
        """One row a trade. `quantity` is in units and `value` in money, both negative for a sale; `cost` is money."""
        return self._frame("trades").set_index("trade")

    @property
    def positions(self) -> pd.DataFrame:
        """A portfolio's assets, one row for each bar and asset, after the bar's trades.

        `value` and `pnl` are money; `pnl` counts dividends and costs. `weight` is a fraction of equity, and
        `risk_share` of the forecast risk.
        """
        return self._frame("positions")

    @property
    def periods(self) -> pd.DataFrame:
        """One row a budget period. `budget` is money, and positive; `pnl` is money, and negative for a loss."""
        return self._frame("periods").set_index("period")

    @property
    def events(self) -> pd.DataFrame:
        """A replay's journal, in order: `kind` is period, alert, breach, roll, cash, ruin or exhausted."""
        return self._frame("events").set_index("event")

    @property
    def paths(self) -> pd.DataFrame:
        """A simulation's figures, one row a path, in the units and signs of the run's own."""
        return self._frame("paths").set_index("path")

    @property
    def bands(self) -> pd.DataFrame:
        """A simulation's quantiles by series and bar: `run.bands.loc["equity"]`. Only equity is money."""
        return self._frame("bands").set_index(["series", "bar"]).sort_index()

    @property
    def returns(self) -> pd.Series[float]:
        """One-bar returns as fractions, net of flows. They compound to the total: the first bears the opening costs."""
        import pandas as pd

        index, returns = self.snapshots.index, snapshot_returns(self.columns("snapshots"), self["capital"])
        return pd.Series(fold_opening_costs(returns), index=index[1:], name=_titles([self])[0])

    def plot(self) -> Any:
        """A Plotly figure of equity against the floor, drawdown and exposure; over many paths, as fans."""
        return Results([self]).plot()


@methods_for_python()
class Results(Sequence[Run]):
    """Runs in the order given. Index by position, or by a run's name, strategy or label. Units are as in `Run`."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._runs = list(runs)
        self._names: list[str] | None = None  # of a sum, whose labels must differ

    def __add__(self, other: Run | Results) -> Results:
        if not isinstance(other, Run | Results):
            return NotImplemented
        runs = [*self, *([other] if isinstance(other, Run) else other)]
        return _named(runs, distinct_names(runs))

    def __radd__(self, other: int) -> Results:
        """`sum` starts from 0."""
        if not isinstance(other, int) or other != 0:
            return NotImplemented
        return self + Results([])

    @property
    def _distinct(self) -> list[str]:
        return self._names or distinct_names(self._runs)

    def _repr_html_(self) -> str:
        from riskbudget.results.display import runs_html

        return runs_html(self._runs, self._distinct)

    def __len__(self) -> int:
        return len(self._runs)

    @overload
    def __getitem__(self, key: int | str) -> Run: ...
    @overload
    def __getitem__(self, key: slice) -> Results: ...
    def __getitem__(self, key: int | str | slice) -> Run | Results:
        if isinstance(key, slice):
            return _named(self._runs[key], self._names and self._names[key])
        if not isinstance(key, str):
            return self._runs[key]
        for column in ("label", "spec", "strategy", "name"):
            found = [run for run in self._runs if run[column] == key]
            if len(found) > 1:
                raise InputError(
                    f"Several runs are called '{key}'. Index by position, or by the whole label."
                )
            if found:
                return found[0]
        if key in self._distinct:
            return self._runs[self._distinct.index(key)]
        raise unknown("strategy", key, self._distinct)

    @property
    def summary(self) -> pd.DataFrame:
        """One row a run, indexed by label."""
        import pandas as pd

        frame = pd.DataFrame([run.to_dict() for run in self._runs])
        return (frame.assign(label=self._names) if self._names else frame).set_index("label")

    @property
    def equity(self) -> pd.DataFrame:
        """Equity in money, with a row for each bar and a column for each run."""
        return self._side_by_side([run.snapshots["equity"] for run in self._runs], self._names)

    @property
    def returns(self) -> pd.DataFrame:
        """Each run's `returns` as a column. A date that a run lacks is NaN in its column."""
        return self._side_by_side([run.returns for run in self._runs], self._distinct)

    def _side_by_side(self, columns: Sequence[pd.Series[Any]], names: list[str] | None) -> pd.DataFrame:
        import pandas as pd

        if len({bool(run["first_time"]) for run in self._runs}) > 1:
            raise InputError("Runs with dates and runs without share no rows. Ask each for its own.")
        keys = names or _titles(self._runs)
        return pd.concat(columns, axis=1, keys=keys, sort=True) if columns else pd.DataFrame()

    def plot(self) -> Any:
        """A Plotly figure of equity, drawdown and exposure, one colour a run."""
        from riskbudget.charts.overview import overview

        return overview(self._runs, self._distinct)

    def __repr__(self) -> str:
        from riskbudget.results.display import unlike_sentence

        if not self._runs:
            return "<No runs>"
        table = repr(self.summary[["final_equity", "cagr", "max_drawdown", "breach_rate", "raroc"]])
        return f"{table}\n{unlike_sentence(self._runs) if self._names else ''}".rstrip("\n")


def _named(runs: Sequence[Run], names: list[str] | None) -> Results:
    results = Results(runs)
    results._names = names
    return results


def _whole_run(row: dict[str, Any], record: RunRecord, plan: Plan | None) -> Run:
    return Run(row, record.tables.get, None if plan is None else lambda: plan, None, lambda: record.row)


def fresh_run(record: RunRecord, plan: Plan, tags: Sequence[str] = ()) -> Run:
    """A run that has just been made, with its tables in memory."""
    return Run(record.row | {"tags": list(tags)}, record.tables.get, lambda: plan)


def offers(table: str, has_rows: Callable[[str], bool]) -> bool:
    """Whether a run can be asked for a table. A replay that never traded still offers its trades.

    One that was stored before there were events offers none of them.
    """
    return has_rows(table) or (table in ("trades", "events") and has_rows("snapshots"))


def _titles(runs: Sequence[Run]) -> list[str]:
    """Each run's name, or else its label. Strategies that share a name have both."""
    names = [run._row.get("name") for run in runs]
    labels = Counter(
        name for name, _ in {(name, run["label"]) for name, run in zip(names, runs, strict=True)}
    )
    return [
        run["label"] if not name else name if labels[name] == 1 else f"{name}: {run['label']}"
        for name, run in zip(names, runs, strict=True)
    ]


def distinct_names(runs: Sequence[Run]) -> list[str]:
    """The runs' names or labels. Runs that share one are told apart by their mixes, their ids, or their positions."""
    titles = _titles(runs)
    counts = Counter(titles)
    ids = {run.run_id for run in runs} - {None}
    marks = [f"run {run.run_id}" if len(ids) == len(runs) else place for place, run in enumerate(runs, 1)]
    mixes = [str(run["settings"].get("mix") or "held").partition(":")[0] for run in runs]
    if len(set(zip(titles, mixes, strict=True))) == len(runs):
        marks = list(mixes)
    return [
        title + (f" ({mark})" if counts[title] > 1 else "") for title, mark in zip(titles, marks, strict=True)
    ]
