"""`riskbudget ui`."""

import threading
import webbrowser
from contextlib import suppress

import click

from riskbudget.cli.options import db_option


@click.command("ui")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8750, metavar="N", help="The port; 0 takes any free one."
)
@click.option("--no-browser", is_flag=True, help="Print the address, and do not open it.")
@db_option
def command(port: int, no_browser: bool, db: str | None) -> None:
    """Browse stored runs on a local page: filter, sort, open, compare and download. It only reads."""
    from riskbudget.web.server import serve

    def ready(url: str) -> None:
        click.echo(f"The runs are at {url} (Ctrl-C stops the page).")
        if not no_browser:  # a browser may not return until it is closed
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()

    with suppress(KeyboardInterrupt):
        serve(db, port, ready)
