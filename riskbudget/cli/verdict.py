"""The table that answers the question: who kept the budget, and at what cost."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from riskbudget.backtest.engine.recording.figures import FIGURES, WORST_LOSSES
from riskbudget.cli.output import Column, print_table, say, warn
from riskbudget.results.describe import (
    breach_legend,
    broken_cell,
    doubt_sentences,
    lost_nothing,
    mandate_sentence,
    market_sentence,
    part_legend,
    period_name,
    spaced,
    worst_legend,
)
from riskbudget.results.run import Results, Run, distinct_names


def figure_column(key: str, heading: str) -> Column:
    """A figure in its usual format, under a heading that suits a narrow column."""
    return Column(key, heading, FIGURES[key].style)


GROWTH = figure_column("cagr", "Growth\na year")


def part_columns(rows: Iterable[Mapping[str, Any]]) -> list[Column]:
    """Beside a breach rate, the breaches that it leaves out, if there are any."""
    broken = any(row["partial_breach_count"] for row in rows)
    return [figure_column("partial_breach_count", "Parts\nbroken")] * broken


def in_words(row: Mapping[str, Any]) -> dict[str, Any]:
    """For a table: a worst loss that is a gain is none."""
    return dict(row) | {key: "none" for key in WORST_LOSSES if lost_nothing(key, row.get(key))}


def _row(run: Run, unprotected: Run | None) -> dict[str, Any]:
    row = in_words(run.to_dict())
    row["label"] = f"{run['name']}: " * bool(run["name"]) + spaced(run["label"])
    row["label"] += "" if run["status"] == "ok" else f" ({run['status']})"
    row["broken"] = broken_cell(run)
    if unprotected is None or unprotected is run:
        return row
    if all(each["status"] == "ok" and each["cagr"] is not None for each in (unprotected, run)):
        row["cost"] = unprotected["cagr"] - run["cagr"]
    return row


def print_verdict(results: Results) -> None:
    """For runs made together, on one market and mandate."""
    first, period = results[0], period_name(results[0])
    unprotected = (
        next((run for run in results if run["strategy"] == "buy-hold"), None) if len(results) > 1 else None
    )
    say_setting(first)
    columns = [Column("run_id", "ID"), Column("label", "Strategy")]
    broken = f"{period.title()}s\nbroken"
    legend = breach_legend(results, period)
    if first["paths"] == 1:
        columns += [Column("broken", broken), figure_column("worst_period_loss", "Worst\nloss")]
        legend += f" {worst_legend(results, period)}"
    else:
        columns += [Column("broken", broken), Column("terminal_cvar", "Final\nCVaR", ".1%")]
        legend += (
            " Final CVaR: of the whole run's loss, as a share of the money paid in. Growth (in logs) and drawdown are "
            "means over paths; `show` gives standard errors."
        )
    columns.append(GROWTH)
    if unprotected:
        columns.append(Column("cost", "Cost a\nyear", ".2%"))
        legend += " Cost: growth given up against buy-hold."
    columns += [figure_column("max_drawdown", "Draw-\ndown"), figure_column("raroc", "RAROC")]
    print_table([_row(run, unprotected) for run in results], columns)
    say()
    say_doubts(results)
    say(legend + part_legend(results, period))


def say_doubts(runs: Sequence[Run]) -> None:
    """Each as a paragraph."""
    for sentence in doubt_sentences(runs, distinct_names(runs)):
        say(sentence)
        say()


def warn_beside(messages: Iterable[str], shown: Iterable[Run]) -> None:
    """Warn, but not of the doubts that stdout has just put on the same screen."""
    said = set()
    with suppress(OSError, ValueError):  # a stream that is no file
        if sys.stderr.isatty() == sys.stdout.isatty() and (
            sys.stdout.isatty() or os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
        ):
            said = {doubt for run in shown for doubt in run["doubts"] or ()}
    for message in dict.fromkeys(messages):
        if message not in said:
            warn(message)


@contextmanager
def warnings_last() -> Iterator[list[Run]]:
    """Hold warnings back until the verdict is printed. Add to the list the runs whose doubts it shows."""
    shown: list[Run] = []
    with warnings.catch_warnings(record=True) as held:
        try:
            yield shown
        finally:
            warn_beside([str(found.message) for found in held], shown)


def say_setting(run: Run) -> None:
    say(market_sentence(run))
    say(mandate_sentence(run))
    say()


def say_assumptions(results: Iterable[Run], *, err: bool = False) -> None:
    for note in dict.fromkeys(note for run in results for note in [*run["notes"], run["pricing"]] if note):
        say(note, err=err)
