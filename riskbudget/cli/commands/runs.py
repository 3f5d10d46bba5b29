"""`riskbudget runs`."""

import click

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.cli.options import db_option, format_option
from riskbudget.cli.output import Column, print_rows, say
from riskbudget.cli.verdict import GROWTH, part_columns
from riskbudget.database.runs import Database
from riskbudget.results.corrections import OLDER, older_legend, older_meanings
from riskbudget.results.describe import spaced
from riskbudget.storage.connection import Location
from riskbudget.storage.reading import count_members, matching

_SHOWN = ("breach_rate", "cagr")


@click.command("runs")
@click.option(
    "-s", "--strategy", multiple=True, metavar="NAME", help="Only this strategy. Repeat it for several."
)
@click.option("--tag", multiple=True, help="Only runs with this tag. Repeat it to ask for several.")
@click.option("--sweep", type=int, metavar="ID", help="Only the members of this sweep.")
@click.option("--since", metavar="DATE", help="Only runs stored on this date or later.")
@click.option("--all", "everything", is_flag=True, help="List the members of sweeps too.")
@db_option
@format_option
def command(
    strategy: tuple[str, ...],
    tag: tuple[str, ...],
    sweep: int | None,
    since: str | None,
    everything: bool,
    db: str | None,
    output_format: str,
) -> None:
    """List stored runs, oldest first."""
    runs = Database(db).runs(strategy=strategy, tag=tag, sweep=sweep, since=since, sweep_members=everything)
    older = older_meanings(runs, _SHOWN if output_format == "table" else FIGURES)
    rows = [run.to_dict() for run in runs]
    if any(older):
        rows = [row | {"older_meaning": ", ".join(old) or None} for row, old in zip(rows, older, strict=True)]
    if output_format != "table":
        print_rows(rows, output_format, [Column("run_id")])
    elif rows:
        _print_list(rows)
        if any(older):
            say()
            say(older_legend(figure for figures in older for figure in figures))
    else:
        say("No runs to list.", err=True)
    if not everything and sweep is None:
        with Location(db).transaction("read") as connection:
            counts = count_members(connection, *matching(strategy, tag, since))
        if counts:
            sweeps = ", ".join(f"sweep {sweep_id} ({count:,})" for sweep_id, count in counts.items())
            say(f"Not listed: the runs of {sweeps}. Add --sweep ID, or --all.", err=True)


def _print_list(rows: list[dict[str, object]]) -> None:
    columns = [Column("run_id", "ID"), Column("label", "Strategy"), Column("market", "Market")]
    columns += [Column("breach_rate", "Breach\nrate", ".1%"), *part_columns(rows), GROWTH]
    if any(row["tags"] for row in rows):
        columns.append(Column("tags", "Tags"))
    for row in rows:
        row["label"] = spaced(str(row["label"])) + ("" if row["status"] == "ok" else f" ({row['status']})")
        row["label"] = f"{row['label']} {OLDER}" if row.get("older_meaning") else row["label"]
        row["market"] = spaced(str(row["market"]))
    print_rows(rows, "table", columns)
