"""Serving the page, on this machine alone."""

import errno
import logging
import os
import socket
from collections.abc import Callable

from waitress.server import create_server

from riskbudget.backtest.errors import InputError
from riskbudget.database.runs import Database
from riskbudget.web.app import create_app

_HOST = "127.0.0.1"
_THREADS = 8


def serve(db: str | None, port: int, ready: Callable[[str], None]) -> None:
    """Until Ctrl-C. `ready` hears the URL."""
    with _listening(port) as listener:
        Database(db).load()  # an older one is migrated here, as no request can write
        logging.getLogger("waitress").setLevel(logging.ERROR)  # a request that waits its turn is no news
        server = create_server(
            create_app(db),
            sockets=[listener],
            threads=_THREADS,
            ident="riskbudget",
            max_request_body_size=4096,
        )
        ready(f"http://{_HOST}:{listener.getsockname()[1]}/")
        server.run()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else os.strerror(error.errno or 0).lower()
        raise InputError(
            f"Cannot listen on port {port}: {cause}. Give another --port, or --port 0 for any free one."
        ) from None
