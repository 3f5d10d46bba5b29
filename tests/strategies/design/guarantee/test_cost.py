import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.frechet import Frechet, two_points
from riskbudget.studies.design.guarantee import design_guarantee
from riskbudget.studies.reproduce.hurlimann import ANNUITIES, FED_FUNDS

# By horizon: L, 100 C / L, 100 CVaR / L, the account's mean and deviation, ICV, RAROC.
ROWS = {
    "4.2": [
        (1.0425, 0.7544705, 0.7544705, 1.0587994, 0.0189566, 0.4449129, 1.0723039),
        (2.1293062, 1.1423256, 1.1423256, 2.1798556, 0.0438881, 0.5975594, 1.0782005),
        (3.2623018, 1.5373469, 1.5373469, 3.3668292, 0.0761159, 0.7143652, 1.0841756),
        (4.4434496, 1.9395979, 1.9395979, 4.6235962, 0.1155407, 0.813233, 1.0902299),
        (5.6747962, 2.3491411, 2.3491411, 5.9542603, 0.1622807, 0.9006316, 1.0963637),
        (6.958475, 2.766038, 2.766038, 7.3631667, 0.2165906, 0.9798097, 1.1025774),
        (8.2967102, 3.1903488, 3.1903488, 8.8549159, 0.2788214, 1.0526868, 1.1088716),
        (9.6918204, 3.6221329, 3.6221329, 10.4343791, 0.3494004, 1.1205141, 1.1152467),
        (11.1462228, 4.0614486, 3.9109712, 12.1067138, 0.4288203, 1.1841624, 1.1648615),
        (12.6624372, 4.508353, 4.100481, 13.8773808, 0.5176346, 1.2442681, 1.2404667),
    ],
    "5.1": [
        (1.0425, 0.5590294, 0.5590294, 1.0585578, 0.0186296, 0.549124, 1.7553456),
        (2.1293062, 0.8464129, 0.6887507, 2.1791025, 0.0431248, 0.7367816, 2.1665326),
        (3.2623018, 1.1391063, 0.8459764, 3.3652638, 0.0747811, 0.8799147, 2.3842401),
        (4.4434496, 1.4371566, 1.0006266, 4.6208842, 0.1134976, 1.0006848, 2.5544153),
        (5.6747962, 1.74061, 1.1490237, 5.950031, 0.1593868, 1.1071099, 2.7062242),
        (6.958475, 2.0495122, 1.301081, 7.3570097, 0.2126955, 1.2032218, 2.8267379),
        (8.2967102, 2.3639078, 1.4624081, 8.846378, 0.2737646, 1.2914059, 2.9138386),
        (9.6918204, 2.6838408, 1.6327941, 10.4229605, 0.3430095, 1.3732188, 2.9765217),
    ],
}
# The paper's cost; the ledger's mean, least and most; Pr(underhedged); its 100 CVaR / L and RAROC.
LEDGERS = [
    ("4.2", 10, (0.5708674, 0.5749741, 0.5475946, 0.614907, 0.9174423, 3.9416803, 1.2822139)),
    ("5.1", 8, (0.260113, 0.2589409, 0.2495089, 0.2747891, 0.7513589, 1.5371015, 3.1696941)),
]
EQUITY = {"guaranteed": 0.01, "rate": 0.03, "mean": 0.06, "sd": 0.1, "skew": -0.3}


def close(expected):
    return pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("table", ROWS)
def test_annuities(table):
    for periods, row in enumerate(ROWS[table], 1):
        g = design_guarantee(**ANNUITIES[table], periods=periods)
        shares = (100 * g.cost / g.liability, 100 * g.cvar / g.liability)
        assert (g.liability, *shares, g.account_mean, g.account_sd, g.icv, g.raroc) == close(row)


@pytest.mark.parametrize(("periods", "basis_points"), [(1, 19.5441114), (8, 93.8292092)])
def test_cost_gap_between_the_two_models(periods, basis_points):
    two, three = (design_guarantee(**settings, periods=periods) for settings in ANNUITIES.values())
    assert 1e4 * (two.cost - three.cost) / two.liability == close(basis_points)


@pytest.mark.parametrize(("table", "periods", "expected"), LEDGERS)
def test_puts_on_the_whole_balance(table, periods, expected):
    g = design_guarantee(**ANNUITIES[table], periods=periods)
    costs = (g.cost, g.ledger_cost, g.ledger_cost_min, g.ledger_cost_max)
    assert (*costs, g.underhedged_probability, 100 * g.ledger_cvar / g.liability, g.ledger_raroc) == close(
        expected
    )
    assert g.warnings == ()


def brute_force(g, payments, guaranteed, rate):
    """Each path's probability, account and ledger cost, in lexicographic order."""
    paths = []
    for states in itertools.product(range(len(g.returns)), repeat=len(payments)):
        chance, account, cost = g.probabilities[states[0]], 0.0, 0.0
        for before, after in itertools.pairwise(states):
            chance *= (1 - g.theta) * g.probabilities[after] + g.theta * (before == after)
        for state, paid in zip(states, payments, strict=True):
            cost = (cost + g.put_price * (account + paid)) * (1 + rate)
            account = (account + paid) * (1 + max(g.returns[state], guaranteed))
        paths.append((chance, account, cost))
    return np.array(paths).T


@given(
    st.lists(st.integers(-1, 9), min_size=1, max_size=4),
    st.sampled_from([None, 0.5]),
    st.sampled_from([0, 0.35, 1]),
    st.sampled_from([-0.04, 0.01, 0.08]),
)
def test_any_schedule_matches_brute_force(later, kurtosis, theta, guaranteed):
    payments = [5, *later]
    g = design_guarantee(
        **EQUITY | {"guaranteed": guaranteed}, payments=payments, kurtosis=kurtosis, theta=theta, level=0.9
    )
    chances, accounts, costs = brute_force(g, payments, guaranteed, 0.03)
    mean = chances @ accounts
    assert (g.account_mean, g.account_sd**2, g.ledger_cost) == close(
        (mean, chances @ (accounts - mean) ** 2, chances @ costs)
    )
    assert (g.ledger_cost_min, g.ledger_cost_max) == close((costs.min(), costs.max()))
    assert (g.var, g.cvar) == close(var_cvar(accounts - g.liability - g.cost, 0.9, chances))
    assert (g.ledger_var, g.ledger_cvar) == close(var_cvar(accounts - g.liability - costs, 0.9, chances))


@pytest.mark.parametrize(("periods", "unsorted"), [(8, 3.6221329), (9, 2.9082221), (10, 2.2941475)])
def test_the_papers_lexicographic_order_would_understate_cvar(periods, unsorted):
    g = design_guarantee(**ANNUITIES["4.2"], periods=periods)
    chances, accounts, _ = brute_force(g, [1] * periods, 0.0425, 0.05)
    losses, last = g.cost + g.liability - accounts, np.argmax(chances.cumsum() > 0.01)
    cvar = losses[last] + chances[:last] @ (losses[:last] - losses[last]) / 0.01
    assert 100 * cvar / g.liability == close(unsorted)
    assert cvar <= g.cvar + 1e-12


@pytest.mark.parametrize(
    "settings", [FED_FUNDS, FED_FUNDS | {"theta": 0.3}, EQUITY | {"kurtosis": 0.5, "guaranteed": 0.05}]
)
def test_cvar_is_the_cost_up_to_the_constant_horizon_and_no_further(settings):
    horizon = design_guarantee(**settings, periods=1).constant_horizon
    last, beyond = (design_guarantee(**settings, periods=periods) for periods in (horizon, horizon + 1))
    assert last.cvar == pytest.approx(last.cost, abs=1e-12)
    assert beyond.cvar < beyond.cost - 1e-6


@pytest.mark.parametrize(("tail", "printed", "bound"), [(0.01, -7, -9.8493706), (0.05, -3, -4.1294832)])
def test_skewness_at_which_a_locked_chain_loses_constant_cvar(tail, printed, bound):
    assert two_points(bound)[1][0] == pytest.approx(tail, abs=1e-8)
    settings = FED_FUNDS | {"periods": 50, "theta": 1, "level": 1 - tail}
    found = [design_guarantee(**settings | {"skew": skew}) for skew in (printed, bound + 1e-6, bound - 1e-6)]
    assert [(g.constant_horizon, g.method) for g in found] == [(None, "exact"), (None, "exact"), (0, "exact")]


def test_prudent_skew_makes_the_put_dearest():
    assert design_guarantee(**FED_FUNDS, periods=1).prudent_skew == close(-3.6190895)
    for settings in (FED_FUNDS, EQUITY, EQUITY | {"guaranteed": 0.08}):
        best = design_guarantee(**settings, periods=1, pricing_skew="prudent")
        for shift in (-0.01, 0.01):
            assert (
                design_guarantee(**settings, periods=1, pricing_skew=best.prudent_skew + shift).put_price
                < best.put_price
            )


def test_simulation_is_within_its_stated_error():
    settings = EQUITY | {"periods": 11, "kurtosis": 0.5, "theta": 0.3}
    exact = design_guarantee(**settings)
    runs = [design_guarantee(**settings, paths=10_000, seed=seed) for seed in range(30)]
    assert (exact.method, exact.cvar_se, runs[0].method, runs[0].icv) == ("exact", 0, "simulated", exact.icv)
    for key in ("cvar", "ledger_cvar"):
        scores = np.array([(getattr(g, key) - getattr(exact, key)) / getattr(g, key + "_se") for g in runs])
        assert abs(scores.mean()) < 0.6
        assert 0.65 < scores.std() < 1.4


def test_long_horizon_is_simulated_in_level_memory():
    tracemalloc.start()
    g = design_guarantee(**FED_FUNDS, periods=60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (g.method, g.paths) == ("simulated", 200_000)
    assert peak < 30e6  # the paths' returns alone would take 96 MB
    growth = np.dot(g.probabilities, 1 + np.maximum(g.returns, 0.0425))
    assert g.account_mean == pytest.approx(sum(growth**k for k in range(1, 61)))


def test_guarantees_that_never_or_always_bind():
    never = design_guarantee(**FED_FUNDS | {"guaranteed": 0.0}, periods=3)
    assert (never.cost, never.raroc) == (0, None)
    assert "prices the put at nothing" in never.warnings[0]
    always = design_guarantee(**FED_FUNDS | {"guaranteed": 0.1}, periods=100)
    assert (always.account_sd, always.cvar, always.constant_horizon) == (0, always.cost, None)
    assert always.icv is None


def test_warns_when_the_paper_understates_the_cost():
    assert "Act on the ledger's" in design_guarantee(**EQUITY, periods=15).warnings[0]


def test_fit_recovers_the_chain_that_made_the_series():
    model = Frechet(mean=0.001, sd=0.01, skew=-0.5, kurtosis=1, theta=0.4, rate=0, level=0.95)
    returns = model.chain.returns[
        np.ravel(list(model.chain.walk(np.random.default_rng(1).random((20_000, 1)))))
    ]
    g = design_guarantee(guaranteed=0, rate=0, periods=2, past_returns=returns, points=3)
    assert (g.mean, g.sd, g.skew, g.kurtosis) == close(
        (returns.mean(), returns.std(), stats.skew(returns), stats.kurtosis(returns))
    )
    assert g.theta == pytest.approx(0.4, abs=0.03)
    assert g.returns == pytest.approx(model.chain.returns, abs=1e-3)


@pytest.mark.parametrize(("period", "rule"), [("yearly", "YE"), ("quarterly", "QE"), ("monthly", "ME")])
def test_fit_uses_whole_calendar_periods(tmp_path, period, rule):
    dates = pd.bdate_range("2001-05-17", "2012-08-14", name="Date")
    prices = pd.Series(
        Frechet(mean=0, sd=0.01, rate=0).draw(Draws(1, 0, 1), Grid(len(dates) - 1, 252)).prices[:, 0],
        dates,
        name="Close",
    )
    prices.to_csv(tmp_path / "fund.csv")
    g = design_guarantee(guaranteed=0, rate=0, periods=2, data=tmp_path / "fund.csv", period=period, skew=0.1)
    returns = prices.resample(rule).last().pct_change().iloc[1:-1]
    assert (g.mean, g.sd, g.skew, g.kurtosis) == close((returns.mean(), returns.std(ddof=0), 0.1, None))


def test_fit_refuses_periods_shorter_than_the_bars(tmp_path):
    rows = "".join(f"{2000 + year}-12-31,{100 + year**2}\n" for year in range(9))
    (tmp_path / "fund.csv").write_text("Date,Close\n" + rows)
    with pytest.raises(InputError, match="monthly period with no price"):
        design_guarantee(guaranteed=0, rate=0, periods=2, data=tmp_path / "fund.csv", period="monthly")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"periods": None}, "Give periods"),
        ({"periods": 0}, "at least 1"),
        ({"periods": 2, "payments": (1, 2, 3)}, "3 payments"),
        ({"payments": 0}, "All payments are zero"),
        ({"payments": (1, -2)}, "Payment 2 withdraws 0.99 more"),
        ({"periods": 1200, "sd": 0.3}, "outgrow"),
        ({"mean": None}, "Give mean"),
        ({"sd": 0}, "^sd must be"),
        ({"points": 3}, "need kurtosis"),
        ({"points": 2, "kurtosis": 0}, "no freedom"),
        ({"pricing_skew": 9}, "At pricing-skew 9: No pricing measure"),
        ({"pricing_skew": "careful"}, "prudent"),
        ({"pricing_skew": "prudent", "sd": 0.035}, "No skewness"),
        ({"paths": 100}, "Raise paths to 400"),
        ({"past_returns": (0.1, 0.2)}, "at least 5"),
        ({"past_returns": [0.1] * 9}, "do not vary"),
        ({"period": "monthly"}, "give data too"),
    ],
)
def test_bad_input_says_why(change, reason):
    with pytest.raises(InputError, match=reason):
        design_guarantee(**EQUITY | {"periods": 5} | change)
