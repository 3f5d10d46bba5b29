"""`riskbudget today`."""

from typing import Any

import click

from riskbudget.cli.options import format_option
from riskbudget.cli.output import print_record, say, warn
from riskbudget.cli.run_flags import arguments_from, run_flags
from riskbudget.running.arguments import UNSTORED_RUN
from riskbudget.studies.today import words
from riskbudget.studies.today.answer import DEFAULTS, answer
from riskbudget.studies.today.options import TodayOptions
from riskbudget.studies.today.setting import SIMULATING


@click.command("today")
@run_flags(TodayOptions.params | UNSTORED_RUN, hidden=(*SIMULATING, "currency_hedge"))
@click.option("--db", hidden=True, expose_value=False)  # so that a replay's command line can be reused
@format_option
def command(output_format: str, **flags: Any) -> None:
    """Say what a real account should hold at the last close of the prices, and how near it is to its floor.

    Give one strategy, and the flags of its replay. --paths and --seed are for the chance of a breach. STUDY is a
    TOML file with the same settings. Nothing is stored.

    \b
      riskbudget today --data sample:sp500 --end 2018-12-14 -s cppi \\
        --opening-equity 1000000 --equity 960000 --exposure 300000
    """
    record = answer(arguments_from(flags, lambda *_: None, TodayOptions, **DEFAULTS)).to_dict()
    if output_format == "table":
        for paragraph in (words.heading(record), words.standing(record)):
            say(paragraph)
            say()
        for line in (words.action(record), *words.orders(record), "", words.risk(record)):
            say(line)
    else:
        print_record(record, output_format)
    for warning in record["warnings"]:
        warn(warning)
