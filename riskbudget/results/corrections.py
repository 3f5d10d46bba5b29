"""The results that a later version corrected. docs/upgrading.md has a line for each, under the same name."""

from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.recording.option_risk import REVALUED_PATHS
from riskbudget.backtest.market.clock import PERIODS_A_YEAR, ends_early, starts_late
from riskbudget.inputs.settings import SERIES
from riskbudget.inputs.sources import as_number
from riskbudget.results.run import Run
from riskbudget.version import VERSION

OLDER = "(old)"
_FROM_RETURNS = (
    "total_return", "cagr", "volatility", "sharpe", "max_drawdown", "longest_drawdown", "open_drawdown",
    "realized_var", "realized_cvar", "skewness", "kurtosis", "lpm0", "lpm1", "lpm2", "downside_deviation",
)  # fmt: skip


class Correction(NamedTuple):
    name: str
    version: str  # the first that has it
    applies: Callable[[Run], object]  # whether it can move a figure of this run, judged from the stored row
    figures: tuple[str, ...] = ()  # those that it can move, with their errors; any, if none is named
    # Whether those figures now mean something else, so that old and new do not compare.
    redefines: bool = False


def _holds_options(run: Run) -> bool:
    return run["pricing"] is not None or any("held no option" in warning for warning in run["warnings"])


def _has_stub(run: Run) -> bool:
    reset, frequency = run["reset"], run["bars_per_year"]
    if reset == "never":
        return False
    if not run["first_time"]:
        return bool(-run["bars"] % (frequency / PERIODS_A_YEAR[reset]) >= 1)
    first, last = (np.datetime64(run[key][:10]) for key in ("first_time", "last_time"))
    late = starts_late(reset, first, frequency) and ends_early(reset, first, frequency, holidays=0)
    return late or ends_early(reset, last, frequency)


def _resamples_levels(run: Run) -> bool:
    return run["market"].startswith("bootstrap") and any(
        run["settings"].get(key) and as_number(run["settings"][key], key) is None for key in SERIES
    )


def _priced_from_forecast(run: Run) -> bool:
    """A plain replay under the default risk model had the prices that it has now."""
    settings = run["settings"]
    default = settings["risk_model"].startswith("ewma:decay=0.94,prior=0.2,")
    estimated = any("estimate" in text for text in (run["pricing"] or "", *run["warnings"]))
    return estimated and bool(settings["market"] or not default)


CORRECTIONS = (
    Correction("whole periods", "0.2.0", _has_stub, ("period_count", "breach_count", "breach_rate"), True),
    Correction(
        "RAROC over cash", "0.2.0", lambda run: run["interest"] or run["settings"]["rate"], ("raroc",), True
    ),
    Correction("mean log growth", "0.2.0", lambda run: run["paths"] > 1, ("cagr",), True),
    Correction(
        "losses with contributions",
        "0.2.0",
        lambda run: run["flows"],
        ("worst_period_loss", "breach_shortfall", "terminal_var", "terminal_cvar"),
        True,
    ),
    Correction(
        "returns with contributions",
        "0.2.0",
        lambda run: run["flows"] and run["costs"],
        _FROM_RETURNS,
        True,
    ),
    Correction("prices of the market", "0.2.0", _priced_from_forecast),
    Correction("volatility after a gap", "0.2.0", lambda run: run["settings"]["gap"] and run["pricing"]),
    Correction("bootstrap joins", "0.2.0", _resamples_levels),
    Correction("absurd quotes", "0.2.0", lambda run: run["chain_fills"]),
    Correction(
        "floor due on the last bar",
        "0.2.0",
        lambda run: (
            "tenor=period" in run["spec"]
            or (run["strategy"] in ("cppi", "synthetic-put", "walk-forward") and run["interest"])
        ),
    ),
    # A stored run names its pricing model, so this never explains a difference on a rerun.
    Correction("term-smile by default", "0.2.0", lambda run: False),
    Correction("lagged rolls", "0.2.0", lambda run: run["settings"]["lag"] and _holds_options(run)),
    Correction(
        "forecasts that renew",
        "0.2.0",
        lambda run: _holds_options(run) and (run["horizon"] > 1 or run["paths"] > REVALUED_PATHS),
        ("mean_capital", "peak_capital", "capital_cost", "mean_cvar", "raroc"),
        True,
    ),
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


def keeps_older_defaults(run: Run) -> bool:
    """Whether it names models that were the defaults of its day, so that repeating it does not correct it."""
    return _number(run["version"] or "") < [0, 2] and bool(run["pricing"] or run["settings"]["market"])


def redefined(run: Run) -> list[str]:
    """The figures that it has in another meaning than today's."""
    return [figure for found in _missed(run) if found.redefines for figure in found.figures]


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


def older_legend(figures: Iterable[str]) -> str:
    """What `OLDER` after a run's name means."""
    names = ", ".join(dict.fromkeys(figures))
    return (
        f"{OLDER} Stored by an earlier version, in which these meant something else: {names}. "
        "`riskbudget rerun ID` gives them in today's meaning."
    )
