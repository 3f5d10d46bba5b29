"""Straßberger's simulation study, through the engine."""

from typing import Any

from riskbudget.results.run import Results
from riskbudget.running.arguments import Arguments
from riskbudget.studies.reproduce.cells import Cell, judge
from riskbudget.studies.run import run_strategies

PAPER = "strassberger"
STUDY: dict[str, Any] = {
    "market": "gbm:mu=0.128,sigma=0.24",
    "bars_per_year": 256,
    "bars": 256,
    "paths": 7500,
    "capital": 100,
    "rate": 0.03,
    "risk_model": "fixed:vol=0.24,drift=0.128",
    "budget": "auto",
    "measure": "var",
    "horizon": 1,
    "reset": "never",
}
RULE = "risk-budget:rule=compound,profits=0,put-life=1,max-leverage=10,strike={}"
DEFAULT_PROBABILITIES = {1: 0.0054, 0.95: 0.0185, 0.9: 0.0294, 0.85: 0.0349, 0.75: 0.0446, 0.5: 0.0498}
_READING = "The paper defines neither its default event nor the put's life; this is the bar breach rate."
_UPPER_TAIL = "The printed figure is the upper tail, with no interest."
_UNDEFINED_PNL = "The paper does not say which P&L it takes; these are one-bar returns, pooled over paths."


def _run(*strategies: str, **changes: Any) -> Results:
    return run_strategies(Arguments.of(None, STUDY | changes | {"strategy": strategies}))


def cells() -> list[Cell]:
    unbudgeted, held, *budgeted = _run(
        "var-limit:max-leverage=10", "buy-hold", *map(RULE.format, DEFAULT_PROBABILITIES)
    )
    first = _run("buy-hold", paths=1)[0].columns("snapshots")
    found = [
        judge(
            PAPER,
            "section 6",
            f"first capital, {name}",
            printed,
            first[name.lower()][0],
            tolerance=5e-4,
            erratum=(right, _UPPER_TAIL),
        )
        for name, printed, right in (("VaR", 2.538, 2.4110), ("CVaR", 3.178, 3.0193))
    ]
    found += [
        judge(
            PAPER,
            "section 6",
            f"mean capital, {name}",
            printed,
            held[key],
            tolerance=5e-4,
            note="Taken for buy-and-hold.",
        )
        for name, printed, key in (("VaR", 2.243, "mean_capital"), ("CVaR", 2.977, "mean_cvar"))
    ]
    for name, result, printed in (
        ("without", unbudgeted, (0.1786, 3.7304)),
        ("with", budgeted[0], (0.2903, 5.2167)),
    ):
        found += [
            judge(
                PAPER,
                "1",
                f"{moment}, {name} budgeting",
                value,
                result[moment],
                tolerance=5e-5,
                note=_UNDEFINED_PNL,
            )
            for moment, value in zip(("skewness", "kurtosis"), printed, strict=True)
        ]
    return found + [
        judge(
            PAPER,
            "2",
            f"default probability, strike {strike:.0%}",
            printed,
            result["bar_breach_rate"],
            tolerance=5e-5,
            near=0.005,
            note=_READING,
        )
        for (strike, printed), result in zip(DEFAULT_PROBABILITIES.items(), budgeted, strict=True)
    ]
