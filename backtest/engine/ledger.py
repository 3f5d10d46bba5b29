"""The self-financing account. Values are replaced, never changed in place, so records can share them."""

from riskbudget.backtest.engine.book import OptionBook
from riskbudget.backtest.engine.events import DUST, Fill
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array, Lane, any_lane, exp, maximum, minimum, where
from riskbudget.backtest.pricing.contracts import Holding, Option, Quote


class Ledger:
    """On every bar the change in equity is market P&L + option P&L + interest + dividends - costs + flow."""

    def __init__(self, capital: float, fee: float, book: OptionBook) -> None:
        self.fee, self.book = fee, book
        self.charges = bool(fee)
        self.cash: Lane = capital
        self.equity: Lane = capital
        self.units: Lane = 0.0
        self.exposure: Lane = 0.0
        self.option_value: Lane = 0.0
        self.price: Lane = 0.0
        self.ruined: Lane = None  # until a lane is ruined; then which are. They stand still.
        # What moved on the current bar.
        self.interest: Lane = 0.0
        self.dividends: Lane = 0.0
        self.option_pnl: Lane = 0.0
        self.flow: Lane = 0.0
        self.costs: Lane = 0.0
        self.market_costs: Lane = 0.0  # those that are not the options'
        self.traded: Lane = 0.0
        # Only a portfolio sets these.
        self.parts: tuple[Array, Array] | None = None  # each asset's units, and its costs on this bar
        self.must_trade = False  # on this bar, with or without a target
        # Only an account with futures or forwards sets these.
        self.offset: Lane = 0.0  # what they add to the size that a strategy sees
        self.hedges: tuple[Lane, ...] | None = None  # their state on this bar, for the records

    def held(self) -> Lane:
        return self.units

    def fills(self, bar: int, before: Lane) -> list[Fill]:
        """The trades in the market since it `held` what it did `before`."""
        change = self.units - before
        change = where(abs(change) * self.price > DUST * abs(self.equity), change, 0.0)
        cost = self.fee * abs(change) * self.price
        return [Fill(bar, None, change, self.price, cost, "close")] if any_lane(change != 0) else []

    def mark(self, bar: int, price: Lane, cash_return: Lane | None, dividend: Lane | None) -> None:
        """Accrue interest, take dividends, mark to market and settle expiries."""
        self.price = price
        self.costs = self.market_costs = self.traded = self.flow = self.option_pnl = 0.0
        if cash_return is not None:
            self.interest = self.cash * (
                cash_return if self.ruined is None else where(self.ruined, 0.0, cash_return)
            )
            self.cash = self.cash + self.interest
        if dividend is not None:
            self.dividends = self.units * dividend
            self.cash = self.cash + self.dividends
        self.exposure = self.units * price
        if self.book.positions:
            payoff, before = self.book.mark(bar), self.option_value
            self.option_value = worth = self.book.value
            if payoff is not None:
                self.cash, worth = self.cash + payoff, worth + payoff
            self.option_pnl = worth - before
            self.equity = self.cash + self.exposure + self.option_value
        else:
            self.equity = self.cash + self.exposure

    def restate(self, equity: float, values: Array) -> None:
        """Be an account that was kept elsewhere, with this money in each asset. Nothing is traded."""
        self._put_in_place(values)
        self.take_costs()
        self.equity, self.option_value = equity, self.book.value
        self.cash = equity - float(values.sum()) - self.option_value

    def _put_in_place(self, values: Array) -> None:
        self.exposure = float(values.sum())
        self.units = self.exposure / self.price

    def pay_in(self, flow: Lane) -> None:
        self.flow = flow
        self.cash, self.equity = self.cash + flow, self.equity + flow

    def trade_to_weight(self, weight: Lane, band: Lane | None) -> None:
        """Hold `weight` of the equity before costs in the market, unless the trade is within `band` of it."""
        if self.ruined is not None:
            weight = where(self.ruined, 0.0, weight)
        trade = weight * self.equity - self.exposure
        if band is not None:
            trade = where(abs(trade) < band * self.equity, 0.0, trade)
        if self.fee or self.book.positions:  # without leverage, a purchase is limited to the cash
            trade = where(weight <= 1, minimum(trade, maximum(self.cash, 0.0) / (1 + self.fee)), trade)
        self._trade_market(trade)

    def trade_to_holding(self, bar: int, holding: Holding) -> None:
        """A leg that expired while its order waited is left out."""
        self.book.pricer.check(holding)
        active = self.equity > 0
        ratios: dict[Option, Lane] = {position.option: 0.0 for position in self.book.positions}
        for option, ratio in holding.legs:
            if option.expiry.bar > bar:
                ratios[option] = ratios.get(option, 0.0) + ratio
        quotes = {option: self.book.pricer.quote(bar, option) for option in ratios}
        size = holding.size if holding.size is not None else self._affordable(bar, holding, ratios, quotes)
        self._trade_to_units(where(active, size * holding.shares, 0.0))
        wanted = {option: where(active, size * ratio, 0.0) for option, ratio in ratios.items()}
        self._book_options(*self.book.trade_to(bar, wanted, quotes))

    def closing_costs(self, bar: int) -> Lane:
        """What it would cost to sell everything."""
        return self._share_costs(0.0, 1.0)[0] + self.book.closing_costs(bar)

    def sell(self, bar: int, share: Lane) -> None:
        """Close a share of every position, on top of any other trade of the bar."""
        spent = self.take_costs()
        self._scale_market(1 - share)
        if self.book.positions:
            self._book_options(*self.book.scale(bar, 1 - share))
        self.add_costs(spent)

    def take_costs(self) -> tuple[Lane, ...]:
        """Set aside what the bar's trades have cost so far, as the next trade would write over it."""
        spent = self.traded, self.costs, self.market_costs
        self.traded = self.costs = self.market_costs = 0.0
        return spent

    def add_costs(self, spent: tuple[Lane, ...]) -> None:
        self.traded, self.costs = self.traded + spent[0], self.costs + spent[1]
        self.market_costs = self.market_costs + spent[2]

    def _scale_market(self, kept: Lane) -> None:
        self._trade_market(self.exposure * (kept - 1))

    def _book_options(self, premium: Lane, traded: Lane, costs: Lane) -> None:
        self.cash, self.equity = self.cash - premium - costs, self.equity - costs
        self.option_value = self.book.value
        self.traded, self.costs = self.traded + traded, self.costs + costs

    def close_out(self, lanes: Lane) -> None:
        """Turn the ruined lanes into cash at their marks."""
        self.ruined = lanes
        self.cash = where(lanes, self.equity, self.cash)
        self.units, self.exposure = where(lanes, 0.0, self.units), where(lanes, 0.0, self.exposure)
        self.book.drop(lanes)
        self.option_value = self.book.value

    def _trade_to_units(self, units: Lane) -> None:
        self._trade_market((units - self.units) * self.price)

    def _share_costs(self, size: Lane, shares: Lane) -> tuple[Lane, Lane]:
        """What it costs to trade to `size` packages of `shares` units, and its slope in the size."""
        change, fee = size * shares - self.units, self.fee * self.price
        return fee * abs(change), fee * where(change > 0, shares, -shares)

    def _trade_market(self, value: Lane) -> None:
        self.traded = abs(value)
        self.exposure = self.exposure + value
        self.units = self.exposure / self.price
        self.cash = self.cash - value
        if self.fee:
            self.costs = self.market_costs = self.fee * self.traded
            self.cash, self.equity = self.cash - self.costs, self.equity - self.costs

    def _affordable(
        self, bar: int, holding: Holding, ratios: dict[Option, Lane], quotes: dict[Option, Quote]
    ) -> Lane:
        """How many packages the equity pays for, costs and collateral included."""
        pricer = self.book.pricer
        soonest = min((pricer.years_left(bar, leg.option) for leg in holding.legs), default=0.0)
        collateral = holding.collateral(self.price) * exp(-pricer.feed.rates[bar] * soonest)
        outlay = holding.shares * self.price + maximum(holding.cash, collateral)
        outlay = outlay + sum(ratio * quotes[option].mid for option, ratio in ratios.items())
        if any_lane(outlay <= 0):
            raise InputError(
                "its holding ties up no money, so it has no size. Give the holding cash or a size"
            )
        size = self.equity / outlay
        # Costs are convex and piecewise linear in the size, so Newton's method ends after a step for each kink.
        # Without fees, and with no option to resize, there is none.
        for _ in range(len(ratios) + 2 if self.charges or self.book.positions else 1):
            costs, slope = self._share_costs(size, holding.shares)
            for option, ratio in ratios.items():
                change = size * ratio - self.book.quantity(option)
                unit_cost = self.book.unit_cost(quotes[option], change)
                costs = costs + unit_cost * abs(change)
                slope = slope + unit_cost * where(change > 0, ratio, -ratio)
            size = size - (size * outlay + costs - self.equity) / (outlay + slope)
        return maximum(size, 0.0)
