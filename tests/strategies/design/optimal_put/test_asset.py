import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.distortion import CVaR, VaR, Wang, distortion
from riskbudget.backtest.formulas.sums import LognormalSum
from riskbudget.strategies.design.optimal_put.choice import choose_put
from riskbudget.studies.design.optimal_put import design_put

MARKET = {"spot": 100, "drift": 0.1, "vol": 0.15, "rate": 0.05, "measure": "var", "level": 0.975}
CHAIN = {80: 0.18, 85: 0.48, 90: 1.08, 95: 2.12, 100: 3.71}
EDGES = np.linspace(-9, 9, 6001)
DISTORTIONS = {
    "cvar": lambda u: np.minimum(u / 0.05, 1),
    "wang": lambda u: ndtr(ndtri(u) + ndtri(0.95)),
}


def black_put(strike, vol, rate):
    d1 = (np.log(100 / strike) + rate) / vol + vol / 2
    return strike * np.exp(-rate) * ndtr(vol - d1) - 100 * ndtr(-d1)


@given(
    measure=st.sampled_from(list(DISTORTIONS)),
    vol=st.floats(0.08, 0.6),
    rate=st.floats(-0.04, 0.08),
    spend=st.floats(0.01, 15),
)
def test_no_strike_on_a_grid_beats_the_design(measure, vol, rate, spend):
    hedge = design_put(drift=0.03, vol=vol, rate=rate, measure=measure, spend=spend, minimise="actual")
    outcomes = 100 * np.exp(0.03 + vol * (EDGES[1:] + EDGES[:-1]) / 2 - vol**2 / 2)
    masses = np.diff(DISTORTIONS[measure](ndtr(EDGES)))

    def risk(strike, ratio):
        paid = ratio * black_put(strike, vol, rate)
        return 100 + paid - masses @ (outcomes + ratio * np.maximum(strike - outcomes, 0))

    assert hedge.risk == pytest.approx(risk(hedge.strike, hedge.ratio), abs=3e-3)
    assert hedge.spend <= spend * (1 + 1e-8) and hedge.risk <= hedge.bound + 1e-9
    rivals = [
        risk(k, min(1, spend / black_put(k, vol, rate))) for k in 100 * np.exp(vol * np.linspace(-4, 2, 60))
    ]
    assert hedge.risk <= min(rivals) + 3e-3


@pytest.mark.parametrize("minimise", ["bound", "actual"])
@pytest.mark.parametrize("measure", ["var", "cvar", "wang"])
@pytest.mark.parametrize("spend", [0.05, 3])
def test_the_least_spend_for_a_target_inverts_the_least_risk_for_a_spend(spend, measure, minimise):
    settings = MARKET | {"measure": measure, "minimise": minimise}
    hedge = design_put(**settings, spend=spend)
    target = hedge.bound if minimise == "bound" else hedge.risk
    for goal in ({"target_risk": target}, {"budget": target / 100}):
        back = design_put(**settings, **goal)
        assert (back.spend, back.strike) == pytest.approx((spend, hedge.strike), rel=1e-6)


def test_with_equal_drifts_the_cvar_strike_is_the_quantile():
    hedge = design_put(vol=0.3, rate=0.04, dividend_yield=0.01, years=0.25, level=0.99)
    assert hedge.strike == pytest.approx(100 * math.exp(-0.015 * 0.25 + 0.15 * ndtri(0.01)))


def test_negative_rates_leave_money_unspent_where_a_higher_strike_costs_more_than_it_gives():
    hedge = design_put(vol=0.1, rate=-0.05, measure="var", spend=40)
    assert hedge.strike == pytest.approx(100 * math.exp(-0.055 + 0.1 * ndtri(math.exp(-0.05))))
    assert hedge.ratio == 1 and "unspent" in hedge.notes[0]


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"rate": -0.2, "drift": -0.2, "vol": 0.02, "level": 0.52, "spend": 1}, "No put takes more"),
        ({"budget": 0.5}, "without a put"),
        ({"quotes": {70: 0.01, 82: 3}, "spend": 1}, "No put takes more"),
    ],
)
def test_no_hedge_is_an_answer(settings, note):
    hedge = design_put(**MARKET | settings)
    assert (hedge.strike, hedge.ratio, hedge.spend, hedge.risk) == (None, 0, 0, hedge.unhedged_risk)
    assert note in hedge.notes[0]


def test_two_quoted_strikes_are_pointed_out_when_they_beat_one():
    hedge = design_put(**MARKET, quotes=CHAIN, spend=1.6)
    assert "0.5000 puts at 90 and 0.5000 at 95 leave a risk of 9.1." in hedge.notes[-1]


def test_prices_come_from_the_pricing_law_and_the_floor_from_the_risk_law():
    own = design_put(**MARKET, spend=0.3, price=lambda strike: black_put(strike, 0.25, 0.05))
    flat = design_put(**MARKET, spend=0.3, implied_vol=0.25, pricing="flat:spread=0")
    assert (own.strike, own.risk) == pytest.approx((flat.strike, flat.risk))
    assert own.floor == design_put(**MARKET).floor
    assert own.risk > design_put(**MARKET, spend=0.3).risk


def test_the_frontier_falls_and_flattens():
    design = design_put(**MARKET, frontier=9)
    risks = [hedge.risk for hedge in design.frontier]
    assert len(risks) == 9 and risks[0] == design.unhedged_risk
    assert np.all(np.diff(risks) < 0) and np.all(np.diff(risks, 2) > -1e-9)


@pytest.mark.parametrize("minimise", ["bound", "actual"])
@pytest.mark.parametrize(
    "measure", [VaR(0.95), CVaR(0.95), Wang(1.5), distortion("weighted-var", (0.9, 0.99))]
)
@pytest.mark.parametrize("aim", ["spend", "target"])
def test_lanes_get_what_each_would_get_alone(aim, measure, minimise):
    random = np.random.default_rng(1)
    vols, amounts = random.uniform(0.1, 0.3, 7), random.uniform(0, 3 if aim == "spend" else 30, 7)
    strikes = np.linspace(70, 100, 7)  # as many candidates as lanes, so that mixed-up axes would broadcast
    prices = black_put(strikes[:, None], vols, 0.0)
    prices[3, ::2] = np.nan

    def choose(lane):
        law = LognormalSum((60.0, 40.0), (vols[lane], vols[lane] / 2))
        return choose_put(
            strikes, prices[:, lane], law, measure, 100.0, minimise=minimise, **{aim: amounts[lane]}
        )

    together = np.array(np.broadcast_arrays(*choose(slice(None))), dtype=float).T
    assert together == pytest.approx(np.array([choose(lane) for lane in range(7)], dtype=float))
    assert together[:, 3].max() > 0


def test_a_lane_that_cannot_meet_its_target_gets_the_least_risk_its_spend_allows():
    law, spends = LognormalSum.single(100 * math.exp(0.1), 0.15), np.array([0.35, 5.0])
    choice = choose_put(list(CHAIN), list(CHAIN.values()), law, VaR(0.975), 100.0, spend=spends, target=11.08)
    assert choice.met.tolist() == [False, True]
    assert choice.risk == pytest.approx([16.132676, 11.08])
    assert choice.ratio * choice.premium == pytest.approx([0.35, 1.08])


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"spend": 1, "budget": 0.1}, "spend or budget, not both"),
        ({"spend": 500}, "more than the unit's whole value"),
        ({"level": 0.05}, "level must be at least 0.5"),
        ({"level": (0.9, 0.99)}, "use weighted-var"),
        ({"wang_lambda": 1}, "goes with the measure wang"),
        ({"measure": "weighted-var", "level": (0.9, 0.99), "level_weights": (0.5, 0.6)}, "add up to 1.1"),
        ({"vol": 15}, "Did you mean 0.15"),
        ({"vol": 2, "years": 30}, "almost nothing"),
        ({"spto": 1}, "Did you mean 'spot'"),
        ({"quotes": CHAIN, "target_risk": 1}, "least within reach is 3.71"),
        ({"rate": 0, "target_risk": -1}, "No put brings the risk down to -1"),
        ({"quotes": CHAIN, "implied_vol": 0.2}, "only one of"),
        ({"quotes": {90: -1}}, "no negative price"),
        ({"quotes": "90=1,95"}, "price at 95"),
        ({"price": lambda strike: math.nan}, "priced at nan"),
        ({"pricing": "flat"}, "needs implied-vol"),
    ],
)
def test_impossible_input_is_refused_with_the_reason(settings, reason):
    with pytest.raises(InputError, match=reason):
        design_put(**MARKET | settings)
