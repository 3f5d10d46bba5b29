"""The optimal put on an asset, a basket or a bond (Deelstra, Vanmaele and Vyncke)."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.curve import ZeroCurve
from riskbudget.backtest.params import as_list, param, with_underscores
from riskbudget.inputs.design.covariance import estimate
from riskbudget.inputs.design.pairs import number_pairs
from riskbudget.inputs.design.par_yields import par_yield_row
from riskbudget.inputs.design.puts import chain_puts
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.inputs.toml_file import read_toml
from riskbudget.strategies.design.optimal_put.asset import PutProblem, quoted_offers, solve_put
from riskbudget.strategies.design.optimal_put.basket import Basket, BasketDesign, BasketProblem
from riskbudget.strategies.design.optimal_put.bond import BondDesign, BondProblem, solve_bond
from riskbudget.strategies.design.optimal_put.solver import PutDesign
from riskbudget.strategies.design.problem import split_off, takes


@takes(PutProblem.params)
def design_put(
    *, price: Callable[[float], float] | None = None, quotes: Any = None, chain: Any = None, **settings: Any
) -> PutDesign:
    """The strike and number of puts that minimise one asset's risk (Deelstra, Vanmaele and Vyncke).

    Prices, strikes, `spend` and `target_risk` are money for one unit held, and a positive risk is a loss.
    Rates, drifts and volatilities are annual fractions; `budget` and `level` are fractions too.
    The goal is one of `spend`, `target_risk` and `budget`. Puts are priced by Black-Scholes at `vol`, or by
    one of `implied_vol` (with `pricing`), `quotes` (strike to price, or a file), `chain` (with `date`,
    `expiry`) and `price` (a function of the strike).
    """
    problem = PutProblem(**settings)
    sources = {"price": price, "quotes": quotes, "chain": chain, "implied-vol": problem.implied_vol}
    given = [name for name, source in sources.items() if source is not None]
    if len(given) > 1:
        raise InputError(f"The puts are priced one way, so give only one of {' and '.join(given)}.")
    origin, warnings = "", list[str]()
    if chain is not None:
        if settings.keys() & {"spot", "years"}:
            raise InputError("A chain sets spot and years itself: leave them out, and give date and expiry.")
        spot, years, quotes, origin, warnings = chain_puts(chain, problem.date, problem.expiry)
        problem = problem.replace(spot=spot, years=years)
    elif problem.date or problem.expiry:
        raise InputError("date and expiry select puts from a chain, but none was given.")
    if "vol" not in settings:
        warnings.append(f"No vol was given, so the risk is measured at {problem.vol:.0%}.")
    if quotes is not None:
        return solve_put(problem, quoted_offers(*number_pairs(quotes, "strike", "price"), origin), warnings)
    return solve_put(problem, None if price is None else (price, "your function"), warnings)


class Histories(ReadOptions):
    data: Annotated[Any, "Table | Sequence[Table]"] = param(
        None, "An asset's price history; give one for each"
    )
    column: Annotated[Any, "str | Sequence[str]"] = param(None, "One for each history, or several of one")


BASKET_SETTINGS = BasketProblem.params | Histories.params


@takes(BASKET_SETTINGS)
def design_basket(file: str | os.PathLike[str] | None = None, **settings: Any) -> BasketDesign:
    """The strike and number of puts on a basket that minimise its risk (Deelstra, Vanmaele and Vyncke).

    Prices, strikes, `spend` and `target_risk` are money for one basket, and a positive risk is a loss.
    Rates, drifts and volatilities are annual fractions; `weights`, `budget` and `level` are fractions too.
    Give `vol` and `correlation`, or `data` to estimate them from. Keywords override the same keys in the TOML
    `file`.
    """
    settings = (_basket_file(file) if file is not None else {}) | settings
    reading = split_off(settings, Histories)
    problem = BasketProblem(**settings)
    if reading.get("data") is None:
        reading.pop("data", None)
        if unused := [*reading, *(key for key in ("start", "end", "return_bars") if key in settings)]:
            raise InputError(
                f"{problem.describe_key(unused[0])} applies to price histories, but no data was given."
            )
        return Basket.stated(problem).design([], [])
    if problem.vol is not None or problem.correlation is not None:
        raise InputError("Give data to estimate from, or vol and correlation; not both.")
    files = Histories(**reading)
    found = estimate(
        files.data, as_list(files.column), files, problem.start, problem.end, problem.return_bars
    )
    names = found.names if problem.names is None else problem.names
    return Basket(problem, names, found.vols, found.correlation).design(found.warnings, found.notes)


def _basket_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    settings = with_underscores(read_toml(path, "basket"))
    if "data" in settings:
        settings["data"] = [Path(path).parent / str(name) for name in as_list(settings["data"])]
    return settings


@takes(BondProblem.params)
def design_bond(*, curve: Any = None, par_yields: Any = None, **settings: Any) -> BondDesign:
    """The strike and number of puts that minimise a coupon bond's risk (Deelstra, Vanmaele and Vyncke).

    Strikes and values are dirty prices of one bond, in the money of `face`, as are `spend` and `target_risk`;
    a positive risk is a loss. The coupon and zero rates are annual fractions, and times are years.
    Give one of `rate`, `curve` (years to continuous zero rate, or a file) and `par_yields` (a file in percent).
    Risk is measured under the risk-neutral measure, and puts are priced under the forward measure.
    """
    problem = BondProblem(**settings)
    if sum(source is not None for source in (problem.rate, curve, par_yields)) != 1:
        raise InputError("Give today's curve in exactly one way: rate (flat), curve or par-yields.")
    if problem.date is not None and par_yields is None:
        raise InputError("date selects a row of par-yields, but none were given.")
    notes: list[str] = []
    if problem.rate is not None:
        zeros = ZeroCurve(problem.maturity, problem.rate)
    elif curve is not None:
        zeros = ZeroCurve(*number_pairs(curve, "years", "rate"))
    else:
        tenors, yields, notes = par_yield_row(par_yields, problem.date)
        zeros = ZeroCurve.from_par_yields(tenors, yields)
    return solve_bond(problem, zeros, notes, stated=settings.keys())
