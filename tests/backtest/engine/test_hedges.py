"""The futures overlay and currency forwards, against worked examples and plain loops."""

import json
import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb
from riskbudget.backtest.engine.contract import Contract
from riskbudget.backtest.pricing.delivery import Terms

DAYS = pd.bdate_range("2021-01-04", periods=330)
RATES = {"rate": 0.05, "rate_basis": "continuous"}


def run(strategy, **settings):
    (result,) = rb.run(strategy, workers=1, **settings)
    return result


def row(result, asset):
    return result.positions.query("asset == @asset").reset_index(drop=True)


def assert_adds_up(result):
    bars, rows = result.snapshots.reset_index(drop=True), result.positions
    parts = ["market_pnl", "futures_pnl", "forward_pnl", "option_pnl", "interest", "dividends"]
    assert np.allclose(bars[parts].sum(axis=1) - bars.costs, bars.pnl, atol=1e-6)
    assert np.allclose(
        bars.cash + bars.exposure + bars.option_value + bars.forward_value, bars.equity, atol=1e-6
    )
    assert np.allclose(rows.groupby("bar").pnl.sum() + bars.interest + bars.option_pnl, bars.pnl, atol=1e-6)
    assert result.trades.cost.sum() == pytest.approx(result["costs"], abs=1e-6)
    assert sum(result[name] for name in parts) - result["costs"] == pytest.approx(result["pnl"])
    assert result["market_pnl"] == pytest.approx(bars.market_pnl.sum(), abs=1e-5)
    for asset, trades in result.trades.dropna(subset="asset").groupby("asset"):
        assert trades.quantity.sum() == pytest.approx(row(result, asset).units.iloc[-1], abs=1e-6)


@pytest.fixture(scope="module")
def made():
    moves = np.random.default_rng(5).normal(0, 0.008, (4, len(DAYS)))
    moves[:, 0] = 0
    paths = {"index": moves[0], "a": 1.3 * moves[0] + 0.5 * moves[1], "b": 0.4 * moves[2], "fx": moves[3]}
    starts = {"index": 4000, "fx": 1.2}
    return {k: pd.Series(starts.get(k, 100) * np.exp(v.cumsum()), DAYS, name=k) for k, v in paths.items()}


@pytest.fixture
def euro(made):
    """A euro account with a dollar asset and a dollar index."""
    return {
        "data": {"A": {"data": made["a"], "currency": "USD", "dividend_yield": 0.02}, "B": made["b"]},
        "weights": [0.6, 0.4],
        "currency": "EUR",
        "fx": {"EURUSD": made["fx"]},
        "foreign_rate": {"USD": 0.02},
        "index": {"data": made["index"], "currency": "USD", "dividend_yield": 0.015},
        "overlay": "futures",
        **RATES,
    }


def test_the_worked_example_of_a_roll():
    days = pd.to_datetime(["2024-03-07", "2024-03-08", "2024-03-11"])
    result = run(
        "constant-mix:weight=0.3,rebalance=never",
        data=pd.Series([100, 97.5, 98.8], days),
        index={"data": pd.Series([5000.0, 4900, 4950], days), "dividend_yield": 0.015},
        overlay="futures:cash=20%,multiplier=50,beta=1,cost-bps=1",
        bars_per_year=252,
        **RATES,
    )
    bars = result.snapshots
    assert bars.cash.tolist() == pytest.approx([199_949.96, 209_933.52, 205_113.03], abs=0.005)
    assert bars.equity.tolist() == pytest.approx([999_949.96, 989_933.52, 995_513.03], abs=0.005)
    assert bars.futures_pnl.tolist() == pytest.approx([0, 10_054.69, -4_906.78], abs=0.005)
    assert result["lowest_cash"] == pytest.approx(199_949.96, abs=0.005)
    trades = result.trades.query("instrument == 'future'")
    assert trades.quantity.tolist() == [-100, 100, -100]
    assert trades.price.tolist() == pytest.approx([5003.8371, 4903.2901, 4949.5848], abs=1e-4)
    assert [str(day)[:10] for day in trades.expiry] == ["2024-03-15", "2024-03-15", "2024-06-21"]
    assert_adds_up(result)


def test_the_worked_example_of_a_forward():
    """It runs for 60 days, which no run's forward does."""
    left = np.array([60, 30, 0]) / 365
    prices = (np.array([1.25, 1.2, 1.15]) * np.exp(0.03 * left)).tolist()
    rolls, discounts = [False, False, True], np.exp(-0.05 * left).tolist()
    forward = Contract(Terms("", "forward", 0.0, rolls, left, prices, prices, discounts, [1.0] * 3), None)
    forward.mark(0)
    forward.trade_to(-800_000.0, 1e6)
    assert (forward.mark(1), forward.value) == (0, pytest.approx(42_399.04, abs=0.005))
    assert (forward.mark(2), forward.value) == (pytest.approx(84_943.69, abs=0.005), 0)


def test_forwards_match_a_plain_loop(made):
    prices, spot = made["a"], made["fx"]
    result = run(
        "buy-hold",
        data={"A": {"data": prices, "currency": "EUR"}},
        fx={"EURUSD": spot},
        foreign_rate={"EUR": 0.02},
        currency_hedge=0.7,
        **RATES,
    )
    foreign = float(result.plan().job.market(range(1)).foreign_rates["EUR"][0, 0])
    assert foreign == pytest.approx(0.02, abs=3e-4)
    ends = [DAYS[0], *DAYS.to_series().groupby(DAYS.to_period("M")).max()[:-1]]
    equity, expected = 1e6, []
    for start, end in pairwise(ends):
        units = equity / (prices[start] * spot[start])
        strike = spot[start] * math.exp((0.05 - foreign) * (end - start).days / 365)
        for day in DAYS[(start < DAYS) & (end >= DAYS)]:
            left = (end - day).days / 365
            gain = (strike - spot[day] * math.exp((0.05 - foreign) * left)) * math.exp(-0.05 * left)
            equity = units * prices[day] * spot[day] + 0.7 * units * prices[start] * gain
            expected.append(equity)
    assert result.snapshots.equity.iloc[1 : len(expected) + 1].tolist() == pytest.approx(expected, rel=1e-10)
    assert not any("borrowed" in warning for warning in result["warnings"])
    assert_adds_up(result)


def test_a_cut_in_mid_month_leaves_no_forward_behind(euro):
    class Leaves(rb.Strategy):
        def on_bar(self, ctx):
            return {0: 1.0, 5: 0.5, 10: 0.0}.get(ctx.bar)

    result = run(Leaves, **euro | {"overlay": None, "index": None, "currency_hedge": 1})
    forward, asset, bars = row(result, "USD forward").units, row(result, "A").units, result.snapshots
    assert forward[5] / forward[4] == pytest.approx(asset[5] / asset[4])
    assert (bars.exposure + bars.forward_value).iloc[5] == pytest.approx(bars.equity.iloc[5] / 2)
    assert not forward[10:].any() and not bars.forward_pnl.iloc[11:].any()
    assert_adds_up(result)


@pytest.mark.parametrize("model", ["ewma", "historical:window=50", "garch:refit=never"])
def test_a_hedged_asset_is_forecast_as_it_is_at_home(made, model):
    abroad = {"data": {"A": {"data": made["b"], "currency": "EUR"}}, "fx": {"EURUSD": made["fx"]}}
    home, hedged, bare = (
        run("var-limit", risk_model=model, budget=0.03, **settings).snapshots.iloc[-1]
        for settings in (
            {"data": made["b"]},
            abroad | {"currency_hedge": 1, "foreign_rate": {"EUR": 0}},
            abroad,
        )
    )
    assert hedged.vol == pytest.approx(home.vol, rel=0.01) and bare.vol > 1.5 * home.vol
    assert hedged.cvar / hedged.exposure == pytest.approx(home.cvar / home.exposure, rel=0.02)


def test_futures_abroad_earn_their_own_carry_and_convert_only_the_margin(euro, made):
    result = run("constant-mix:weight=0.2,rebalance=never", **euro, funding_spread=0.003)
    foreign = float(result.plan().job.market(range(1)).foreign_rates["USD"][0, 0])
    left = (pd.Timestamp("2021-03-19") - DAYS[:40]).days.to_numpy() / 365
    price = made["index"].to_numpy()[:40] * np.exp((foreign + 0.003 - 0.015) * left)
    fx, units = 1 / made["fx"].to_numpy()[:40], row(result, "Futures").units[0]
    assert units * price[0] * fx[0] == pytest.approx(-800_000)
    assert np.allclose(result.snapshots.futures_pnl.iloc[1:40], units * np.diff(price) * fx[1:])


def test_the_portfolio_is_never_sold_and_the_rule_sees_its_own_size(euro):
    seen = []

    class Swings(rb.Strategy):
        def on_fill(self, ctx, fill):
            if fill.asset == "Futures":
                seen.append((ctx.bar, ctx.exposure / ctx.equity))

        def on_bar(self, ctx):
            return 1.4 if ctx.bar % 2 else 0.3

    result = run(Swings, **euro, currency_hedge=1)
    assert all(size == pytest.approx(1.4 if bar % 2 else 0.3) for bar, size in seen) and len(seen) >= len(
        DAYS
    )
    assert (result.trades.query("instrument == 'market'").quantity > 0).all()
    assert (np.sign(row(result, "Futures").units) == np.where(np.arange(len(DAYS)) % 2, 1, -1)).all()
    assert any("borrowed" in warning for warning in result["warnings"])
    assert result["lowest_cash"] == result.snapshots.cash.min() < 0


def test_a_full_hedge_keeps_the_risk_that_the_index_cannot_reach(euro):
    hedged, half, whole = (run(f"constant-mix:weight={size}", **euro) for size in (0, 0.5, 1))
    last, link = hedged.snapshots.iloc[-1], hedged.plan().job.forecast(range(1)).link
    deviation = last.exposure * last.vol * (1 - link.correlations[-1, 0] ** 2) ** 0.5
    assert last.net_exposure == pytest.approx(0, abs=1e-6)
    assert last.var_1bar == pytest.approx(
        norm.ppf(0.95) * deviation / hedged["bars_per_year"] ** 0.5, rel=0.01
    )
    left = (
        hedged.snapshots.pnl / hedged.snapshots.exposure
    ).std() / whole.snapshots.equity.pct_change().std()
    assert left == pytest.approx((1 - link.correlations[-1, 0] ** 2) ** 0.5, abs=0.08)
    shares = half.positions.query("bar == 300").set_index("asset").risk_share
    assert shares.sum() == pytest.approx(1) and shares["Futures"] < 0 < shares["A"]
    assert hedged["time_in_cash"] < 0.01


@pytest.mark.parametrize(
    "more",
    [
        {"lag": 2, "mix": "fixed"},
        {"contribution": 20_000, "overlay": "futures:cash=10%,multiplier=5"},
        {"withdrawal": 30_000, "currency_hedge": 0.5, "mix": "fixed:rebalance=weekly"},
        {"withdrawal": 150_000, "currency_hedge": 1},
        {"overlay": "futures:cash=5%,restore=monthly", "currency_hedge": 1, "mix": "fixed"},
        {"overlay": None, "index": None, "currency_hedge": 1, "withdrawal_rate": 0.2, "lag": 1},
    ],
)
@pytest.mark.parametrize("rule", ["cppi:band=0.02", "constant-mix:rebalance=quarterly"])
def test_the_books_add_up(euro, rule, more):
    result = run(rule, **euro | more, cost_bps=5)
    assert_adds_up(result)


def test_forwards_hedge_a_safe_asset_too(made):
    result = run(
        "constant-mix:weight=0.3",
        data=made["a"],
        safe_asset={"data": made["b"], "currency": "EUR", "name": "Bund"},
        fx={"EURUSD": made["fx"]},
        foreign_rate={"EUR": 0},
        currency_hedge=1,
    )
    assert row(result, "EUR forward").value[0] == pytest.approx(-700_000)
    unhedged = row(result, "Bund").pnl
    assert (unhedged + result.snapshots.forward_pnl.to_numpy()).std() < 0.45 * unhedged.std()
    assert result["lowest_cash"] > -2_000
    assert np.allclose(result.positions.groupby("bar").pnl.sum(), result.snapshots.pnl)


def test_a_ruined_account_holds_no_contracts(euro):
    result = run("constant-mix:weight=9", **euro, gap=0.3, currency_hedge=1)
    assert result["status"] == "ruined"
    assert not result.positions.query("bar == bar.max()").units.any()
    assert_adds_up(result)


def test_withdrawals_are_paid_by_sales_and_contributions_are_invested(made):
    for flows in ({"withdrawal": 10_000}, {"contribution": 10_000}):
        plain = run("buy-hold", data=made["a"], **flows)
        overlaid = run("constant-mix:weight=1", data=made["a"], overlay="futures", **flows)
        assert np.allclose(overlaid.snapshots.exposure, plain.snapshots.exposure)


def test_restoring_the_cash_keeps_the_size(euro):
    result = run("constant-mix:rebalance=never", **euro | {"overlay": "futures:cash=10%,restore=monthly"})
    drifting = run("constant-mix:rebalance=never", **euro | {"overlay": "futures:cash=10%"})
    bar = DAYS.get_loc("2021-01-29")
    after = result.snapshots.iloc[bar]
    assert after.cash == pytest.approx(0.1 * after.equity)
    assert after.net_exposure == pytest.approx(drifting.snapshots.net_exposure.iloc[bar])


def test_a_band_holds_back_futures_as_it_does_shares(made):
    shares, futures = (
        run("cppi:band=0.05", data=made["a"], overlay=overlay, lag=1) for overlay in ("none", "futures")
    )
    for column in ("equity", "net_exposure", "cvar", "var_1bar"):
        assert np.allclose(futures.snapshots[column], shares.snapshots[column])


@pytest.mark.parametrize("bars_per_year", [252, 12, 2])
def test_no_overlay_beats_the_rate_when_the_market_does_not(bars_per_year):
    market = {"market": "gbm:mu=0.02,sigma=0.0001", "dividend_yield": 0.03, "bars_per_year": bars_per_year}
    for size in (0, 2):
        result = run(f"constant-mix:weight={size}", paths=4, overlay="futures", **market, **RATES)
        assert result["log_growth"] == pytest.approx(0.05, abs=2e-3 / bars_per_year + 2e-4)


def test_sold_futures_earn_the_funding_spread():
    terms = {"market": "gbm:sigma=0.0001", "paths": 2, "funding_spread": 0.01}
    assert run("constant-mix:weight=0", overlay="futures:restore=monthly", **terms)[
        "log_growth"
    ] == pytest.approx(0.01, abs=1e-4)


def test_lanes_agree_with_single_paths(euro):
    class Alone(rb.Strategy):
        def on_bar(self, ctx):
            return 0.5 + ctx.cushion / ctx.equity

    class Together(Alone):
        lane_safe = True

    settings = euro | {"overlay": "futures:multiplier=2,cash=5%,restore=quarterly", "currency_hedge": 0.8}
    settings |= {
        "market": "bootstrap",
        "paths": 3,
        "bars": 90,
        "cost_bps": 5,
        "mix": "fixed",
        "withdrawal": 9e3,
    }
    alone, together = rb.run([Alone, Together], workers=1, **settings)
    for name in ("final_equity", "futures_pnl", "forward_pnl", "lowest_cash", "mean_cvar", "costs"):
        assert together[name] == pytest.approx(alone[name]) and alone[name]


def test_a_sweep_gives_what_single_runs_give(euro):
    grid = {"multiplier": [2, 3, 4, 5, 6, 7, 8, 9], "currency_hedge": [0.0, 1.0]}
    table = rb.sweep("cppi", grid, workers=1, **euro).summary
    for ratio in (0.0, 1.0):
        found = table.query("multiplier == 5 and currency_hedge == @ratio").final_equity.item()
        assert found == pytest.approx(run("cppi:multiplier=5", currency_hedge=ratio, **euro)["final_equity"])


def test_the_overlay_passes_by_buy_and_hold_and_options(made):
    for strategy in ("buy-hold", "protective-put"):
        plain, asked = (run(strategy, data=made["a"], overlay=one) for one in (None, "futures:cash=10%"))
        assert asked["final_equity"] == pytest.approx(plain["final_equity"])
        assert any("--overlay does not apply" in note for note in asked["notes"])


def test_what_the_overlay_cannot_do_is_refused(euro):
    class Picks(rb.Strategy):
        def on_bar(self, ctx):
            return rb.Weights({"A": 1.0})

    with pytest.raises(rb.RiskBudgetError, match="overlay= leaves the portfolio alone"):
        run(Picks, **euro)
    with pytest.raises(rb.RiskBudgetError, match="futures"):
        run("cppi", **euro | {"overlay": "future"})


def test_hedged_ezu_grows_as_hezu_does(shared):
    files = shared / "data" / "portfolio"
    known = json.loads((shared / "methods" / "portfolio.json").read_text())["currency_hedge"][
        "forward_hedged"
    ]
    result = run(
        "buy-hold",
        data=f"{files}/EZU_adj.csv:exposed-to=EUR",
        fx=f"EURUSD={files}/fred_DEXUSEU.csv",
        rate=f"{files}/fred_DFF.csv",
        foreign_rate=f"EUR={files}/fred_ECBDFR.csv",
        currency_hedge=1,
        start=known["first"],
        end=known["last"],
    )
    assert result["cagr"] == pytest.approx(known["real_cagr"], abs=0.005)
    assert result["cagr"] == pytest.approx(known["model_cagr"], abs=0.0005)


@pytest.mark.parametrize("rule", ["risk-budget", "cppi"])
def test_futures_on_the_index_itself_grow_as_shares_do(shared, rule):
    files = shared / "data" / "history"
    prices, total = f"{files}/sp500_yahoo_GSPC.csv", f"{files}/sp500tr_yahoo_SP500TR.csv"
    terms = {"data": total, "rate": f"{files}/fred_DTB3.csv", "start": "2000", "end": "2024"}
    shares = run(rule, **terms)
    futures = run(rule, **terms, index=prices, index_total_return=total, overlay="futures")
    assert futures["cagr"] == pytest.approx(shares["cagr"], abs=0.003)


def test_the_yardstick_of_an_overlay_holds_less_and_no_futures(made):
    world = {"data": made["a"], "index": made["index"], **RATES}
    row = rb.compare(run("cppi", overlay="futures", **world)).iloc[0]
    plain = run(f"constant-mix:weight={row['mean_exposure']}", **world)
    assert row["mix_cagr"] == pytest.approx(plain["cagr"], abs=2e-4)


def test_the_risk_left_is_that_of_the_stated_beta(made):
    result = run("constant-mix:weight=0", data=made["a"], index=made["index"], overlay="futures:beta=0.3")
    left = (made["a"].pct_change() - 0.3 * made["index"].pct_change()).std(ddof=0)
    assert result["basis_risk"] == pytest.approx(left * result["bars_per_year"] ** 0.5)
    with pytest.raises(rb.InputError, match="Leave out beta"):
        run("cppi", data=made["a"], overlay="futures:beta=0.5")


def test_a_cut_never_buys_futures(made):
    against = (4e5 / made["index"]).rename("against")
    result = run("constant-mix:weight=0", data=against, index=made["index"], overlay="futures")
    assert result.positions.query("asset != 'against'").units.max() == 0
    assert any("zero or below" in doubt for doubt in result["doubts"])


def test_an_exact_hedge_has_no_raroc(made):
    assert run("constant-mix:weight=0", data=made["a"], overlay="futures", **RATES)["raroc"] is None


def test_an_index_without_a_currency_is_doubted_where_no_asset_is_at_home(made):
    abroad = {
        "data": [{"data": made["a"], "currency": "USD"}],
        "currency": "EUR",
        "fx": {"EURUSD": made["fx"]},
    }
    result = run("cppi", index=made["index"], overlay="futures", **abroad)
    assert any("though no asset is" in doubt for doubt in result["doubts"])
