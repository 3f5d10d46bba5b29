"""The routes. Every view is a GET, so that its URL can be kept and passed on."""

import io
import tempfile
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TextIO

import jinja2
from flask import Flask, Response, render_template, request, send_file
from werkzeug.exceptions import NotFound

from riskbudget.backtest.errors import InputError, NotStoredError, StorageError
from riskbudget.report.page import self_contained
from riskbudget.results.corrections import redefined
from riskbudget.results.formats import write_csv
from riskbudget.web import lists, reports
from riskbudget.web.guards import guard
from riskbudget.web.search import Search, whole_number
from riskbudget.web.store import Store

WAIT_SECONDS = 3.0  # for a writer
_BRIEF_SECONDS = 0.3  # the same, when an earlier copy of the list can stand in
_LISTS_KEPT = 32
_BORROWED = {
    "plotly.js": ("plotly", "package_data/plotly.min.js", "text/javascript"),
    "report.js": ("riskbudget.report", "report.js", "text/javascript"),
    "report.css": ("riskbudget.report", "report.css", "text/css"),
}


def create_app(db: str | None) -> Flask:
    app = Flask(__name__)
    app.jinja_options = {"undefined": jinja2.StrictUndefined, "trim_blocks": True, "lstrip_blocks": True}
    app.jinja_loader = jinja2.ChoiceLoader(
        [jinja2.PackageLoader("riskbudget.web"), jinja2.PackageLoader("riskbudget.report", "")]
    )
    store = Store(db, WAIT_SECONDS)
    app.jinja_env.globals.update(database=store.name, most_compared=reports.MOST_COMPARED)
    guard(app)
    _add_lists(app, store, Store(db, _BRIEF_SECONDS))
    _add_reports(app, store)

    @app.get("/assets/<name>")
    def asset(name: str) -> Response:
        if name not in _BORROWED:
            raise NotFound
        package, path, kind = _BORROWED[name]
        return send_file(str(files(package).joinpath(path)), kind)

    return app


def _add_lists(app: Flask, store: Store, hasty: Store) -> None:
    earlier: dict[Search, dict[str, Any]] = {}

    @app.get("/")
    def runs() -> tuple[str, int]:
        search = Search.of(request.args)
        shown, stale = earlier.get(search), None
        try:
            shown = lists.run_list(hasty if shown else store, search)
        except InputError as error:  # the form stays, so that the slip can be mended
            message = str(error).replace("--where", "A condition").replace("--sort", "sort")
            message = message.partition(" Put it in quotes")[0]
            return render_template(
                "runs.html", search=search, facets=lists.facets(store, search), fault=message
            ), 400
        except StorageError as error:
            if shown is None or isinstance(error, NotStoredError):
                raise
            stale = str(error)
        earlier.pop(search, None)
        earlier[search] = shown
        for oldest in list(earlier)[:-_LISTS_KEPT]:
            earlier.pop(oldest, None)
        return render_template("runs.html", search=search, fault=None, stale=stale, **shown), 200

    @app.get("/runs.csv")
    def runs_file() -> Response:
        found = Search.of(request.args).find(store, paged=False)
        rows = [run.to_dict() | {"older_meaning": ", ".join(redefined(run))} for run in found]
        names = list(rows[0]) if rows else ["run_id"]
        return _csv("runs.csv", lambda stream: write_csv(stream, names, (row.values() for row in rows)))

    @app.get("/sweeps")
    def sweeps() -> str:
        page = whole_number(request.args.get("page", "1"), "A page")
        return render_template("sweeps.html", **lists.sweep_list(store, page))


def _add_reports(app: Flask, store: Store) -> None:
    def shown(opened: reports.Opened) -> Response:
        contents = opened.contents()
        if request.path.endswith("/report.html"):
            file = io.BytesIO(self_contained(contents).encode(errors="replace"))
            return send_file(file, "text/html", as_attachment=True, download_name=opened.file_name)
        query = request.query_string.decode(errors="replace")
        frame = {
            "opened": opened,
            "tables": store.tables(opened.run["run_id"]) if opened.run else [],
            "figures": reports.every_figure(opened.run) if opened.run else [],
            "download": f"{request.path}/report.html?{query}".rstrip("?"),
        }
        return Response(render_template("opened.html", **contents, frame=frame).encode(errors="replace"))

    @app.get("/runs/<run_id>")
    @app.get("/runs/<run_id>/report.html")
    def run(run_id: str) -> Response:
        return shown(reports.one_run(store, run_id))

    @app.get("/compare")
    @app.get("/compare/report.html")
    def compare() -> Response:
        return shown(reports.compared(store, request.args.getlist("run")))

    @app.get("/sweeps/<sweep_id>")
    @app.get("/sweeps/<sweep_id>/report.html")
    def sweep(sweep_id: str) -> Response:
        return shown(reports.one_sweep(store, sweep_id))

    @app.get("/runs/<run_id>/<table>.csv")
    def table_file(run_id: str, table: str) -> Response:
        number = store[whole_number(run_id, "A run's id")]["run_id"]
        if table not in (offered := store.tables(number)):
            raise NotFound(f"Run {number} has no table '{table}'. It has: {', '.join(offered)}.")
        return _csv(f"run-{number}-{table}.csv", lambda stream: store.export(number, stream, table=table))


def _csv(name: str, write: Callable[[TextIO], None]) -> Response:
    """Written whole before it is sent, so that a fault cannot pass for the table's end."""
    file = tempfile.TemporaryFile()  # noqa: SIM115 (the response closes it)
    stream = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
    write(stream)
    stream.detach()
    file.seek(0)
    return send_file(file, "text/csv", as_attachment=True, download_name=name)
