"""tail-hedge against a loop written apart from the engine."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb

FLAT = {"pricing": "flat", "implied_vol": 0.3}


def put_price(spot, strike, years, vol=0.3):
    d1 = np.log(spot / strike) / (vol * years**0.5) + vol * years**0.5 / 2
    return strike * norm.cdf(vol * years**0.5 - d1) - spot * norm.cdf(-d1)


def by_hand(prices, spend, multiple, fee, lag):
    """Three-month 80% puts, rolled every 21 bars, at no interest."""
    cash, units, count, strike, bought, cost, sell_on, equity = 1e6, 0.0, 0.0, 1.0, lag, 0.0, None, []
    for bar, price in enumerate(prices):
        value = put_price(price, strike, (63 - bar + bought) / 252) if count else 0.0
        if bar >= lag:
            rolls = (bar - lag) % 21 == 0
            if not rolls and count and sell_on is None and value * (1 - fee) >= multiple * cost:
                sell_on = bar + lag
            if rolls or bar == sell_on:
                worth, cash, count = (
                    cash + units * price + count * value,
                    cash + count * value * (1 - fee),
                    0.0,
                )
                if rolls:
                    strike, bought, sell_on = 0.8 * price, bar, None
                    value = put_price(price, strike, 0.25)
                    cost = value * (1 + fee)
                    count, cash = worth * spend / 12 / cost, cash - worth * spend / 12
                units, cash = units + cash / (price * (1 + np.sign(cash) * fee)), 0.0
        equity.append(cash + units * price + count * value)
    return equity


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("cost_bps", [0, 30])
def test_each_path_follows_the_rule(lag, cost_bps, walk):
    prices, spec = walk(7, 130, paths=6, vol=0.02), "tail-hedge:spend=3%,take-profit=3"
    terms = {"lag": lag, "cost_bps": cost_bps, **FLAT}
    expected = [by_hand(path, 0.03, 3, cost_bps / 1e4, lag) for path in prices.T]
    assert expected != [by_hand(path, 0.03, np.inf, cost_bps / 1e4, lag) for path in prices.T]
    np.testing.assert_allclose(
        rb.run(spec, data=prices, **terms)[0].paths["final_equity"], np.array(expected)[:, -1]
    )
    np.testing.assert_allclose(rb.run(spec, data=prices[:, 0], **terms)[0].snapshots["equity"], expected[0])


@pytest.mark.parametrize("frequency", ["B", "W-FRI", "ME"])
@pytest.mark.parametrize("rule", ["roll=1m", "roll=1w", "roll=1y", "roll=2m,expiry=third-friday"])
def test_it_spends_its_share_a_year_whatever_the_bars_and_rolls(frequency, rule, series):
    dates = pd.date_range("2019-12-31", "2023-12-31", freq=frequency)
    (run,) = rb.run(f"tail-hedge:spend=2%,{rule}", data=series([100] * len(dates), dates=dates), **FLAT)
    bought = run.trades.query("instrument == 'put' and action == 'buy'")
    shares = bought["value"].to_numpy() / run.snapshots["equity"].to_numpy()[bought["bar"]]
    last = (bought["time"].iloc[-1] - dates[0]).days / 365
    assert shares[:-1].sum() == pytest.approx(0.02 * last, rel=0.015)
    assert run.snapshots["cash"].abs().max() < 1e-6


def test_a_delta_chooses_the_strike(series):
    (run,) = rb.run("tail-hedge:delta=0.05,tenor=1y", data=series([100, 100], start="2023-01-03"), **FLAT)
    assert run.trades["strike"].max() == pytest.approx(100 * np.exp(0.3 * norm.ppf(0.05) + 0.3**2 / 2))


def test_a_contribution_is_invested_at_once(series):
    (run,) = rb.run("tail-hedge:roll=3m", data=series([100] * 50), contribution=1000, cost_bps=10, **FLAT)
    assert run["flows"] == 2000 and run.snapshots["cash"].abs().max() < 1e-6


def test_a_put_that_costs_next_to_nothing_is_not_bought_without_end():
    (run,) = rb.run("tail-hedge:strike=0.5", market="gbm:sigma=0.1", paths=1, bars=5)
    assert run.trades["quantity"].max() == pytest.approx(0.01 / 12 * 1e6 / (1e-5 * 100))
    assert any("tick" in warning for warning in run["warnings"])


def test_a_sweep_gives_each_settings_own_run(series, walk):
    prices = series(walk(7, 130, vol=0.02))
    swept = rb.sweep("tail-hedge", {"spend": [0.01, 0.03], "take_profit": [1.5, 3, 9]}, data=prices, **FLAT)
    for run in swept.runs:
        assert run["pnl"] == pytest.approx(rb.run(run["spec"], data=prices, **FLAT)[0]["pnl"])
    assert swept.summary["pnl"].nunique() > 2


def test_on_real_quotes_it_buys_at_the_ask_and_takes_its_profit_in_february_2018(shared):
    chain = shared / "data/chains/spxw_2018_jan_feb_historicaloptiondata.csv"
    (run,) = rb.run("tail-hedge:spend=3%,strike=0.9,tenor=1m,roll=2w", chain=chain)
    puts = run.trades.query("instrument == 'put'")
    assert puts[["price_source", "strike"]].iloc[0].tolist() == ["chain", 2425]
    assert puts["value"].iloc[0] + puts["cost"].iloc[0] == pytest.approx(0.03 * 14 / 365 * 1e6)
    assert puts[puts["time"] == pd.Timestamp("2018-02-05")][
        ["action", "price_source"]
    ].to_numpy().tolist() == [["sell", "chain"]]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("strike=0.7,delta=0.1", "not both"),
        ("roll=soon", "roll 'soon' is not a tenor"),
        ("take-profit=1", "above 1"),
    ],
)
def test_refusals(rule, cause):
    with pytest.raises(rb.InputError, match=cause):
        rb.run(f"tail-hedge:{rule}", market="gbm")


@pytest.mark.parametrize("bars", [1, 5, 21])
def test_a_roll_in_bars_counts_bars_on_dated_prices(series, bars):
    (run,) = rb.run(f"tail-hedge:roll={bars}b,take-profit=none", data=series([100.0] * 130), implied_vol=0.3)
    bought = run.trades.query("instrument == 'put' and action == 'buy'")
    assert bought["bar"].tolist() == list(range(0, 130, bars))
