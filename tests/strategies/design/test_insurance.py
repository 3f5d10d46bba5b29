import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.spearman import Spearman
from riskbudget.strategies.design.insurance import design_insurance
from riskbudget.studies.reproduce.hurlimann import PAIR, SMI, SMI_QUOTES

PLAIN = {"spot": 100, "drift": 0.08, "vol": 0.2, "rate": 0.03}
# 100 E[R], 100 CVaR and RAROC by strike: the put route, then the call route.
SMI_ROWS = [
    (0.6922763, 5.3757543, 0.1287775),
    (0.6815827, 4.4368601, 0.1536183),
    (0.7857242, 3.4801523, 0.2257729),
    (0.6656037, 2.8340081, 0.234863),
    (-0.440959, 3.2446188, -0.1359047),
    (-0.5847179, 2.8208226, -0.2072863),
    (1.1944134, 4.9038775, 0.2435651),
    (1.1148819, 4.0255889, 0.2769488),
    (1.027371, 3.2487335, 0.3162374),
    (1.0857759, 2.4284431, 0.4471078),
    (0.9954485, 1.8486617, 0.5384698),
    (0.9533054, 1.3173934, 0.72363),
]
HIGHEST_DRIFTS = [
    (0.2, (-11.0388414, 4.163466, 19.6157733, 35.3180807, 51.2703881)),
    (0.1, (4.2007923, 27.0229166, 50.0950408, 73.417165, 96.9892893)),
    (0.05, (16.7859449, 45.9006454, 75.265346, 104.8800465, 134.744747)),
    (0.01, (40.3935981, 81.3121253, 122.4806524, 163.8991795, 205.5677067)),
]
# theta, strike, cost, CVaR, E[R], RAROC.
PAIR_ROWS = [
    (0, 0.9, 1.0230253, 0.1202563, 0.1087979, 0.9047163),
    (0, 1.0, 1.0596247, 0.0562697, 0.0897907, 1.5957206),
    (0, 1.1, 1.1173476, 0.0155257, 0.0685365, 4.4143975),
    (0.25, 0.9, 1.0283816, 0.1248385, 0.1069409, 0.8566338),
    (0.25, 1.0, 1.0663278, 0.0622021, 0.0888026, 1.4276474),
    (0.25, 1.1, 1.1239715, 0.0213275, 0.0689246, 3.2317298),
    (0.5, 0.9, 1.0337379, 0.1293731, 0.1051031, 0.8124028),
    (0.5, 1.0, 1.0730308, 0.0680603, 0.0878269, 1.2904271),
    (0.5, 1.1, 1.1305954, 0.0270613, 0.0693082, 2.5611572),
    (0.75, 0.9, 1.0390942, 0.133861, 0.1032843, 0.7715783),
    (0.75, 1.0, 1.0797339, 0.0738459, 0.0868633, 1.1762784),
    (0.75, 1.1, 1.1372193, 0.0327283, 0.0696873, 2.1292676),
    (1, 0.9, 1.0444505, 0.1383029, 0.1014841, 0.7337814),
    (1, 1.0, 1.0864369, 0.07956, 0.0859116, 1.0798338),
    (1, 1.1, 1.1438432, 0.0383297, 0.0700621, 1.8278792),
]
# theta; at strike 0.9, the level from which CVaR is constant and CVaR at 80%; the sum's 20% quantile.
PAIR_LEVELS = [
    (0, 0.8727927, 0.1112142, 0.9489086),
    (0.25, 0.8489267, 0.1206458, 0.9343922),
    (0.5, 0.8250608, 0.1282502, 0.9183164),
    (0.75, 0.8011948, 0.1338584, 0.9008995),
    (1, 0.7773289, 0.1383029, 0.8826329),
]


def close(expected):
    return pytest.approx(expected, abs=1e-6)


def test_quoted_index_options():
    rows = design_insurance(**SMI, **SMI_QUOTES)
    assert np.array([(100 * r.expected_return, 100 * r.cvar, r.raroc) for r in rows]) == close(
        np.array(SMI_ROWS)
    )
    assert 1 - rows[0].constant_from_level == close(0.2935238)


@pytest.mark.parametrize(
    ("tail", "cvar"), [(0.05, 0.0537575), (0.4, 0.0506587), (0.6, 0.0371870), (0.9, 0.0084012)]
)
def test_cvar_falls_once_the_tail_outgrows_the_floor(tail, cvar):
    assert design_insurance(**SMI, strike=6900, put=154, level=1 - tail)[0].cvar == close(cvar)


@pytest.mark.parametrize(("tail", "bounds"), HIGHEST_DRIFTS)
def test_highest_drift_for_constant_cvar(tail, bounds):
    for vol, bound in zip((0.1, 0.15, 0.2, 0.25, 0.3), bounds, strict=True):
        [row] = design_insurance(**SMI | {"vol": vol}, strike=6900, level=1 - tail)
        assert 100 * row.constant_up_to_drift == close(bound)


def test_level_of_constant_cvar_at_the_money():
    assert design_insurance(spot=1, drift=0.12, vol=0.2, strike=1)[0].constant_from_level == close(0.6914625)


@pytest.mark.parametrize(("theta", "strike", "cost", "cvar", "mean", "raroc"), PAIR_ROWS)
def test_two_assets(theta, strike, cost, cvar, mean, raroc):
    [row] = design_insurance(**PAIR, theta=theta, strike=strike)
    assert (row.cost, row.cvar, row.expected_return, row.raroc) == close((cost, cvar, mean, raroc))


@pytest.mark.parametrize(("theta", "level", "cvar", "quantile"), PAIR_LEVELS)
def test_two_assets_need_more_than_80_percent_for_constant_cvar(theta, level, cvar, quantile):
    row, low = design_insurance(**PAIR, theta=theta, strike=(0.9, 0.5), level=0.8)
    assert (row.constant_from_level, row.cvar, (1 - low.var) * low.cost) == close((level, cvar, quantile))


def test_two_assets_at_the_median():
    assert design_insurance(**PAIR, theta=0.5, strike=0.9, level=0.5)[0].cvar == close(0.0646803)


@pytest.mark.parametrize("theta", [-1, -0.4])
def test_negative_dependence_matches_simulation(theta):
    def insured(mu):
        market = Spearman(mu=mu, sigma=PAIR["vol"], theta=theta).draw(Draws(1, 0, 200_000), Grid(1, 1))
        return np.maximum(market.prices[-1] / 100, 1.02)

    [row] = design_insurance(**PAIR, theta=theta, strike=1.02, level=0.7)
    assert insured([PAIR["rate"]] * 2).mean() / 1.025 == pytest.approx(row.cost, abs=1e-3)
    returns = insured(PAIR["drift"]) / row.cost - 1
    assert (returns.mean(), *var_cvar(returns, 0.7)) == pytest.approx(
        (row.expected_return, row.var, row.cvar), abs=1e-3
    )


@given(st.floats(50, 140), st.floats(0.5, 0.99), st.floats(0.05, 0.5))
def test_routes_agree_and_match_a_grid_of_outcomes(strike, level, vol):
    put, call = design_insurance(**PLAIN | {"vol": vol}, strike=strike, level=level, route="both")
    assert put.premium + 100 == pytest.approx(call.premium + strike * math.exp(-0.03))
    scores = ndtri((np.arange(100_000) + 0.5) / 100_000)
    real, priced = (np.maximum(100 * np.exp(mu - vol**2 / 2 + vol * scores), strike) for mu in (0.08, 0.03))
    assert call.cost == pytest.approx(priced.mean() * math.exp(-0.03), rel=1e-4)
    assert (put.var, put.cvar) == pytest.approx(var_cvar(real / put.cost - 1, level), abs=1e-4)


def test_raroc_is_undefined_when_nothing_can_be_lost():
    assert design_insurance(**PLAIN, strike=150)[0].raroc is None
    assert design_insurance(**PLAIN | {"rate": 0}, strike=1000)[0].raroc is None


@pytest.mark.parametrize(
    ("quotes", "fault"),
    [
        ({"strike": (100, 110), "put": (6, 17)}, "differ by 11"),
        ({"strike": (110, 100), "call": (9, 8)}, "pays more costs less"),
        ({"strike": (90, 100, 110), "put": (2, 8, 12)}, "butterfly"),
        ({"strike": 120, "put": 10}, "below the least"),
        ({"strike": 100, "call": 101}, "above the most"),
        ({"strike": 100, "put": 6.46, "call": 12}, "parity"),
        ({"strike": 0.95}, "read as a price"),
    ],
)
def test_doubtful_input_is_warned_of(quotes, fault):
    for row in design_insurance(**PLAIN, **quotes):
        [warning] = row.warnings
        assert fault in warning


def test_model_premia_given_as_quotes_raise_no_warning():
    strikes = (60, 90, 100, 105, 150)
    premia = [row.premium for row in design_insurance(**PLAIN, strike=strikes, route="both")]
    rows = design_insurance(**PLAIN, strike=strikes, put=premia[:5], call=premia[5:])
    assert [(row.pricing, row.warnings) for row in rows] == [("quoted", ())] * 10


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"vol": 20}, "Did you mean 0.2"),
        ({"level": 1}, "level must be"),
        ({"strike": ()}, "at least one"),
        ({"strike": math.nan}, "must be a number"),
        ({"put": (1, 2)}, "one premium for each strike"),
        ({"strike": (90, 90), "put": (1, 2)}, "given twice"),
        ({"theta": 0.5}, "two values each"),
        ({"spot": (1, 1)}, "they have 2, 1 and 1"),
        (PAIR, "need theta"),
        (PAIR | {"theta": -1.5}, "theta must be"),
        ({"route": "puts"}, "Did you mean 'put'"),
    ],
)
def test_bad_input_says_why(change, reason):
    with pytest.raises(InputError, match=reason):
        design_insurance(**PLAIN | {"strike": 100} | change)
