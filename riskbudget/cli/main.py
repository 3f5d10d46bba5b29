"""The `riskbudget` command: its list of commands, and how errors leave it."""

import atexit
import errno
import gc
import sys
import warnings
from typing import Any

import click

from riskbudget.backtest.errors import RiskBudgetError, RiskBudgetWarning
from riskbudget.cli.lazy import LazyGroup
from riskbudget.cli.terminal import prepare_streams, safe_message
from riskbudget.storage import commits
from riskbudget.version import VERSION

COMMANDS = {
    "demo": "Replay the S&P 500 sample, and recommend a protection.",
    "recommend": "Find the cheapest protection that keeps a budget.",
    "today": "Say what a real account should hold today.",
    "run": "Run strategies on history or a simulated market.",
    "strategies": "List the strategies, markets and risk models.",
    "inspect": "Show how a market file is read.",
    "runs": "List, filter and sort stored runs.",
    "show": "Show one stored run.",
    "compare": "Put stored runs side by side.",
    "report": "Write an HTML report on stored runs.",
    "ui": "Browse stored runs on a local page.",
    "validate": "Test a stored run's risk forecasts.",
    "query": "Run read-only SQL on the results.",
    "export": "Write a stored run as CSV, Parquet or JSON.",
    "tag": "Tag or name stored runs.",
    "rerun": "Repeat a stored run and check its figures.",
    "delete": "Delete stored runs.",
    "sweep": "Run a grid of settings, and rank them.",
    "calibrate": "Find the strike for a default probability.",
    "design": "Choose or assess a hedge by formula.",
    "fit-surface": "Fit the volatility surface to option quotes.",
    "reproduce": "Compute the papers' tables again.",
}


class Refusal(click.ClickException):
    exit_code = 2


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from riskbudget.cli.output import warn

    warn(str(message))


class Program(LazyGroup):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """As a process of its own. Collecting garbage among the imports, and at exit, is a quarter of a replay."""
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
        return super().__call__(*args, **kwargs)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        prepare_streams()
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        commits_before = commits.made
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", RiskBudgetWarning)
                warnings.showwarning = _show_warning
                try:
                    return super().invoke(ctx)
                finally:
                    sys.stdout.flush()  # here a closed pipe ends quietly; at exit it would not
        except RiskBudgetError as error:
            raise Refusal(safe_message(str(error))) from error
        except click.UsageError as error:  # it may quote a URL that was typed in the wrong place
            raise click.UsageError(safe_message(error.format_message()), error.ctx) from None
        except KeyboardInterrupt:
            outcome = "Unfinished work was not stored."
            if commits.made > commits_before:
                outcome = "The database had already been changed: `riskbudget runs` lists what it holds."
            click.echo(f"\nInterrupted. {outcome}", err=True)
            ctx.exit(130)
        except MemoryError:
            raise Refusal("Out of memory. Ask for fewer paths, bars or strategies at once.") from None
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            sys.stdout = None  # or the exit would try once more to write what it holds
            raise Refusal(f"Cannot write the output: {error.strerror}.") from None


@click.group(
    "riskbudget",
    cls=Program,
    package="riskbudget.cli.commands",
    summaries=COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(VERSION)
def main() -> None:
    """Given a loss budget, which protection keeps it, and at what cost?

    Start with: riskbudget demo
    """
