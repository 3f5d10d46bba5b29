"""The mandate: how much may be lost in a period, and how risk is measured against that."""

from riskbudget.backtest.lanes import Lane
from riskbudget.backtest.market.clock import PERIODS_A_YEAR
from riskbudget.backtest.params import Configurable, param

_ROUNDING = 1e-9


class Mandate(Configurable):
    """Every strategy is watched against it, whether or not it steers by it."""

    name = "mandate"
    budget: float | str = param(
        0.10,
        "Share of equity that may be lost in a period; auto is the risk of being fully invested",
        above=0,
        below=1,
        choices=("auto",),
        lanes=True,
    )
    measure: str = param("cvar", "How risk is measured", choices=("var", "cvar"))
    level: float = param(0.95, "Confidence level", above=0.5, below=1)
    horizon: int | None = param(
        None, "Bars that risk is measured over; one period (or year) if not given", minimum=1, maximum=1e6
    )
    reset: str = param("yearly", "Budget period", choices=("yearly", "quarterly", "monthly", "never"))

    def period_bars(self, bars_per_year: float) -> float:
        return max(1.0, bars_per_year / PERIODS_A_YEAR.get(self.reset, 1))

    def horizon_bars(self, bars_per_year: float) -> float:
        return float(self.horizon or self.period_bars(bars_per_year))


def exceeds(loss: Lane, budget: Lane) -> Lane:
    """Whether a loss breaks a budget. A rule that lands exactly on its floor has kept it, rounding aside."""
    return loss > budget * (1 + _ROUNDING)
