import numpy as np
import pandas as pd
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.sums import APPROXIMATIONS, two_factor_law
from riskbudget.strategies.design.optimal_put.solver import Goal, Solver, model_position
from riskbudget.studies.design.optimal_put import design_basket, design_put

PAIR = {"weights": (0.6, 0.4), "vol": (0.35, 0.15), "correlation": 0.1}


@pytest.mark.parametrize("method", ["mc", *APPROXIMATIONS])
def test_assets_that_move_as_one_are_one_asset(method):
    common = {"rate": 0.04, "years": 2, "measure": "var", "spend": 0.3}
    single = design_put(**common, vol=0.2, drift=0.06, dividend_yield=0.01, implied_vol=0.25, pricing="flat")
    basket = design_basket(
        **common,
        vol=(0.2, 0.2),
        correlation=1,
        drift=0.06,
        dividend_yield=0.01,
        pricing_vol=0.25,
        method=method,
        paths=1000,
    )
    assert (basket.strike, basket.ratio, basket.risk) == pytest.approx(
        (single.strike, single.ratio, single.risk)
    )


@pytest.mark.parametrize("correlation", [0.1, -0.7])
def test_the_standard_errors_describe_the_miss_against_quadrature(correlation):
    covariance = np.array([[1, correlation], [correlation, 1]]) * np.outer(PAIR["vol"], PAIR["vol"])
    law = two_factor_law(np.array([60.0, 40.0]), covariance)
    exact = Solver(model_position(100, 1, law, law, ""), Goal()).design()
    designs = [design_basket(**PAIR | {"correlation": correlation}, paths=2000, seed=s) for s in range(3)]
    for key in ("strike", "premium", "risk", "floor"):
        misses = [abs(getattr(d, key) - getattr(exact, key)) / getattr(d, f"{key}_se") for d in designs]
        assert 0.1 < max(misses) < 5, key


def histories(days=4000):
    """Two correlated prices; the second market closes a day late and has holidays."""
    steps = np.random.default_rng(5).multivariate_normal([0, 0], [[0.04, 0.036], [0.036, 0.09]], days + 1)
    prices = 100 * np.exp(np.cumsum(steps / np.sqrt(260.9), axis=0))
    dates = pd.bdate_range("2005-01-03", periods=days, name="Date")
    return pd.Series(prices[1:, 0], dates, name="Close"), pd.Series(prices[:-1, 1], dates, name="Close").drop(
        dates[::20]
    )


def test_estimates_survive_different_calendars_and_closing_times(tmp_path):
    for name, series in zip(("east.csv", "west.csv"), histories(), strict=True):
        series.to_csv(tmp_path / name)
    (tmp_path / "basket.toml").write_text('data = ["east.csv", "west.csv"]\nreturn-bars = 1\nmethod = "tb"')
    design = design_basket(tmp_path / "basket.toml", return_bars=10)
    assert design.names == ("east", "west")
    assert design.vols == pytest.approx((0.2, 0.3), rel=0.07)
    assert design.correlation[0][1] == pytest.approx(0.6, abs=0.1)
    assert design_basket(tmp_path / "basket.toml").correlation[0][1] < 0.15
    assert (
        "2010-01-04 to 2010-12-31"
        in design_basket(tmp_path / "basket.toml", start="2010-01-02", end="2010-12-31").notes[1]
    )
    with pytest.raises(InputError, match="share 0 of the dates"):
        design_basket(tmp_path / "basket.toml", start="2030-01-01")


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (
            {"correlation": -0.8, "method": "tb", "names": "stocks,gold"},
            "gives gold the loading -.*method mc",
        ),
        ({"correlation": 1.5}, "between -1 and 1"),
        ({"correlation": None}, "needs each asset's vol and a correlation"),
        ({"weights": (60, 40)}, "add up to 100"),
        ({"weights": (1.5, -0.5)}, "weights must be above 0"),
        ({"drift": (0, 0, 0)}, "2 assets, but 3 values of drift"),
        ({"data": ["prices.csv"]}, "not both"),
        ({"start": "2020-01-01"}, "no data was given"),
        ({"drift": 0.5, "method": "mv", "measure": "var"}, "No optimal strike"),
        ({"file": "absent.toml"}, "Cannot read absent.toml"),
    ],
)
def test_impossible_baskets_are_refused_with_the_reason(settings, reason):
    with pytest.raises(InputError, match=reason):
        design_basket(**PAIR | settings)
