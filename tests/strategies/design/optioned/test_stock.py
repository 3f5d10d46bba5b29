import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.strategies.design.optioned.stock import design_optioned

MARKET = {"spot": 100, "drift": math.log(1.08), "vol": 0.2, "rate": 0.03}
CASES = {"A": ((10, 15, 9, 6), 100), "B": ((10, 15, 13, 4), 100), "C": ((10, 15, 5, 5), (90, 110, 100, 95))}
# Premia; W, H and B; P1, P2 and P3; the events' outlays; their probabilities.
TERMS = {
    "A": (
        (6.4579567, 9.4134034, 9.4134034, 6.4579567),
        (-52.4308468, 93.5420433, 109.4134034),
        (0.33464, 0.4344677, 0.2670024),
        (1552.43085, 1552.43085, 1552.43085, 1552.43085),
        (0.4978947, 0.0676376, 0.2670024, 0.1674653),
    ),
    "B": (
        (6.4579567, 9.4134034, 9.4134034, 6.4579567),
        (-58.3417401, 93.5420433, 109.4134034),
        (0.33464, 0.4344677, 0.2670024),
        (1758.34174, 1558.34174, 1558.34174, 1558.34174),
        (0.4978947, 0.0676376, 0.2670024, 0.1674653),
    ),
    "C": (
        (2.7693253, 5.2933981, 9.4134034, 4.3720277),
        (-122.7475728, 87.2306747, 115.2933981),
        (0.599501, 0.3347826, 0.3100504),
        (1597.74757, 1622.74757, 1572.74757, 1522.74757),
        (0.3757668, 0.2894505, 0.3100504, 0.0247322),
    ),
}
# The events' returns; mean return, MADR, VarR, VaR, CVaR and mean profit.
LAWS = {
    ("A", "exact"): (
        (-0.1070214, 0.031053, 0.3429161, 0.3800817),
        (0.1040249, 0.220029, 0.0505363, 0.2638833, 0.321095, 161.4914292),
    ),
    ("A", "shortcut"): (
        (-0.0890139, -0.0714564, 0.3059673, 0.466897),
        (0.1107304, 0.2235485, 0.0535311, 0.2572469, 0.3148654, 171.90125),
    ),
    ("B", "exact"): (
        (-0.107713, 0.0276673, 0.3773235, 0.404296),
        (0.1166935, 0.2355046, 0.0575981, 0.2634312, 0.320678, 171.1223372),
    ),
    ("B", "shortcut"): (
        (-0.0901182, -0.0638863, 0.3366402, 0.4969595),
        (0.1239167, 0.2385388, 0.0605814, 0.2548799, 0.3134772, 184.1307483),
    ),
    ("C", "exact"): (
        (-0.1561077, -0.0002464, 0.3726082, 0.3984885),
        (0.0666514, 0.2061382, 0.0516886, 0.2847617, 0.3403507, 102.8629509),
    ),
    ("C", "shortcut"): (
        (-0.0818836, -0.0812772, 0.3653213, 0.5164249),
        (0.0717455, 0.2040425, 0.0472594, 0.2630288, 0.316339, 110.2534075),
    ),
}
# Capital, mean profit, mean return, VaR, CVaR, forced loss and gift.
LEDGERS = {
    "A": (1052.4308468, 119.1198916, 0.1131855, 0.3892517, 0.4736442, 2.3094872, 44.6810248),
    "B": (1058.3417401, 129.2089983, 0.1220863, 0.4376677, 0.5327783, 18.7655128, 60.6788517),
    "C": (1122.7475728, 118.2338673, 0.1053076, 0.2991774, 0.3519154, 28.8834471, 13.5125307),
}
# The paper's profit, gift and forced loss in a fair game.
FAIR = {
    "A": (22.8122235, 24.4583074, 1.6460839),
    "B": (22.6165398, 32.7054933, 10.0889534),
    "C": (-33.5344731, 9.6184228, 43.1528959),
}
# Mean return as the misprints of (3.10), (3.9) and (3.5) pile up; CVaR with those of (6.7), (6.16) and both.
MISPRINTS = {
    "A": ((0.1107304, 0.1147103, 0.1493782), (0.289832, 1.9775963, 1.0122349)),
    "B": ((0.1358491, 0.1416941, 0.1954791), (0.2880185, 1.8977645, 0.9763403)),
}


def assess(counts, strike, **changes):
    structure = dict(zip(("shares", "target", "short_puts", "short_calls"), counts, strict=True))
    return design_optioned(**MARKET | structure | {"strike": strike} | changes)


def close(expected):
    return pytest.approx(expected, abs=1e-6)


@st.composite
def structures(draw):
    m = draw(st.integers(6, 12))
    n = m + draw(st.integers(1, 8))
    return m, n, draw(st.integers(1, n)), draw(st.integers(1, m))


@pytest.mark.parametrize("case", CASES)
def test_terms_and_events(case):
    o, (premia, barriers, parts, outlays, chances) = assess(*CASES[case]), TERMS[case]
    assert o.premia == close(premia)
    assert (o.net_premium, o.put_barrier, o.call_barrier) == close(barriers)
    assert o.probabilities == close(chances)
    _, neither, calls, both = o.probabilities
    assert (neither + calls, calls + both, calls) == close(parts)
    assert o.outlays == pytest.approx(outlays, abs=1e-4)
    assert (o.fixed_cost, o.warnings) == (case == "A", ())


@pytest.mark.parametrize(("case", "law"), LAWS)
def test_return_and_risk(case, law):
    o, (event_returns, figures) = assess(*CASES[case], method=law), LAWS[case, law]
    assert o.event_returns == close(event_returns)
    assert (o.expected_return, o.madr, o.varr, o.var, o.cvar, o.profit) == close(figures)
    ledger = (o.ledger_capital, o.ledger_profit, o.ledger_expected_return, o.ledger_var, o.ledger_cvar)
    assert (*ledger, o.forced_loss, o.gift) == close(LEDGERS[case])


@pytest.mark.parametrize("case", CASES)
def test_only_the_ledger_earns_nothing_in_a_fair_game(case):
    o = assess(*CASES[case], drift=0, rate=0)
    assert (o.ledger_profit, o.profit, o.gift, o.forced_loss) == close((0, *FAIR[case]))


@pytest.mark.parametrize("case", MISPRINTS)
def test_misprints_explain_the_gap_between_the_papers_formulas_and_the_shortcut(case):
    (m, n, p, q), d = CASES[case]
    o = assess(*CASES[case], method="shortcut")
    barrier, chances, outlays = o.call_barrier, np.array(o.probabilities), np.array(o.outlays)
    up = chances[2:].sum()
    sides, calls_left = np.array([1 - up, 1 - up, up, up]), np.array([m - q, m + p - q])

    def mean_return(call, calls_above):  # (3.7) to (3.10)
        stock, between = 108 - call(barrier) - barrier * up, call(d) - call(barrier) - (barrier - d) * up
        values = (
            max(p + q, n) * stock + min(p + q, n) * between,
            n * stock + m * between + (m - q) * (d - 108 + call(d)),
            *(n * (108 - stock) + calls_left * calls_above),
        )
        return chances @ (values / sides / outlays) - 1

    def call(x):
        return lognormal.expected_call(108, 0.2, x)

    def misprinted(x):
        u = math.log(108 / x) / 0.2 - 0.1
        return 108 * ndtr(u + 0.2) - x * ndtr(u - 0.2)

    assert (call(100), misprinted(100)) == close((12.8876846, 20.7188281))
    slips = ((call, call(barrier) + (barrier - d) * up), (call, call(d)), (misprinted, misprinted(d)))
    assert [mean_return(*slip) for slip in slips] == close(MISPRINTS[case][0])

    # (6.16) should be zero here, as the tail lies below the calls' barrier.
    slopes = (n + calls_left) / outlays[2:]
    cuts = ((1 - o.var) * outlays[2:] + calls_left * d) / (n + calls_left)
    puts = lognormal.expected_put(108, 0.2, cuts) - lognormal.expected_put(108, 0.2, barrier)
    stray, tail = chances[2:] @ (slopes * (puts - (cuts - barrier) * (1 - up))) / 0.05, o.cvar - o.var
    assert o.var + np.array([tail * (1 - up), tail + stray / up, tail * (1 - up) + stray]) == close(
        MISPRINTS[case][1]
    )


@given(structures(), st.tuples(*[st.integers(75, 130)] * 4), st.sampled_from([0.6, 0.95]))
def test_any_structure_matches_the_rules_applied_on_a_grid(counts, strikes, level):
    (m, n, p, q), (di, dj, dk, dr) = counts, strikes
    o = assess(counts, strikes, level=level)
    end = 108 * np.exp(0.2 * ndtri((np.arange(40_000) + 0.5) / 40_000) - 0.02)
    heights = np.maximum(np.log(end / o.put_barrier), 0) * max(math.log(100 / o.put_barrier), 0)
    touched = np.exp(-2 * heights / 0.04)  # for a Brownian bridge to each end
    call, put, aq = np.maximum(end - dk, 0), np.maximum(dr - end, 0), q * (end >= o.call_barrier)
    returns = []
    for ap, xp in ((p, np.where(aq, max(m - q - n + p, 0), m - q)), (0, 0)):
        xc = np.maximum(n - (m + ap - aq - xp), 0)
        value = (m + ap - aq + xc - xp) * end + (n - xc) * call + (m - q - xp) * put
        returns.append(value / (100 * m + ap * di - aq * dj + xc * dk - xp * dr - o.net_premium) - 1)
    returns, chances = np.concatenate(returns), np.concatenate([touched, 1 - touched]) / len(end)
    mean = chances @ returns
    assert (o.expected_return, o.cvar) == pytest.approx(
        (mean, var_cvar(returns, level, chances)[1]), abs=3e-4
    )
    assert o.variance == pytest.approx(chances @ (returns - mean) ** 2, rel=3e-3)

    wealth = m * end - p * np.maximum(di - end, 0) - q * np.maximum(end - dj, 0) + n * call + (m - q) * put
    ledger = wealth / o.ledger_capital - 1
    assert (o.ledger_var, o.ledger_cvar) == pytest.approx(var_cvar(ledger, level), abs=5e-4)
    assert o.ledger_variance == pytest.approx(ledger.var(), rel=3e-3)
    assert o.profit == close(o.ledger_profit + o.gift - o.forced_loss)


def test_var_can_lie_on_a_flat_stretch_of_the_ledger():
    o = assess((10, 15, 5, 5), (60, 65, 130, 125))
    assert o.ledger_var == close(1 - (5 * 65 + 5 * 125) / o.ledger_capital)


@pytest.mark.parametrize(
    "counts", [(10, 15, 9, 6), (10, 15, 3, 10), (10, 15, 13, 4), (4, 15, 14, 3), (10, 15, 14, 8)]
)
def test_suggested_strikes_fix_the_cost(counts):
    o = assess(counts, assess(counts, (90, 110, 100, 95)).fixed_cost_strikes)
    assert o.fixed_cost
    assert o.outlays == close([o.ledger_capital + (counts[1] - counts[0]) * 100] * 4)


@pytest.mark.parametrize("counts", [(10, 15, 15, 4), (10, 15, 6, 10)])
def test_some_structures_have_no_fixed_cost(counts):
    o = assess(counts, 100)
    assert (o.fixed_cost, o.fixed_cost_strikes) == (False, None)


def test_puts_assigned_at_once_leave_two_events():
    o = assess((10, 15, 9, 6), 120, premium=(19, 2, 2, 19))
    assert (o.pricing, o.probabilities[1:3], o.event_returns[1] is None) == ("quoted", (0, 0), True)
    assert "at once" in o.warnings[0]


def test_almost_certain_fall_does_not_overflow():
    o = assess((10, 15, 9, 6), 90, vol=0.001, drift=-0.3)
    assert o.probabilities == close((1, 0, 0, 0))
    assert o.expected_return == close(15 * 100 * math.exp(-0.3) / o.outlays[0] - 1)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"target": 10}, "must exceed shares"),
        ({"short_puts": 16}, "overshoots"),
        ({"short_calls": 11}, "uncovered"),
        ({"shares": 2.5}, "whole number"),
        ({"strike": (90, 100)}, "four values"),
        ({"premium": (1, 2, 3)}, "four values"),
        ({"premium": (500, 1, 1, 1)}, "no return to measure"),
        ({"method": "short"}, "Did you mean 'shortcut'"),
    ],
)
def test_bad_input_says_why(change, reason):
    with pytest.raises(InputError, match=reason):
        assess((10, 15, 9, 6), **{"strike": 100} | change)
