# Written by `make generated` from api.py and the settings' own definitions. Do not edit.
# fmt: off
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any, Literal

from numpy.typing import NDArray

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.inputs.tables.files import Source as Table
from riskbudget.results.run import Results
from riskbudget.studies.calibrate.strike import Calibration
from riskbudget.studies.sweep.result import Sweep

def run(
    strategy: str | Strategy | type[Strategy] | Sequence[str | Strategy | type[Strategy]] | None = None, *,
    study: str | PathLike[str] | None = None, progress: Callable[[int, int], None] | None = None,
    data: Table | Sequence[Table] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None, stress: Literal['1987', '2000-02', '2008', '2020'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, chain: Table | None = None, market: str | None = None,
    paths: int | None = None, bars: int | None = None, seed: int | None = None,
    gap: float | str | None = None, gap_at: str | int | date | None = None,
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, pricing: str | None = None,
    strike_step: float | str | None = 0.0, risk_model: str | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, measure: Literal['var', 'cvar'] | None = 'cvar',
    level: float | str | None = 0.95, horizon: int | None = None,
    reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    date_column: str | int | None = None, date_format: str | int | None = None,
    decimal: str | int | None = None, separator: str | int | None = None, encoding: str | int | None = None,
    sheet: str | int | None = None, header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None, returns: Literal['percent', 'fraction'] | None = None,
    workers: int | None = None, cluster: str | None = None, tag: str | Sequence[str] | None = None,
    db: str | PathLike[str] | None = None,
) -> Results:
    """Run one strategy, or a list, on the same market under the same mandate.

    A strategy is a spec such as `"cppi:floor=0.8"`, a `Strategy` or its class. The settings are the flags of
    `riskbudget run`, and go before those of the `study` file. Shares, rates and volatilities are fractions, or
    text such as `"5%"`; a budget and a gap are positive. A `Table` is a file's path, a pandas Series or a
    DataFrame, and `data` also takes an array with a column for each path. Nothing is stored unless `db` is given.
    `progress(done, total)` is called as blocks of paths finish.

    Args:
        data: Price history: a file, or sample:sp500. Repeat it for a basket.
        column: Column of prices, if not the one detected. Repeat it for a basket.
        weights: A basket's weights at the start, such as 0.6,0.4.
        start: First date. Earlier bars still warm up the forecast.
        end: Last date.
        stress: Replay only this crisis.
        bars_per_year: From the dates, or 252, if not given.
        rate: Interest on cash: a number or a file; 0 if not given.
        rate_basis: How the rate is quoted; continuous if not given, but discount for FRED's bills.
        rate_before: The rate before its file starts.
        dividend_yield: Dividend yield: a number or a file.
        dividends: File of cash dividends for each share, by ex-date.
        total_return: File of the matching total-return index, to derive dividends from.
        implied_vol: 30-day implied volatility such as VIX: a number or a file.
        chain: File of real option quotes. Without --data, its underlying is the history.
        market: Simulated market, such as gbm:mu=0.08,sigma=0.2.
        paths: Paths to simulate; 10,000 if not given.
        bars: Steps in each path; one year if not given.
        seed: Seed of the simulation; 0 if not given.
        gap: Add a one-bar fall of this size, such as 20%.
        gap_at: Date or bar of that fall; the middle bar if not given.
        capital: Equity at the start.
        contribution: Money paid in later: one amount each time, or a list used once.
        contribute_every: When it is paid, or every so many bars.
        cost_bps: Trading cost, in basis points of the value traded.
        lag: Bars from a decision to its fill.
        pricing: Option prices: smile or flat, with parameters; else the market's own, or smile.
        strike_step: Distance between listed strikes; 0 allows any.
        risk_model: Risk forecast, such as fixed:vol=0.2,drift=0.05.
        cost_of_capital: Yearly charge on risk capital.
        full_stats: Take a simulation's costly figures from every path, not only the first ones.
        budget: Share of equity that may be lost in a period; auto is the risk of being fully invested.
        measure: How risk is measured.
        level: Confidence level.
        horizon: Bars that risk is measured over; one period (or year) if not given.
        reset: Budget period.
        date_column: Column of dates, by name or number.
        date_format: dmy, mdy, ymd, excel, unix, or a pattern such as %d.%m.%Y.
        decimal: Decimal mark: point or comma.
        separator: Between cells: comma, semicolon, tab, pipe, space or a character.
        encoding: Text encoding, such as utf-8 or cp1251.
        sheet: Sheet of a workbook, by name or number.
        header_row: Line that holds the column names; 0 if none does.
        symbol_column: Column that says which series each row belongs to.
        bar_dates: Whether weekly or monthly bars are dated at their start or end.
        returns: The column holds returns, not prices: in percent or as fractions.
        workers: Local processes; all cores if not given.
        cluster: Address of a Dask scheduler to do the work.
        tag: Tag the stored runs. May be repeated.
        db: Results database: a SQLite file or a PostgreSQL URL.
    """

def sweep(
    strategy: str | Strategy | type[Strategy] | None = None,
    grid: Mapping[str, Any] | str | Sequence[str] | None = None, *, study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None, rank: str | int | None = 'cagr',
    where: str | Sequence[str] | None = None, walk_forward: int | None = None, anchored: bool | None = False,
    data: Table | Sequence[Table] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None, stress: Literal['1987', '2000-02', '2008', '2020'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, chain: Table | None = None, market: str | None = None,
    paths: int | None = None, bars: int | None = None, seed: int | None = None,
    gap: float | str | None = None, gap_at: str | int | date | None = None,
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, pricing: str | None = None,
    strike_step: float | str | None = 0.0, risk_model: str | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, measure: Literal['var', 'cvar'] | None = 'cvar',
    level: float | str | None = 0.95, horizon: int | None = None,
    reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    date_column: str | int | None = None, date_format: str | int | None = None,
    decimal: str | int | None = None, separator: str | int | None = None, encoding: str | int | None = None,
    sheet: str | int | None = None, header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None, returns: Literal['percent', 'fraction'] | None = None,
    workers: int | None = None, cluster: str | None = None, tag: str | Sequence[str] | None = None,
    db: str | PathLike[str] | None = None,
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

def calibrate(
    strategy: str | Strategy | type[Strategy] | None = None, *, study: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None, target: float | str | None = None,
    per: Literal['period', 'bar'] | None = 'period',
    data: Table | Sequence[Table] | NDArray[Any] | None = None,
    column: str | int | Sequence[str | int] | None = None,
    weights: float | str | Iterable[float | str] | None = None, start: str | int | date | None = None,
    end: str | int | date | None = None, stress: Literal['1987', '2000-02', '2008', '2020'] | None = None,
    bars_per_year: float | str | None = None, rate: float | Table | None = None,
    rate_basis: Literal['continuous', 'annual', 'discount'] | None = None,
    rate_before: float | str | None = None, dividend_yield: float | Table | None = None,
    dividends: Table | None = None, total_return: Table | None = None,
    implied_vol: float | Table | None = None, chain: Table | None = None, market: str | None = None,
    paths: int | None = None, bars: int | None = None, seed: int | None = None,
    gap: float | str | None = None, gap_at: str | int | date | None = None,
    capital: float | str | None = 1000000.0, contribution: float | str | Iterable[float | str] | None = None,
    contribute_every: int | Literal['monthly', 'quarterly', 'yearly'] | None = 'monthly',
    cost_bps: float | str | None = 0.0, lag: int | None = 0, pricing: str | None = None,
    strike_step: float | str | None = 0.0, risk_model: str | None = 'ewma',
    cost_of_capital: float | str | None = 0.06, full_stats: bool | None = False,
    budget: float | str | None = 0.1, measure: Literal['var', 'cvar'] | None = 'cvar',
    level: float | str | None = 0.95, horizon: int | None = None,
    reset: Literal['yearly', 'quarterly', 'monthly', 'never'] | None = 'yearly',
    date_column: str | int | None = None, date_format: str | int | None = None,
    decimal: str | int | None = None, separator: str | int | None = None, encoding: str | int | None = None,
    sheet: str | int | None = None, header_row: int | None = None, symbol_column: str | int | None = None,
    bar_dates: Literal['start', 'end'] | None = None, returns: Literal['percent', 'fraction'] | None = None,
    workers: int | None = None, cluster: str | None = None,
) -> Calibration:
    """Find the strike at which `risk-budget` defaults with the `target` probability on a simulated market.

    The target and the strike are fractions between 0 and 1. `strategy` sets the rule's other parameters, as in
    `"risk-budget:rule=compound"`. The other settings have the units of `run`. Nothing is stored.

    Args:
        target: The default probability that you want, such as 1%.
        per: A default is a budget period, or a bar, that loses more than the budget.
    """
