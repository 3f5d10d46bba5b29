import numpy as np
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.g2pp import G2ppMarket
from riskbudget.studies.design.optimal_put import design_bond

TWISTED = {"a": 0.9, "b": 0.05, "sigma": 0.06, "eta": 0.012, "rho": -0.98}
YIELDS = "Date,1.5 Month,6 Mo,2 Yr,10 Yr\n03/15/2021,0.1,0.2,,1.5\n03/12/2021,0.1,0.3,0.8,2.25\n"


@pytest.mark.parametrize("model", [{}, TWISTED])
def test_the_design_has_the_risk_and_the_price_that_the_market_simulates(model):
    terms = {"maturity": 12.3, "coupon": 0.05, **model}
    design = design_bond(**terms, curve={1: 0.02, 15: 0.04}, years=2, spend=0.05)
    simulator = G2ppMarket(**terms, tenors=design.tenors, zeros=design.zeros)
    market = simulator.draw(Draws(2, 0, 200_000), Grid(1, 0.5))
    assert (market.prices[0, 0], market.dividends.sum()) == pytest.approx((design.value, design.income))
    final = market.prices[1]
    gains = final + design.ratio * np.maximum(design.strike - final, 0) - design.value - design.spend
    assert var_cvar(gains, 0.95)[1] == pytest.approx(design.risk, abs=0.1)
    assert var_cvar(final - design.value, 0.95)[1] == pytest.approx(design.unhedged_risk, abs=0.1)
    one_path = simulator.draw(Draws(2, 0, 1), Grid(1, 0.5))
    assert simulator.option_price(one_path, 0, -1, design.strike, 2.0) == pytest.approx(
        design.premium, rel=1e-6
    )
    assert design.exact_risk == pytest.approx(design.risk)


def test_a_zero_coupon_bond_needs_no_approximation():
    exact, upper = (design_bond(coupon=0, rate=0.03, method=method) for method in ("exact", "ub"))
    assert exact.value == pytest.approx(100 * np.exp(-0.3))
    assert (upper.strike, upper.risk, upper.exact_risk) == pytest.approx(
        (exact.strike, exact.risk, exact.risk)
    )


@pytest.mark.parametrize(("date", "coupon"), [(None, 0.015), ("2021-03-14", 0.0225)])
def test_a_bond_that_pays_its_days_par_yield_is_worth_par(tmp_path, date, coupon):
    (tmp_path / "yields.csv").write_text(YIELDS)
    design = design_bond(par_yields=tmp_path / "yields.csv", date=date, coupon=coupon)
    assert design.value == pytest.approx(100) and design.tenors[0] == 0.125
    for missing in ("2021-03-11", "2021-06-01"):
        with pytest.raises(InputError, match="runs from 2021-03-12 to 2021-03-15"):
            design_bond(par_yields=tmp_path / "yields.csv", date=missing)


@pytest.mark.parametrize(
    ("date", "maturity", "coupon"), [("1990-01-02", 30, 0.08), ("2024-12-31", 10, 0.0458)]
)
def test_the_treasurys_own_file(shared, date, maturity, coupon):
    file = shared / "data" / "history" / "treasury_yield_curve_1990_2024.csv"
    assert design_bond(par_yields=file, date=date, maturity=maturity, coupon=coupon).value == pytest.approx(
        100
    )


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "exactly one way"),
        ({"rate": 0.03, "curve": {1: 0.03}}, "exactly one way"),
        ({"rate": 0.03, "date": "2020-01-01"}, "none were given"),
        ({"rate": 0.03, "maturity": 1}, "Keep years below maturity"),
        ({"curve": "1=4,10=5"}, "fractions such as 0.04"),
        ({"rate": 0.03, **TWISTED, "method": "tb"}, "the payment after .* years .* method exact"),
        ({"rate": 0.03, "a": 0.1, "b": 0.1, "sigma": 0.01, "eta": 0.01, "rho": -1}, "factors cancel"),
    ],
)
def test_impossible_bonds_are_refused_with_the_reason(settings, reason):
    with pytest.raises(InputError, match=reason):
        design_bond(**settings)
