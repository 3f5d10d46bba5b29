"""The puts of one day and one expiry, from a file of option quotes."""

from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.calendar import DAY
from riskbudget.backtest.pricing.chain import Days
from riskbudget.inputs.chains.reading import read_chain
from riskbudget.inputs.design.pairs import read_day
from riskbudget.inputs.sources import split_source
from riskbudget.inputs.tables.options import ReadOptions

_PUT = -1
_DATES_SHOWN = 6


class ChainPuts(NamedTuple):
    spot: float
    years: float
    asks: dict[float, float]  # by strike
    description: str
    warnings: list[str]


def chain_puts(source: Any, date: str | None, expiry: str | None) -> ChainPuts:
    """Without a `date`, the last day of the file."""
    path, options = split_source(source)
    chain = read_chain(path, ReadOptions().replace(**options))
    day = _among(chain.days, read_day(date, "date") if date else chain.days[-1], "date")
    live = np.array([end for end in chain.expiries(day) if end > day and chain.strikes(day, end, _PUT).size])
    if not live.size:
        raise InputError(f"The chain has no put that outlives {day}. Choose another date.")
    end = _among(live, read_day(expiry, "expiry") if expiry else None, "expiry")
    strikes = chain.strikes(day, end, _PUT).tolist()
    asks = {strike: quote[1] for strike in strikes if (quote := chain.quote(day, end, _PUT, strike))}
    spot = float(chain.underlying[chain.days.searchsorted(day)])
    warnings = chain.warnings.tolist()
    if rejected := chain.rejected(day, end, _PUT):
        warnings.append(f"{rejected} Such puts were left out. Mend their rows to have them considered.")
    return ChainPuts(
        spot, float((end - day) / DAY) / 365, asks, f"at the ask on {day}, expiring {end}", warnings
    )


def _among(days: Days, day: np.datetime64 | None, what: str) -> np.datetime64:
    if day is None:
        raise InputError(f"A chain needs an {what}. It has puts for: {', '.join(map(str, days))}.")
    if day not in days:
        nearest = np.sort(days[np.argsort(np.abs(days - day))[:_DATES_SHOWN]])
        raise InputError(
            f"The chain has no puts for the {what} {day}. Nearest: {', '.join(map(str, nearest))}."
        )
    return day
