"""Lists and prices the options of one run."""

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property

from riskbudget.backtest.formulas import black
from riskbudget.backtest.formulas.lognormal import payoff_at, score_of_log
from riskbudget.backtest.lanes import Array, Lane, discounted, log, maximum, where
from riskbudget.backtest.market.feed import MarketFeed, Places
from riskbudget.backtest.pricing.contracts import SIGNS, Expiry, Holding, Option, Quote
from riskbudget.backtest.pricing.expiries import is_monthly, may_be_monthly
from riskbudget.backtest.pricing.readings import surface_state_at, surface_states
from riskbudget.backtest.pricing.surfaces.models import Surface

CAUTION = "caution: "  # starts a key of `counts` that is a warning for the user
DOUBT = CAUTION + "doubt: "  # starts one that could change the verdict, and is shown beside it
_SHORTEST_YEARS = 1 / (365 * 24)  # an option due today still has its last hour
_SESSION_YEARS = 6.5 / (365 * 24)  # from the morning's settlement to the close
_WEEK, _STUBS = 7 / 365, 2  # a run may open and end with an option of a few days, whatever its tenor
_ROUNDING = 1e-9
_NO_DEVIATION = 1e-100  # gives the formula its limit at a volatility of zero


class Pricer:
    """Black's formula at the surface's volatility. Subclasses take prices from elsewhere."""

    def __init__(
        self, feed: MarketFeed, surface: Surface, strike_step: float = 0.0, funding: float = 0.0
    ) -> None:
        self.feed, self.surface, self.strike_step, self.funding = feed, surface, strike_step, funding
        self.counts: Counter[str] = Counter()  # marks and fills by source of price; the book keeps it
        self._openings_beyond = 0

    @cached_property
    def _state_at(self) -> Callable[[int], Lane]:
        return surface_states(self.feed, self.surface)

    def vol(self, bar: int, log_moneyness: Lane, years: float) -> Lane:
        """Black's volatility at ln(strike / forward)."""
        return self.surface.vol(log_moneyness, years, self._state_at(bar))

    def vols_at(self, places: Places, log_moneyness: Array, years: float) -> Lane:
        """`vol` at many bars and paths at once. A forecast prices new options at it, times the `markup`."""
        return self.surface.vol(
            log_moneyness, years, surface_state_at(self.feed.market, self.surface, places)
        )

    def markup(self, bar: int, option: Option) -> Lane:
        """The option's volatility over that which `vols_at` gives it."""
        return 1.0

    def count(self, use: str, bar: int, option: Option, source: str) -> None:
        """Note that a price went into the books, as one of the `marks` or the `fills`."""
        self.counts[f"{source} {use}"] += 1

    def note_opening(self, bar: int, option: Option, opened: Lane) -> None:
        """Say so if the model priced a new position, on the lanes `opened`, beyond where it was checked."""
        moneyness = where(opened, option.strike / self.feed.prices[bar], 1.0)
        years = self.years_left(bar, option)
        if not (beyond := self.surface.unchecked(moneyness, years)):
            return
        self._openings_beyond += 1
        if years > _WEEK or self._openings_beyond > _STUBS:
            self.counts[
                f"{CAUTION}Options were traded at {beyond}, beyond the quotes that {self.surface.name} was checked "
                "against, so their prices are extrapolated. Give real quotes with --chain."
            ] += 1

    def listed_expiry(self, bar: int, wanted: Expiry, tenor: str, cycle: str) -> Expiry:
        """The expiry that is traded for the `wanted` one."""
        return wanted

    def in_the_morning(self, expiry: Expiry) -> Expiry:
        """A monthly expiry, brought forward to the morning if the market has a price for it."""
        prices = self.feed.settlements
        if prices is None or not is_monthly(self.feed.clock, expiry):
            return expiry
        known = not math.isnan(prices[expiry.bar]) if expiry.bar < len(prices) else self._mornings_go_on
        return expiry._replace(years=expiry.years - _SESSION_YEARS) if known else expiry

    @cached_property
    def _mornings_go_on(self) -> bool:
        """An expiry beyond the data is taken to settle as the last one within it did."""
        times, prices = self.feed.market.times, self.feed.market.settlements
        assert times is not None and prices is not None
        days = times.astype("datetime64[D]")
        monthly = may_be_monthly(days)
        monthly[-1] &= is_monthly(self.feed.clock, Expiry(self.feed.clock.last_bar, 0.0, days[-1]))
        return not any(map(math.isnan, prices[monthly, 0][-1:]))

    def settlement_price(self, bar: int, expiry: Expiry, close: Lane) -> Lane:
        """What an option that expires on this bar pays on."""
        prices = self.feed.settlements
        if prices is None:
            return close
        if math.isnan(prices[bar]):
            self.counts["unpriced expiries" if is_monthly(self.feed.clock, expiry) else "other expiries"] += 1
            return close
        morning = expiry.years < self.feed.years[bar] - _SESSION_YEARS / 2
        self.counts["morning expiries" if morning else "other expiries"] += 1
        return float(prices[bar]) if morning else close

    def payoff(self, bar: int, option: Option) -> Lane:
        return option.payoff(self.settlement_price(bar, option.expiry, self.feed.prices[bar]))

    def option(self, bar: int, right: str, strike: Lane, expiry: Expiry) -> Option:
        return Option(right, self.listed_strike(bar, expiry, SIGNS[right], strike), expiry)

    def check(self, holding: Holding) -> None:
        """Refuse, or warn of, a holding that is about to be traded."""

    def moneyness(self, bar: int, option: Option) -> Lane:
        return option.strike / self.feed.prices[bar]

    def delta(self, bar: int, option: Option) -> Lane:
        """Black and Scholes's, of one listed contract."""
        feed, vol = self.feed, self.value(bar, option)[1]
        terms = (option.sign, feed.prices[bar], option.strike, option.expiry.years - feed.years[bar], vol)
        return black.greeks(*terms, feed.rates[bar], feed.dividend_yields[bar]).delta

    def listed_strike(self, bar: int, expiry: Expiry, sign: float, strike: Lane) -> Lane:
        """The listed strike at or below `strike` for a put, at or above it for a call."""
        if not self.strike_step:
            return strike
        steps = -sign * ((-sign * strike / self.strike_step + _ROUNDING) // 1)
        return maximum(steps, 1.0) * self.strike_step

    def years_left(self, bar: int, option: Option) -> float:
        years = option.expiry.years - self.feed.years[bar]
        return years if years > _SHORTEST_YEARS else _SHORTEST_YEARS

    def rate(self, bar: int) -> Lane:
        """The rate in forwards and discounting, which may be above what cash earns."""
        return self.feed.rates[bar] + self.funding if self.funding else self.feed.rates[bar]

    def forward(self, bar: int, option: Option) -> Lane:
        return self._forward(bar, self.rate(bar), self.years_left(bar, option))

    def _forward(self, bar: int, rate: Lane, years: float) -> Lane:
        return discounted(self.feed.prices[bar], self.feed.dividend_yields[bar] - rate, years)

    def value(self, bar: int, option: Option) -> tuple[Lane, Lane, str]:
        """The mid price, its implied volatility, and where it came from."""
        years, rate = self.years_left(bar, option), self.rate(bar)
        forward = self._forward(bar, rate, years)
        log_moneyness = log(option.strike / forward)
        vol = self.vol(bar, log_moneyness, years)
        # As in `black.price`, which would take the logarithm again.
        deviation = vol * math.sqrt(years) + _NO_DEVIATION
        mid = payoff_at(
            option.sign, forward, deviation, option.strike, score_of_log(log_moneyness, deviation)
        )
        return discounted(mid, rate, years), vol, "model"

    def quote(self, bar: int, option: Option) -> Quote:
        mid, vol, source = self.value(bar, option)
        half_spread = self.surface.half_spread(mid, self.feed.prices[bar])
        return Quote(mid - half_spread, mid, mid + half_spread, vol, source)


MakePricer = Callable[[MarketFeed], Pricer]
