"""The figures that sum up a run. Each is a result key and a column of the `runs` table.

docs/reference/figures.md defines them.
"""

from typing import NamedTuple


class Figure(NamedTuple):
    heading: str
    style: str  # a format such as .1%


WHOLE, SHARE, FINE_SHARE, RATIO = ",.0f", ".1%", ".2%", ".2f"

FIGURES = {
    "final_equity": Figure("Final equity", WHOLE),
    "pnl": Figure("P&L", WHOLE),
    "excess_pnl": Figure("P&L over cash", WHOLE),
    "total_return": Figure("Total return", SHARE),
    "cagr": Figure("Growth a year", FINE_SHARE),
    "log_growth": Figure("Log growth a year", FINE_SHARE),
    "volatility": Figure("Volatility", SHARE),
    "sharpe": Figure("Sharpe ratio", RATIO),
    "max_drawdown": Figure("Max drawdown", SHARE),
    "longest_drawdown": Figure("Longest drawdown, bars", WHOLE),
    "open_drawdown": Figure("Open drawdown, bars", WHOLE),
    "realized_var": Figure("Realised 1-bar VaR", FINE_SHARE),
    "realized_cvar": Figure("Realised 1-bar CVaR", FINE_SHARE),
    "skewness": Figure("Skewness", RATIO),
    "kurtosis": Figure("Kurtosis", RATIO),
    "lpm0": Figure("Losing bars", SHARE),
    "lpm1": Figure("Lower partial moment 1", ".3g"),
    "lpm2": Figure("Lower partial moment 2", ".3g"),
    "downside_deviation": Figure("Downside deviation", ".3%"),
    "period_count": Figure("Budget periods", WHOLE),
    "breach_count": Figure("Periods breached", WHOLE),
    "partial_breach_count": Figure("Part periods breached", WHOLE),
    "breach_rate": Figure("Breach rate", FINE_SHARE),
    "bar_breach_rate": Figure("Bar breach rate", FINE_SHARE),
    "breach_shortfall": Figure("Shortfall if breached", FINE_SHARE),
    "worst_period_loss": Figure("Worst period's loss", SHARE),
    "worst_loss_usage": Figure("Worst loss / budget", ".0%"),
    "ruin_rate": Figure("Ruined", FINE_SHARE),
    "exhaustion_rate": Figure("Exhausted by withdrawals", FINE_SHARE),
    "mean_exposure": Figure("Mean exposure", ".0%"),
    "time_in_cash": Figure("Time in cash", SHARE),
    "mean_capital": Figure("Mean risk capital", WHOLE),
    "peak_capital": Figure("Peak risk capital", WHOLE),
    "capital_cost": Figure("Cost of capital a year", WHOLE),
    "mean_cvar": Figure("Mean forecast CVaR", WHOLE),
    "basis_risk": Figure("Volatility beyond the index", SHARE),
    "basis_share": Figure("As a share of the portfolio's", ".0%"),
    "raroc": Figure("RAROC", RATIO),
    "turnover": Figure("Turnover a year", RATIO),
    "costs": Figure("Trading costs", WHOLE),
    "market_pnl": Figure("Market P&L", WHOLE),
    "currency_pnl": Figure("Of which currencies", WHOLE),
    "option_pnl": Figure("Option P&L", WHOLE),
    "futures_pnl": Figure("Futures P&L", WHOLE),
    "forward_pnl": Figure("Forwards P&L", WHOLE),
    "lowest_cash": Figure("Lowest cash", WHOLE),
    "interest": Figure("Interest", WHOLE),
    "dividends": Figure("Dividends", WHOLE),
    "flows": Figure("Paid in, less paid out", WHOLE),
    "premium_paid": Figure("Premium paid", WHOLE),
    "premium_received": Figure("Premium received", WHOLE),
    "payoff_received": Figure("Payoff received", WHOLE),
    "payoff_paid": Figure("Payoff paid", WHOLE),
    "terminal_var": Figure("Terminal VaR", FINE_SHARE),
    "terminal_cvar": Figure("Terminal CVaR", FINE_SHARE),
}

COUNTS = ("period_count", "breach_count", "partial_breach_count")  # whole numbers, added up over paths
WORST_LOSSES = ("worst_period_loss", "worst_loss_usage")  # negative where every period gained
# Null on the runs that 0.1.0 stored.
LATER_FIGURES = (
    "excess_pnl",
    "log_growth",
    "partial_breach_count",
    "currency_pnl",
    "exhaustion_rate",
    "futures_pnl",
    "forward_pnl",
    "lowest_cash",
    "basis_risk",
    "basis_share",
)

# Kept for every path of a simulation.
WITH_ERRORS = (
    "final_equity", "cagr", "volatility", "sharpe", "max_drawdown", "realized_var", "realized_cvar", "raroc",
    "costs", "turnover", "breach_rate", "bar_breach_rate",
)  # fmt: skip
PATH_FIGURES = (*WITH_ERRORS, "pnl", "mean_cvar", "worst_period_loss", "excess_pnl", "log_growth")
STANDARD_ERRORS = tuple(f"{name}_se" for name in (*WITH_ERRORS, "terminal_var", "terminal_cvar"))

SNAPSHOT_COLUMNS = (
    "price", "equity", "cash", "exposure", "pnl", "cum_pnl", "flows", "initial_budget", "budget", "budget_usage",
    "loss_usage", "var", "cvar", "var_1bar", "cvar_1bar", "units", "option_value", "net_exposure", "drawdown",
    "floor", "rate", "cash_return", "vol", "market_pnl", "option_pnl", "interest", "dividends", "costs", "traded",
    "currency_pnl", "cushion", "futures_pnl", "forward_pnl", "forward_value",
)  # fmt: skip

BAND_SERIES = ("equity", "weight", "budget_usage", "loss_usage", "drawdown")
BAND_QUANTILES = {"q01": 0.01, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "q99": 0.99}
