"""What a run that hedges with an index says of the risk that the hedge cannot reach."""

from collections.abc import Mapping
from typing import Any

from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.market.beta import is_own_index
from riskbudget.backtest.market.source import Given
from riskbudget.inputs.sources import Remarks
from riskbudget.running.plan import Plan

_FEWEST_RETURNS = 20


def basis_remarks(plan: Plan, figures: Mapping[str, Any], trades_options: bool) -> Remarks:
    """A warning if that risk alone could break the budget, and else a note."""
    remarks, mandate, left = Remarks(), plan.job.mandate, figures.get("basis_risk")
    if left is None or plan.dataset is None or is_own_index(plan.dataset.market):
        return remarks
    if trades_options:
        remarks.notes.append(
            "Options are on --index. A strike of 0.95 is 95% of the index, and each option is as many contracts as "
            "the portfolio's forecast beta asks for."
        )
    bars_per_year = plan.job.clock.bars_per_year
    deviation = left * (mandate.horizon_bars(bars_per_year) / bars_per_year) ** 0.5
    tail = lognormal.quantile if mandate.measure == "var" else lognormal.lower_tail_mean
    loss = 1 - float(tail(1.0, deviation, 1 - mandate.level))
    share = f", {figures['basis_share']:.0%} of what it has unhedged" if figures["basis_share"] else ""
    sentence = (
        f"A hedge on the index cannot reach all of the risk: hedged in full, the portfolio keeps a volatility of "
        f"{left:.1%} a year{share}. That alone is a {'VaR' if mandate.measure == 'var' else 'CVaR'} of {loss:.1%} of "
        "its value"
    )
    budget = mandate.budget_amount / plan.job.account.capital if mandate.budget_amount else mandate.budget
    if isinstance(budget, float) and loss > budget:
        remarks.warnings.append(
            f"{sentence}, which is more than the budget. Hold less of it, or use a closer index."
        )
    else:
        remarks.notes.append(f"{sentence}.")
    if isinstance(plan.job.source, Given) and plan.dataset.market.warmup < _FEWEST_RETURNS:
        remarks.warnings.append(
            "The run starts with too few earlier returns to measure beta, so its first hedge takes a beta near 1. "
            "Set --start some months after the data begins."
        )
    return remarks
