import itertools
import math

import numpy as np
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.strategies.design.optioned import frontier as design_frontier
from riskbudget.strategies.design.optioned.frontier import Search
from riskbudget.strategies.design.optioned.stock import design_optioned
from riskbudget.studies.design.optioned import select_optioned

MARKET = {"market_drift": 0.08, "market_vol": 0.16, "rate": 0.03}
POSITION = {"spot": 100, "vol": 0.2, "shares": 10, "target": 15, "short_puts": 9, "short_calls": 6}
STOCK = POSITION | {"name": "a", "correlation": 0.8, "strikes": (90, 100, 110)}


def puts_on_stocks(seed, stocks, strikes):
    """Alternatives that trade return against risk, and whose worst paths differ."""
    rng = np.random.default_rng(seed)
    ends = np.exp(0.05 + 0.15 * rng.normal(size=1010) + 0.2 * rng.normal(size=(stocks, 1010)))
    stock = np.repeat(np.arange(stocks), strikes)
    values = np.maximum(ends[stock], rng.uniform(0.5, 1.05, (len(stock), 1)))
    means = values.mean(axis=1)
    return Search(
        stock, 1 + rng.uniform(1.2, 2, len(stock)) * (means - ends[stock].mean(axis=1)), means, values, 0.95
    )


def brute_force(search):
    choices = np.array(list(itertools.product(*map(np.flatnonzero, search.members))))
    returns = search.values[choices].sum(axis=1) / search.outlays[choices].sum(axis=1, keepdims=True) - 1
    return choices, returns.mean(axis=1), var_cvar(returns, 0.95)[1]


@pytest.mark.parametrize("seed", range(3))
def test_search_finds_the_whole_frontier_that_brute_force_does(seed):
    search = puts_on_stocks(seed, 4, 5)
    choices, means, cvars = brute_force(search)
    efficient = [
        tuple(choices[i]) for i in np.argsort(means) if not (cvars[means > means[i]] <= cvars[i]).any()
    ]
    assert len(efficient) > 10
    assert [(choice.rows, choice.cvar_gap) for choice in search.frontier(10**9)] == [
        (rows, 0) for rows in efficient
    ]


def test_a_list_cut_short_reports_an_honest_gap(monkeypatch):
    monkeypatch.setattr(design_frontier, "LONGEST_LIST", 2)
    search = puts_on_stocks(1, 5, 4)
    _, means, cvars = brute_force(search)
    frontier = search.frontier(8)
    assert max(choice.cvar_gap for choice in frontier) > 0
    for choice in frontier:
        assert choice.cvar - choice.cvar_gap <= cvars[means >= choice.expected_return - 1e-12].min() + 1e-12


def test_many_stocks_need_few_measurements():
    search = puts_on_stocks(0, 12, 6)  # two billion combinations
    frontier = search.frontier(5)
    assert len(frontier) == 5
    assert len(search.measured) < 150
    assert (np.diff([(choice.expected_return, choice.cvar) for choice in frontier], axis=0) > 0).all()


@pytest.mark.parametrize(("rules", "prefix"), [("ledger", "ledger_"), ("paper", "")])
def test_one_stock_matches_the_closed_form(rules, prefix):
    for point in select_optioned(stocks=[STOCK], rules=rules, **MARKET):
        exact = design_optioned(**POSITION, drift=0.08, rate=0.03, strike=point.strikes["a"])  # beta is 1
        assert point.expected_return == pytest.approx(getattr(exact, prefix + "expected_return"))
        assert point.cvar == pytest.approx(getattr(exact, prefix + "cvar"), abs=3.5 * point.cvar_se)


def test_two_stocks_correlate_by_the_product_of_their_loadings():
    stocks = [
        STOCK | {"name": name, "correlation": rho, "strikes": 100} for name, rho in (("a", 0.8), ("b", -0.4))
    ]
    [point] = select_optioned(stocks=stocks, **MARKET)
    scores = np.random.default_rng(7).multivariate_normal([0, 0], [[1, -0.32], [-0.32, 1]], 400_000)
    ends = 100 * np.exp(np.array([0.08, 0.005]) - 0.02 + 0.2 * scores)
    returns = (10 * ends - 5 * np.maximum(100 - ends, 0) + 9 * np.maximum(ends - 100, 0)).sum(axis=1) / (
        2 * 1052.430847
    ) - 1
    assert point.expected_return == pytest.approx(
        returns.mean(), abs=3.5 * returns.std() / math.sqrt(len(returns))
    )
    assert point.cvar == pytest.approx(var_cvar(returns, 0.95)[1], abs=4 * point.cvar_se)


@pytest.mark.parametrize(
    ("stocks", "settings", "reason"),
    [
        ([], {}, "at least one stock"),
        ([STOCK, STOCK], {}, "name of its own"),
        ([STOCK | {"correlation": -1.2}], {}, "Stock 1: correlation must be"),
        ([STOCK | {"strike": 1}], {}, "Did you mean 'strikes'"),
        ([STOCK | {"vol": ""}], {}, "no value for vol"),
        ([STOCK | {"strikes": "90%/100%"}], {}, "Give strikes as prices"),
        ([STOCK | {"short_puts": 13}], {"rules": "paper"}, "needs a fixed cost"),
        ([STOCK | {"strikes": 900}], {}, "no capital"),
        ([STOCK | {"strikes": range(80, 120)}], {"paths": 2_000_000}, "too much memory"),
        ([STOCK], {"paths": 50}, "Raise paths"),
        ("missing.csv", {}, "Cannot read missing.csv"),
    ],
)
def test_bad_input_says_why(stocks, settings, reason):
    with pytest.raises(InputError, match=reason):
        select_optioned(stocks=stocks, **MARKET, **settings)
