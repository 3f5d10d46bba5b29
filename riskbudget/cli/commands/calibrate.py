"""`riskbudget calibrate`."""

from typing import Any

import click

from riskbudget.cli.options import format_option
from riskbudget.cli.output import Column, print_record, print_rows, print_table, progress, say
from riskbudget.cli.run_flags import arguments_from, run_flags
from riskbudget.cli.verdict import (
    GROWTH,
    figure_column,
    say_assumptions,
    say_doubts,
    say_setting,
    warnings_last,
)
from riskbudget.results.run import Run
from riskbudget.running.arguments import UNSTORED_RUN
from riskbudget.studies.calibrate.strike import CalibrateOptions, Calibration, find_strike


@click.command("calibrate")
@run_flags(CalibrateOptions.params | UNSTORED_RUN)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Find the strike at which risk-budget defaults with a wanted probability, on a simulated market.

    STUDY is a TOML file with the same settings; flags override it. -s risk-budget:... sets the strategy's other
    parameters. Nothing is stored.

    \b
      riskbudget calibrate --target 2% --market gbm:mu=0.08,sigma=0.2
      riskbudget calibrate --target 2% --market bootstrap --data sample:sp500
    """
    with warnings_last() as shown:
        with progress("Calibrating") as report:
            arguments = arguments_from(flags, report, CalibrateOptions, strategy="risk-budget")
            calibration, row = find_strike(arguments)
        _print(calibration, Run(row), output_format)
        shown += [Run(row)] * (output_format == "table")


def _print(calibration: Calibration, run: Run, output_format: str) -> None:
    found = calibration.to_dict()
    rows = [line | {"calibrated": line["strike"] == calibration.strike} for line in found["table"]]
    if output_format == "json":
        print_record(found, "json")
    elif output_format == "csv":
        print_rows(rows, "csv")
        say(calibration.words, err=True)
    else:
        say_setting(run)
        _print_table(rows, calibration.per)
        say_doubts([run])
        say(calibration.words)
        if calibration.spec:
            click.echo(f"\n-s {calibration.spec}")
    say_assumptions([run], err=output_format != "table")


def _print_table(rows: list[dict[str, Any]], per: str) -> None:
    columns = [
        Column("strike", "Strike", ".4f"),
        Column("probability", f"Defaults\na {per}", ".3%"),
        Column("standard_error", "Std.\nerror", ".3%"),
        figure_column("mean_exposure", "Mean\nexposure"),
        GROWTH,
    ]
    marks = [Column("mark", " ")] if any(row["calibrated"] for row in rows) else []
    print_table([row | {"mark": "target" if row["calibrated"] else ""} for row in rows], columns + marks)
    say()
