"""The mandate: how much may be lost in a period, and how risk is measured against that."""

from typing import Any, Self

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.market.clock import PERIODS_A_YEAR
from riskbudget.backtest.params import Configurable, param, with_underscores

_ROUNDING = 1e-9
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
BUDGETS = frozenset({"budget", "budget_amount"})  # a mandate has one of them, and the other is None


class Mandate(Configurable):
    """Every strategy is watched against it, whether or not it steers by it."""

    name = "mandate"
    budget: float | str | None = param(
        0.10,
        "Share of equity that may be lost in a period; auto is the risk of being fully invested",
        above=0,
        below=1,
        choices=("auto",),
        lanes=True,
    )
    budget_amount: float | None = param(
        None, "Money that may be lost in a period, in place of a share", above=0, maximum=1e18
    )
    measure: str = param("cvar", "How risk is measured", choices=("var", "cvar"))
    level: float = param(0.95, "Confidence level", above=0.5, below=1)
    horizon: int | None = param(
        None, "Bars that risk is measured over; one period (or year) if not given", minimum=1, maximum=1e6
    )
    reset: str = param("yearly", "Budget period", choices=("yearly", "quarterly", "monthly", "never"))
    year_starts: str = param("january", "First month of the year and of its quarters, such as april")
    breach: str = param(
        "end", "When the loss is judged: at the period's end, or on every bar", choices=("end", "touch")
    )
    alerts: tuple[float, ...] | None = param(
        None, "Shares of the budget whose loss raises an event, such as 50%,75%,90%", above=0, maximum=1
    )

    def __init__(self, **values: Any) -> None:
        given = with_underscores(values)
        if "%" in str(given.get("budget_amount")):
            raise InputError("--budget-amount is money. For a share of equity, use --budget.")
        if str(given.get("budget_amount")).lower() != "none":
            given.setdefault("budget", None)
        super().__init__(**given)

    def validate(self) -> None:
        super().validate()
        if self.budget is not None and self.budget_amount is not None:
            raise InputError("Give --budget or --budget-amount, not both: a share of equity, or money.")
        if self.budget is None and self.budget_amount is None:
            raise InputError("A mandate needs a budget. Give --budget, such as 10%, or --budget-amount.")
        self.year_starts = _month_named(self.year_starts)
        self.alerts = tuple(sorted(set(self.alerts))) if self.alerts else None

    def replace(self, **changes: Any) -> Self:
        """A new budget takes the place of the old, whether it is a share or money."""
        changes = with_underscores(changes)
        if any(changes.get(key) is not None for key in BUDGETS):
            changes = dict.fromkeys(BUDGETS) | changes
        return super().replace(**changes)

    @property
    def first_month(self) -> int:
        """Of the year; January is 0."""
        return _MONTHS.index(self.year_starts)

    def period_bars(self, bars_per_year: float) -> float:
        return max(1.0, bars_per_year / PERIODS_A_YEAR.get(self.reset, 1))

    def horizon_bars(self, bars_per_year: float) -> float:
        return float(self.horizon or self.period_bars(bars_per_year))


def _month_named(text: str) -> str:
    word = text.lower().removesuffix(".")
    for number, month in enumerate(_MONTHS, 1):
        if word.lstrip("0") == str(number) or (len(word) >= 3 and month.startswith(word)):
            return month
    raise unknown("--year-starts month", text, _MONTHS)


def reaches(loss: Lane, level: float, budget: Lane) -> Lane:
    """Whether a loss has used that share of a budget, rounding aside."""
    return loss > level * budget * (1 - _ROUNDING)


def exceeds(loss: Lane, budget: Lane) -> Lane:
    """Whether a loss breaks a budget. A rule that lands exactly on its floor has kept it, rounding aside."""
    return loss > budget * (1 + _ROUNDING)
