import numpy as np
import pytest
import QuantLib as ql

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.curve import ZeroCurve
from riskbudget.backtest.formulas.g2pp import G2ppBond
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.g2pp import G2ppMarket
from riskbudget.studies.reproduce.deelstra import MODELS, stand_in_rate

YEARS = np.arange(1, 11)
CURVE = ZeroCurve(YEARS, stand_in_rate(YEARS))
# Here the short coupons fall as the bond rises, so no comonotonic approximation holds.
TWISTED = {"a": 0.9, "b": 0.05, "sigma": 0.04, "eta": 0.012, "rho": -0.95}
TODAY, DAYS = ql.Date(15, 1, 2021), ql.SimpleDayCounter()


def on(years):
    return TODAY + ql.Period(round(12 * years), ql.Months)


def quantlib(parameters):
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.DiscountCurve([TODAY, *map(on, YEARS)], [1.0, *CURVE.discount(YEARS)], DAYS)
    handle = ql.YieldTermStructureHandle(curve)
    return ql.G2(handle, *(parameters[key] for key in ("a", "sigma", "b", "eta", "rho"))), handle


def swaption(parameters, sign, coupon, expiry):
    model, handle = quantlib(parameters)
    calendar, year, plain = ql.NullCalendar(), ql.Period(1, ql.Years), ql.Unadjusted
    dates = ql.Schedule(on(expiry), on(10), year, calendar, plain, plain, ql.DateGeneration.Forward, False)
    index = ql.IborIndex("index", year, 0, ql.EURCurrency(), calendar, plain, False, DAYS, handle)
    side = ql.Swap.Payer if sign < 0 else ql.Swap.Receiver
    swap = ql.VanillaSwap(side, 1.0, dates, coupon, DAYS, dates, index, 0.0, DAYS)
    option = ql.Swaption(swap, ql.EuropeanExercise(on(expiry)))
    option.setPricingEngine(ql.G2SwaptionEngine(model, 10.0, 2000))
    return option.NPV()


def bond(parameters, coupon=0.0575):
    terms = G2ppBond(**parameters, coupon=coupon, frequency=1, face=1)
    return terms.model(CURVE), terms.cash_flows()


@pytest.mark.parametrize("parameters", [*MODELS, TWISTED])
@pytest.mark.parametrize(("sign", "coupon", "expiry"), [(-1, 0.0575, 1), (-1, 0.065, 5), (1, 0.05, 3)])
def test_bond_options_are_quantlibs_swaptions(parameters, sign, coupon, expiry):
    model, flows = bond(parameters, coupon)
    price = model.option_price(sign, flows, 1.0, expiry, 0.0, 0.0, 0.0)
    assert price == pytest.approx(swaption(parameters, sign, coupon, expiry), abs=1e-9)


@pytest.mark.parametrize("parameters", MODELS)
def test_zero_prices_are_quantlibs(parameters):
    expected = quantlib(parameters)[0].discountBond(1.5, 7.25, [0.01, -0.02])
    assert bond(parameters)[0].zero_price(1.5, 7.25, 0.01, -0.02) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("parameters", "put", "forward_means", "deviations", "correlation"),
    [
        (
            MODELS[0],
            0.008815294042,
            (1.29814002e-5, -3.60162706e-5),
            (0.00455906155, 0.0112301029),
            -0.98260527,
        ),
        (
            MODELS[1],
            0.005270386636,
            (-7.2295891e-5, 1.08036504e-5),
            (0.0158956221, 0.00997090965),
            -0.68867059,
        ),
    ],
)
def test_reference_values_at_one_year(parameters, put, forward_means, deviations, correlation):
    model, flows = bond(parameters)
    assert model.option_price(-1, flows, 1.0, 1.0, 0.0, 0.0, 0.0) == pytest.approx(put, abs=1e-11)
    covariance, later = model.factor_covariance(1.0), flows.after(1.0)
    assert np.sqrt(np.diag(covariance)) == pytest.approx(deviations)
    assert covariance[0, 1] / np.prod(deviations) == pytest.approx(correlation)
    convexity = model.expected_values(later, 1.0) / model.values(later, 1.0, 0.0, 0.0)
    forwards = later.amounts * CURVE.discount(later.times) / CURVE.discount(1.0)
    assert model.values(later, 1.0, *forward_means) * convexity == pytest.approx(forwards, rel=1e-10)


@pytest.fixture(scope="module")
def simulated():
    model = G2ppMarket(maturity=5.25, coupon=0.06, tenors=(1, 6), zeros=(0.03, 0.05))
    return model, model.draw(Draws(3, 0, 20_000), Grid(48, 24))


def within_error(samples, expected):
    return abs(samples.mean() - expected) < 4 * samples.std() / len(samples) ** 0.5


@pytest.mark.parametrize("bars", [1, 12])
def test_factors_have_their_known_moments_whatever_the_step(bars):
    state = G2ppMarket(**TWISTED).draw(Draws(1, 0, 50_000), Grid(bars, bars / 3)).state
    x, y = state["x"][-1], state["y"][-1]
    assert within_error(x, 0) and within_error(y, 0)
    assert within_error(x * x, 0.04**2 * (1 - np.exp(-5.4)) / 1.8)
    assert within_error(y * y, 0.012**2 * (1 - np.exp(-0.3)) / 0.1)
    assert within_error(x * y, -0.95 * 0.04 * 0.012 * (1 - np.exp(-2.85)) / 0.95)


def test_discounted_gains_are_martingales(simulated):
    model, market = simulated
    discounts = np.exp(-np.cumsum(market.rates[:-1], axis=0) / 24)
    assert np.flatnonzero(market.dividends).tolist() == [6, 18, 30, 42] and market.dividends.sum() == 12
    assert within_error(discounts[-1], np.exp(-0.03 - 0.054))
    gains = discounts[-1] * market.prices[-1] + (discounts * market.dividends[1:]).sum(axis=0)
    assert within_error(gains, market.prices[0, 0])
    for sign in (-1, 1):
        today = model.option_price(market, 0, sign, 102.0, 1.75)[0]
        assert within_error(discounts[23] * model.option_price(market, 24, sign, 102.0, 0.75), today)
        payoffs = np.maximum(sign * (market.prices[42] - 102), 0)
        assert model.option_price(market, 42, sign, 102.0, 0.0) == pytest.approx(payoffs)
        assert within_error(discounts[41] * payoffs, today)


def test_an_option_on_lanes_is_each_paths_own_option(simulated):
    model, market = simulated
    strikes = market.prices[10] * 0.98
    prices = model.option_price(market, 10, -1, strikes, 0.5)
    for path in (0, 7):
        x, y = (float(market.state[name][10, path]) for name in "xy")
        alone = model.rate_model.option_price(-1, model.cash_flows(), strikes[path], 22 / 24, 10 / 24, x, y)
        assert prices[path] == pytest.approx(alone, rel=1e-8)


def test_the_bond_must_outlive_the_run_and_the_option(simulated):
    model, market = simulated
    with pytest.raises(InputError, match="fewer bars"):
        model.draw(Draws(1, 0, 1), Grid(6, 1))
    with pytest.raises(InputError, match="a shorter option"):
        model.option_price(market, 48, -1, 100.0, 4.0)


def test_par_yields_bootstrap_as_in_quantlib():
    tenors, yields = [0.5, 1, 2, 5, 10, 30], [0.053, 0.049, 0.043, 0.039, 0.04, 0.044]
    ql.Settings.instance().evaluationDate = TODAY
    par, plain = ql.QuoteHandle(ql.SimpleQuote(100)), ql.Unadjusted
    bonds = [
        ql.FixedRateBondHelper(par, 0, 100, ql.MakeSchedule(TODAY, on(t), ql.Period("6M")), [y], DAYS, plain)
        for t, y in zip(tenors, yields, strict=True)
    ]
    expected = ql.PiecewiseLogLinearDiscount(TODAY, bonds, DAYS)
    curve = ZeroCurve.from_par_yields(tenors, yields)
    for years in (0.25, 1.5, 7, 22, 30):
        assert curve.discount(years) == pytest.approx(expected.discount(float(years)), abs=1e-10)


def test_a_bill_earns_simple_interest_and_the_last_forward_goes_on():
    assert ZeroCurve.from_par_yields([0.25], [0.04]).discount(0.25) == pytest.approx(1 / 1.01)
    assert ZeroCurve([2, 1], [0.03, 0.02]).discount(3.0) == pytest.approx(np.exp(-0.06 - 0.04))


@pytest.mark.parametrize(
    ("times", "rates", "reason"),
    [([1, 2], [0.1], "one rate for each"), ([1, 1], [0.1, 0.2], "given once"), ([1], [4.2], "not 4.2")],
)
def test_impossible_curves_are_refused(times, rates, reason):
    with pytest.raises(InputError, match=reason):
        ZeroCurve(times, rates)
