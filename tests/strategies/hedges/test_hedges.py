import runpy

import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget import InputError
from riskbudget.backtest.market.models.registry import MARKETS

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")

HEDGES = [
    "protective-put",
    "protective-put:strike=budget",
    "cash-call",
    "cash-call:strike=budget",
    "collar",
    "collar:call=zero-cost",
    "collar:put=0.99,call=1.01,put-tenor=6m",
    "put-spread-collar",
    "covered-call",
    "put-write",
    "legs",
    "legs:legs=put:0.9:2m:-1/call:1.05:2w:0.5,shares=0.3",
]
CRASH = {"data": "sample:sp500", "start": "2008-06", "end": "2009-03", "rate": 0.02, "dividend_yield": 0.02}


def prices(**closes):
    return pd.Series(closes.values(), pd.to_datetime([day[1:] for day in closes]), dtype=float)


def options(run, action=None):
    trades = run.trades.query("instrument != 'market'")
    return trades if action is None else trades[trades["action"] == action]


def paths(count, bars, vol=0.4):
    steps = np.random.default_rng(5).normal(0, vol / 252**0.5, (bars, count))
    return 100 * np.exp(np.vstack([np.zeros(count), steps.cumsum(axis=0)]))


@pytest.mark.parametrize("terms", [{}, {"cost_bps": 20, "lag": 2, "contribution": 5000, "strike_step": 25}])
def test_the_trades_rebuild_the_account(terms):
    for run in riskbudget.run(HEDGES, **CRASH, **terms):
        bars, trades = run.snapshots.set_index("bar"), run.trades
        spent = (
            (trades["value"] + trades["cost"]).groupby(trades["bar"]).sum().reindex(bars.index, fill_value=0)
        )
        cash = 1e6 + (bars["interest"] + bars["dividends"] + bars["flows"] - spent).cumsum()
        np.testing.assert_allclose(bars["cash"], cash, atol=1e-3)
        parts = bars["market_pnl"] + bars["option_pnl"] + bars["interest"] + bars["dividends"] - bars["costs"]
        np.testing.assert_allclose(bars["pnl"], parts, atol=1e-6)
        net = run["premium_received"] - run["premium_paid"] + run["payoff_received"] - run["payoff_paid"]
        assert run["option_pnl"] == pytest.approx(net + bars["option_value"].iloc[-1])
        assert run["costs"] > 0
        assert "smile model" in run["pricing"]


def test_lanes_give_what_each_path_gives_alone():
    market, terms = paths(3, 90), {"cost_bps": 10, "rate": 0.03, "reset": "quarterly", "workers": 1}
    together = riskbudget.run(HEDGES, data=market, **terms)
    for lane in range(3):
        for many, one in zip(together, riskbudget.run(HEDGES, data=market[:, lane], **terms), strict=True):
            for figure in ("final_equity", "costs", "mean_cvar"):
                assert many.paths[figure][lane] == pytest.approx(one[figure], rel=1e-8), one["label"]


@pytest.mark.parametrize("market", MARKETS)
def test_every_hedge_runs_in_every_market(market):
    model = MARKETS[market]
    settings = {"data": "sample:sp500"} if model.needs_history else {}
    settings["bars_per_year"] = min(model.usual_bars_per_year, 12)
    for run in riskbudget.run(HEDGES, market=market, paths=3, bars=2, workers=1, **settings):
        assert 0.7e6 < run["final_equity"] < 1.5e6
        assert run["mean_cvar"] is not None


def test_fairly_priced_hedges_earn_the_rate():
    fair = {
        "market": "gbm:mu=0.03,sigma=0.3",
        "rate": 0.03,
        "implied_vol": 0.3,
        "pricing": "flat",
        "horizon": 1,
    }
    for run in riskbudget.run(HEDGES, paths=6000, bars_per_year=6, workers=1, **fair):
        assert run["final_equity"] == pytest.approx(1e6 * np.exp(0.03), abs=3.5 * run["final_equity_se"])


def test_put_call_parity_makes_twins():
    settings = CRASH | {"dividend_yield": 0, "pricing": "smile:spread=0"}
    equity = riskbudget.run(["protective-put", "cash-call", "covered-call", "put-write"], **settings).equity
    np.testing.assert_allclose(equity["protective-put"], equity["cash-call"], rtol=1e-9)
    np.testing.assert_allclose(equity["covered-call"], equity["put-write"], rtol=1e-9)


def test_legs_can_spell_out_the_ready_made_hedges():
    pairs = [
        "collar:call=1.5",
        "legs:legs=put:0.95:3m/call:1.5:1m:-1",
        "covered-call",
        "legs:legs=call:1:1m:-1",
    ]
    runs = riskbudget.run(pairs, **CRASH)
    for made, spelt in (runs[:2], runs[2:]):
        assert spelt["final_equity"] == pytest.approx(made["final_equity"], rel=1e-12)


@pytest.mark.parametrize("name", ["protective-put", "cash-call"])
@pytest.mark.parametrize(
    "settings",
    [
        {"market": "merton", "paths": 300, "bars_per_year": 24, "bars": 48, "workers": 1},
        {"data": "sample:sp500", "start": "2007-12-31", "end": "2008-12-31"},
        {"data": "sample:sp500", "start": "2008", "end": "2009-06", "reset": "quarterly"},
    ],
)
def test_the_budget_strike_loses_the_budget_and_no_more(name, settings):
    run = riskbudget.run(f"{name}:strike=budget", budget=0.07, rate=0.03, cost_bps=30, **settings)[0]
    assert run["breach_count"] == run["partial_breach_count"] == 0
    assert run["worst_period_loss"] == pytest.approx(0.07, abs=1e-9)


def test_the_budget_strike_holds_with_listed_strikes_contributions_and_no_reset():
    for terms in ({"strike_step": 25}, {"contribution": 50_000}, {"reset": "never"}):
        run = riskbudget.run(
            "protective-put:strike=budget", data="sample:sp500", start="2008", end="2008", **terms
        )
        assert 0.8 < run[0]["worst_loss_usage"] <= 1 + 1e-8


def test_zero_cost_calls_pay_for_the_puts():
    specs = ["put-spread-collar", "collar:call=zero-cost,put-tenor=1m"]
    for step in (0, 25):
        for run in riskbudget.run(specs, strike_step=step, **CRASH):
            trades = options(run).query("action != 'settle'")
            paid = (trades["value"] + trades["cost"]).groupby(trades["bar"]).sum()
            assert paid.max() < 1e-3
            assert (paid.min() > -1e-3) == (step == 0)


def test_monthly_zero_cost_calls_share_a_quarterly_puts_premium():
    run = riskbudget.run("collar:call=zero-cost", data=np.full(63, 100.0), implied_vol=0.2, pricing="flat")[0]
    calls, put = options(run).query("action == 'sell' and instrument == 'call'"), options(run, "buy").iloc[0]
    np.testing.assert_allclose(calls["price"], [put["price"] / 3] * 3)


def test_a_collars_put_is_struck_afresh_only_when_the_call_falls_below_it():
    for fallen, strikes in ((80, [95, 76]), (87, [95])):
        run = riskbudget.run("collar", data=np.r_[100.0, np.full(30, fallen)])[0]
        puts = options(run).query("instrument == 'put'").groupby("strike", sort=False)["quantity"].sum()
        np.testing.assert_allclose(puts.index, strikes)
        np.testing.assert_allclose(
            puts, [0] * (len(strikes) - 1) + [run.snapshots["units"].iloc[-1]], atol=1e-9
        )


def test_legs_roll_on_their_own_dates():
    run = riskbudget.run("legs:legs=put:0.9:10b/call:1.1:4b:-1", data=paths(1, 21))[0]
    settled = options(run, "settle").groupby("instrument")["bar"].agg(list).to_dict()
    assert settled == {"put": [10, 20], "call": [4, 8, 12, 16, 20]}


def test_a_written_put_is_paid_in_full_from_its_collateral():
    run = riskbudget.run(
        "put-write", data=np.r_[100.0, np.full(21, 1.0)], rate=0.05, cost_bps=50, implied_vol=0.2
    )
    last, puts = run[0].snapshots.iloc[-1], options(run[0], "settle")["quantity"].item()
    assert last["equity"] + last["costs"] == pytest.approx(puts * (100 - 99))


def test_a_contribution_is_hedged_at_once():
    run = riskbudget.run("protective-put:tenor=1y", contribution=100_000, **CRASH)[0]
    paid_in = run.snapshots.query("flows > 0")
    np.testing.assert_allclose(paid_in["cash"], 0, atol=1e-6)
    assert options(run)["quantity"].sum() == pytest.approx(run.snapshots["units"].iloc[-1])


def test_strikes_round_away_from_the_money():
    run = riskbudget.run("collar:put=0.93,call=1.07", data=np.full(3, 100.0), strike_step=5)[0]
    assert list(options(run)["strike"]) == [90, 110]
    exact = riskbudget.run("collar:put=0.95,call=1.1", data=np.full(3, 100.0), strike_step=5)[0]
    assert list(options(exact)["strike"]) == [95, 110]


def test_a_put_due_on_a_holiday_pays_the_day_before():
    closes = prices(d20140414=100, d20140415=100, d20140416=100, d20140417=90, d20140421=80)
    settled = options(riskbudget.run("protective-put:strike=1", data=closes)[0], "settle")
    assert list(zip(settled["time"].astype(str), settled["price"], strict=True)) == [("2014-04-17", 10)]


def test_a_put_due_before_a_holiday_pays_once():
    closes = prices(d20240626=100, d20240701=100, d20240702=100, d20240703=95, d20240705=90)
    settled = options(riskbudget.run("protective-put:strike=1,tenor=1w", data=closes)[0], "settle")
    assert list(zip(settled["time"].astype(str), settled["price"], strict=True)) == [("2024-07-03", 5)]


def test_options_settle_on_the_raw_close(tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text("Date,Close,Adj Close\n2024-01-17,100,100\n2024-01-18,100,90\n2024-01-19,100,80\n")
    run = riskbudget.run("protective-put:strike=0.9", data=file)[0]
    assert options(run, "settle")[["strike", "price"]].values.tolist() == [[90, 0]]


def test_a_lag_as_long_as_the_options_live_leaves_no_gap():
    run = riskbudget.run("protective-put:tenor=2b", data=paths(1, 10), lag=2)[0]
    assert options(run, "buy")["bar"].tolist()[:4] == [2, 4, 6, 8]


def test_the_example_study_runs_and_its_legs_run_again_from_their_spec(root):
    window = {"start": "2018-06"}
    study = riskbudget.run(study=root / "examples" / "hedges.toml", **window)["legs"]
    assert study["spec"].startswith("legs:legs=put:0.95:6m:1/put:0.75:6m:-1/call:1.04:1m:-0.5,")
    again = riskbudget.run(study["spec"], data="sample:sp500", rate=0.02, dividend_yield=0.019, **window)[0]
    assert again["final_equity"] == study["final_equity"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("protective-put:strike=95", "Did you mean 0.95"),
        ("protective-put:strike=budget,tenor=1m", "Leave out the tenor"),
        ("protective-put:strike=budget,ratio=0.5", "one put for each share"),
        ("collar:put=1.2", "put=1.2 is above call=1.1"),
        ("collar:call=zerocost", "Did you mean 'zero-cost'"),
        ("collar:put-tenor=3", "put-tenor '3' is not a tenor"),
        ("put-spread-collar:put=0.9", "short-put=0.95 is above put=0.9"),
        ("legs:legs=put", "is not a leg"),
        ("legs:legs=pot:0.9", "Did you mean 'put'"),
        ("legs:legs=put:0.9:soon", "is not a tenor"),
    ],
)
def test_bad_specs_are_refused(spec, message):
    with pytest.raises(InputError, match=message):
        riskbudget.run(spec, data="sample:sp500")


@pytest.mark.parametrize(
    ("legs", "message"),
    [
        ('[{type = "put", strik = 0.9}]', "Did you mean 'strike'"),
        ("[{strike = 0.9}]", "Give a type and a strike"),
        ("[]", "from 1 to 20 legs"),
    ],
)
def test_bad_legs_in_a_study_are_refused(tmp_path, legs, message):
    study = tmp_path / "study.toml"
    study.write_text(f'data = "sample:sp500"\n[[strategy]]\nname = "legs"\nlegs = {legs}\n')
    with pytest.raises(InputError, match=message):
        riskbudget.run(study=study)


def test_a_strike_step_in_the_wrong_units_is_refused():
    with pytest.raises(InputError, match="too wide"):
        riskbudget.run("collar", market="gbm", strike_step=50)


def test_the_hedges_track_cboes_indices(root, shared):
    benchmark = runpy.run_path(str(root / "benchmarks" / "cboe.py"))
    table = benchmark["compare"](shared / "data")
    misses = table[benchmark["ERAS"]].abs().to_numpy()
    assert misses.shape == (5, 4) and misses.mean() <= 0.45 and misses.max() <= 1.2
    assert (table["1990-2025"].abs() <= 0.6).all()
    assert (table["Correlation"] >= 0.98).all()


ONE_YEAR = {"market": "gbm", "bars_per_year": 1, "paths": 200, "rate": 0.025, "pricing": "flat"}


def test_the_last_bar_rolls_a_period_tenor_like_any_other():
    specs = [
        f"{name}:strike=0.9,tenor={tenor}"
        for name in ("protective-put", "cash-call")
        for tenor in ("period", "1y")
    ]
    rarocs = [run["raroc"] for run in riskbudget.run(specs, **ONE_YEAR)]
    assert rarocs == pytest.approx([rarocs[0]] * 4, rel=1e-6)


@pytest.mark.parametrize("spec", ["protective-put:strike=budget", "optimal-put"])
def test_a_short_run_says_that_its_last_bar_has_no_budget_to_insure(spec):
    run = riskbudget.run(spec, **ONE_YEAR)[0]
    assert any("holds no option on it" in text for text in run["warnings"])
