import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from riskbudget.backtest.errors import DataError
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.inputs.chains.reading import read_chain

DAY, EXPIRY = np.datetime64("2014-03-14"), np.datetime64("2014-03-21")
ROW = {
    "underlying": "ABC",
    "underlying_last": 101.5,
    "root": "ABC",
    "quotedate": "2014-03-14",
    "expiration": "2014-03-21",
    "type": "put",
    "strike": 100,
    "bid": 1.5,
    "ask": 1.75,
}


def frame(*changes):
    return pd.DataFrame([ROW | change for change in changes])


def test_the_real_chains_read_as_their_manifest_says(shared):
    manifest = json.loads((shared / "data/manifest.json").read_text())
    answers = {name: entry["answer"] for name, entry in manifest.items() if name.startswith("chains/")}
    assert len(answers) == 3
    for name, answer in answers.items():
        chain = read_chain(shared / "data" / name)
        counts = [len(chain.bids), len(chain.days), len(set(chain.row_expiries)), len(set(chain.row_strikes))]
        assert counts == [answer[key] for key in ("usable_rows", "quote_days", "expiries", "strikes")]
        assert chain.days[[0, -1]].astype(str).tolist() == [answer["first_date"], answer["last_date"]]
        # Where the underlying has a bid and an ask, the manifest has the bid and the chain has the mid.
        prices = [answer["first_underlying"], answer["last_underlying"]]
        assert chain.underlying[[0, -1]] == pytest.approx(prices, abs=0.35 if "datashop" in name else 1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffunderlying,underlying_last, exchange,optionroot,type,expiration,quotedate,strike,bid,ask\n"
        "ABC,101.5,W,ABC140321P00100000,put,03/21/2014,03/14/2014,100,1.5,1.75\n",
        "underlying_symbol,quote_date,root,expiration,strike,option_type,bid_eod,ask_eod,bid_1545,ask_1545,"
        "underlying_bid_eod,underlying_ask_eod,underlying_bid_1545,underlying_ask_1545\n"
        "^ABC,2014-03-14,ABC,2014-03-21,100.000,P,1.00,3.00,1.50,1.75,90.00,120.00,101.00,102.00\n",
        "Date;Expiry;Call/Put;Strike;Bid;Offer;Underlying\n14.03.2014;21.03.2014;P;100;1,5;1,75;101,5\n",
        "date,exdate,cp_flag,strike_price,best_bid,best_offer,spot\n20140314,20140322,P,100,1.5,1.75,101.5\n",
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK]\n"
        "2014-03-14, 101.5, 2014-03-21, 3.0, 3.25, 100, 1.5, 1.75\n",
    ],
)
def test_vendors_layouts(tmp_path, text):
    (tmp_path / "chain.csv").write_text(text, encoding="utf-8")
    chain = read_chain(tmp_path / "chain.csv")
    assert (list(chain.days), list(chain.underlying)) == ([DAY], [101.5])
    assert chain.quote(DAY, EXPIRY, -1, 100.0) == (1.5, 1.75)


def test_only_usable_quotes_are_listed():
    quotes = {95: (0, 0.05), 80: (0, 0), 85: (2, 1), 90: (np.nan, 1), 100: (1, 1)}
    rows = [{"strike": strike, "bid": bid, "ask": ask} for strike, (bid, ask) in quotes.items()]
    chain = read_chain(frame(*rows, {"expiration": "2014-04-17", "bid": 0, "ask": 0}))
    assert [chain.quote(DAY, EXPIRY, -1, strike) for strike in quotes] == [
        (0, 0.05),
        None,
        None,
        None,
        (1, 1),
    ]
    assert chain.strikes(DAY, EXPIRY, -1).tolist() == [95, 100]
    assert list(chain.expiries(DAY)) == [EXPIRY]
    assert (
        chain.quote(DAY, EXPIRY, 1, 100) is chain.quote(DAY + np.timedelta64(1, "D"), EXPIRY, -1, 100) is None
    )
    assert chain.quote(DAY, EXPIRY, -1, 100.5) is None
    assert len(chain.expiries(DAY - np.timedelta64(1, "D"))) == len(chain.strikes(DAY, EXPIRY, 1)) == 0


def test_a_chain_is_flat_arrays_that_can_be_stored(tmp_path):
    np.savez(tmp_path / "chain.npz", **dataclasses.asdict(read_chain(frame({}))))
    assert Chain(**np.load(tmp_path / "chain.npz")).quote(DAY, EXPIRY, -1.0, 100) == (1.5, 1.75)


def test_a_saturday_expiry_is_friday_unless_saturdays_are_traded():
    assert list(read_chain(frame({"expiration": "2014-03-22"})).expiries(DAY)) == [EXPIRY]
    every_day = frame({"expiration": "2014-03-22"}, {"expiration": "2014-03-22", "quotedate": "2014-03-15"})
    assert list(read_chain(every_day).expiries(DAY)) == [EXPIRY + np.timedelta64(1, "D")]


@pytest.mark.parametrize("step", [1, -1])
def test_of_several_roots_the_one_that_settles_at_the_close_is_preferred(step):
    rows = [
        {"bid": 1.0},
        {"root": "ABCW", "underlying": "ABCW", "bid": 1.25},
        {"strike": 95, "bid": 0.5},
        {"strike": 95, "root": "ABCW", "bid": 0, "ask": 0},
        {"strike": 90, "root": "ABC1"},
    ]
    chain = read_chain(frame(*rows[::step]))
    assert chain.strikes(DAY, EXPIRY, -1).tolist() == [95, 100]
    assert [chain.quote(DAY, EXPIRY, -1, strike)[0] for strike in (95, 100)] == [0.5, 1.25]


def test_of_several_times_a_day_the_last_is_used():
    late = {"quotedate": "2014-03-14 15:45", "bid": 1.25, "underlying_last": 102}
    chain = read_chain(frame(late, {"quotedate": "2014-03-14 10:00"}))
    assert (chain.quote(DAY, EXPIRY, -1, 100)[0], list(chain.underlying)) == (1.25, [102])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (frame({}, {"underlying": "XYZ"}), "several underlyings: 'ABC', 'XYZ'"),
        (frame({}, {"underlying": "ABCL", "underlying_last": 99}), "several underlyings"),
        (frame({}).drop(columns="ask"), "no ask column.*Head one 'ask'"),
        (frame({}).drop(columns="underlying_last"), "no underlying price column.*no call and put"),
        (frame({}, {"type": "future"}), "'future'.*neither call nor put"),
        (frame({}, {"strike": 0}), "not a positive strike"),
        (frame({}, {"expiration": None}), "is blank"),
        (frame({"strike": 100_000}), "same units"),
        (frame({"bid": 0, "ask": 0}), "no usable quote"),
        (frame({}, {"quotedate": "2014-03-17", "underlying_last": 0}), "underlying on 2014-03-17"),
    ],
)
def test_refusals_name_the_cause(source, message):
    with pytest.raises(DataError, match=message):
        read_chain(source)
