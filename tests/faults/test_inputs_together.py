"""Inputs that are plausible alone, and wrong beside each other."""

import math

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb

DAYS = pd.bdate_range("2024-01-02", periods=40)
MONTHS = pd.date_range("2019-01-31", periods=24, freq="ME")
FOREIGN = "this asset's volatility"


def hold(data, **settings):
    return rb.run("buy-hold", data=data, **settings)[0]


def doubted(run, words):
    return any(words in doubt for doubt in run["doubts"] if doubt in run["warnings"])


def saved(frame, path):
    frame.to_csv(path, index_label="Date")
    return str(path)


@pytest.fixture(scope="module")
def stocks(series):
    """Four years of an index, and an implied volatility that is its own."""
    shocks, noise = np.random.default_rng(3).standard_normal((2, 1000))
    level = np.zeros(1000)
    for bar in range(1, 1000):
        level[bar] = 0.97 * level[bar - 1] - 0.04 * shocks[bar] + 0.03 * noise[bar]
    vols = 0.16 * np.exp(level)
    return series(100 * np.exp(np.cumsum(np.roll(vols, 1) * shocks / 252**0.5)), "2015"), series(
        1.15 * vols, "2015"
    )


@pytest.mark.parametrize(("power", "word"), [(0.55, "too dear"), (2, "too cheap")])
def test_another_assets_volatility_is_doubted_where_options_are_priced(stocks, power, word):
    prices, implied = stocks
    plain, calls = rb.run(["buy-hold", "covered-call"], data=prices**power, implied_vol=implied)
    assert doubted(calls, word)
    assert plain["warnings"] == plain["doubts"] == []
    assert rb.run("covered-call", data=prices, implied_vol=implied)[0]["doubts"] == []


def test_a_constant_volatility_and_a_bootstrap_are_checked_too(stocks):
    prices, implied = stocks
    assert doubted(rb.run("covered-call", data=prices[:300], implied_vol=0.5)[0], FOREIGN)
    resampled = {"market": "bootstrap", "paths": 4, "bars": 30, "workers": 1}
    assert doubted(rb.run("covered-call", data=prices**0.5, implied_vol=implied, **resampled)[0], FOREIGN)


def test_a_volatility_of_the_right_size_must_move_with_the_asset(stocks, series, walk):
    other = series(walk(5, 1000, vol=0.0075), "2015")
    assert doubted(rb.run("covered-call", data=other, implied_vol=stocks[1])[0], "does not move with")


@pytest.mark.parametrize(
    ("name", "level", "what"),
    [("10 Yr", 0.04, "a yield"), ("DGS2", 0.04, "a yield"), ("VIX", 0.2, "a volatility index")],
)
def test_a_series_that_nobody_can_hold(name, level, what, series, walk):
    values = level * series(walk(2, 60, vol=0.03))
    assert doubted(hold(values.rename(name)), f"looks like {what}")
    for fund in ("High Yield", "7-10 Yr Treasury", "VIXY", "Low Volatility"):
        assert hold(values.rename(fund))["doubts"] == []


@pytest.mark.parametrize("scale", [1, 0.01])
def test_ken_frenchs_bill_return_is_earned_in_its_own_month(scale, tmp_path):
    bills = np.tile([0.1, 0.4, 0.25], 8)
    factors = pd.DataFrame({"Mkt-RF": 1.5, "SMB": 0.3, "RF": bills}, MONTHS.to_period()) * scale
    rate = saved(factors, tmp_path / "factors.csv") + ":column=RF"
    cash = rb.run("constant-mix:weight=0", data=pd.Series(100.0, MONTHS), rate=rate)[0]
    earned = cash.snapshots.equity.pct_change().iloc[1:]
    np.testing.assert_allclose(earned, bills[1:] / 100, rtol=0.09)  # a month has 28 to 31 days
    assert cash["total_return"] == pytest.approx(np.prod(1 + bills[1:] / 100) - 1, rel=0.005)
    assert cash["warnings"] == []


def test_the_shared_files_of_french_and_shiller(shared):
    folder = shared / "data/faults"
    rate = f"{folder / 'french_rf_monthly.csv'}:column=RF"
    cash = rb.run("constant-mix:weight=0", data=folder / "chain_underlying.csv", rate=rate)[0]
    assert cash["total_return"] * 1e6 == pytest.approx(131, abs=1)
    book = folder / "shiller.xlsx"
    assert doubted(hold(book, column="P", dividends=f"{book}:column=D"), "no market pays")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"rate": 0.5}, "hardly any currency"),
        ({"rate": pd.Series(310.0, MONTHS)}, "hardly any currency"),
        ({"rate": pd.Series(0.003, MONTHS, name="RF")}, "multiply it by 12"),
        ({"dividend_yield": 0.3}, "no market pays"),
        ({"dividends": pd.Series(1.8, MONTHS)}, "no market pays"),
        ({"dividends": pd.Series(1.8, MONTHS), "end": "2019-06"}, "no market pays"),
    ],
)
def test_rates_and_yields_too_odd_to_be_meant(settings, words):
    assert doubted(hold(pd.Series(100.0, MONTHS), **settings), words)


def test_one_dividend_in_a_short_run_is_no_high_yield(series):
    assert hold(series([100] * 10), dividends=series([3.0], "2024-01-08"))["doubts"] == []


RAW, LEVEL = [100.0] * 20 + [80.0] * 20, [80.0] * 40


def on_the_day(value, otherwise):
    return [otherwise] * 20 + [value] + [otherwise] * 19


SPLIT_LAYOUTS = {
    "factor and adjusted close": {"close": RAW, "adjClose": LEVEL, "splitFactor": on_the_day(1.25, 1)},
    "factor": {"close": RAW, "split_coefficient": on_the_day(1.25, 1)},
    "text": {"Close": RAW, "Split": on_the_day("5:4", "")},
    "old shares for new": {"Close": RAW, "Split Ratio": on_the_day(0.8, 1)},
    "adjusted close": {"Close": RAW, "Adj Close": LEVEL},
    "yfinance, raw": {"Close": RAW, "Stock Splits": on_the_day(1.25, 0)},
    "yfinance": {"Close": LEVEL, "Adj Close": LEVEL, "Stock Splits": on_the_day(1.25, 0)},
    "reverse": {"close": [8.0] * 20 + [80.0] * 20, "splitFactor": on_the_day(0.1, 1)},
}


@pytest.mark.parametrize("layout", SPLIT_LAYOUTS)
def test_a_split_that_a_file_shows_is_applied_once(layout, tmp_path):
    frame = pd.DataFrame(SPLIT_LAYOUTS[layout], DAYS)
    for data in (frame, saved(frame, tmp_path / "p.csv")):
        run = rb.run("protective-put", data=data, implied_vol=0.2)[0]
        np.testing.assert_allclose(run.snapshots.price, 80)
        assert not any("jump" in warning for warning in run["warnings"])


def test_dividends_follow_a_split_and_a_later_split_changes_nothing():
    frame = pd.DataFrame(SPLIT_LAYOUTS["factor and adjusted close"], DAYS)
    paid = pd.Series([1.0, 0.8], DAYS[[10, 30]])
    assert hold(frame, dividends=paid)["total_return"] == pytest.approx(1.01**2 - 1)
    np.testing.assert_allclose(hold(frame, dividends=paid, end=DAYS[15]).snapshots.price, 100)


def test_a_large_dividend_is_not_also_a_split():
    run = hold(pd.DataFrame(SPLIT_LAYOUTS["adjusted close"], DAYS), dividends=pd.Series(20.0, DAYS[[20]]))
    assert run["total_return"] == pytest.approx(0)
    assert list(run.snapshots.price) == RAW


def chain_on(prices):
    """A put that is worth a hundredth of the price, and is struck at nine tenths of it."""
    columns = {"date": DAYS, "expiration": "2024-06-21", "type": "put", "underlying_last": prices}
    return pd.DataFrame(columns | {"strike": 0.9 * prices, "bid": prices / 100, "ask": prices / 100})


def test_a_chain_follows_the_split_of_its_underlying():
    frame = pd.DataFrame(SPLIT_LAYOUTS["factor"], DAYS)
    run = rb.run("protective-put:strike=0.9", data=frame, chain=chain_on(np.array(RAW)))[0]
    assert run["total_return"] == pytest.approx(0)
    assert run["model_marks"] == 0


@pytest.mark.parametrize("ratio", [1.25, 2])
def test_a_split_that_is_not_shown_is_doubted_wherever_prices_come_from(ratio, series, walk):
    prices = walk(2, 40, vol=0.005) / np.repeat([1, ratio], 20)
    for settings in ({"data": series(prices)}, {"data": prices}, {"chain": chain_on(prices)}):
        assert doubted(rb.run("buy-hold", **settings)[0], "If it is a split")


@pytest.mark.parametrize(
    ("name", "unit", "scale"), [("log_return", "fraction", 1), ("LogRet", "percent", 100), ("r", "log", 1)]
)
def test_log_returns(name, unit, scale):
    logs = pd.Series(scale * np.log([0.8, 1.25] * 6), MONTHS[:12], name=name)
    assert hold(logs, returns=unit)["total_return"] == pytest.approx(0)


H15 = '"Series Description","{} Treasury bill secondary market rate   discount basis"\n"Time Period",{}'


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("DATE,WTB4WK", 28),
        ("DATE,WTB6MS", 182),
        ("DATE,WTB1YR", 364),
        ("Date,26 WEEKS BANK DISCOUNT", 182),
        (H15.format("6-month", "RIFSGFSM06_N.B"), 182),
        (H15.format("4-week", "Rate"), 28),
        ("1-year Treasury bill (discount basis)\n\nDate,Rate", 364),
    ],
)
def test_bills_are_discounted_at_their_own_term(header, days, tmp_path):
    path = tmp_path / "bills.csv"
    path.write_text(header + "".join(f"\n{day.date()},5.00" for day in DAYS) + "\n")
    rate = hold(pd.Series(100.0, DAYS), rate=path).snapshots.rate.iloc[0]
    assert math.exp(-rate * days / 365) == pytest.approx(1 - 0.05 * days / 360, abs=1e-12)


def test_old_warnings_that_could_change_the_verdict_are_doubts(series):
    both = pd.DataFrame({"Close": series([100, 98] * 20), "Adj Close": series([98] * 40)})
    assert doubted(hold(both, column="Adj Close", dividend_yield=0.02), "counted twice")
    assert doubted(hold(both, rate=series([0.03] * 3)), "is stale")


def test_vix_on_a_real_balanced_portfolio(shared):
    funds = [shared / f"data/portfolio/{name}_adj.csv" for name in ("SPY", "AGG")]
    vix = shared / "data/history/VIX_History.csv"
    run = rb.run("covered-call", data=funds, weights=[0.6, 0.4], implied_vol=vix, start=2019, end=2019)[0]
    assert doubted(run, FOREIGN)
