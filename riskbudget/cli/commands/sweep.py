"""`riskbudget sweep`."""

from collections import Counter
from typing import Any

import click

from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.engine.recording.figures import FIGURES, STANDARD_ERRORS
from riskbudget.backtest.params import spec_text
from riskbudget.cli.options import format_option
from riskbudget.cli.output import Column, print_rows, print_table, progress, say
from riskbudget.cli.run_flags import arguments_from, run_flags
from riskbudget.cli.verdict import (
    figure_column,
    in_words,
    part_columns,
    say_assumptions,
    say_doubts,
    warnings_last,
)
from riskbudget.results.describe import (
    broken_words,
    doubted_clause,
    mandate_sentence,
    market_sentence,
    period_name,
)
from riskbudget.results.run import Run
from riskbudget.running.arguments import STORED_RUN
from riskbudget.storage.address import default_location
from riskbudget.studies.sweep.result import Sweep
from riskbudget.studies.sweep.scoreboard import Scoreboard
from riskbudget.studies.sweep.search import SweepOptions, run_sweep
from riskbudget.studies.sweep.walk_forward import Walked

_USUAL = ("cagr", "breach_rate", "max_drawdown", "sharpe")
_MOST_REASONS = 3


@click.command("sweep")
@click.option(
    "--top", type=click.IntRange(min=1), default=10, metavar="N", help="Settings that the table shows."
)
@run_flags(SweepOptions.params | STORED_RUN)
@format_option
def command(output_format: str, top: int, **flags: Any) -> None:
    """Run one strategy over a grid of settings, store and rank them, and test the winner for luck.

    STUDY is a TOML file with the same settings; flags override it. Where the strategy and the run have a key of
    the same name, it means the strategy's; write run.KEY for the other.

    \b
      riskbudget sweep --data sample:sp500 -s cppi --grid multiplier=2:8:7 \\
        --grid floor=0.8,0.85,0.9 --rank cagr --where 'breach_rate<=5%'
    """
    with warnings_last() as shown:
        with progress("Sweeping") as report:
            board = run_sweep(arguments_from(flags, report, SweepOptions, db=default_location()))
        best = Run(board.leading_row())
        _print(board, best, top, output_format)
        shown += [best] * (output_format == "table")


def _print(board: Scoreboard, best: Run, top: int, output_format: str) -> None:
    if output_format == "table":
        _print_ranking(board, best, top)
        say()
        say_doubts([best])
        _print_verdict(board, best)
        if board.walked:
            _print_walk(board.walked, period_name(best))
        say()
        say(f"Stored as sweep {board.sweep_id}.")
    else:
        print_rows(list(Sweep(board).to_dicts()), output_format)
    say_assumptions([best], err=output_format != "table")


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{key.replace('_', '-')}={spec_text(value)}" for key, value in values.items())


def _figure_columns(names: list[str]) -> list[Column]:
    """Each heading is broken at its last space."""
    headings = {name: FIGURES[name].heading.replace("a year", "a\xa0year") for name in names}
    return [figure_column(name, "\n".join(heading.rsplit(" ", 1))) for name, heading in headings.items()]


def _print_ranking(board: Scoreboard, best: Run, top: int) -> None:
    trials, goal, ranking = board.trials, board.goal, board.ranking
    say(market_sentence(best) + ("" if trials.one_market else " That is the first row's market."))
    varies_mandate = any(axis.key in Mandate.params and not axis.of_strategy for axis in trials.grid.axes)
    say(mandate_sentence(best) + (" That is the first row's mandate." if varies_mandate else ""))
    say(
        f"{len(trials):,} settings of {trials.entry.strategy.name}, ranked by the {goal}: {ranking.ranked:,} qualify."
    )
    say()
    numbers, ranks = [n for n in ranking.order[:top].tolist() if n not in board.errors], ranking.ranks
    rows = [
        in_words(board.row(number))
        | {f"grid {key}": value for key, value in trials.values(number).items()}
        | {"rank": int(ranks[number]) or None}
        for number in numbers
    ]
    columns = [Column("rank", "Rank"), Column("run_id", "ID")]
    columns += [Column(f"grid {axis.name}", axis.name.replace("_", "-")) for axis in trials.grid.axes]
    figures = _figure_columns([*goal.figures, *_USUAL])[: max(len(goal.figures), 6 - len(trials.grid.axes))]
    if best["paths"] > 1 and f"{goal.figure}_se" in STANDARD_ERRORS:
        figures.insert(1, Column(f"{goal.figure}_se", "Std.\nerror", figures[0].style))
    if "partial_breach_count" not in goal.figures:
        figures += part_columns(rows)
    print_table(rows, columns + figures)
    if (hidden := len(trials) - len(board.errors) - len(rows)) > 0:
        say(f"... and {hidden:,} more: raise --top, or use --format csv.")
    reasons = Counter(board.errors.values())
    for error, count in reasons.most_common(_MOST_REASONS):
        say(f"Failed ({count:,}): {error}")
    if len(reasons) > _MOST_REASONS:
        say("--format csv has the other failures.")


def _print_verdict(board: Scoreboard, best: Run) -> None:
    ranking, goal = board.ranking, board.goal
    if ranking.winner is None:
        say(
            f"No setting qualifies: each breaks a constraint, was ruined or exhausted, or has no {goal.figure}."
        )
        return
    tie = f" It is the first in the grid of {ranking.tied:,} that tie." if ranking.tied > 1 else ""
    run_id = board.stamps[ranking.winner]["run_id"]
    caveats = tie + f" It broke the budget in {broken_words(best)}." * bool(best["partial_breach_count"])
    caveats += f" There is no whole {period_name(best)} yet." * (not best["period_count"])
    caveats += doubted_clause([best], [f"run {run_id}"])
    say(f"Winner: run {run_id}, with {_pairs(board.trials.values(ranking.winner))}.{caveats}")
    say(board.statistics["words"])


def _print_walk(walked: Walked, period: str) -> None:
    row, choices = walked.record.row, walked.choices
    say()
    say(
        f"Walk forward, {row['first_time']} to {row['last_time']}: each {period}'s setting was chosen on the past."
    )
    say()
    changes = [
        now
        for before, now in zip([{}, *choices], choices, strict=False)
        if now["spec"] != before.get("spec", "")
    ]
    print_table(
        [change | {"held": _pairs(change["values"]) if change["values"] else "cash"} for change in changes],
        [Column("time", "From"), Column("held", "Setting")],
    )
    say()
    rows = [row | {"label": "Walk forward"}]
    rows += [walked.hindsight | {"label": "Winner, with hindsight"}] if walked.hindsight else []
    print_table(
        rows,
        [
            Column("label", "On those dates"),
            Column("run_id", "ID"),
            *_figure_columns(list(_USUAL)),
            *part_columns(rows),
        ],
    )
