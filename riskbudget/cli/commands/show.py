"""`riskbudget show`."""

from collections import Counter

import click

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.engine.recording.journal import KINDS
from riskbudget.backtest.engine.recording.record import judged_losses, judged_on_touch, rows_of
from riskbudget.cli.options import chosen_runs, db_option, format_option
from riskbudget.cli.output import Column, cell_text, print_record, print_table, say
from riskbudget.cli.verdict import say_assumptions, say_doubts, say_setting, warn_beside
from riskbudget.database.runs import Database
from riskbudget.results.corrections import OLDER, older_legend, redefined
from riskbudget.results.describe import figure_text, period_name, run_heading, spaced
from riskbudget.results.holdings import holding_columns, holding_rows, holdings_legend
from riskbudget.results.run import Run
from riskbudget.results.settings import changed_settings, settings_words
from riskbudget.running.execute import short_run_caution
from riskbudget.studies.compare.intervals import years_of

_MOST_BREACHES = 12
_MOST_EVENTS = 8
_MOST_HOLDINGS = 14
_SHOWN_IF_ANY = (
    "currency_pnl",
    "option_pnl",
    "futures_pnl",
    "forward_pnl",
    "flows",
    "premium_paid",
    "premium_received",
    "payoff_received",
    "payoff_paid",
    "ruin_rate",
    "exhaustion_rate",
    "partial_breach_count",
)


def _figures(run: Run) -> dict[str, str]:
    row, shown = run.to_dict(), {}
    for key, figure in FIGURES.items():
        if row[key] is not None and (row[key] or key not in _SHOWN_IF_ANY):
            error = row.get(f"{key}_se")
            fine = figure.style.replace(".2%", ".3%").replace(".1%", ".2%").replace(".2f", ".3f")
            shown[figure.heading] = figure_text(key, row[key]) + (
                f" ± {cell_text(error, fine)}" if error else ""
            )
    return shown


def _print_holdings(run: Run) -> None:
    if not run.has("positions"):
        return
    rows = holding_rows(run, _MOST_HOLDINGS)
    say()
    say("Who uses the budget:")
    figures = [Column(key, *column) for key, column in holding_columns(rows).items()]
    print_table(rows, [Column("name", "Holding"), *figures])
    say()
    say(f"{holdings_legend([run])} `riskbudget export {run.run_id} --table positions` has every bar.")


def _print_breaches(run: Run) -> None:
    periods = [period for period in rows_of(run.columns("periods")) if period["breached"]]
    if not periods:
        return
    _, amounts, shares = judged_losses(run)
    for period in periods:
        period |= {"deepest": amounts[period["period"]], "loss": shares[period["period"]]}
    worst = sorted(periods, key=lambda period: -period["loss"])[:_MOST_BREACHES]
    say()
    say(
        "Periods that broke the budget" + (f", the worst {len(worst)}:" if len(worst) < len(periods) else ":")
    )
    start, end = ("start", "end") if run["first_time"] else ("first_bar", "last_bar")
    columns = [
        Column(start, "From"),
        Column(end, "To"),
        Column("budget", "Budget", ",.0f"),
        Column("pnl", "P&L", ",.0f"),
    ]
    columns += [Column("deepest", "Deepest\nloss", ",.0f")] * judged_on_touch(run)
    columns += [Column("loss", "Loss", ".1%"), Column("partial", "Partial")]
    print_table(sorted(worst, key=lambda period: period["period"]), columns)


def _print_events(run: Run) -> None:
    """Periods and rolls are routine, so they are only counted."""
    if not run.has("events"):
        return
    events = rows_of(run.columns("events"))
    notable = [event for event in events if event["kind"] not in ("period", "roll")]
    counts = Counter(event["kind"] for event in events)
    cut = f" The last {_MOST_EVENTS} of note:" if len(notable) > _MOST_EVENTS else ""
    say()
    say(
        f"Events: {', '.join(f'{kind} {counts[kind]:,}' for kind in KINDS if counts[kind])}. "
        f"`riskbudget export {run.run_id} --table events` lists them.{cut}"
    )
    if notable:
        when = Column("time", "Date") if run["first_time"] else Column("bar", "Bar")
        print_table(notable[-_MOST_EVENTS:], [when, Column("kind", "Event"), Column("detail", "Detail")])


@click.command("show")
@chosen_runs("RUN")
@db_option
@format_option
def command(runs: tuple[str, ...], tag: tuple[str, ...], db: str | None, output_format: str) -> None:
    """Show a stored run: its settings, figures and holdings, the periods that broke the budget, and notable events."""
    run = Database(db).one(*runs, tag=tag)
    if output_format != "table":
        print_record(run.to_dict() | {key: run[key] for key in ("parameters", "settings")}, output_format)
        return
    say(f"{run_heading(run)}: {spaced(run['spec'])}")
    say(f"Settings: {settings_words(changed_settings(run))}")
    say_setting(run)
    if run["error"]:
        say(f"It failed: {run['error']}")
        return
    say_doubts([run])
    if not run["period_count"]:
        say(f"There is no whole {period_name(run)} yet.")
        say()
    print_record(_figures(run), "table")
    _print_holdings(run)
    _print_breaches(run)
    _print_events(run)
    say()
    if run["paths"] > 1:
        say(
            "Figures are means over paths, with their standard errors; worst figures are the worst of any path."
        )
    if older := redefined(run):
        say(older_legend(older).removeprefix(f"{OLDER} "))
    say_assumptions([run])
    tags = f" Tags: {', '.join(run['tags'])}." if run["tags"] else ""
    say(
        f"Stored {run['created_at']} by riskbudget {run['version']}; data hash {run['data_hash'][:12]}.{tags}"
    )
    warn_beside(run["warnings"] + short_run_caution(years_of(run)), [run])
