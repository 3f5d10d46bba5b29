"""A command group that imports a command only when it runs, so that `--help` is instant."""

from importlib import import_module
from typing import Any

import click

from riskbudget.backtest.errors import unknown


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

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self.summaries.items()))
