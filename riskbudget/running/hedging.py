"""The futures overlay and the currency hedge of a run: checking them, and what the run says of them."""

from collections.abc import Mapping
from typing import Any

from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.engine.strategy import Strategy, overlay_of
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import from_spec
from riskbudget.backtest.pricing.delivery import Futures
from riskbudget.running.settings import Settings

_DUST = 1e-9
_SMALL_LOAN = 0.01  # of the capital: forwards overdraw this much by their costs alone


def build_futures(settings: Settings) -> Futures | None:
    if str(settings.overlay).lower() == "none":
        return None
    if settings.given("safe_asset"):
        raise InputError(
            "--overlay sells nothing, so it frees no money for --safe-asset. Hold that as an asset of the portfolio."
        )
    futures = from_spec(str(settings.overlay), {Futures.name: Futures}, "overlay")
    if futures.beta not in (None, 1) and not settings.given("index"):
        raise InputError("Without --index the futures are on the holdings, whose beta is 1. Leave out beta.")
    return futures


def hedging_notes(job: Job, strategy: Strategy, has_index: bool) -> list[str]:
    if job.account.futures is None:
        return []
    if not overlay_of(strategy, job.account):
        return [f"--overlay does not apply to {strategy.short_spec}, which trades no futures."]
    if not has_index:
        return [
            "The futures are on the holdings themselves, so they hedge exactly, and carry at the rate less any "
            "dividends that are given. For a real contract, add --index."
        ]
    return []


def hedging_warnings(job: Job, strategy: Strategy, figures: Mapping[str, Any], has_index: bool) -> list[str]:
    lowest, capital, name = figures["lowest_cash"], job.account.capital, strategy.short_spec
    futures = overlay_of(strategy, job.account)
    warnings = []
    if lowest is not None and lowest < -capital * (_DUST if futures else _SMALL_LOAN):
        mend = (
            "Variation margin is paid in cash, and the loan levers any risk that the futures miss. Keep a buffer and "
            "refill it, as with --overlay futures:cash=10%,restore=quarterly."
            if futures
            else "Forwards settle in cash each month, and a strategy that does not trade then sells nothing for them."
        )
        where = " on the worst path" * (job.source.paths > 1)
        warnings.append(
            f"The cash of {name} fell to {lowest:,.0f}{where}, which it borrowed at the rate. {mend}"
        )
    if futures and futures.multiplier and not figures["futures_pnl"]:
        warnings.append(
            f"{name} never held a whole contract of multiplier {futures.multiplier:g}. If it was meant to, raise "
            "--capital or lower the multiplier."
        )
    if job.account.currency_hedge and strategy.uses_options and not has_index:
        warnings.append(
            f"The options of {name} are on a fund that is hedged afresh on every bar. The account's forwards are "
            "monthly and settle in cash, so the options cover it only roughly."
        )
    return warnings
