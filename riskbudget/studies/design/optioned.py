"""The choice of strikes for several optioned stocks, listed in a table or as mappings (Hürlimann)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from riskbudget.inputs.design.stocks import column_key, stock_rows
from riskbudget.inputs.sources import is_pandas
from riskbudget.inputs.tables.files import Source as Table
from riskbudget.strategies.design.optioned.selection import COLUMNS, Selection, SelectionProblem, select
from riskbudget.strategies.design.problem import takes


@takes(SelectionProblem.params)
def select_optioned(*, stocks: Table | Iterable[Mapping[str, Any]], **settings: Any) -> list[Selection]:
    """Up to `frontier` choices of strikes on the mean-CVaR frontier, from the safest to the highest return.

    `stocks` is a table, or mappings, with name, spot, vol, correlation (with the market), shares, target,
    short_puts, short_calls and strikes. Spots and strikes are prices of one share, and counts are positive.
    Rates, drifts and volatilities are annual fractions. In the result, a positive VaR or CVaR is a loss.

    Drifts follow the CAPM from `market_drift` and `rate`, and premia are Black-Scholes. Under the ledger's
    `rules`, options settle at their intrinsic value and returns are on capital.
    """
    problem = SelectionProblem(**settings)
    given: Any = stocks
    rows = stock_rows(given, COLUMNS) if isinstance(given, str | PathLike) or is_pandas(given) else given
    return select(problem, [{column_key(key): value for key, value in row.items()} for row in rows])
