# Written by `make generated` from api.py and the settings' own definitions. Do not edit.
# fmt: off
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike, NDArray

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.inputs.tables.files import Source as Table
from riskbudget.results.run import Results
from riskbudget.strategies.design.guarantee.cost import Guarantee
from riskbudget.strategies.design.insurance import Insurance
from riskbudget.strategies.design.optimal_put.basket import BasketDesign
from riskbudget.strategies.design.optimal_put.bond import BondDesign
from riskbudget.strategies.design.optimal_put.solver import PutDesign
from riskbudget.strategies.design.optioned.selection import Selection
from riskbudget.strategies.design.optioned.stock import Optioned
from riskbudget.studies.calibrate.strike import Calibration
from riskbudget.studies.recommend.result import Recommendation
from riskbudget.studies.sweep.result import Sweep
from riskbudget.studies.today.result import Today

Spec: TypeAlias = str  # such as "name:key=value,key=value"

def calibrate(
    strategy: str | Strategy | type[Strategy] | None = None, *, study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None, target: float | str | None = None,
    per: Literal['period', 'bar'] | None = 'period',
    data: Table | Sequence[Table | dict[str, Any]] | dict[str, Any] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None,
    stress: Literal['1987', '2000-02', '2008', '2020', '2022'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, implied_vol_3m: Table | None = None,
    implied_vol_6m: Table | None = None, skew: Table | None = None, settlement_prices: Table | None = None,
    chain: Table | None = None, currency: str | int | None = None,
    fx: str | Sequence[str] | dict[str, Any] | None = None,
    foreign_rate: str | Sequence[str] | dict[str, Any] | None = None,
    index: Table | dict[str, Any] | None = None, index_total_return: Table | None = None,
    safe_asset: Table | dict[str, Any] | None = None, market: Spec | None = None, paths: int | None = None,
    bars: int | None = None, seed: int | None = None, gap: float | str | None = None,
    gap_at: str | int | date | None = None, mix: Spec | None = 'held',
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    withdrawal: float | str | None = None, withdrawal_rate: float | str | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, currency_hedge: float | str | None = None,
    overlay: Spec | None = None, pricing: Spec | None = None, strike_step: float | str | None = 0.0,
    funding_spread: float | str | None = None, risk_model: Spec | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, budget_amount: float | str | None = None,
    measure: Literal['var', 'cvar'] | None = 'cvar', level: float | str | None = 0.95,
    horizon: int | None = None, reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    year_starts: str | int | None = 'january', breach: Literal['end', 'touch'] | None = 'end',
    alerts: float | str | Iterable[float | str] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None, workers: int | None = None,
    cluster: str | None = None,
) -> Calibration:
    """Find the strike at which `risk-budget` defaults with the `target` probability on a simulated market.

    The target and the strike are fractions between 0 and 1. `strategy` sets the rule's other parameters, as in
    `"risk-budget:rule=compound"`. The other settings have the units of `run`. Nothing is stored.

    Args:
        target: The default probability that you want, such as 1%.
        per: A default is a budget period, or a bar, that loses more than the budget.
    """

def design_basket(
    file: str | PathLike[str] | None = None, *, spot: float | str | None = 100.0, names: Any = None,
    weights: float | str | Iterable[float | str] | None = None,
    vol: float | str | Iterable[float | str] | None = None, correlation: float | ArrayLike | None = None,
    pricing_vol: float | str | Iterable[float | str] | None = None,
    drift: float | str | Iterable[float | str] | None = None,
    dividend_yield: float | str | Iterable[float | str] | None = (0.0,), rate: float | str | None = 0.0,
    method: Literal['mc', 'tb', 'ga', 'mv', 'mcte', 'ub'] | None = 'mc', paths: int | None = 10000,
    seed: int | None = 0, start: str | int | None = None, end: str | int | None = None,
    return_bars: int | None = 5, years: float | str | None = 1.0,
    measure: Literal['var', 'cvar', 'tvar', 'wang', 'weighted-var'] | None = 'cvar',
    level: float | str | Iterable[float | str] | None = None,
    level_weights: float | str | Iterable[float | str] | None = None, wang_lambda: float | str | None = None,
    spend: float | str | None = None, target_risk: float | str | None = None,
    budget: float | str | None = None, minimise: Literal['bound', 'actual'] | None = 'bound',
    frontier: int | None = 0, data: Table | Sequence[Table] | None = None,
    column: str | Sequence[str] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None,
) -> BasketDesign:
    """The strike and number of puts on a basket that minimise its risk (Deelstra, Vanmaele and Vyncke).

    Prices, strikes, `spend` and `target_risk` are money for one basket, and a positive risk is a loss.
    Rates, drifts and volatilities are annual fractions; `weights`, `budget` and `level` are fractions too.
    Give `vol` and `correlation`, or `data` to estimate them from. Keywords override the same keys in the TOML
    `file`.

    Args:
        spot: The basket's value today.
        names: The assets' names, with commas between.
        weights: Each asset's share of that value; else equal.
        vol: Each asset's volatility.
        correlation: One for all pairs, or the upper triangle by rows.
        pricing_vol: Volatilities that price the puts; else the same.
        drift: Drifts of the prices, for the risk; else the rate less the yields.
        dividend_yield: Dividend yields, continuous.
        rate: Interest rate, continuous.
        method: mc (Monte Carlo), tb, ga, mv, mcte or ub.
        paths: Monte Carlo paths.
        seed: Monte Carlo seed.
        start: First date of the histories to use.
        end: Last date of the histories to use.
        return_bars: Estimate from returns over this many bars.
        years: Horizon, and the put's life.
        measure: var, cvar (or tvar), wang or weighted-var.
        level: Confidence, 0.95 unless given; several for weighted-var.
        level_weights: Weights of weighted-var's levels; else equal.
        wang_lambda: Wang's shift; else the level's normal score.
        spend: Money for puts, for each unit held.
        target_risk: Find the least spend that brings the risk to this, in money.
        budget: The same, as a share of the position's value.
        minimise: The paper's bound, or the actual risk.
        frontier: Also solve for this many spends, from 0 up.
        data: An asset's price history; give one for each.
        column: One for each history, or several of one.
    """

def design_bond(
    *, curve: Any = None, par_yields: Any = None, rate: float | str | None = None,
    date: str | int | None = None, method: Literal['exact', 'tb', 'ga', 'mv', 'mcte', 'ub'] | None = 'exact',
    coupon: float | str | None = 0.04, maturity: float | str | None = 10.0, frequency: int | None = 2,
    face: float | str | None = 100.0, a: float | str | None = 0.773511777,
    b: float | str | None = 0.082013014, sigma: float | str | None = 0.022284644,
    eta: float | str | None = 0.010382461, rho: float | str | None = -0.701985206,
    years: float | str | None = 1.0,
    measure: Literal['var', 'cvar', 'tvar', 'wang', 'weighted-var'] | None = 'cvar',
    level: float | str | Iterable[float | str] | None = None,
    level_weights: float | str | Iterable[float | str] | None = None, wang_lambda: float | str | None = None,
    spend: float | str | None = None, target_risk: float | str | None = None,
    budget: float | str | None = None, minimise: Literal['bound', 'actual'] | None = 'bound',
    frontier: int | None = 0,
) -> BondDesign:
    """The strike and number of puts that minimise a coupon bond's risk (Deelstra, Vanmaele and Vyncke).

    Strikes and values are dirty prices of one bond, in the money of `face`, as are `spend` and `target_risk`;
    a positive risk is a loss. The coupon and zero rates are annual fractions, and times are years.
    Give one of `rate`, `curve` (years to continuous zero rate, or a file) and `par_yields` (a file in percent).
    Risk is measured under the risk-neutral measure, and puts are priced under the forward measure.

    Args:
        rate: A flat zero curve at this continuous rate.
        date: The row of the par yields to use; else the last.
        method: exact, tb, ga, mv, mcte or ub.
        coupon: Coupon rate, a year.
        maturity: Years to the last payment.
        frequency: Coupons a year.
        face: Amount repaid.
        a: Mean reversion of the first factor.
        b: Mean reversion of the second factor.
        sigma: Volatility of the first factor.
        eta: Volatility of the second factor.
        rho: Correlation of the factors.
        years: Horizon, and the put's life.
        measure: var, cvar (or tvar), wang or weighted-var.
        level: Confidence, 0.95 unless given; several for weighted-var.
        level_weights: Weights of weighted-var's levels; else equal.
        wang_lambda: Wang's shift; else the level's normal score.
        spend: Money for puts, for each unit held.
        target_risk: Find the least spend that brings the risk to this, in money.
        budget: The same, as a share of the position's value.
        minimise: The paper's bound, or the actual risk.
        frontier: Also solve for this many spends, from 0 up.
    """

def design_guarantee(
    *, periods: int | None = None, payments: float | str | Iterable[float | str] | None = 1.0,
    guaranteed: float | str | None, rate: float | str | None, mean: float | str | None = None,
    sd: float | str | None = None, skew: float | str | None = None, kurtosis: float | str | None = None,
    theta: float | str | None = None, level: float | str | None = 0.95,
    pricing_skew: float | str | None = None, paths: int | None = None, seed: int | None = 0,
    points: int | None = None, past_returns: float | str | Iterable[float | str] | None = None,
    data: Table | None = None, column: str | int | None = None,
    period: Literal['yearly', 'quarterly', 'monthly'] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None,
) -> Guarantee:
    """Cost and risk of guaranteeing the return `guaranteed` on `payments`, each made at a period's start.

    Payments are money, and a negative one is a withdrawal. All rates and returns are fractions, simple and per
    period. In the result, a positive VaR or CVaR is a loss.

    Returns take two values, or three if the excess `kurtosis` is given or `points` is 3. Moments that are left
    out are fitted to `past_returns`, or to the price history `data` cut into each `period`.

    Args:
        periods: How many periods; by default one for each payment.
        payments: Paid in at each period's start: one, or a list.
        guaranteed: Guaranteed return, simple, a period.
        rate: Risk-free rate, simple, a period.
        mean: Mean return, simple, a period.
        sd: Standard deviation of the return.
        skew: Skewness; 0 unless given or fitted.
        kurtosis: Excess kurtosis (0 if normal); gives three-point returns.
        theta: Autocorrelation, from 0 to 1; 0 unless given or fitted.
        level: Confidence of VaR and CVaR.
        pricing_skew: Price the put at this two-point skewness.
        paths: Simulate this many. By default exact up to 2^20 paths, then 200,000.
        seed: Of the simulation.
        points: 2 or 3 values of the return; 3 fits the kurtosis too.
        past_returns: Returns to fit the moments to.
        data: Price history to fit the moments that are left out to.
        column: Its column of prices.
        period: One period of that history; by default yearly.
    """

def design_insurance(
    *, spot: float | str | Iterable[float | str] | None, drift: float | str | Iterable[float | str] | None,
    vol: float | str | Iterable[float | str] | None, rate: float | str | None = 0.0,
    years: float | str | None = 1.0, strike: float | str | Sequence[float | str] | None,
    level: float | str | None = 0.95, theta: float | str | None = None,
    put: float | str | Sequence[float | str] | None = None,
    call: float | str | Sequence[float | str] | None = None,
    route: Literal['put', 'call', 'both'] | None = None,
) -> list[Insurance]:
    """Cost and risk of insuring one lognormal asset, or the sum of two, at each `strike`.

    Spots, strikes and premia are money. `drift`, `rate` and `vol` are annual fractions. In the result, a
    positive VaR or CVaR is a loss. For two assets, `spot`, `drift` and `vol` hold two values, and `theta` is
    their rank correlation under the linear Spearman copula. A route without quotes is priced by the model.

    Args:
        spot: Price today; for two assets, the money in each.
        drift: Arithmetic drift, a year, continuous.
        vol: Volatility, a year.
        rate: Risk-free rate, a year, continuous.
        years: Horizon, and life of the option.
        strike: Prices: 90,95,100. May repeat.
        level: Confidence of VaR and CVaR.
        theta: Rank correlation of two assets, from -1 to 1.
        put: Quoted put premia, one for each strike.
        call: Quoted call premia, one for each strike.
        route: By default the quoted routes, or put.
    """

def design_optioned(
    *, shares: int | None, target: int | None, short_puts: int | None, short_calls: int | None,
    spot: float | str | None, vol: float | str | None, drift: float | str | None,
    strike: float | str | Sequence[float | str] | None,
    premium: float | str | Iterable[float | str] | None = None,
    method: Literal['exact', 'shortcut'] | None = 'exact', rate: float | str | None = 0.0,
    years: float | str | None = 1.0, level: float | str | None = 0.95,
) -> Optioned:
    """Assess `shares` (m) that are to become `target` (n), with `short_puts` (p) and `short_calls` (q).

    The structure adds n long calls and m - q long puts. Counts are positive. `spot`, `strike` and `premium` are
    prices for one share. `drift`, `vol` and `rate` are annual fractions; `rate` only prices the options. In the
    result, a positive VaR or CVaR is a loss.

    Args:
        shares: Shares held today (m).
        target: Shares to end with, and long calls (n).
        short_puts: Puts sold (p).
        short_calls: Calls sold (q); m - q puts are bought.
        spot: Price today.
        vol: Volatility, a year.
        drift: Arithmetic drift, a year, continuous.
        strike: One price, or four: short put, short call, long call, long put. May repeat.
        premium: Four quotes in that order; by default Black-Scholes.
        method: The law of the events; shortcut is the paper's.
        rate: Risk-free rate, a year, continuous.
        years: Life of the options.
        level: Confidence of VaR and CVaR.
    """

def design_put(
    *, price: Callable[[float], float] | None = None, quotes: Any = None, chain: Any = None,
    spot: float | str | None = 100.0, drift: float | str | None = None, vol: float | str | None = 0.2,
    rate: float | str | None = 0.0, dividend_yield: float | str | None = 0.0,
    implied_vol: float | str | None = None, pricing: str | int | None = None, date: str | int | None = None,
    expiry: str | int | None = None, years: float | str | None = 1.0,
    measure: Literal['var', 'cvar', 'tvar', 'wang', 'weighted-var'] | None = 'cvar',
    level: float | str | Iterable[float | str] | None = None,
    level_weights: float | str | Iterable[float | str] | None = None, wang_lambda: float | str | None = None,
    spend: float | str | None = None, target_risk: float | str | None = None,
    budget: float | str | None = None, minimise: Literal['bound', 'actual'] | None = 'bound',
    frontier: int | None = 0,
) -> PutDesign:
    """The strike and number of puts that minimise one asset's risk (Deelstra, Vanmaele and Vyncke).

    Prices, strikes, `spend` and `target_risk` are money for one unit held, and a positive risk is a loss.
    Rates, drifts and volatilities are annual fractions; `budget` and `level` are fractions too.
    The goal is one of `spend`, `target_risk` and `budget`. Puts are priced by Black-Scholes at `vol`, or by
    one of `implied_vol` (with `pricing`), `quotes` (strike to price, or a file), `chain` (with `date`,
    `expiry`) and `price` (a function of the strike).

    Args:
        spot: The asset's price today.
        drift: Drift of the price, for the risk; else the rate less the yield.
        vol: Volatility, for the risk and by default the prices.
        rate: Interest rate, continuous.
        dividend_yield: Dividend yield, continuous.
        implied_vol: Price the puts on a surface, from this 30-day index such as VIX.
        pricing: That surface: smile (unless given), term-smile or flat, with its parameters.
        date: The chain's day; else its last.
        expiry: The expiry of the chain's puts.
        years: Horizon, and the put's life.
        measure: var, cvar (or tvar), wang or weighted-var.
        level: Confidence, 0.95 unless given; several for weighted-var.
        level_weights: Weights of weighted-var's levels; else equal.
        wang_lambda: Wang's shift; else the level's normal score.
        spend: Money for puts, for each unit held.
        target_risk: Find the least spend that brings the risk to this, in money.
        budget: The same, as a share of the position's value.
        minimise: The paper's bound, or the actual risk.
        frontier: Also solve for this many spends, from 0 up.
    """

def recommend(
    strategy: str | Strategy | type[Strategy] | Sequence[str | Strategy | type[Strategy]] | None = None, *,
    study: str | PathLike[str] | None = None, progress: Callable[[int, int], None] | None = None,
    tolerance: float | str | None = 0.05, walk_forward: bool | int | None = None,
    data: Table | Sequence[Table | dict[str, Any]] | dict[str, Any] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None,
    stress: Literal['1987', '2000-02', '2008', '2020', '2022'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, implied_vol_3m: Table | None = None,
    implied_vol_6m: Table | None = None, skew: Table | None = None, settlement_prices: Table | None = None,
    chain: Table | None = None, currency: str | int | None = None,
    fx: str | Sequence[str] | dict[str, Any] | None = None,
    foreign_rate: str | Sequence[str] | dict[str, Any] | None = None,
    index: Table | dict[str, Any] | None = None, index_total_return: Table | None = None,
    safe_asset: Table | dict[str, Any] | None = None, market: Spec | None = None, paths: int | None = None,
    bars: int | None = None, seed: int | None = None, gap: float | str | None = None,
    gap_at: str | int | date | None = None, mix: Spec | None = 'held',
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    withdrawal: float | str | None = None, withdrawal_rate: float | str | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, currency_hedge: float | str | None = None,
    overlay: Spec | None = None, pricing: Spec | None = None, strike_step: float | str | None = 0.0,
    funding_spread: float | str | None = None, risk_model: Spec | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, budget_amount: float | str | None = None,
    measure: Literal['var', 'cvar'] | None = 'cvar', level: float | str | None = 0.95,
    horizon: int | None = None, reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    year_starts: str | int | None = 'january', breach: Literal['end', 'touch'] | None = 'end',
    alerts: float | str | Iterable[float | str] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None, workers: int | None = None,
    cluster: str | None = None, tag: str | Sequence[str] | None = None, db: str | PathLike[str] | None = None,
) -> Recommendation:
    """Search the rules, the option hedges and constant mixes for the cheapest that keeps the budget.

    `strategy` adds candidates of your own. They are tried on resampled years of `data`, or on `market`. The
    `tolerance` is a fraction, and the other settings have the units of `run`. Nothing is stored unless `db` is given.

    Args:
        tolerance: Chance of breaking the budget in a period that is accepted.
        walk_forward: Also choose anew each year on the past alone, after the first N years; 5 without N.
    """

def run(
    strategy: str | Strategy | type[Strategy] | Sequence[str | Strategy | type[Strategy]] | None = None, *,
    study: str | PathLike[str] | None = None, progress: Callable[[int, int], None] | None = None,
    data: Table | Sequence[Table | dict[str, Any]] | dict[str, Any] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None,
    stress: Literal['1987', '2000-02', '2008', '2020', '2022'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, implied_vol_3m: Table | None = None,
    implied_vol_6m: Table | None = None, skew: Table | None = None, settlement_prices: Table | None = None,
    chain: Table | None = None, currency: str | int | None = None,
    fx: str | Sequence[str] | dict[str, Any] | None = None,
    foreign_rate: str | Sequence[str] | dict[str, Any] | None = None,
    index: Table | dict[str, Any] | None = None, index_total_return: Table | None = None,
    safe_asset: Table | dict[str, Any] | None = None, market: Spec | None = None, paths: int | None = None,
    bars: int | None = None, seed: int | None = None, gap: float | str | None = None,
    gap_at: str | int | date | None = None, mix: Spec | None = 'held',
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    withdrawal: float | str | None = None, withdrawal_rate: float | str | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, currency_hedge: float | str | None = None,
    overlay: Spec | None = None, pricing: Spec | None = None, strike_step: float | str | None = 0.0,
    funding_spread: float | str | None = None, risk_model: Spec | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, budget_amount: float | str | None = None,
    measure: Literal['var', 'cvar'] | None = 'cvar', level: float | str | None = 0.95,
    horizon: int | None = None, reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    year_starts: str | int | None = 'january', breach: Literal['end', 'touch'] | None = 'end',
    alerts: float | str | Iterable[float | str] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None, workers: int | None = None,
    cluster: str | None = None, tag: str | Sequence[str] | None = None, db: str | PathLike[str] | None = None,
    name: str | Sequence[str] | None = None,
) -> Results:
    """Run one strategy, or a list, on the same market under the same mandate.

    A strategy is a spec such as `"cppi:floor=0.8"`, a `Strategy` or its class. The settings are the flags of
    `riskbudget run`, and override those of the `study` file. Shares, rates and volatilities are fractions, or
    text such as `"5%"`; a budget and a gap are positive. A `Table` is a file's path, or a pandas, polars or
    Arrow table, and `data` also takes an array with a column for each path. Nothing is stored unless `db` is given.
    `progress(done, total)` is called as blocks of paths finish.

    Args:
        data: Price history: a file, or sample:sp500. Repeat it for a portfolio, as in FILE:name=UST,bond=10.
        column: Column of prices, if not the one detected. Repeat it for a portfolio; * takes all.
        weights: A portfolio's weights at the start, such as 0.6,0.4 or SPY=60%,UST=40%.
        start: First date. Earlier bars still warm up the forecast.
        end: Last date.
        stress: Replay only this crisis.
        bars_per_year: From the dates, or 252, if not given.
        rate: Interest on cash: a number or a file; 0 if not given.
        rate_basis: How the rate is quoted; continuous if not given, but discount for Treasury bills.
        rate_before: The rate before its file starts.
        dividend_yield: Dividend yield: a number or a file.
        dividends: File of cash dividends for each share, by ex-date.
        total_return: File of the matching total-return index, to derive dividends from.
        implied_vol: This asset's own 30-day implied volatility: a number or a file.
        implied_vol_3m: File of its 3-month implied volatility, such as VIX3M.
        implied_vol_6m: File of its 6-month implied volatility, such as VIX6M.
        skew: File of Cboe's SKEW index, which shapes the smile.
        settlement_prices: File of the morning prices on which monthly options settle, such as Cboe's SET.
        chain: File of real option quotes. Without --data, its underlying is the history.
        currency: The account's currency; USD if not given, unless all assets state one other.
        fx: Exchange rates: EURUSD=FILE holds the price of one euro in dollars. May be repeated.
        foreign_rate: Interest in another currency: EUR=FILE, or EUR=2%. May be repeated.
        index: Prices of the index that futures and options are written on.
        index_total_return: File of that index's total return, to derive its dividends from.
        safe_asset: Prices of what the rules hold in place of cash.
        market: Simulated market, such as gbm:mu=0.08,sigma=0.2.
        paths: Paths to simulate; 10,000 if not given.
        bars: Steps in each path; one year if not given.
        seed: Seed of the simulation; 0 if not given.
        gap: Add a one-bar fall of this size, such as 20%.
        gap_at: Date or bar of that fall; the middle bar if not given.
        mix: A portfolio's proportions: held, fixed or risk-parity, with parameters.
        capital: Equity at the start.
        contribution: Money paid in later: one amount each time, or a list used once.
        withdrawal: Money paid out each time.
        withdrawal_rate: Share of equity paid out a year, such as 4%.
        contribute_every: When money is paid in or out, or every so many bars.
        cost_bps: Trading cost, in basis points of the value traded.
        lag: Bars from a decision to its fill.
        currency_hedge: Share of each foreign currency to sell forward, such as 100%.
        overlay: futures, with parameters: keep the portfolio, and reach a rule's size with index futures.
        pricing: Option prices: term-smile (on a history unless given), smile or flat, with parameters.
        strike_step: Distance between listed strikes; 0 allows any.
        funding_spread: Added to the rate in the prices of options and futures, such as 0.3%; cash does not earn it.
        risk_model: Risk forecast, such as fixed:vol=0.2,drift=0.05.
        cost_of_capital: Yearly charge on risk capital.
        full_stats: Take a simulation's costly figures from every path, not only the first ones.
        budget: Share of equity that may be lost in a period; auto is the risk of being fully invested.
        budget_amount: Money that may be lost in a period, in place of a share.
        measure: How risk is measured.
        level: Confidence level.
        horizon: Bars that risk is measured over; one period (or year) if not given.
        reset: Budget period.
        year_starts: First month of the year and of its quarters, such as april.
        breach: When the loss is judged: at the period's end, or on every bar.
        alerts: Shares of the budget whose loss raises an event, such as 50%,75%,90%.
        date_column: Column of dates, by name or number.
        date_format: dmy, mdy, ymd, excel, unix, or a pattern such as %d.%m.%Y.
        decimal: Decimal mark: point or comma.
        separator: Between cells: comma, semicolon, tab, pipe, space or a character.
        encoding: Text encoding, such as utf-8 or cp1251.
        sheet: Sheet of a workbook, by name or number.
        header_row: Line that holds the column names; 0 if none does.
        symbol_column: Column that says which series each row belongs to.
        bar_dates: Whether weekly or monthly bars are dated at their start or end.
        returns: The column holds returns, not prices: in percent, as fractions, or as logs.
        workers: Local processes; all cores if not given.
        cluster: Address of a Dask scheduler to do the work.
        tag: Tag the stored runs. May be repeated.
        db: Results database: a SQLite file or a PostgreSQL URL.
        name: Name the runs: once for them all, or once for each strategy.
    """

def select_optioned(
    *, stocks: Table | Iterable[Mapping[str, Any]], market_drift: float | str | None,
    market_vol: float | str | None, rules: Literal['ledger', 'paper'] | None = 'ledger',
    frontier: int | None = 10, paths: int | None = 50000, seed: int | None = 0,
    rate: float | str | None = 0.0, years: float | str | None = 1.0, level: float | str | None = 0.95,
) -> list[Selection]:
    """Up to `frontier` choices of strikes on the mean-CVaR frontier, from the safest to the highest return.

    `stocks` is a table, or mappings, with name, spot, vol, correlation (with the market), shares, target,
    short_puts, short_calls and strikes. Spots and strikes are prices of one share, and counts are positive.
    Rates, drifts and volatilities are annual fractions. In the result, a positive VaR or CVaR is a loss.

    Drifts follow the CAPM from `market_drift` and `rate`, and premia are Black-Scholes. Under the ledger's
    `rules`, options settle at their intrinsic value and returns are on capital.

    Args:
        market_drift: The index's drift, a year, continuous.
        market_vol: The index's volatility, a year.
        rules: How options settle.
        frontier: Most points on the frontier.
        paths: Simulated paths.
        seed: Of the simulation.
        rate: Risk-free rate, a year, continuous.
        years: Life of the options.
        level: Confidence of VaR and CVaR.
    """

def sweep(
    strategy: str | Strategy | type[Strategy] | None = None,
    grid: Mapping[str, Any] | str | Sequence[str] | None = None, *, study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None, rank: str | int | None = 'cagr',
    where: str | Sequence[str] | None = None, walk_forward: int | None = None, anchored: bool | None = False,
    data: Table | Sequence[Table | dict[str, Any]] | dict[str, Any] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None,
    stress: Literal['1987', '2000-02', '2008', '2020', '2022'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, implied_vol_3m: Table | None = None,
    implied_vol_6m: Table | None = None, skew: Table | None = None, settlement_prices: Table | None = None,
    chain: Table | None = None, currency: str | int | None = None,
    fx: str | Sequence[str] | dict[str, Any] | None = None,
    foreign_rate: str | Sequence[str] | dict[str, Any] | None = None,
    index: Table | dict[str, Any] | None = None, index_total_return: Table | None = None,
    safe_asset: Table | dict[str, Any] | None = None, market: Spec | None = None, paths: int | None = None,
    bars: int | None = None, seed: int | None = None, gap: float | str | None = None,
    gap_at: str | int | date | None = None, mix: Spec | None = 'held',
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    withdrawal: float | str | None = None, withdrawal_rate: float | str | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, currency_hedge: float | str | None = None,
    overlay: Spec | None = None, pricing: Spec | None = None, strike_step: float | str | None = 0.0,
    funding_spread: float | str | None = None, risk_model: Spec | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, budget_amount: float | str | None = None,
    measure: Literal['var', 'cvar'] | None = 'cvar', level: float | str | None = 0.95,
    horizon: int | None = None, reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    year_starts: str | int | None = 'january', breach: Literal['end', 'touch'] | None = 'end',
    alerts: float | str | Iterable[float | str] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None, workers: int | None = None,
    cluster: str | None = None, tag: str | Sequence[str] | None = None, db: str | PathLike[str] | None = None,
) -> Sweep:
    """Run one strategy at every combination of the `grid`'s values, and rank the results.

    The grid's keys are the strategy's parameters or `run`'s settings, and its values are lists or text such as
    `"2:6:5"`. Values and the bounds in `where` have the units and signs of `run`: shares are fractions, and
    losses are positive.

    Args:
        rank: Figure to rank by; :max or :min after it sets the direction.
        where: Such as 'breach_rate<=5%'. May be repeated.
        walk_forward: Also choose anew for each budget period, on the N before it.
        anchored: Choose on all earlier periods, at least N.
    """

def today(
    strategy: str | Strategy | type[Strategy] | None = None, *, study: str | PathLike[str] | None = None,
    equity: float | str | None = None, opening_equity: float | str | None = None,
    exposure: float | str | None = None, nav: Table | None = None, holdings: Table | None = None,
    next_date: str | int | date | None = None,
    data: Table | Sequence[Table | dict[str, Any]] | dict[str, Any] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None,
    stress: Literal['1987', '2000-02', '2008', '2020', '2022'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, implied_vol_3m: Table | None = None,
    implied_vol_6m: Table | None = None, skew: Table | None = None, settlement_prices: Table | None = None,
    chain: Table | None = None, currency: str | int | None = None,
    fx: str | Sequence[str] | dict[str, Any] | None = None,
    foreign_rate: str | Sequence[str] | dict[str, Any] | None = None,
    index: Table | dict[str, Any] | None = None, index_total_return: Table | None = None,
    safe_asset: Table | dict[str, Any] | None = None, market: Spec | None = None, paths: int | None = None,
    bars: int | None = None, seed: int | None = None, gap: float | str | None = None,
    gap_at: str | int | date | None = None, mix: Spec | None = 'held',
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    withdrawal: float | str | None = None, withdrawal_rate: float | str | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, currency_hedge: float | str | None = None,
    overlay: Spec | None = None, pricing: Spec | None = None, strike_step: float | str | None = 0.0,
    funding_spread: float | str | None = None, risk_model: Spec | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, budget_amount: float | str | None = None,
    measure: Literal['var', 'cvar'] | None = 'cvar', level: float | str | None = 0.95,
    horizon: int | None = None, reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    year_starts: str | int | None = 'january', breach: Literal['end', 'touch'] | None = 'end',
    alerts: float | str | Iterable[float | str] | None = None, date_column: str | int | None = None,
    date_format: str | int | None = None, decimal: str | int | None = None,
    separator: str | int | None = None, encoding: str | int | None = None, sheet: str | int | None = None,
    header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None,
    returns: Literal['percent', 'fraction', 'log'] | None = None, workers: int | None = None,
    cluster: str | None = None,
) -> Today:
    """Say what a real account should hold at the last close of `data`, and how near it is to its floor.

    `opening_equity`, `equity` and `exposure` are money; `nav` and `holdings` are files or pandas objects. The other
    settings have the units of `run`, and `paths` and `seed` are for the chance of a breach. Nothing is stored.

    Args:
        equity: Equity at the last close, after any flow and before today's trade.
        opening_equity: Equity when this budget period opened.
        exposure: Money in the market now; 0 if all is in cash.
        nav: File of the account's equity by date, for rules that remember.
        holdings: File of the assets, futures and options held now.
        next_date: Date of the next bar; the next weekday, week or month if not given.
    """
