"""Exchange rates, foreign interest, and the index and safe asset beside a portfolio."""

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.backtest.market.source import Overlay
from riskbudget.inputs.dataset import Dataset

EURUSD, USDJPY = np.array([1.25, 1.24, 1.2, 1.22]), np.array([100.0, 101, 103, 102])


@pytest.fixture
def foreign(series):
    return lambda **options: {"data": series([100, 102, 104, 103]), **options}


@pytest.mark.parametrize(("pair", "rates"), [("EURUSD", EURUSD), ("usd/eur", 1 / EURUSD)])
def test_a_foreign_asset_is_converted_whichever_way_its_pair_is_quoted(load, foreign, series, pair, rates):
    market = load(data=foreign(currency="EUR"), fx={pair: series(rates)})
    assert market.prices[:, 0] == pytest.approx([100, 102, 104, 103] * EURUSD)
    assert market.basket.fx[:, 0, 0] == pytest.approx(EURUSD)
    assert (market.currency, market.foreign_currencies, load.remarks.warnings) == ("USD", ("EUR",), [])


def test_rates_cross_through_a_common_currency(load, foreign, series):
    fx = {"EURUSD": series(EURUSD), "USDJPY": series(USDJPY)}
    market = load(data=foreign(currency="JPY"), currency="EUR", fx=fx)
    assert market.basket.fx[:, 0, 0] == pytest.approx(1 / (EURUSD * USDJPY))


@pytest.mark.parametrize(("code", "home"), [("EUR", "USD"), ("USD", "EUR"), ("JPY", "USD")])
def test_a_table_of_rates_for_one_euro_gives_any_pair(load, foreign, series, code, home):
    table = pd.DataFrame({"USD": series(EURUSD), "JPY": series(EURUSD * USDJPY)})
    market = load(data=foreign(currency=code), currency=home, fx={code + home: table})
    assert market.basket.fx[:, 0, 0] == pytest.approx(
        {"EUR": EURUSD, "USD": 1 / EURUSD, "JPY": 1 / USDJPY}[code]
    )


def test_exposure_is_apart_from_the_quote(load, foreign, series):
    fund, fx = foreign(currency="USD", exposed_to="EUR"), {"EURUSD": series(EURUSD)}
    in_dollars, in_euros = (load(data=fund, currency=home, fx=fx) for home in ("USD", "EUR"))
    assert in_dollars.prices[:, 0].tolist() == [100, 102, 104, 103]
    assert in_dollars.basket.fx[:, 0, 0].tolist() == EURUSD.tolist()
    assert in_euros.prices[:, 0] == pytest.approx([100, 102, 104, 103] / EURUSD)
    assert in_euros.foreign_currencies == ()


def test_a_rate_is_carried_forward_and_never_back(load, foreign, series):
    rates = series(EURUSD).iloc[[1, 3]]
    market = load(data=foreign(currency="EUR"), fx={"EURUSD": rates}, start="2024-01-04")
    assert (market.basket.fx[:, 0, 0].tolist(), market.warmup) == ([1.24, 1.24, 1.22], 1)
    with pytest.raises(rb.InputError, match="Add --start 2024-01-03"):
        load(data=foreign(currency="EUR"), fx={"EURUSD": rates})


def test_a_foreign_assets_dividends_are_converted_too(load, foreign, series):
    market = load(data=foreign(currency="EUR"), fx={"EURUSD": series(EURUSD)}, dividends=series([0, 0, 1, 0]))
    assert market.dividends[:, 0] == pytest.approx([0, 0, 1.2, 0])


@pytest.mark.parametrize(
    ("pair", "rates", "heading", "cause"),
    [
        ("JPYUSD", USDJPY, None, "looks inverted"),
        ("EURUSD", 1 / EURUSD, None, "looks inverted"),
        ("EURUSD", USDJPY, None, "never has"),
        ("MXNUSD", USDJPY / 5, "DEXMXUS", "published as USDMXN"),
    ],
)
def test_an_unlikely_rate_is_doubted(load, foreign, series, pair, rates, heading, cause):
    load(data=foreign(currency=pair[:3]), fx={pair: series(rates).rename(heading)})
    assert sum(cause in doubt for doubt in load.remarks.doubts) == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"currency": "EUP"}, "unknown currency 'EUP'"),
        ({"currency": "CHF"}, "exchange rate between EUR and the account's currency, CHF"),
        ({"fx": "rates.csv"}, 'fx="EURUSD=FILE"'),
        ({"fx": "EUR=rates.csv"}, "no pair of currencies"),
        ({"fx": "EURUSD=1.1"}, "must be a history"),
        ({"fx": ["EURUSD=a.csv", "USDEUR=b.csv"]}, "given twice"),
        ({"foreign_rate": "USD=2%"}, "Give its rate as rate="),
        ({"foreign_rate": "EUR=2"}, "Did you mean 0.02"),
        ({"currency_hedge": "100%"}, 'Add foreign_rate="EUR=FILE"'),
        ({"currency_hedge": 1, "currency": "EUR"}, "nothing to hedge"),
        ({"index_total_return": "a.csv"}, "no effect without index="),
    ],
)
def test_currencies_that_do_not_fit_are_refused(foreign, series, settings, cause):
    with pytest.raises(rb.InputError, match=cause):
        rb.run("buy-hold", data=foreign(currency="EUR"), **{"fx": {"EURUSD": series(EURUSD)}} | settings)


def test_a_rate_that_converts_nothing_is_doubted(load, foreign, series):
    load(data=foreign(), currency="EUR", fx={"EURUSD": series(EURUSD)})
    assert "--fx EURUSD has no effect" in load.remarks.doubts[0]


@pytest.fixture
def everything(load, foreign, series):
    index = series([4000, 4010, 4020, 4030])
    return load(
        uses_options=True,
        data=[pd.DataFrame({"Close": series([9, 9, 9, 9]), "Adj Close": 8.0}), foreign(currency="EUR")],
        fx={"EURUSD": series(EURUSD)},
        foreign_rate={"EUR": series([2, 2, 3, 3])},
        index={"data": index, "currency": "EUR"},
        index_total_return=index * [1, 1, 1.0001, 1.0001],
        implied_vol=series([20, 21, 22, 23]),
        safe_asset={"data": series([3, 3, 3, 3]), "bond": 5, "currency": "EUR", "name": "Bund"},
    )


def test_the_index_keeps_its_own_prices_rates_and_volatility(everything):
    index = everything.index
    assert everything.basket.prices[0, 0, 0] == 8  # adjusted, though options are traded
    assert everything.implied_vols is None and everything.dividends is None
    assert index.prices[:, 0].tolist() == [4000, 4010, 4020, 4030]
    assert index.dividends[:, 0] == pytest.approx([0, 0, 0.402, 0], abs=1e-9)
    assert index.implied_vols[:, 0] == pytest.approx([0.2, 0.21, 0.22, 0.23])
    assert (index.rates[:, 0].tolist(), index.fx[:, 0].tolist()) == (
        [0.02, 0.02, 0.03, 0.03],
        EURUSD.tolist(),
    )
    assert everything.safe_asset.prices[1, 0, 0] == pytest.approx(100 * 1.015 ** (2 / 365) * 1.24)


def arrays(part):
    """Every series of a market, however deep."""
    if isinstance(part, np.ndarray):
        return [part]
    values = part.values() if isinstance(part, dict) else getattr(part, "__dict__", {}).values()
    return [array for value in values for array in arrays(value)]


def test_every_series_is_stored_and_cut(everything):
    stored = Dataset.from_bytes(Dataset(everything).to_bytes()).market
    assert (stored.currency, stored.index.currency, stored.safe_asset.names) == ("USD", "EUR", ("Bund",))
    for before, after in zip(arrays(everything), arrays(stored), strict=True):
        np.testing.assert_array_equal(before, after)
    cut = everything.until(3, 1)
    assert {len(array) for array in arrays(cut)} == {3} and cut.index.warmup == 1


def test_a_gap_hits_the_assets_and_the_index_but_not_the_safe_asset(everything):
    after = Overlay(rate=0.05, implied_vol=0.3, gap=(2, 0.2)).apply(everything)
    assert after.prices[:, 0] / everything.prices[:, 0] == pytest.approx([1, 1, 0.8, 0.8])
    assert after.index.prices[:, 0] == pytest.approx([4000, 4010, 3216, 3224])
    assert after.safe_asset.prices.tolist() == everything.safe_asset.prices.tolist()
    assert (after.index.implied_vols[0, 0], after.index.rates[0, 0], after.implied_vols) == (0.3, 0.02, None)


def test_a_chain_is_compared_with_the_index(load, foreign, series):
    index = series([4000, 4010, 4020, 4030])
    quotes = {"expiry": "2024-03-15", "type": "put", "strike": 3900, "bid": 50.0, "ask": 51.0}
    chain = pd.DataFrame({"date": index.index, "underlying": index.to_numpy(), **quotes})
    load(data=[foreign(), foreign()], index=index, chain=chain)
    assert load.dataset.chain.underlying.tolist() == index.tolist()
    with pytest.raises(rb.InputError, match="another underlying than --index"):
        load(data=[foreign(), foreign()], index=index / 10, chain=chain)


def test_real_exchange_rates_agree_and_get_no_warning(load, shared):
    folder, ends = shared / "data/portfolio", []
    for rates in ("fred_DEXJPUS.csv", "ecb_eurofxref-hist.csv"):
        data, fx = f"{folder}/SPY_adj.csv:currency=USD", f"USDJPY={folder / rates}"
        ends.append(load(data=data, currency="JPY", fx=fx, start=2005, end=2024).prices[-1, 0])
        assert not load.remarks.warnings
    assert ends[0] == pytest.approx(ends[1], rel=0.01)
