"""Options from a chain of real quotes; the model fills its gaps."""

import math

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Array, Lane
from riskbudget.backtest.market.calendar import DAY
from riskbudget.backtest.market.feed import MarketFeed
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.backtest.pricing.contracts import Expiry, Option, Quote
from riskbudget.backtest.pricing.expiries import due_date, expiry_on
from riskbudget.backtest.pricing.pricers.base import CAUTION, DOUBT, Pricer
from riskbudget.backtest.pricing.surfaces.models import Surface

_LISTING_DAYS = 7 * DAY  # how far ahead a listing may be borrowed from
_FAR_SHARE, _FAR_DAYS = 1 / 3, 4  # an expiry is far from the tenor if it misses by more than both
_FAR_STRIKE = 0.05  # of the spot
_ROUNDING = 1e-9


class ChainPricer(Pricer):
    """Buys at the ask, sells at the bid and marks at mid, on listed strikes and expiries. One lane only."""

    def __init__(
        self, feed: MarketFeed, surface: Surface, strike_step: float, chain: Chain, funding: float = 0.0
    ) -> None:
        super().__init__(feed, surface, strike_step, funding)
        assert feed.clock.days is not None
        self.chain, self.days = chain, feed.clock.days
        self._closes = np.append(self.days[1:] > self.days[:-1], True)  # a quote is of its day's last bar
        self._histories: dict[tuple[object, ...], dict[int, Quote]] = {}
        self._asked: dict[tuple[object, ...], float] = {}  # the strike last wanted of each listed contract
        self._said: set[str] = set()

    def count(self, use: str, bar: int, option: Option, source: str) -> None:
        """Warn here, not when a price is asked for: a strategy may look at many contracts to choose one."""
        super().count(use, bar, option, source)
        today, date, strike = self.days[bar], option.expiry.date, option.strike
        if date is None:
            return
        if (
            source != "chain"
            and self._closes[bar]
            and (rejected := self.chain.rejected(today, date, int(option.sign), strike))
        ):
            self._warn_once(
                f"rejected {use}",
                DOUBT if use == "fills" else CAUTION,
                f"{rejected} The model priced the {use} at such quotes. Mend the row to use your own price.",
            )
        asked = self._asked.pop((date, option.sign, strike), strike) if use == "fills" else strike
        if abs(strike - asked) > _FAR_STRIKE * self.feed.prices[bar]:
            self._warn_once(
                f"far strike {option.sign}",
                DOUBT,
                f"No listed strike is near the one wanted: on {today} a {'call' if option.sign > 0 else 'put'} "
                f"at {asked:.6g} was asked for, and {strike:g} was traded. Give a chain with more strikes.",
            )

    def listed_expiry(self, bar: int, wanted: Expiry, tenor: str, cycle: str) -> Expiry:
        """The cycle's own expiry if it is listed, else the listed one nearest to the tenor."""
        clock, today = self.feed.clock, self.days[bar]
        listed = self._listed_expiries(bar)
        if wanted.bar <= bar or not listed:
            return wanted

        def nearest(date: np.datetime64) -> np.datetime64:
            return min(listed, key=lambda expiry: abs(expiry - date))

        date = due_date(clock, bar, tenor, cycle)
        if date is None or abs(nearest(date) - date) > DAY:  # a holiday moves an expiry by a day
            date = due_date(clock, bar, tenor, "fixed")
        if date is None:
            date = today + round((wanted.years - self.feed.years[bar]) * 365) * DAY
        chosen = nearest(date)
        asked, life = (int((end - today) / DAY) for end in (date, chosen))
        if abs(life - asked) > max(_FAR_SHARE * asked, _FAR_DAYS):
            self._warn_once(
                f"far tenor {tenor}",
                DOUBT,
                f"No listed expiry is near the tenor {tenor}: on {today} it asked for {asked} days, and the "
                f"nearest, which was traded, had {life}. Ask for a listed tenor, or give a chain with more expiries.",
            )
        expiry = expiry_on(clock, chosen)
        if expiry.bar <= clock.last_bar and expiry.date != chosen:
            self._warn_once(
                f"no bar {chosen}",
                CAUTION,
                f"The prices have no bar on the expiry of {chosen}, so it settled on {expiry.date}.",
            )
        return expiry._replace(date=chosen)

    def listed_strike(self, bar: int, expiry: Expiry, sign: float, strike: Lane) -> Lane:
        """A strike beyond the listed ones stays as it is, and the model prices it."""
        if isinstance(strike, np.ndarray):
            raise InputError("a chain prices one strike at a time, not an array of them")
        listed = self._listed_strikes(bar, expiry, sign)
        if len(listed) and listed[0] * (1 - _ROUNDING) <= strike <= listed[-1] * (1 + _ROUNDING):
            chosen = float(sign * (sign * listed)[sign * (listed - strike) >= -_ROUNDING * strike].min())
            self._asked[expiry.date, sign, chosen] = strike
            return chosen
        return super().listed_strike(bar, expiry, sign, strike)

    def value(self, bar: int, option: Option) -> tuple[Lane, Lane, str]:
        quote = self._history(bar, option).get(bar)
        if quote is None:
            return super().value(bar, option)
        return quote.mid, super().value(bar, option)[1] if math.isnan(quote.vol) else quote.vol, quote.source

    def markup(self, bar: int, option: Option) -> Lane:
        return self.value(bar, option)[1] / super().value(bar, option)[1]

    def quote(self, bar: int, option: Option) -> Quote:
        quote = self._history(bar, option).get(bar)
        return super().quote(bar, option) if quote is None else quote._replace(vol=self.value(bar, option)[1])

    def _history(self, bar: int, option: Option) -> dict[int, Quote]:
        """A contract's usable quotes from `bar` on. Their implied volatilities are far quicker found together."""
        date = option.expiry.date
        key = (date, option.sign, option.strike)
        if date is None or key in self._histories:
            return self._histories.get(key, {})
        found = {
            at: quote
            for at in range(bar, min(option.expiry.bar, len(self.days)))
            if self._closes[at]
            and (quote := self.chain.quote(self.days[at], date, int(option.sign), option.strike))
        }
        rows = [
            (sum(quote) / 2, self.forward(at, option), self.years_left(at, option), self.rate(at))
            for at, quote in found.items()
        ]
        self._histories[key] = {}
        if rows:
            mids, forwards, years, rates = np.array(rows).T
            vols = black.implied_vol(
                option.sign, mids, forwards, option.strike, years, np.exp(-rates * years)
            )
            for (at, (bid, ask)), mid, vol in zip(found.items(), mids.tolist(), vols.tolist(), strict=True):
                self._histories[key][at] = Quote(bid, mid, ask, vol, "chain")
        return self._histories[key]

    def _listing_days(self, bar: int) -> list[np.datetime64]:
        """Today and, as some files quote a series only once the last has expired, the next quote day."""
        today, days = self.days[bar], self.chain.days
        following = days[np.searchsorted(days, today, side="right") :][:1]
        return [today, *following[following <= today + _LISTING_DAYS]]

    def _listed_expiries(self, bar: int) -> list[np.datetime64]:
        for day in self._listing_days(bar):
            if later := [
                date for date in self.chain.expiries(day) if expiry_on(self.feed.clock, date).bar > bar
            ]:
                return later
        return []

    def _listed_strikes(self, bar: int, expiry: Expiry, sign: float) -> Array:
        for day in self._listing_days(bar) if expiry.date is not None else ():
            if len(strikes := self.chain.row_strikes[self.chain.rows(day, expiry.date, int(sign))]):
                return strikes
        return np.empty(0)

    def _warn_once(self, topic: str, level: str, sentence: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self.counts[level + sentence] += 1
