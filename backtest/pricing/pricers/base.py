"""Lists and prices the options of one run."""

from collections import Counter
from collections.abc import Callable
from functools import cached_property

from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Lane, exp, log, maximum
from riskbudget.backtest.market.feed import MarketFeed
from riskbudget.backtest.pricing.contracts import Expiry, Option, Quote
from riskbudget.backtest.pricing.readings import surface_states
from riskbudget.backtest.pricing.surfaces.models import Surface

CAUTION = "caution: "  # starts a key of `counts` that is a warning for the user
DOUBT = CAUTION + "doubt: "  # starts one that could change the verdict, and is shown beside it
_SHORTEST_YEARS = 1 / (365 * 24)  # an option due today still has its last hour
_ROUNDING = 1e-9


class Pricer:
    """Black's formula at the surface's volatility. Subclasses take prices from elsewhere."""

    def __init__(self, feed: MarketFeed, surface: Surface, strike_step: float = 0.0) -> None:
        self.feed, self.surface, self.strike_step = feed, surface, strike_step
        self.counts: Counter[str] = Counter()  # marks and fills by source of price; the book keeps it

    @cached_property
    def _state_at(self) -> Callable[[int], Lane]:
        return surface_states(self.feed, self.surface)

    def vol(self, bar: int, log_moneyness: Lane, years: float) -> Lane:
        """Black's volatility at ln(strike / forward)."""
        return self.surface.vol(log_moneyness, years, self._state_at(bar))

    def count(self, use: str, bar: int, option: Option, source: str) -> None:
        """Note that a price went into the books, as one of the `marks` or the `fills`."""
        self.counts[f"{source} {use}"] += 1

    def listed_expiry(self, bar: int, wanted: Expiry, tenor: str, cycle: str) -> Expiry:
        """The expiry that is traded for the `wanted` one."""
        return wanted

    def listed_strike(self, bar: int, expiry: Expiry, sign: float, strike: Lane) -> Lane:
        """The listed strike at or below `strike` for a put, at or above it for a call."""
        if not self.strike_step:
            return strike
        steps = -sign * ((-sign * strike / self.strike_step + _ROUNDING) // 1)
        return maximum(steps, 1.0) * self.strike_step

    def years_left(self, bar: int, option: Option) -> float:
        return max(option.expiry.years - self.feed.years[bar], _SHORTEST_YEARS)

    def forward(self, bar: int, option: Option) -> Lane:
        feed = self.feed
        return feed.prices[bar] * exp(
            (feed.rates[bar] - feed.dividend_yields[bar]) * self.years_left(bar, option)
        )

    def value(self, bar: int, option: Option) -> tuple[Lane, Lane, str]:
        """The mid price, its implied volatility, and where it came from."""
        years, forward = self.years_left(bar, option), self.forward(bar, option)
        vol = self.vol(bar, log(option.strike / forward), years)
        discount = exp(-self.feed.rates[bar] * years)
        return black.price(option.sign, forward, option.strike, years, vol, discount), vol, "model"

    def quote(self, bar: int, option: Option) -> Quote:
        mid, vol, source = self.value(bar, option)
        half_spread = self.surface.half_spread(mid, self.feed.prices[bar])
        return Quote(mid - half_spread, mid, mid + half_spread, vol, source)


MakePricer = Callable[[MarketFeed], Pricer]
