"""Option chains: vendors' layouts, quotes that cannot be right, and contracts far from what was asked."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget

DAYS = pd.bdate_range("2023-03-20", periods=4)
CLOSES = pd.Series([200.0, 198, 195, 199], DAYS)
EXPIRY = pd.Timestamp("2023-04-21")
PUT = "protective-put:strike=0.95"


def quotes(strikes=range(160, 241, 5)):
    """Black's prices at 25% and no interest, 10 cents either side."""
    frame = pd.DataFrame(
        [
            (day, EXPIRY, kind, float(k), spot)
            for day, spot in CLOSES.items()
            for kind in "CP"
            for k in strikes
        ],
        columns=["date", "expiry", "type", "strike", "spot"],
    )
    sign, deviation = np.where(frame.type == "C", 1, -1), 0.25 * np.sqrt((EXPIRY - frame.date).dt.days / 365)
    score = np.log(frame.spot / frame.strike) / deviation + deviation / 2
    mid = sign * (frame.spot * norm.cdf(sign * score) - frame.strike * norm.cdf(sign * (score - deviation)))
    return frame.assign(bid=(mid - 0.1).clip(lower=0).round(2), ask=(mid + 0.1).round(2))


def place(frame, day, kind, strike):
    return (frame.date == DAYS[day]) & (frame.type == kind) & (frame.strike == strike)


def spoilt(day, kind, strike, quote):
    frame = quotes()
    frame.loc[place(frame, day, kind, strike), ["bid", "ask"]] = quote
    return frame


def replay(spec, chain, data=CLOSES):
    return riskbudget.run(spec, chain=chain, data=data, implied_vol=0.25, pricing="flat")[0]


def side_by_side(frame):
    calls, puts = (frame[frame.type == kind].reset_index(drop=True) for kind in "CP")
    return calls.drop(columns="type").assign(put_bid=puts.bid, put_ask=puts.ask)


def renamed(frame, headings):
    return frame.set_axis(headings.split(), axis=1)


LAYOUTS = {
    "no spot": lambda f: f.drop(columns="spot"),
    "no spot, puts only": lambda f: f.drop(columns="spot")[f.type == "P"],
    "DoltHub": lambda f: renamed(f.assign(spot="XY"), "date expiration call_put strike act_symbol bid ask"),
    "OptionMetrics": lambda f: renamed(
        f.assign(strike=f.strike * 1000, spot=5001),
        "date exdate cp_flag strike_price secid best_bid best_offer",
    ),
    "OptionMetrics, divided": lambda f: renamed(
        f.assign(spot=5001), "date exdate cp_flag strike_price secid best_bid best_offer"
    ),
    "ORATS": lambda f: renamed(
        side_by_side(f).assign(none=np.nan),
        "trade_date expirDate strike stkPx cBidPx cAskPx pBidPx pAskPx spot_px",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_vendors_layout_trades_at_its_quotes(cli, layout):
    frame = quotes()
    LAYOUTS[layout](frame).to_csv("chain.csv", index=False)
    put = frame[(frame.type == "P") & (frame.strike == 190)]
    expected = 1e6 / (200 + put.ask.iloc[0]) * (put.spot + (put.bid + put.ask) / 2)
    run = replay(PUT, "chain.csv")
    np.testing.assert_allclose(run.snapshots["equity"], expected)
    assert not [warning for warning in run["warnings"] if "chain" in warning]


@pytest.mark.parametrize(
    "title",
    [
        '\nXY Index,"Last: 200.00",Change:  1\n"Date: March 20, 2023 at 4:15 PM EDT",Bid: 199,Ask: 201',
        "^XY (XY Index),200.00,+1\nMar 20 2023 @ 16:15 ET,Bid,199,Ask,201,",
    ],
)
def test_cboes_free_quotes_have_their_date_and_spot_in_the_title(cli, title):
    day = side_by_side(quotes()).query("spot == 200")
    rows = [
        f"Fri Apr 21 2023,XY230421C{r.strike:05.0f}000,0,{r.bid},{r.ask},{r.strike},XY230421P,0,{r.put_bid},{r.put_ask}"
        for r in day.itertuples()
    ]
    headings = "Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask"
    Path("quotedata.csv").write_text("\n".join([title, headings, *rows]) + "\n")
    found, known = (
        replay("collar", chain).snapshots["equity"].iloc[0] for chain in ("quotedata.csv", quotes())
    )
    assert found == known


@pytest.mark.parametrize("layout", ["DoltHub", "OptionMetrics", "OptionMetrics, divided"])
def test_without_any_prices_parity_gives_the_underlying(layout):
    run = replay(PUT, LAYOUTS[layout](quotes()), data=None)
    np.testing.assert_allclose(run.snapshots["price"], CLOSES, atol=0.011)
    assert "put-call parity" in " ".join(run["warnings"])


@pytest.mark.parametrize("scale", [0.1, 1.2])
def test_a_chain_without_a_spot_must_still_be_on_the_data(scale):
    with pytest.raises(riskbudget.InputError, match="another underlying"):
        replay(PUT, quotes().drop(columns="spot"), scale * CLOSES)


@pytest.mark.parametrize(
    ("spec", "kind", "strike", "quote"),
    [
        ("covered-call:strike=1.05", "C", 210, (0, 999)),
        ("covered-call:strike=1.05", "C", 210, (250, 251)),  # above the share
        (PUT, "P", 190, (0.5, 19)),
        (PUT, "P", 190, (30, 30.2)),  # dearer than the puts above it
        ("protective-put:strike=1.1", "P", 220, (2, 2.2)),  # far under what it would pay now
    ],
)
def test_a_quote_that_cannot_be_right_is_no_mark(spec, kind, strike, quote):
    run, clean = replay(spec, spoilt(2, kind, strike, quote)), replay(spec, quotes())
    np.testing.assert_allclose(run.snapshots["equity"], clean.snapshots["equity"], rtol=1e-4)
    (warning,) = set(run["warnings"]) - set(clean["warnings"])
    assert f"2023-03-22 the {strike}" in warning


def test_nor_is_it_a_fill():
    run = replay(PUT, spoilt(0, "P", 190, (0, 999)))
    assert run["final_equity"] == pytest.approx(replay(PUT, quotes())["final_equity"], rel=1e-3)
    assert any("0/999" in doubt for doubt in run["doubts"])


def test_only_the_absurd_quote_that_a_run_needs_is_dropped_and_named():
    frame = spoilt(1, "P", 160, (0, 999))
    frame.loc[place(frame, 2, "P", 160), ["bid", "ask"]] = (0, 1.5)
    frame.loc[place(frame, 2, "P", 165), ["bid", "ask"]] = (0, 999)
    assert replay("protective-put:strike=0.8", frame)["model_marks"] == 1
    assert replay(PUT, frame)["warnings"] == replay(PUT, quotes())["warnings"]


def test_nor_does_it_shape_a_surface_or_a_design(cli):
    frame = spoilt(3, "P", 190, (0.5, 19))
    fit = riskbudget.fit_surface(frame[frame.date == DAYS[3]], implied_vol=0.25)
    assert fit.dropped["outside its bounds, or absurdly wide"] == 1
    spoilt(3, "P", 215, (0.05, 0.06)).to_csv("chain.csv", index=False)
    result = cli("design put --chain chain.csv --expiry 2023-04-21 --vol 0.25 --spend 1 --format json")
    assert "0.05/0.06" in result.stderr
    assert '"strike": 215' not in result.stdout


def test_a_contract_far_from_the_one_asked_for_is_a_doubt():
    assert "at 190 was asked for, and 160 was traded" in " ".join(
        replay(PUT, quotes([160, 200, 240]))["doubts"]
    )
    assert "near the tenor 1y" in " ".join(replay(f"{PUT},tenor=1y", quotes())["doubts"])
    assert not replay(PUT, quotes())["doubts"]


def test_the_put_of_5_february_2018(shared):
    file = shared / "data/chains/spxw_2018_jan_feb_historicaloptiondata.csv"
    run = riskbudget.run("protective-put:strike=0.975", chain=file, start="2018-02-01")[0]
    mark = run.snapshots.eval("option_value / units").iloc[2]
    assert 2750 - 2648.98 < mark < 139.6
    assert "7.9/139.6" in " ".join(run["warnings"])
