"""The money that is paid in and out, bar by bar."""

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.clock import PERIODS_A_YEAR, Clock
from riskbudget.running.settings import Settings

NO_FLOWS = dict.fromkeys(("contribution", "withdrawal", "withdrawal_rate"))  # as changes to the settings


def has_flows(settings: Settings) -> bool:
    return any(getattr(settings, key) for key in NO_FLOWS)


def _paying_bars(settings: Settings, clock: Clock, flag: str, needed: int) -> NDArray[np.intp]:
    bars = np.flatnonzero(clock.period_ends(settings.contribute_every)[1:-1]) + 1
    if needed > len(bars):
        raise InputError(
            f"{flag} has {needed} to pay, but --contribute-every {settings.contribute_every} "
            f"gives {len(bars)} dates between the first bar and the last."
        )
    return bars


def fixed_flows(settings: Settings, clock: Clock) -> Array:
    """Contributions less fixed withdrawals."""
    flows = np.zeros(clock.last_bar + 1)
    if amounts := settings.contribution:
        bars = _paying_bars(settings, clock, "--contribution", len(amounts))
        flows[bars if len(amounts) == 1 else bars[: len(amounts)]] = amounts
    if settings.withdrawal:
        flows[_paying_bars(settings, clock, "--withdrawal", 1)] -= settings.withdrawal
    return flows


def withdrawn_shares(settings: Settings, clock: Clock) -> Array | None:
    """The yearly rate in equal parts, one for each date."""
    if not settings.withdrawal_rate:
        return None
    every, shares = settings.contribute_every, np.zeros(clock.last_bar + 1)
    dates_a_year = PERIODS_A_YEAR[every] if isinstance(every, str) else clock.bars_per_year / every
    bars = _paying_bars(settings, clock, "--withdrawal-rate", 1)
    shares[bars] = settings.withdrawal_rate / min(dates_a_year, clock.bars_per_year)
    return shares
