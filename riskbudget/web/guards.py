"""Who is answered, what a page may load, and how a fault is shown."""

import re

from flask import Flask, Response, render_template, request
from werkzeug.exceptions import HTTPException, NotFound

from riskbudget.backtest.errors import InputError, NotStoredError, RiskBudgetError

# Another site can point a name of its own at 127.0.0.1. Any port will do, as a tunnel may change it.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]+)?", re.IGNORECASE)
_HEADERS = {
    # Plotly writes styles into the page, and draws a heat map as an image.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def guard(app: Flask) -> None:
    app.before_request(_refuse_strangers)
    app.after_request(_with_headers)
    app.register_error_handler(RiskBudgetError, _our_fault)
    app.register_error_handler(HTTPException, _http_fault)


def _refuse_strangers() -> Response | None:
    if not _OWN_HOST.fullmatch(request.headers.get("Host", "")):
        return Response("This page answers only to 127.0.0.1 and localhost.\n", 400, mimetype="text/plain")
    # Another site may link here, but may not set reports going from the background.
    sender, target = request.headers.get("Sec-Fetch-Site"), request.headers.get("Sec-Fetch-Dest")
    if sender in ("cross-site", "same-site") and target != "document":
        return Response("Another site may not load this page.\n", 403, mimetype="text/plain")
    return None


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-cache")
    return response


def _page(status: int, title: str, message: str) -> Response:
    return Response(render_template("fault.html", title=title, message=message), status)


def _our_fault(error: RiskBudgetError) -> Response:
    if isinstance(error, NotStoredError):
        return _page(404, "Not found", str(error))
    if isinstance(error, InputError):
        return _page(400, "That cannot be shown", str(error))
    response = _page(503, "The database cannot be read just now", f"{error} This page tries again by itself.")
    response.headers.update({"Refresh": "3", "Retry-After": "3"})
    return response


def _http_fault(error: HTTPException) -> Response:
    status = error.code or 500
    message = {
        405: "This page only reads. Change the database from the command line.",
        500: "This could not be shown. The terminal that runs `riskbudget ui` has the cause.",
    }.get(status, error.description or "")
    if message == NotFound.description:
        message = "There is no page at this address."
    response = _page(status, error.name.capitalize(), message)
    response.headers.update(dict(error.get_headers()))
    return response
