"""Splits beside distributions, units in headings, options that are given away, and a basket's volatility."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb

DAYS = pd.bdate_range("2022-03-01", periods=60)
FLAT = pd.Series(50.0, DAYS)
UNEXPLAINED = "dividends do not explain"


def hold(data, **settings):
    return rb.run("buy-hold", data=data, **settings)[0]


def doubted(run, words):
    return any(words in doubt for doubt in run["doubts"])


def step(before, after):
    return np.repeat([float(before), after], 30)


def once(value, otherwise=0.0):
    return np.where(np.arange(60) == 30, value, otherwise)


def falling(to, **columns):
    """Wealth is flat, and the raw close falls from 50."""
    return pd.DataFrame({"Close": step(50, to), "Adj Close": to} | columns, DAYS)


def test_a_distribution_within_a_month_is_no_split():
    months = falling(43.0).set_axis(pd.date_range("2015-01-01", periods=60, freq="MS"))
    for data, cash in ((months, 7.0), (months.replace(43.0, 40.0), 10.0)):
        run = hold(data, dividends=pd.Series(cash, pd.to_datetime(["2017-07-14"])))
        assert run["total_return"] == pytest.approx(0)
        assert not any("Adjusted for" in note for note in run["notes"])


@pytest.mark.parametrize("price", [47.0, 43.0, 37.0])
def test_a_gap_that_is_no_simple_ratio_is_left_and_doubted(price):
    run = hold(falling(price), dividend_yield=0.01)
    np.testing.assert_allclose(run.snapshots.price, step(50, price))
    assert doubted(run, UNEXPLAINED)
    for paid in ({"total_return": FLAT}, {"dividends": pd.Series(50 - price, DAYS[[30]])}):
        run = hold(falling(price), **paid)
        assert run["total_return"] == pytest.approx(0)
        assert not any(doubted(run, words) for words in (UNEXPLAINED, "split", "no dividends"))


def test_a_small_inferred_split_may_be_cash():
    assert doubted(hold(falling(40.0), dividend_yield=0.01), "may be a cash distribution")
    assert hold(falling(25.0), dividend_yield=0.01)["doubts"] == []


@pytest.mark.parametrize(("ratio", "cash"), [(3, 0.4), (1.25, 0.8)])
def test_a_dividend_on_the_day_of_an_inferred_split_is_paid_once(ratio, cash):
    frame = falling(50 / ratio - cash, divCash=once(cash))
    assert hold(frame, dividends=frame)["total_return"] == pytest.approx(0)


@pytest.mark.parametrize("income", [1.0, 7.0])  # the second holds the gains already
def test_a_funds_capital_gains_are_paid_once(income):
    frame = falling(43.0, **{"Dividends": once(income), "Stock Splits": 0, "Capital Gains": once(6.0)})
    assert hold(frame, dividends=frame)["total_return"] == pytest.approx(0)


@pytest.mark.parametrize(
    ("heading", "is_raw", "is_sure"),
    [("Stock Splits", False, True), ("splitFactor", True, True), ("Split", False, False)],
)
def test_a_small_split_that_the_days_move_hides(heading, is_raw, is_sure, walk):
    wealth = walk(4, 60, vol=0.02)
    wealth[30:] *= wealth[29] / wealth[30] * (1.04 if is_raw else 0.96)
    closes = wealth * step(1.04 if is_raw else 1, 1)
    run = hold(pd.DataFrame({"Close": closes, heading: once(1.04, 1)}, DAYS))
    np.testing.assert_allclose(run.snapshots.price, wealth)
    assert doubted(run, "split") != is_sure


def test_an_adjusted_close_is_not_split_again():
    wealth = step(50, 48)
    frame = pd.DataFrame({"close": step(52, 48), "adjClose": wealth, "splitFactor": once(1.04, 1)}, DAYS)
    np.testing.assert_allclose(hold(frame).snapshots.price, wealth)


@pytest.mark.parametrize(
    ("freq", "vol", "ratio"),
    [("B", 0.01, 0.75), ("B", 0.01, 0.8), ("W-FRI", 0.02, 4 / 3), ("ME", 0.035, 1.5)],
)
def test_hidden_reverse_splits_and_those_in_long_bars(freq, vol, ratio, walk):
    prices = pd.Series(walk(2, 60, vol=vol), pd.date_range("2015", periods=60, freq=freq))
    assert doubted(hold(prices * step(ratio, 1)), "If it is a split")
    assert hold(prices)["doubts"] == []


@pytest.mark.parametrize(
    ("setting", "heading"), [("rate", "Rate (bps)"), ("dividend_yield", "Dividend Yield, bp")]
)
def test_basis_points(setting, heading):
    spec = "constant-mix:weight=0.5"
    run = rb.run(spec, data=FLAT, **{setting: pd.DataFrame({heading: 35, "Count": 7}, DAYS)})[0]
    assert run["total_return"] == pytest.approx(
        rb.run(spec, data=FLAT, **{setting: 0.0035})[0]["total_return"]
    )


@pytest.mark.parametrize(
    ("paid", "priced", "gain", "is_sure"),
    [
        ("Dividend (cents)", "Close", 0.0006, True),
        ("Dividend (cents)", "Close (cents)", 0.06, True),
        ("Dividend (GBp)", "Close (GBP)", 0.0006, True),
        ("Dividend (pence)", "Close (GBX)", 0.06, True),
        ("Dividend (pence)", "Close", 0.06, False),
    ],
)
def test_dividends_in_hundredths(paid, priced, gain, is_sure):
    run = hold(FLAT.to_frame(priced), dividends=pd.DataFrame({paid: 3.0}, DAYS[[30]]))
    assert run["total_return"] == pytest.approx(gain)
    assert doubted(run, "hundredths") != is_sure


def chain():
    """Black's prices at 20%."""
    rows = [(day, kind, k) for day in DAYS[:6] for kind in "CP" for k in range(900, 1101, 10)]
    frame = pd.DataFrame(rows, columns=["date", "type", "strike"]).assign(expiry="2022-04-01", spot=1000.0)
    sign, years = np.where(frame.type == "C", 1, -1), (pd.Timestamp("2022-04-01") - frame.date).dt.days / 365
    deviation = 0.2 * np.sqrt(years)
    score = np.log(1000 / frame.strike) / deviation + deviation / 2
    mid = sign * (1000 * norm.cdf(sign * score) - frame.strike * norm.cdf(sign * (score - deviation)))
    return frame.assign(bid=0.99 * mid, ask=1.01 * mid)


@pytest.mark.parametrize("spec", ["covered-call", "put-write"])
@pytest.mark.parametrize(("bid", "ask"), [(0, 0.002), (0, 1), (0.01, 0.01)])
def test_an_option_near_the_money_is_not_given_away(spec, bid, ask):
    frame = chain()
    sound = rb.run(spec, chain=frame, implied_vol=0.2, pricing="flat")[0]
    frame.loc[frame.date == DAYS[0], ["bid", "ask"]] *= [bid, ask]
    run = rb.run(spec, chain=frame, implied_vol=0.2, pricing="flat")[0]
    assert run["total_return"] == pytest.approx(sound["total_return"], abs=1e-3)
    assert doubted(run, "is quoted at")
    assert not doubted(sound, "is quoted at")


def test_a_baskets_implied_volatility_must_be_its_own(series, walk):
    stocks, bonds = series(walk(1, 500, vol=0.012)).rename("a"), series(walk(2, 500, vol=0.002)).rename("b")

    def is_doubted(level, name):
        implied = pd.Series(level, stocks.index, name=name)
        run = rb.run("covered-call", data=[stocks, bonds], weights=[0.8, 0.2], implied_vol=implied)[0]
        return doubted(run, "this asset's volatility")

    own = 1.1 * np.log(0.8 * stocks / stocks.iloc[0] + 0.2 * bonds / bonds.iloc[0]).diff().std() * 252**0.5
    assert is_doubted(1.1 * np.log(stocks).diff().std() * 252**0.5, "IV")
    assert is_doubted(own, "VIX")
    assert not is_doubted(own, "IV")


def test_rerun_counts_rounding_beside_a_real_difference(cli, tmp_path, series, walk):
    db = tmp_path / "runs.db"
    rb.run("buy-hold", data=series(walk(1, 60)), db=db)
    with closing(sqlite3.connect(db)) as connection, connection:
        connection.execute("UPDATE runs SET cagr = cagr + 0.01, volatility = volatility * (1 + 1e-13)")
    printed = " ".join(cli(f"rerun 1 --db {db}", exit_code=1).stdout.split())
    assert "1 figure differs. 1 more differs by rounding only." in printed
    assert "volatility" not in printed
    assert len(json.loads(cli(f"rerun 1 --db {db} --format json", exit_code=1).stdout)["differences"]) == 2
