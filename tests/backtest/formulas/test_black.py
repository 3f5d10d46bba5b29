import math

import numpy as np
import pytest
import QuantLib as ql

from riskbudget.backtest.formulas import black


def random_options(count):
    rng = np.random.default_rng(5)
    ranges = ((50, 150), (60, 140), (0.02, 5), (0.05, 1.2), (-0.01, 0.1), (0, 0.06))
    return rng.choice([-1.0, 1.0], count), *(rng.uniform(low, high, count) for low, high in ranges)


def test_price_and_greeks_match_quantlib_on_floats_and_arrays():
    options = random_options(60)
    on_arrays = np.array(black.greeks(*options)).T
    for option, from_array in zip(np.array(options).T.tolist(), on_arrays, strict=True):
        sign, spot, strike, years, vol, rate, dividend_yield = option
        forward, discount = spot * math.exp((rate - dividend_yield) * years), math.exp(-rate * years)
        peer = ql.BlackCalculator(
            ql.PlainVanillaPayoff(int(sign), strike), forward, vol * years**0.5, discount
        )
        expected = (
            peer.delta(spot),
            peer.gamma(spot),
            peer.vega(years),
            peer.theta(spot, years),
            peer.rho(years),
        )
        assert black.price(sign, forward, strike, years, vol, discount) == pytest.approx(
            peer.value(), abs=1e-10
        )
        assert black.greeks(*option) == pytest.approx(expected, abs=1e-9)
        assert from_array == pytest.approx(expected, abs=1e-9)


def test_at_expiry_an_option_is_its_payoff():
    assert black.price(-1.0, 90.0, 100.0, 0.0, 0.2) == 10
    assert black.price(1.0, 90.0, 100.0, 0.0, 0.2) == 0
    assert black.greeks(-1.0, 90.0, 100.0, 0.0, 0.2) == (-1, 0, 0, 0, 0)


def test_implied_vol_inverts_the_price():
    sign, forward, strike, years, vol, *_ = random_options(2000)
    premium = black.price(sign, forward, strike, years, vol, 0.9)
    telling = np.abs(np.log(strike / forward)) < 4 * vol * np.sqrt(years)
    assert black.implied_vol(sign, premium, forward, strike, years, 0.9)[telling] == pytest.approx(
        vol[telling]
    )


def test_implied_vol_of_floats_is_a_float_and_matches_quantlib():
    found = black.implied_vol(-1.0, 3.0, 101.0, 95.0, 0.25, 0.99)
    deviation = ql.blackFormulaImpliedStdDev(ql.Option.Put, 95.0, 101.0, 3.0, 0.99, 0.0, 0.1, 1e-12)
    assert type(found) is float
    assert found == pytest.approx(deviation / 0.5)


@pytest.mark.parametrize(("premium", "years"), [(9.0, 1), (10.0, 1), (110.0, 1), (math.nan, 1), (12.0, 0)])
def test_a_premium_that_no_volatility_gives_has_none(premium, years):
    assert math.isnan(black.implied_vol(-1.0, premium, 100.0, 110.0, years))
