"""The built-in candidates. Their settings follow from the budget and the market's volatility."""

import numpy as np

from riskbudget.backtest.lanes import norm_quantile
from riskbudget.backtest.market.volatility import VOL_FLOOR
from riskbudget.running.plan import Plan
from riskbudget.running.specs import Entry
from riskbudget.strategies.registry import STRATEGIES

_MIXES = np.geomspace(0.5, 2.4, 15)  # times the weight that a normal law without drift would allow
_TARGETS = (0.7, 0.85, 1.0, 1.15, 1.3, 1.5)  # likewise, of its volatility
_MULTIPLIERS = (2, 3, 4, 6, 8, 10, 14)
_WIDEST_BAND = 0.05
_SAMPLED_PATHS = 256


def budget_share(plan: Plan) -> float | None:
    """None if the budget is not the same share of equity in every period."""
    budget = plan.job.mandate.budget
    return None if isinstance(budget, str) else budget


def _volatility(plan: Plan) -> float:
    sample = plan.job.market(range(_SAMPLED_PATHS))
    measured = float(sample.log_returns()[sample.warmup :].std() * sample.bars_per_year**0.5)
    return max(measured if sample.basket or not sample.usual_vol else sample.usual_vol, VOL_FLOOR)


def _short(value: float) -> float:
    return float(f"{value:.2g}")


def built_in(plan: Plan, tolerance: float) -> list[Entry]:
    """For the simulated market of `plan`. Buy-and-hold comes first."""
    mandate, clock, vol = plan.job.mandate, plan.job.clock, _volatility(plan)
    bars = clock.last_bar if mandate.reset == "never" else mandate.period_bars(clock.bars_per_year)
    bad_loss = -np.expm1(norm_quantile(min(tolerance, 0.25)) * vol * (bars / clock.bars_per_year) ** 0.5)
    share = budget_share(plan)
    budget = share or (mandate.budget_amount or 0) / plan.job.account.capital or float(bad_loss)
    weight = min(budget / float(bad_loss), 1.0)
    band = min(float(f"{weight / 8:.1g}"), _WIDEST_BAND)
    found: list[Entry] = []

    def add(name: str, **values: object) -> None:
        found.append(Entry(STRATEGIES[name](**values)))

    def less(part: float) -> float:
        """What is left of 1 after losing this part of the budget."""
        return max(round(1 - part * budget, 4), 0.01)

    def floors(*parts: float) -> list[float | str]:
        """Those above the budget's own keep some of it in reserve, for gaps and late fills."""
        return ["budget", *(map(less, parts) if share else ())]

    add("buy-hold")
    for mix in (_short(weight * times) for times in _MIXES):
        if mix < 1:
            add("constant-mix", weight=mix, rebalance="monthly")
    add("cppi")
    for multiplier in _MULTIPLIERS:
        for floor in floors(0.9, 0.8) if multiplier > 3 else floors():
            add("cppi", multiplier=multiplier, floor=floor, band=band)
    add("risk-budget")
    for strike in (1.0, 0.9, 0.7):
        add("risk-budget", strike=strike, band=band)
    for rule in ("dynamic", "stop-loss"):
        add("var-limit", rule=rule, band=band)
    for floor in floors(0.8, 0.6):
        add("synthetic-put", floor=floor, band=band)
    for times in _TARGETS:
        add("vol-target", target=min(_short(weight * vol * times), 1.0), band=band)
    add("protective-put", strike="budget")
    add("protective-put", strike=less(0.4), tenor="period")
    for part in (0.95, 0.75):
        add("collar", put=less(part), call="zero-cost", put_tenor="period", call_tenor="period")
    add("put-spread-collar", put=less(0.5), short_put=less(3), tenor="period")
    add("tail-hedge")
    return list({entry.spec: entry for entry in found}.values())
