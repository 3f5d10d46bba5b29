"""The results that a later version corrected. docs/upgrading.md has a line for each, under the same name."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from riskbudget.results.run import Run
from riskbudget.version import VERSION


class Correction(NamedTuple):
    name: str
    version: str  # the first that has it
    applies: Callable[[Run], object]  # whether it can move a figure of this run, judged from the stored row
    figures: tuple[str, ...] = ()  # those that it can move, with their errors; any, if none is named
    redefines: bool = (
        False  # whether those figures now mean something else, so that old and new do not compare
    )


def _holds_options(run: Run) -> bool:
    return run["pricing"] is not None or any("held no option" in warning for warning in run["warnings"])


CORRECTIONS = (
    Correction(
        "floor due on the last bar",
        "0.2.0",
        lambda run: run["strategy"] in ("cppi", "synthetic-put", "walk-forward") and run["interest"],
    ),
    Correction("lagged rolls", "0.2.0", lambda run: run["settings"]["lag"] and _holds_options(run)),
)


def _number(version: str) -> list[int]:
    return [int(part) for part in version.split(".") if part.isdecimal()]


def _missed(run: Run) -> list[Correction]:
    if run["version"] == VERSION or run["status"] == "failed":
        return []
    made_by = _number(run["version"] or "")
    return [found for found in CORRECTIONS if made_by < _number(found.version) and found.applies(run)]


def explaining(run: Run, differing: Iterable[str]) -> list[str]:
    """The corrections since `run` was made that can account for one of the figures that now differ."""
    moved = {figure.removesuffix("_se") for figure in differing}
    return [found.name for found in _missed(run) if moved.intersection(found.figures or moved)]


def older_meanings(runs: Collection[Run], shown: Iterable[str]) -> list[list[str]]:
    """For each run, the figures among `shown` that it has in an older meaning than another of the runs has."""
    newest, figures = max((_number(run["version"] or "") for run in runs), default=[]), list(shown)
    return [
        [
            figure
            for figure in figures
            if any(c.redefines and figure in c.figures and _number(c.version) <= newest for c in missed)
        ]
        for missed in map(_missed, runs)
    ]
