"""polars and Arrow tables give the data that pandas gives."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import riskbudget as rb

KINDS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
}


def data_of(**settings):
    (run,) = rb.run("buy-hold", **settings)
    return run.plan().data_hash, run["first_time"], run["settings"], run["warnings"]


@pytest.fixture
def frame(prices):
    return prices[:80].rename_axis("date").reset_index()


@pytest.mark.parametrize("convert", KINDS.values(), ids=KINDS)
def test_every_place_takes_them(convert, frame, root):
    rate = frame.assign(close=0.02).rename(columns={"close": "rate"})
    other = frame.assign(close=frame["close"].to_numpy()[::-1])

    def settings(table):
        assets = {"A": table(frame), "B": {"data": table(other), "currency": "EUR"}}
        return {"data": assets, "rate": table(rate), "fx": {"EURUSD": table(frame.assign(close=1.1))}}

    assert data_of(**settings(convert)) == data_of(**settings(pd.DataFrame))
    assert rb.inspect_file(convert(frame)) == rb.inspect_file(frame)
    file = root / "examples/zero-curve.csv"
    bond = {"maturity": 10, "coupon": 0.05, "spend": 0.05}
    table = convert(pd.read_csv(file))
    assert rb.design_bond(curve=table, **bond).to_dict() == rb.design_bond(curve=file, **bond).to_dict()


def test_dates_zones_decimals_and_blanks_without_pyarrow(frame, monkeypatch):
    frame["close"] = frame["close"].round(2).mask(frame.index == 7)
    zoned = frame.assign(date=frame["date"].dt.tz_localize("Asia/Tokyo"))
    plain, in_tokyo = pl.from_pandas(frame), pl.from_pandas(zoned)
    expected = data_of(data=frame), data_of(data=zoned)
    monkeypatch.setattr(pl.DataFrame, "to_pandas", None)
    monkeypatch.setattr(pl.Series, "to_pandas", None)
    typed = plain.cast({"date": pl.Date, "close": pl.Decimal(12, 2)})
    assert (data_of(data=typed), data_of(data=in_tokyo)) == expected
    assert data_of(data=typed.cast({"date": pl.String})) == expected[0]


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda values: pa.chunked_array([values])])
def test_a_column_is_a_series_or_a_list_of_numbers(column, frame):
    def outcome(data):
        try:
            return data_of(data=data)
        except rb.DataError as error:
            return str(error)

    closes = frame["close"].tolist()
    assert outcome(column(closes)) == outcome(pd.Series(closes))
    assets = {"A": frame, "B": frame.assign(close=closes[::-1])}
    assert data_of(data=assets, weights=column([0.7, 0.3])) == data_of(data=assets, weights=[0.7, 0.3])


def test_stocks_may_be_a_table(root):
    file, terms = (
        root / "examples/optioned-stocks.csv",
        {"market_drift": 0.1, "market_vol": 0.2, "frontier": 2},
    )
    assert repr(rb.select_optioned(stocks=pl.read_csv(file), **terms)) == repr(
        rb.select_optioned(stocks=file, **terms)
    )


def test_a_query_that_fails_is_a_data_error(frame):
    with pytest.raises(rb.DataError, match="LazyFrame cannot be read"):
        rb.run("cppi", data=pl.from_pandas(frame).lazy().select("missing"))


def test_neither_library_is_needed(start):
    code = """
        import sys
        sys.modules.update(polars=None, pyarrow=None)
        import riskbudget as rb
        rb.run("cppi", market="gbm", paths=2, bars=5)
    """
    assert start(code).wait() == 0
