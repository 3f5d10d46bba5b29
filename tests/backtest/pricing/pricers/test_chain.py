import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget import InputError

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")

DAYS = pd.bdate_range("2024-01-15", "2024-01-23")  # the third Friday is the 19th
CLOSES = pd.Series([100.0, 99, 97, 94, 92, 93, 95], DAYS)


def quotes(expiries=("2024-01-19", "2024-02-16")):
    """Made up: mid is the intrinsic value plus 1, and the spread is 0.4."""
    rows = [
        (day, pd.Timestamp(expiry), kind, strike, spot, max(sign * (spot - strike), 0) + 1)
        for day, spot in CLOSES.items()
        for expiry in expiries
        if day <= pd.Timestamp(expiry)
        for kind, sign in (("put", -1), ("call", 1))
        for strike in range(80, 121, 4)
    ]
    frame = pd.DataFrame(rows, columns=["date", "expiry", "type", "strike", "spot", "mid"])
    return frame.assign(bid=frame["mid"] - 0.2, ask=frame["mid"] + 0.2).drop(columns="mid")


def counts(run):
    return [run[key] for key in ("chain_fills", "model_fills", "chain_marks", "model_marks")]


def test_options_are_bought_at_the_ask_sold_at_the_bid_and_marked_at_mid():
    run = riskbudget.run("collar:put=0.97,call=1.05,put-tenor=1m", chain=quotes())[0]
    opened = run.trades.query("instrument != 'market' and action != 'settle'")
    assert list(opened["strike"]) == [96, 108, 88, 100]
    first = 1e6 / (100 + 1.2 - 0.8)
    second = first * 96 / (92 + 1.2 - 0.8)
    expected = np.r_[first * np.array([100, 99, 97, 96]), second * np.array([92, 93, 95])]
    np.testing.assert_allclose(run.snapshots["equity"], expected)
    assert counts(run) == [4, 0, 10, 0]
    assert "All fills (4) and marks (10) had a quote" in run["pricing"]


@pytest.mark.parametrize("fault", ["missing", "crossed", "zero"])
def test_a_bad_quote_falls_back_on_the_model_and_is_counted(fault):
    chain = quotes()
    bad = (chain["date"] == "2024-01-17") & (chain["strike"] == 96)
    chain.loc[bad, ["bid", "ask"]] = (0, 0) if fault == "zero" else (2, 1)
    spec, settings = "protective-put:strike=0.96", {"data": CLOSES, "implied_vol": 0.3}
    run = riskbudget.run(spec, chain=chain[~bad] if fault == "missing" else chain, **settings)[0]
    model = riskbudget.run(spec, **settings)[0]
    marks = [one.snapshots.eval("option_value / units").iloc[2] for one in (run, model)]
    assert marks[0] == pytest.approx(marks[1])
    assert counts(run) == [2, 0, 4, 1]
    assert counts(model) == [None] * 4
    assert "0 of 2 fills and 1 of 5 marks fell back" in run["pricing"]


def test_a_strike_beyond_the_chain_is_not_swapped_for_a_listed_one():
    run = riskbudget.run("protective-put:strike=0.5", chain=quotes())[0]
    assert run.trades.iloc[1][["strike", "price_source"]].tolist() == [50, "model"]
    assert "rest on the model" in " ".join(run["warnings"])


def test_the_cycles_expiry_goes_before_the_nearest_to_the_tenor():
    chain = quotes(["2024-01-17", "2024-01-19", "2024-02-14", "2024-02-16"])
    runs = riskbudget.run(
        ["protective-put", "protective-put:expiry=fixed", "protective-put:tenor=2b"], chain=chain
    )
    assert [str(run.trades["expiry"][1].date()) for run in runs] == ["2024-01-19", "2024-02-14", "2024-01-17"]


def test_warnings():
    def warnings(spec="protective-put", chain=None, **settings):
        return " ".join(
            riskbudget.run(spec, chain=quotes() if chain is None else chain, **settings)[0]["warnings"]
        )

    assert warnings(data=CLOSES) == ""
    assert "earns none" in warnings()
    assert "asked for 366 days, and the nearest, which was traded, had 32" in warnings("cash-call:tenor=1y")
    assert "on 1 of 7 days: on 2024-01-16" in warnings(data=CLOSES.replace(99, 98))
    assert "covers only 2024-01-15 to 2024-01-18" in warnings(
        chain=quotes().query("date < '2024-01-19'"), data=CLOSES
    )
    assert "settled on 2024-01-18" in warnings(data=CLOSES.drop("2024-01-19"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"data": CLOSES * 10}, "another underlying"),
        ({"data": CLOSES.shift(30, freq="D")}, "no date in common"),
        ({"data": [CLOSES, CLOSES]}, "basket"),
        ({"data": CLOSES.to_numpy()}, "dated prices"),
        ({"market": "gbm"}, "cannot go with market="),
        ({"gap": 0.2}, "cannot go with gap="),
        ({"column": "spot"}, "no effect without data="),
        ({"chain": quotes().query("spot == 100")}, "Add data="),
    ],
)
def test_a_chain_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        riskbudget.run("collar", **{"chain": quotes()} | settings)


def test_the_chain_is_stored_and_hashed(cli, tmp_path):
    from riskbudget.running.execute import execute
    from riskbudget.running.specs import load_strategies
    from riskbudget.running.workers.dispatch import Workers

    rows = []
    for chain in (quotes(), quotes().eval("ask = ask + 0.1")):
        chain.to_csv("quotes.csv", index=False)
        rows += cli.json("run --chain quotes.csv -s collar")
    (tmp_path / "quotes.csv").unlink()
    assert rows[0]["data_hash"] != rows[1]["data_hash"]
    stored = riskbudget.Database()[1]
    (again,) = execute(stored.plan(), load_strategies(stored["spec"]), Workers(1, None, None))
    for key in ("final_equity", "chain_marks", "pricing"):
        assert again.row[key] == stored[key] == rows[0][key]


def test_a_put_replays_through_february_2018_on_the_files_quotes(shared):
    file = shared / "data" / "chains" / "spxw_2018_jan_feb_historicaloptiondata.csv"
    rows = pd.read_csv(file, parse_dates=["quotedate"]).query("type == 'put' and expiration == '02/28/2018'")
    opening = rows[rows["quotedate"] == "2018-02-01"].query("strike <= 0.975 * underlying_last")
    put = rows[rows["strike"] == opening["strike"].max()].set_index("quotedate")
    units = 1e6 / (put["underlying_last"].iloc[0] + put["ask"].iloc[0])
    expected = units * (put["underlying_last"] + (put["bid"] + put["ask"]) / 2)

    run = riskbudget.run("protective-put:strike=0.975", chain=file, start="2018-02-01")[0]
    quoted = (put.index != "2018-02-05") & (put.index != put.index[-1])  # 7.9/139.6 is no quote
    np.testing.assert_allclose(run.snapshots["equity"][quoted], expected[quoted])
    assert run["payoff_received"] == pytest.approx(units * (2750 - 2713.78))
    assert run["model_marks"] == 1


@pytest.mark.parametrize(
    "name", ["spx_2019_apr_jul_monthlies", "cboe_datashop_UnderlyingOptionsEODQuotes_2019-05-14"]
)
def test_the_other_layouts_fill_at_the_files_bid(shared, name):
    file, prices = (
        shared / "data" / "chains" / f"{name}.csv",
        shared / "data" / "history" / "sp500_yahoo_GSPC.csv",
    )
    run = riskbudget.run("put-write", chain=file, data=prices, start="2019-05-14", end="2019-05-16")[0]
    sold = run.trades.iloc[0]
    rows = pd.read_csv(file).rename(
        columns={"quote_date": "quotedate", "option_type": "type", "bid_1545": "bid"}
    )
    same = (pd.to_datetime(rows["quotedate"]) == sold["time"]) & (
        pd.to_datetime(rows["expiration"]) == sold["expiry"]
    )
    bids = rows[same & (rows["strike"] == sold["strike"]) & rows["type"].isin(["put", "P"])]["bid"]
    assert round(sold["price"] + sold["cost"] / sold["quantity"], 6) in set(bids)
    assert str(sold["expiry"].date()) == "2019-05-17"
