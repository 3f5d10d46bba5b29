"""A command group that imports a command only when it runs, so that `--help` is instant."""

import warnings
from collections import Counter
from importlib import import_module
from typing import Any

import click

from riskbudget.backtest.errors import RiskBudgetWarning, unknown


def _warn_of_repeats(command: click.Command, args: list[str]) -> None:
    """Click keeps the last value in silence. Faults in the arguments are left to the parse that follows."""
    *_, order = command.make_parser(click.Context(command, resilient_parsing=True)).parse_args(list(args))
    for flag, count in Counter(order).items():
        if count > 1 and isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag):
            message = (
                f"{max(flag.opts, key=len)} was given {count} times, and only the last counts. Give it once."
            )
            warnings.warn(message, RiskBudgetWarning, stacklevel=1)


class LazyGroup(click.Group):
    """`summaries` maps each command to its line of help. Module `package.name` defines `command`."""

    def __init__(self, *args: Any, package: str, summaries: dict[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.package, self.summaries = package, summaries

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self.summaries:
            raise unknown("command", cmd_name, self.summaries)
        command: click.Command = import_module(f"{self.package}.{cmd_name.replace('-', '_')}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _warn_of_repeats(command, rest)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self.summaries.items()))
