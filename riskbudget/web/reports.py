"""One run, several, or a sweep: the report's own contents, as a page or as a file."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.errors import InputError
from riskbudget.charts.style import COLOURS
from riskbudget.report.page import report_contents
from riskbudget.report.recommendation import stored_recommendation
from riskbudget.report.sweep.reported import ReportedSweep
from riskbudget.results.describe import figure_text, spaced
from riskbudget.results.run import Run
from riskbudget.running.workers.dispatch import MAY_START_PROCESSES
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.web.search import whole_number
from riskbudget.web.store import Store

MOST_COMPARED = len(COLOURS)  # as many as the charts can tell apart
_DRAWING = threading.Lock()  # reports take turns, which leaves time for the lists


class Opened(NamedTuple):
    title: str
    file_name: str  # of ids alone, never of users' text
    subject: Sequence[Run] | Recommendation
    sweep_id: int | None = None
    run: Run | None = None  # if it is one run alone

    @property
    def runs(self) -> Sequence[Run]:
        return self.subject.runs if isinstance(self.subject, Recommendation) else self.subject

    def contents(self) -> dict[str, Any]:
        """The yardsticks are built-in strategies, and run in this thread."""
        before = MAY_START_PROCESSES.set(False)
        try:
            with _DRAWING:
                return report_contents(self.subject)[0]
        finally:
            MAY_START_PROCESSES.reset(before)


def one_run(store: Store, written: str) -> Opened:
    run = store[whole_number(written, "A run's id")]
    title = f"Run {run.run_id}: {run['name'] or spaced(run['label'])}"
    return Opened(title, f"run-{run.run_id}.html", [run], run["sweep_id"], run)


def compared(store: Store, written: Sequence[str]) -> Opened:
    ids = list(dict.fromkeys(whole_number(text, "A run's id") for text in written))
    if not ids:
        raise InputError("Tick the runs to compare in the list.")
    if len(ids) > MOST_COMPARED:
        raise InputError(f"A comparison takes at most {MOST_COMPARED} runs, not {len(ids):,}. Tick fewer.")
    numbers = list(map(str, ids))
    title = f"Run{'s' * (len(ids) > 1)} {', '.join(numbers)}"
    return Opened(title, f"runs-{'-'.join(numbers)}.html", store.load(*ids))


def one_sweep(store: Store, written: str) -> Opened:
    number = whole_number(written, "A sweep's id")
    if found := stored_recommendation(store, number, []):
        return Opened(f"Recommendation {number}", f"recommendation-{number}.html", found, number)
    return Opened(
        f"Sweep {number}", f"sweep-{number}.html", [ReportedSweep.stored(store, number).leader], number
    )


def every_figure(run: Run) -> list[tuple[str, str, str]]:
    """Each one's key, which a condition takes, its heading and its value."""
    return [
        (key, figure.heading, figure_text(key, run[key]))
        for key, figure in FIGURES.items()
        if run[key] is not None
    ]
