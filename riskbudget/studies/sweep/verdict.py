"""The statistics on a sweep's winner, and what they say in plain words."""

from typing import Any

import numpy as np

from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.engine.recording.recorder import Detail
from riskbudget.backtest.forecast.base import Fixed
from riskbudget.backtest.market.clock import Clock
from riskbudget.results.formats import plain
from riskbudget.results.goals import GROWTH
from riskbudget.strategies.baseline import BuyHold
from riskbudget.studies.sweep.measuring import TrialFigures
from riskbudget.studies.sweep.overfitting import (
    SLICES,
    deflated_sharpe,
    luckiest_sharpe,
    overfitting_probability,
)
from riskbudget.studies.sweep.ranking import Goal, Ranking
from riskbudget.studies.sweep.trials import Trials

CONFIDENT = 0.95  # the deflated Sharpe ratio that a winner needs
MOST_OVERFITTING = 0.25
TIE = "The winner ties with the runner-up: their difference is within its 95% interval."
_FEWEST_BARS = 5 * SLICES
_KEYS = (
    "verdict", "deflated_sharpe", "overfitting_probability", "trials", "sharpe", "luck_sharpe", "market_sharpe"
)  # fmt: skip


def _obstacle(trials: Trials, measured: TrialFigures, winner: int) -> str | None:
    job = trials.alone(winner)[0].job
    if job.source.paths > 1:
        return "they judge one history, and these are many paths. Go by the standard errors, and try another --seed"
    if not trials.one_market:
        return "the grid changes the market itself, so its settings are not rivals on one history"
    if job.clock.last_bar < _FEWEST_BARS:
        return f"they need {_FEWEST_BARS} bars or more"
    if np.isnan(measured["sharpe"][winner] + measured["kurtosis"][winner]):
        return "the winner's returns do not vary, so it has no Sharpe ratio"
    return None


def _market_sharpe(job: Job) -> float:
    forecast = Fixed().forecast(job.market(range(1)))
    return float(next(job.run([BuyHold()], forecast, Detail(thorough=False))).figures["sharpe"][0])


def deflated(measured: TrialFigures, number: int, hurdle: float, clock: Clock) -> float:
    """A setting's deflated Sharpe ratio, or NaN. `hurdle` is a Sharpe ratio for a year."""
    sharpe, skewness, kurtosis = (
        float(measured[name][number]) for name in ("sharpe", "skewness", "kurtosis")
    )
    annual = clock.bars_per_year**0.5
    return deflated_sharpe(sharpe / annual, hurdle / annual, clock.last_bar, skewness, kurtosis)


def assess(trials: Trials, measured: TrialFigures, goal: Goal, ranking: Ranking) -> dict[str, Any]:
    """Sharpe ratios are for a year. Whatever does not apply is None, and `words` says why."""
    winner = ranking.winner
    obstacle = "no setting qualifies" if winner is None else _obstacle(trials, measured, winner)
    if obstacle or winner is None:
        return dict.fromkeys(_KEYS) | {"words": f"The tests for luck do not apply: {obstacle}."}
    job = trials.alone(winner)[0].job
    sharpes = measured["sharpe"]
    tried = sharpes[~np.isnan(sharpes)]
    hurdle = luckiest_sharpe(len(tried), float(tried.var(ddof=1)) if len(tried) > 1 else 0.0)
    confidence = deflated(measured, winner, hurdle, job.clock)
    by_growth, rivals = goal.figure in GROWTH, measured.slices[ranking.order[: ranking.ranked]]
    overfitting = overfitting_probability(rivals, by_growth) if len(rivals) > 1 else None
    unsteady = overfitting is not None and overfitting > MOST_OVERFITTING
    verdict = "luck" if confidence < CONFIDENT else "unsteady" if unsteady else "holds"
    figures = (verdict, confidence, overfitting, len(tried), sharpes[winner], hurdle, _market_sharpe(job))
    statistics: dict[str, Any] = plain(dict(zip(_KEYS, figures, strict=True)))
    return statistics | {"words": _words(statistics, "growth" if by_growth else "Sharpe ratio")}


def _words(found: dict[str, Any], score: str) -> str:
    lead = {
        "luck": "The winner's return above cash cannot be told from luck.",
        "unsteady": "The winner beats cash by more than luck, but its lead over the other settings may be luck.",
        "holds": "The winner beats cash by more than luck.",
    }[found["verdict"]]
    sentences = [
        lead,
        f"Its Sharpe ratio is {found['sharpe']:z.2f}, and picking the best of {found['trials']:,} adds about "
        f"{found['luck_sharpe']:.2f} by luck alone: a deflated Sharpe ratio of {found['deflated_sharpe']:.1%} "
        f"({CONFIDENT:.0%} is needed).",
    ]
    if found["overfitting_probability"] is not None:
        sentences.append(
            f"The probability of overfitting is {found['overfitting_probability']:.0%}: that often, the setting with "
            f"the best {score} on half of the history is below the median on the other half (50% is a coin toss)."
        )
    if found["market_sharpe"] is not None and found["market_sharpe"] > 0:
        sentences.append(
            f"Just holding the market, with no skill, has a Sharpe ratio of {found['market_sharpe']:.2f}."
        )
    return " ".join(sentences)
