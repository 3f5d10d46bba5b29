"""Which series is taken, and what is made of it."""

import numpy as np
import pytest

from riskbudget.inputs.series.reading import read_series

ADJUSTED = "Date,Close,Adj Close\n2024-03-14,100,80\n2024-03-15,98,80\n"
TICKERS = """Price,Adj Close,Adj Close,Close,Close,Open,Open
Ticker,AAA,BBB,AAA,BBB,AAA,BBB
Date,,,,,,
2024-03-14,8,20,10,20,1,2
2024-03-15,9,21,11,21,1,2
"""
LONG = (
    "date,{},open,close\n2024-03-14,AAA,1,10\n2024-03-14,BBB,2,20\n2024-03-15,AAA,1,11\n2024-03-15,BBB,2,21\n"
)
RETURNS = "Date,Fund\n2024-03-18,10\n2024-03-19,-50\n"


def taken(series):
    return series.column, series.values[0], series.adjusted, series.has_adjusted


def test_the_adjusted_close_is_taken_unless_the_raw_one_is_needed(read):
    assert taken(read(ADJUSTED)) == ("Adj Close", 80, True, True)
    assert taken(read(ADJUSTED, raw_close=True)) == ("Close", 100, False, True)
    assert taken(read(ADJUSTED, "adj close", raw_close=True)) == ("Adj Close", 80, True, True)
    assert taken(read(ADJUSTED, "CLOSE")) == ("Close", 100, False, True)
    assert "raw close" in read(ADJUSTED, raw_close=True).notes[-1]


def test_equal_closes_are_raw(read):
    text = "Date,Adj Close,Close\n2024-03-14,100.00001,100\n2024-03-15,98,98\n"
    assert taken(read(text)) == ("Close", 100, False, False)


def test_a_fuller_close_is_not_passed_over_silently(read):
    series = read("Date,Close,Adj Close\n2024-03-13,99,\n2024-03-14,100,80\n2024-03-15,98,80\n")
    assert "Skipped 1 row" in series.warnings[0]


@pytest.mark.parametrize("name", ["Adj Close", "SPY.Adjusted", "Total Return Index", "S&P 500 (TR)"])
def test_a_lone_close_may_be_labelled_adjusted(read, name):
    assert taken(read(f"Date,{name}\n2024-03-14,80\n2024-03-15,81\n")) == (name, 80, True, False)


def test_dividends_and_the_closes_that_already_hold_them(read):
    text = "Date,Close,Dividends,Stock Splits\n2024-03-14,98,0,0\n2024-03-15,98,2,0\n"
    assert read(text).adjusted
    assert read(text, kind="dividend").values.tolist() == [0, 2]
    assert not read("Date,Close,Dividends\n2024-03-14,100,0\n2024-03-15,98,2\n").adjusted
    assert "headed as dividends" in read.refusal(ADJUSTED, kind="dividend")


@pytest.mark.parametrize(
    "header",
    [
        "AAA,BBB",
        "AAA Close,BBB Close",
        "Gold Price,SPX",
        "AAPL,LOW",
        "Price,Total Return Index",
        "Close,Close",
        "SPX,NAV",
        "High Yield,SPX",
        "3 Month,10 Year",
    ],
)
def test_several_series_are_listed(read, header):
    message = read.refusal(f"Date,{header}\n2024-03-14,1,2\n2024-03-15,3,4\n")
    assert "--column" in message
    assert all(name in message for name in header.split(","))


@pytest.mark.parametrize("header", ["Open,High,Low", "Open,Volume", "Volume"])
def test_no_other_field_stands_in_for_a_missing_close(read, header):
    cells = ",7" * len(header.split(","))
    assert "--column" in read.refusal(f"Date,{header}\n2024-03-14{cells}\n2024-03-15{cells}\n")


def test_tickers_in_a_second_header_row(read):
    assert "--column" in read.refusal(TICKERS)
    first, second = read_series(read.save(TICKERS), ["aaa", "BBB"])
    assert taken(first) == ("Adj Close AAA", 8, True, True)
    assert taken(second) == ("Close BBB", 20, False, False)
    assert read(TICKERS, "Open BBB").values[0] == 2
    assert "Did you mean 'BBB'" in read.refusal(TICKERS, "BBC")


def test_tickers_in_merged_cells_or_in_the_names(read):
    rows = "2024-03-14,1,10,2,20\n2024-03-15,1,11,2,21\n"
    assert read(",AAA,,BBB,\nDate,Open,Close,Open,Close\n" + rows, "BBB").values[0] == 20
    assert read("Date,AAA.Open,AAA.Close,BBB.Open,BBB.Close\n" + rows, "BBB").values[0] == 20
    assert read("Date,AAA.Open,AAA.Close,LOW.Open,LOW.Close\n" + rows, "LOW.Close").values[0] == 20


@pytest.mark.parametrize("heading", ["symbol", "Name"])
def test_a_row_for_each_date_and_symbol(read, heading):
    text = LONG.format(heading)
    assert "'AAA', 'BBB'" in read.refusal(text)
    assert read.pairs(text, "bbb") == [("2024-03-14", 20), ("2024-03-15", 21)]
    assert read(text, "BBB:open").values[0] == 2
    assert "Did you mean 'BBB'" in read.refusal(text, "BBC")


def test_symbols_that_follow_each_other_are_joined_only_on_request(read):
    text = "Date,Ticker,Close\n2024-03-14,OLD,10\n2024-03-15,NEW,11\n"
    assert "--symbol-column 0" in read.refusal(text)
    assert read(text, symbol_column=0).values.tolist() == [10, 11]


def test_series_side_by_side_keep_their_own_dates(read):
    text = "AAA,,,BBB,\nDate,PX_LAST,,Date,PX_LAST\n"
    text += "2024-03-14,1,,2024-03-13,5\n2024-03-15,2,,2024-03-15,6\n,,,2024-03-18,7\n"
    assert read.pairs(text, "AAA") == [("2024-03-14", 1), ("2024-03-15", 2)]
    assert read.pairs(text, "BBB") == [("2024-03-13", 5), ("2024-03-15", 6), ("2024-03-18", 7)]


def test_bars_without_a_header(read):
    closes = [10, 12, 11, 14, 13, 15, 12]
    bars = list(zip(range(11, 17), closes, closes[1:], strict=False))
    usual = read("".join(f"2024-03-{day},{opened},20,5,{closed},900\n" for day, opened, closed in bars))
    assert usual.values.tolist() == closes[1:]
    assert "no header" in usual.warnings[0]
    alphabetical = "".join(f"2024-03-{day},{closed},20,5,{opened},900\n" for day, opened, closed in bars)
    assert "--column" in read.refusal(alphabetical)


def test_duplicates(read):
    text = "Date,Close\n2024-03-14,10\n2024-03-15,11\n2024-03-15,{}\n"
    assert read(text.format(11)).values.tolist() == [10, 11]
    assert read(text.format(11)).warnings == ("Dropped 1 duplicate row, first 2024-03-15 on line 4.",)
    assert "11 on line 3 and 12 on line 4" in read.refusal(text.format(12))


def test_rows_out_of_order_are_sorted_with_a_warning(read):
    series = read("Date,Close\n2024-03-14,11\n2024-03-15,12\n2024-03-13,10\n")
    assert series.values.tolist() == [10, 11, 12]
    assert "line 4" in series.warnings[0]


def test_values_are_not_rescaled(read):
    series = read("Date,Yield\n2024-03-14,-0.5%\n2024-03-15,0\n", kind="value")
    assert (series.values.tolist(), series.percent_signs) == ([-0.5, 0], True)
    assert read("Date,Yield (%)\n2024-03-14,4\n", kind="value").percent_signs
    assert not read("Date,Yield\n2024-03-14,4\n", kind="value").percent_signs


@pytest.mark.parametrize(
    "text",
    [RETURNS, "Date,Return\n2024-03-18,1\n2024-03-19,2\n", "Date,Fund\n2024-03-18,1%\n2024-03-19,2%\n"],
)
def test_returns_are_not_taken_for_prices(read, text):
    assert "--returns" in read.refusal(text)


def test_the_first_return_counts(read):
    series = read(RETURNS, returns="percent")
    np.testing.assert_allclose(series.values, [100, 110, 55])
    assert str(series.times[0]).startswith("2024-03-15")  # the Friday before
    assert read.pairs("Date,R\n2024-03-13,\n2024-03-18,0.5\n", returns="fraction") == [
        ("2024-03-13", 100),
        ("2024-03-18", 150),
    ]
    assert read.pairs("Date,R\n2024-02-29,1\n2024-03-31,1\n", returns="percent")[0][0] == "2024-01-31"
    assert read.pairs("Date,R\n202402,1\n202403,1\n", returns="percent")[0][0] == "2024-01-01"


def test_returns_in_the_wrong_unit(read):
    assert "--returns percent" in read.refusal(RETURNS, returns="fraction")
    assert "missing return" in read.refusal(RETURNS.replace("-50", "-99.99"), returns="percent")
    small = "Date,R\n2024-03-18,0.01\n2024-03-19,-0.01\n2024-03-20,0.005\n"
    assert "check the unit" in read(small, returns="percent").warnings[0]
    assert read(small, returns="fraction").warnings == ()


def test_bars_dated_at_their_start(read):
    mondays = "Date,Close\n2024-03-04,10\n2024-03-11,11\n2024-03-18,12\n"
    assert read(mondays).dated_at_start
    assert "leak the future" in read(mondays).warnings[0]
    assert read(mondays, bar_dates="end").warnings == ()
    assert not read("Date,Close\n2024-01-31,10\n2024-02-29,11\n2024-03-28,12\n").dated_at_start


@pytest.mark.parametrize(
    ("name", "kind"), [("Low Volatility Index", "price"), ("3-Month Bill", "value"), ("Vol", "value")]
)
def test_a_lone_column_is_taken_whatever_words_its_name_has(read, name, kind):
    assert read(f"Date,{name}\n2024-03-14,4\n2024-03-15,5\n", kind=kind).column == name


def test_a_bad_cell_in_the_other_close_does_not_block_the_named_one(read):
    text = ADJUSTED.replace("98,80", "98,oops")
    assert "'oops'" in read.refusal(text)
    assert "could not be compared" in read(text, "Close").warnings[0]
