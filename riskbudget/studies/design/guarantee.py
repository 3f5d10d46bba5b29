"""A guaranteed return on payments, with its returns stated or fitted to a price history (Hürlimann)."""

from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import param
from riskbudget.inputs.design.periods import MONTHS, period_returns
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.strategies.design.guarantee.cost import Guarantee, GuaranteeProblem, solve_guarantee
from riskbudget.strategies.design.problem import split_off, takes


class History(ReadOptions):
    data: Annotated[Any, "Table"] = param(None, "Price history to fit the moments that are left out to")
    column: str | None = param(None, "Its column of prices")
    period: str | None = param(None, "One period of that history; by default yearly", choices=tuple(MONTHS))


GUARANTEE_SETTINGS = GuaranteeProblem.params | History.params


@takes(GUARANTEE_SETTINGS)
def design_guarantee(**settings: Any) -> Guarantee:
    """Cost and risk of guaranteeing the return `guaranteed` on `payments`, each made at a period's start.

    Payments are money, and a negative one is a withdrawal. All rates and returns are fractions, simple and per
    period. In the result, a positive VaR or CVaR is a loss.

    Returns take two values, or three if the excess `kurtosis` is given or `points` is 3. Moments that are left
    out are fitted to `past_returns`, or to the price history `data` cut into each `period`.
    """
    history = History(**split_off(settings, History))
    problem = GuaranteeProblem(**settings)
    if history.data is None:
        if history.given(*History.params):
            raise InputError("column, period and reading options describe a price history: give data too.")
        return solve_guarantee(problem, problem.past_returns)
    if problem.past_returns is not None:
        raise InputError("Give data or past_returns, not both.")
    returns, warnings = period_returns(history.data, history.column, history.period or "yearly", history)
    return solve_guarantee(problem, returns, warnings)
