"""A file of yields as the total return of a bond."""

from dataclasses import replace
from typing import Any

import numpy as np

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.formulas.par_bond import par_bond_growth
from riskbudget.backtest.market.calendar import DAY
from riskbudget.inputs.plausibility import check_quotes
from riskbudget.inputs.rates import bill_days, continuous_rate, quoted_basis
from riskbudget.inputs.series.dated import Series
from riskbudget.inputs.series.returns import BASE
from riskbudget.inputs.sources import Remarks
from riskbudget.inputs.units import detect_unit

_LOWEST, _HIGHEST, _HIGHEST_USUAL = -0.2, 2.0, 0.5


def bond_from_yields(
    series: Series, maturity: float, unit: str | None, flag: str, source: Any, remarks: Remarks
) -> Series:
    """On the file's own dates, so that no other asset's holidays change it."""
    unit = unit or detect_unit("rate", series, flag, source, remarks)
    yields = series.values / (100 if unit == "percent" else 1)
    if (
        len(yields) < 2
        or yields.min() < _LOWEST
        or yields.max() > _HIGHEST
        or np.median(yields) > _HIGHEST_USUAL
    ):
        raise DataError(
            f"{series.title} is no history of yields: it runs from {yields.min():.1%} to {yields.max():.1%}. Check "
            "its column and unit. If it holds a bond fund's prices, leave out bond=."
        )
    check_quotes(series, "bond", unit, remarks)
    how = "percent" if unit == "percent" else "fractions"
    if quoted_basis(series) == "discount":
        yields = 2 * np.expm1(continuous_rate(yields, "discount", bill_days(series)) / 2)
        how += " on a discount basis"
    remarks.notes.append(
        f"{series.title}: yields, read as {how}, give the total return of a par bond of {maturity:g} years. One yield "
        "shows no roll-down, so a real fund earns more where the curve slopes up."
    )
    growth = par_bond_growth(yields, np.diff(series.times) / DAY, maturity)
    values = BASE * np.concatenate([[1.0], growth.cumprod()])
    return replace(series, values=values, adjusted=True, has_adjusted=False, percent_signs=False)
