"""What happens as the clock runs. Amounts are floats on one path, and arrays for a lane-safe strategy on many."""

from typing import NamedTuple

from riskbudget.backtest.engine.mandate import exceeds
from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.pricing.contracts import IndexOption, Option

DUST = 1e-11  # a trade below this share of equity is rounding, and no fill


class Fill(NamedTuple):
    """A trade that was made on `bar`, in `option`, or in the market if that is None.

    `quantity` is in units or contracts: positive when bought, negative when sold, and zero on a path that did
    not trade. `price` is money for one of them, at the close or at mid. `cost` is the money that the spread and
    the fee took on top of that, and is never negative. `source` is `close`, `model` or `chain`. On a
    market of several assets each has its own fill, and `asset` is its name.
    """

    bar: int
    option: Option | None
    quantity: Lane
    price: Lane
    cost: Lane
    source: str
    asset: str | None = None


class Expired(NamedTuple):
    """An `option` that was settled in cash on `bar`.

    `quantity` is the contracts that were held, negative if they were short. `payoff` is money for one contract,
    and is never negative. The account received their product.
    """

    bar: int
    option: Option
    quantity: Lane
    payoff: Lane


def as_listed(trades: list[Fill | Expired]) -> list[Fill | Expired]:
    """One path's option trades in the contracts that were traded. Prices stay in the account's money."""
    listed: list[Fill | Expired] = []
    for trade in trades:
        if not isinstance(option := trade.option, IndexOption):
            listed.append(trade)
        elif count := option.contracts:
            terms = (trade.bar, option.listed, trade.quantity * count, trade[3] / count)
            listed.append(
                Fill(*terms, trade.cost, trade.source) if isinstance(trade, Fill) else Expired(*terms)
            )
    return listed


class Alert(NamedTuple):
    """On `bar`, the period's loss reached `level`, one of the mandate's `alerts`, for the first time.

    `level` and `loss_usage` are fractions of the period's initial budget. On many paths, `reached` says which
    of them the alert is for; on one it is true.
    """

    bar: int
    level: float
    reached: Lane
    loss_usage: Lane


class PeriodEnd(NamedTuple):
    """A budget period that ran from the close of `first_bar` to the close of `last_bar`.

    All amounts are money. `budget` is what the period was allowed to lose, as a positive amount. `pnl` is net
    of flows, and negative for a loss. `partial` says that the data covers only a part of the period. `deepest` is
    the largest loss at any of its closes under `--breach touch`, and otherwise None.
    """

    first_bar: int
    last_bar: int
    opening_equity: Lane
    budget: Lane
    pnl: Lane
    partial: bool = False
    deepest: Lane = None

    @property
    def loss(self) -> Lane:
        """The loss that the mandate judges; negative for a gain."""
        return 0.0 - self.pnl if self.deepest is None else self.deepest

    @property
    def breached(self) -> Lane:
        """Whether the period lost more than its budget."""
        return exceeds(self.loss, self.budget)
