"""Each market's own option prices, against QuantLib or brute force."""

import runpy

import numpy as np
import pytest

import riskbudget as rb
from riskbudget.backtest.formulas import black
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.params import from_spec


@pytest.fixture(scope="module")
def worst_error(root):
    pytest.importorskip("QuantLib")
    return runpy.run_path(str(root / "benchmarks" / "own_prices.py"))["worst_error"]


@pytest.mark.parametrize("days", [2, 33, 365])
@pytest.mark.parametrize(
    "spec",
    [
        "merton",
        "merton:sigma=0.05,intensity=0.3,jump-mean=-0.4,jump-sd=0.2",
        "heston:start-vol=0.6",
        "heston:kappa=0.5,xi=1.5,rho=-0.9",
        "basket:sigma=0.15/0.2/0.3,weights=0.5/0.3/0.2,correlation=0.6/0.4/0.5",
        "basket:sigma=0.2/0.06,weights=0.6/0.4,correlation=-0.3",
        "basket:sigma=0.1/0.6,correlation=-0.8",
    ],
)
def test_prices_are_quantlibs(spec, days, worst_error):
    assert worst_error(spec, days) < 1e-4 * (days / 365) ** 0.5


@pytest.mark.parametrize(
    ("spec", "bars_per_year"),
    [("garch:alpha=0.2,beta=0.75", 252), ("garch", 12), ("heston", 12), ("basket:sigma=0.1/0.5", 12)],
)
def test_a_later_price_is_the_mean_payoff_of_the_paths_in_that_state(spec, bars_per_year):
    model = from_spec(spec, MARKETS, "market").replace(mu=0)
    market, years = model.draw(Draws(3, 0, 100_000), Grid(17, bars_per_year)), 11 / bars_per_year
    for score in (-1.0, 0.0, 1.0):
        strike = np.exp(score * market.usual_vol * years**0.5)
        vols = model.option_vol(market, 6, np.log(strike), years)
        gains = np.maximum(strike - market.prices[-1] / market.prices[6], 0)
        gains -= black.price(-1.0, 1.0, strike, years, vols)
        for part in np.split(gains[vols.argsort()], [20_000, 80_000]):
            assert abs(part.mean()) < 3.5 * part.std() / len(part) ** 0.5


@pytest.mark.parametrize(
    "spec",
    [
        "gbm:sigma=0",
        "merton:sigma=0",
        "merton:sigma=0,intensity=0",
        "merton:intensity=1000,jump-mean=-0.01,jump-sd=0",
        "heston:sigma=0.001,start-vol=0,xi=5,rho=-1",
        "heston:xi=0.001,kappa=50,sigma=3",
        "garch:sigma=0",
        "garch:alpha=0.999,beta=0",
        "garch:sigma=3,alpha=0.01,beta=0.9899",
        "basket:sigma=0",
        "basket:correlation=-1",
        "basket:sigma=3/0",
        "basket:correlation=1,weights=1/0",
        "basket:sigma=3/0/0.1,correlation=-0.5",
    ],
)
def test_parameters_at_their_limits_give_prices(spec):
    model = from_spec(spec, MARKETS, "market")
    market = model.draw(Draws(0, 0, 5), Grid(3, 12.0))
    for years in (1e-4, 1 / 12, 10.0):
        vols = model.option_vol(market, 3, np.array([-9.0, -0.1, 0.0, 0.1, 9.0]), years)
        assert np.isfinite(vols).all() and (vols >= 0).all()


def test_a_basket_whose_prices_are_rough_says_so():
    rough, short = rb.run(
        ["covered-call:tenor=2y", "covered-call"], market="basket:sigma=0.1/0.2/0.6", paths=1, bars=2
    )
    assert "approximate" in rough["doubts"][0] and not short["doubts"]
