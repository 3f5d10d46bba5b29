"""`riskbudget run`."""

import sys
from contextlib import redirect_stdout
from typing import Any

import click

from riskbudget.cli.options import format_option
from riskbudget.cli.output import print_rows, progress, say
from riskbudget.cli.run_flags import arguments_from, run_flags
from riskbudget.cli.verdict import print_verdict, say_assumptions, warnings_last
from riskbudget.running.arguments import NAMED_RUN, issue_warnings
from riskbudget.running.execute import short_run_caution
from riskbudget.storage.address import default_location
from riskbudget.studies.run import run_strategies


@click.command("run")
@run_flags(NAMED_RUN)
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Run strategies on one market under one mandate, and store the results.

    STUDY is a TOML file with the same settings; flags override it. Numbers are fractions (0.05) or carry a
    percent sign (5%). Without --db, results go to RISKBUDGET_DB or else riskbudget.db.

    \b
      riskbudget run --data sample:sp500 -s buy-hold -s risk-budget
      riskbudget run --market gbm:mu=0.08,sigma=0.2 -s cppi:multiplier=5
    """
    with warnings_last() as shown:
        with progress("Running") as report, redirect_stdout(sys.stderr):  # what a strategy prints is not data
            results = run_strategies(arguments_from(flags, report, db=default_location(), name=None))
        issue_warnings(short_run_caution(results[0].plan().job.clock.years[-1]))
        if output_format == "table":
            print_verdict(results)
            shown += results
            say()
            say_assumptions(results)
        else:
            print_rows([run.to_dict() for run in results], output_format)
            say_assumptions(results, err=True)
