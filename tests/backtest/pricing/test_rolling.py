"""Morning settlement and the funding spread, against Black and Scholes's formula and sums on paper."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb
from riskbudget.backtest.errors import RiskBudgetError

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")

DAYS = pd.bdate_range("2022-01-03", "2022-05-06").drop(pd.Timestamp("2022-04-15"))  # Good Friday
CLOSES = pd.Series(100.0, DAYS)
MORNINGS = pd.Series([98.0, 97.5, 99.0], pd.to_datetime(["2022-01-21", "2022-02-18", "2022-04-14"]))
FLAT = {"data": CLOSES, "pricing": "flat", "implied_vol": 0.2}
PUT = "protective-put:strike=1"


def black_scholes_put(spot, strike, years, rate=0.0, vol=0.2):
    d1 = (math.log(spot / strike) + (rate + vol**2 / 2) * years) / (vol * years**0.5)
    return strike * math.exp(-rate * years) * norm.cdf(vol * years**0.5 - d1) - spot * norm.cdf(-d1)


def trades(run, action):
    return run.trades.query("action == @action and instrument != 'market'")


def test_monthly_options_pay_on_the_morning_and_a_missing_day_keeps_the_close():
    (run,) = rb.run(PUT, **FLAT, settlement_prices=MORNINGS)
    assert trades(run, "settle")["price"].tolist() == [2.0, 2.5, 0.0, 1.0]
    assert "3 on the morning's price, 1 at the close for want of" in " ".join(run["notes"])
    lives = np.array([18, 28, 28, 27, 36]) - np.array([1, 1, 0, 1, 1]) * 6.5 / 24
    wanted = [black_scholes_put(100, 100, days / 365) for days in lives]
    assert trades(run, "buy")["price"].tolist() == pytest.approx(wanted, rel=1e-6)


def test_other_expiries_keep_the_close_though_the_file_has_their_day():
    (run,) = rb.run(f"{PUT},tenor=1w", **FLAT, settlement_prices=CLOSES - 0.5)
    assert set(trades(run, "settle")["price"]) == {0.0}


@pytest.mark.parametrize("end", ["2022-01-20", "2022-02-10", "2022-04-18"])
def test_an_earlier_end_changes_no_earlier_bar(end):
    mornings = pd.concat([MORNINGS, pd.Series([99.0], pd.to_datetime(["2022-03-18"]))]).sort_index()
    whole, part = (rb.run(PUT, **FLAT, settlement_prices=mornings, end=last)[0] for last in (None, end))
    assert part.snapshots["equity"].equals(whole.snapshots["equity"][:end])


def test_a_gap_moves_the_morning_too_and_the_books_add_up():
    payoffs = []

    class Listening(rb.Strategy):
        uses_options = True

        def on_expiry(self, ctx, event):
            payoffs.append(event.payoff)

        def on_bar(self, ctx):
            if ctx.bar == 0:
                return rb.Holding([rb.Leg(ctx.option("put", 100.0, "1m"))])
            return None

    terms = {"gap": 0.2, "gap_at": "2022-01-21", "cost_bps": 10, "lag": 1, "rate": 0.03}
    (run,) = rb.run(Listening(), **FLAT, settlement_prices=MORNINGS, **terms)
    assert payoffs == pytest.approx([100 - 0.8 * 98])
    bars = run.snapshots
    before, after = bars.loc["2022-01-20"], bars.loc["2022-01-21"]
    assert after["equity"] == pytest.approx(before["units"] * (80 + payoffs[0]) + before["cash"], abs=1e-3)
    assert bars["pnl"].sum() == pytest.approx(bars["equity"].iloc[-1] - 1e6)


@pytest.mark.parametrize(
    "spec",
    ["protective-put:strike=budget", "cash-call:strike=budget", "optimal-put:tenor=1m", "guarantee:tenor=1m"],
)
def test_a_hedge_that_keeps_a_floor_keeps_the_close(spec):
    terms = {
        "reset": "never",
        "horizon": 14,
        "budget": 0.01,
        "end": "2022-02-01",
    }  # 14 bars to a third Friday
    plain, given = (rb.run(spec, **FLAT, **terms, settlement_prices=file)[0] for file in (None, MORNINGS))
    assert trades(given, "settle")["time"].iloc[0] == pd.Timestamp("2022-01-21")
    assert given.snapshots["equity"].equals(plain.snapshots["equity"])


@pytest.mark.parametrize(
    ("roots", "premium", "payoff"), [(["SPX"], 2, 2), (["SPXW"], 3, 0), (["SPX", "SPXW"], 2, 2)]
)
def test_a_chains_contract_settles_as_its_root_does(roots, premium, payoff):
    quotes = [(root, 2.0 + (root == "SPXW")) for root in roots]
    chain = pd.DataFrame(
        [("2022-01-03", "2022-01-21", 100, "put", mid - 0.1, mid + 0.1, 100, root) for root, mid in quotes],
        columns=["date", "expiry", "strike", "type", "bid", "ask", "spot", "root"],
    )
    (run,) = rb.run(PUT, **FLAT, chain=chain, settlement_prices=MORNINGS)
    assert trades(run, "buy")["price"].iloc[0] == pytest.approx(premium)
    assert trades(run, "settle")["price"].iloc[0] == payoff


def test_a_sweep_settles_as_a_run_does():
    sweep = rb.sweep(
        "protective-put", grid={"strike": [0.99, 1.0]}, **FLAT, settlement_prices=MORNINGS, workers=1
    )
    (run,) = rb.run(PUT, **FLAT, settlement_prices=MORNINGS)
    assert pytest.approx(run["cagr"], rel=1e-9) in sweep.summary["cagr"].tolist()


def test_a_stored_run_keeps_its_settlement_prices(tmp_path):
    MORNINGS.rename("SET").rename_axis("Date").to_csv(file := tmp_path / "set.csv")
    (run,) = rb.run(PUT, **FLAT, settlement_prices=file, funding_spread=0.003, db=tmp_path / "runs.db")
    file.unlink()
    assert rb.Database(tmp_path / "runs.db").rerun(run.run_id).identical


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"settlement_prices": MORNINGS * 10}, "same index, in the same unit"),
        ({"settlement_prices": MORNINGS * [1, 0.1, 1]}, "On 2022-02-18 it has 9.75"),
        ({"data": [CLOSES.rename("a"), CLOSES.rename("b")]}, "basket"),
        ({"data": None, "market": "gbm"}, "for a dated history"),
        ({"data": pd.Series(100.0, pd.date_range("2022-01-20", periods=90, freq="h"))}, "daily or weekly"),
    ],
)
def test_settlement_prices_that_cannot_apply_are_refused(settings, words):
    with pytest.raises(RiskBudgetError, match=words):
        rb.run(PUT, **FLAT | {"settlement_prices": MORNINGS} | settings)


def test_doubtful_and_unused_settlement_prices_are_warned_of():
    moving = CLOSES + np.arange(len(DAYS)) % 3
    for settings, words in [
        ({"settlement_prices": MORNINGS * [1, 0.9, 1]}, "does not fit the prices"),
        ({"data": moving, "settlement_prices": moving}, "repeats that day's close"),
        ({"data": moving, "settlement_prices": moving.shift().dropna()}, "repeats the close before"),
        ({"settlement_prices": MORNINGS.shift(-400, "D")}, "Most monthly options"),
        ({"settlement_prices": MORNINGS, "market": "bootstrap", "paths": 4, "bars": 30}, "has no effect"),
    ]:
        assert words in " ".join(rb.run(PUT, **FLAT | settings)[0]["warnings"])


def test_cboes_file_is_read_without_a_warning(shared):
    files = {"data": shared / "data/history/sp500_yahoo_GSPC.csv", "start": "2008-09", "end": "2008-10"}
    plain, given = (
        rb.run(PUT, **files, settlement_prices=file)[0] for file in (None, shared / "data/cboe/SET.csv")
    )
    assert given["warnings"] == plain["warnings"]
    assert ": 2 on the morning's price." in " ".join(given["notes"])


def test_a_funding_spread_is_in_prices_and_forecasts_but_not_in_cash():
    terms = {"rate": 0.02, "funding_spread": 0.04, "horizon": 21, "measure": "var"}
    terms["risk_model"] = "fixed:vol=0.2,drift=0.02"
    shares, put, writer = rb.run(["buy-hold", f"{PUT},tenor=365d", "put-write"], **FLAT, **terms)
    first, premium = put.snapshots.iloc[0], black_scholes_put(100, 100, 1.0, 0.06)
    assert trades(put, "buy")["price"].iloc[0] == pytest.approx(premium, rel=1e-6)
    cash = writer.snapshots["cash"]
    assert cash.iloc[1] / cash.iloc[0] == pytest.approx(math.exp(0.02 / 365), rel=1e-12)
    safe = math.exp(0.02 / 12)
    low = 100 * (safe - shares.snapshots["var"].iloc[0] / 1e6)
    loss = (100 + premium) * safe - low - black_scholes_put(low, 100, 11 / 12, 0.06)
    assert first["var"] == pytest.approx(first["units"] * loss, rel=1e-4)


def test_a_market_that_prices_its_own_options_refuses_a_funding_spread():
    with pytest.raises(RiskBudgetError, match="prices its own options"):
        rb.run(PUT, market="gbm", funding_spread=0.003)
