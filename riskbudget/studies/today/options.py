"""What `today` is told of the account."""

from typing import Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import Flags, param
from riskbudget.inputs.settings import Date, OneTable

MOST_MONEY = 1e18


class TodayOptions(Flags):
    equity: float | None = param(
        None, "Equity at the last close, after any flow and before today's trade", above=0, maximum=MOST_MONEY
    )
    opening_equity: float | None = param(
        None, "Equity when this budget period opened", above=0, maximum=MOST_MONEY
    )
    exposure: float | None = param(
        None, "Money in the market now; 0 if all is in cash", minimum=-MOST_MONEY, maximum=MOST_MONEY
    )
    nav: OneTable = param(None, "File of the account's equity by date, for rules that remember")
    holdings: OneTable = param(None, "File of the assets, futures and options held now")
    next_date: Date = param(None, "Date of the next bar; the next weekday, week or month if not given")

    def __init__(self, **values: Any) -> None:
        for key in ("equity", "opening_equity", "exposure"):
            if "%" in str(values.get(key)):
                raise InputError(f"{self.describe_key(key)} is money, not a share such as {values[key]}.")
        super().__init__(**values)

    def validate(self) -> None:
        if not self.given("equity", "nav"):
            raise InputError(
                "Describe the account: give --opening-equity, --equity and --exposure, or its history as --nav FILE."
            )
        if not self.given("exposure", "holdings", "nav"):
            raise InputError(
                "Say what is held now: give --exposure in money (0 if all is in cash), or --holdings FILE."
            )
