"""Encodings, separators, headers and containers."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables import grid
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.options import ReadOptions

PLAIN = "Date,Open,Close\n2024-03-14,9,10.5\n2024-03-15,10,11.25\n"
RIGHT = [("2024-03-14", 10.5), ("2024-03-15", 11.25)]


def zipped(**files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return out.getvalue()


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


LAYOUTS = {
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "no last newline": PLAIN.strip(),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes": PLAIN.replace(",", "|"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces and decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=~\n" + PLAIN.replace(",", "~"),
    "titles": 'Prices, daily\nFrom,2024-03-14\nRows,2\n"Two\nlines"\n\n' + PLAIN,
    "a date as title": "2024-03-16\n" + PLAIN,
    "footer": PLAIN + "\n,,\nCopyright 2024, the exchange\n",
    "comments": "# made by a script\n" + PLAIN,
    "ragged": "Date,Close,Volume\n2024-03-14,10.5\n2024-03-15,11.25,7,\n",
    "newest first": "Date,Close\n2024-03-15,11.25\n2024-03-14,10.5\n",
    "dates last": "Close,Date\n10.5,2024-03-14\n11.25,2024-03-15\n",
    "serial dates last": "Close,Date\n10.5,45365\n11.25,45366\n",
    "serial dates in the middle": "," * 11
    + "Date,Close\n"
    + "," * 11
    + "45365,10.5\n"
    + "," * 11
    + "45366,11.25\n",
    "no header": "2024-03-14,10.5\n2024-03-15,11.25\n",
    "row numbers": ",Date,SPX\n0,2024-03-14,10.5\n1,2024-03-15,11.25\n",
    "a number as heading": ",0\n2024-03-14,10.5\n2024-03-15,11.25\n",
    "R row names": '"X.Close" "X.Volume"\n"2024-03-14" 10.5 7\n"2024-03-15" 11.25 8\n',
    "units row": "Date,Open,Close\n,USD,USD\n2024-03-14,9,10.5\n2024-03-15,10,11.25\n",
    "gap in the header": "Price,Open,Close\nTicker,A,A\n\nDate,,\n" + PLAIN.partition("\n")[2],
    "joined files": "Date,Close\n2024-03-14,10.5\n\ufeffDate,Close\n2024-03-15,11.25\n",
    "lines in one cell": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "markdown": "| Date | Close |\n|---|---|\n| 2024-03-14 | 10.5 |\n| 2024-03-15 | 11.25 |\n",
    "download date": "As of,Date,Close\n2024-04-01,2024-03-14,10.5\n2024-04-01,2024-03-15,11.25\n",
    "year and month beside the date": "Year,Month,Date,SPX\n2024,3,2024-03-14,10.5\n2024,3,2024-03-15,11.25\n",
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(PLAIN.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped(**{"a.csv": PLAIN, "__MACOSX/._a.csv": "x"}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    assert read.pairs(LAYOUTS[name]) == RIGHT
    assert read(LAYOUTS[name]).warnings == ()


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Datum;Eröffnung;Zuletzt", "cp1252"),
        ("Date;Ouverture;Clôture", "mac_roman"),
        ("Fecha;Apertura;Último", "cp1252"),
        ("Data;Apertura;Chiusura", "cp1252"),
        ("Datum;Opening;Slotkoers", "cp1252"),
        ("Data;Otwarcie;Zamknięcie", "cp1250"),
        ("Дата;Откр.;Цена", "cp1251"),
        ("Tarih;Açılış;Şimdi", "cp1254"),
        ("Datum;Högsta kurs;Stängningskurs", "cp1252"),
        ("날짜;시가;종가", "cp949"),
        ("日付;始値;終値", "cp932"),
        ("交易日期;开盘价;收盘价", "gbk"),
        ("日期;開盤價;收盤價", "big5"),
        ("timestamp;1. open;4. close", "ascii"),
        ("Date;Prev Close;Close Price", "ascii"),
        ("date;openPrice;closePrice", "ascii"),
    ],
)
def test_languages_and_code_pages(read, header, encoding):
    text = f"{header}\n14.03.2024;9;10,5\n15.03.2024;10;11,25\n"
    for content in (text, text.encode(encoding)):
        assert read.pairs(content) == RIGHT
        assert read(content).column == header.split(";")[2]


def test_a_header_of_unknown_words_is_still_decoded(read):
    name = "Индекс московской биржи полной капитализации"
    assert read(f"Date;{name}\n14.03.2024;10,5\n15.03.2024;11,25\n".encode("cp1251")).column == name


def test_flags_override_detection(read):
    text = "skip~this\nÅr~Sent~Kurs\n01x03x24~14x03x24~10,5\n02x03x24~15x03x24~11,25\n".encode("cp865")
    flags = {"separator": "~", "encoding": "cp865", "header_row": 2, "decimal": "comma"}
    assert read.pairs(text, "3", date_column="sent", date_format="%dx%mx%y", **flags) == RIGHT


@pytest.mark.parametrize(
    "flag", [{"decimal": "x"}, {"separator": "xy"}, {"encoding": "x"}, {"date_format": "x"}, {"returns": "x"}]
)
def test_bad_flags_are_named(flag):
    with pytest.raises(InputError, match="--" + next(iter(flag)).replace("_", "-")):
        ReadOptions(**flag)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "is empty"),
        ("Date,Close\n", "no rows"),
        ("Date,Close\n2024-03-14,10\n", "at least two"),
        ("Date,Close\n2024-03-14,null\n2024-03-15,null\n", "no numbers"),
        ("Close,Volume\n45365,7\n45366,8\n", "--date-column"),
        ("<!DOCTYPE html><p>Too many requests", "web page"),
        ('{"chart": []}', "JSON"),
        (b"\x89PNG\0\0\0\x01\x02", "not text"),
        (gzip.compress(PLAIN.encode())[:-9], "damaged"),
        (zipped(a=PLAIN, b=PLAIN), "2 files"),
        (b"\xd0\xcf\x11\xe0 broken", "workbook"),
        (b"PAR1 broken", "Parquet"),
        ("Date,Close\n2024-03-14,999.5\n2024-03-15,1,001.5\n", "line 3 has 3 cells"),
        ('Date,Close,Note\n2024-03-13,9,"a\n2024-03-14,10,b\n2024-03-15,11,c\n', "line 2: a quotation mark"),
        (PLAIN + "Date,Close,Open\n2024-03-18,12,11\n", "line 4: another table"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,  # an archive holds the time it was made
)
def test_refusals_name_the_cause(read, content, said):
    assert said in read.refusal(content)


def test_dropped_rows_are_reported(read):
    assert "line 4: 'Average 9.5 10.9'" in read(PLAIN + "Average,9.5,10.9\n").warnings[0]
    assert "cut off" in read("Date,Close,Volume\n2024-03-14,10.5,7\n2024-03-15,1").warnings[0]
    monthly = read("Title\n\n,A\n202301,1\n202302,2\n\n Annual: January-December\n,A\n2023,3\n")
    assert monthly.values.tolist() == [1, 2]
    assert "second table" in monthly.warnings[0]


def test_a_missing_file_gets_the_nearest_name(read):
    with pytest.raises(DataError, match=r"Did you mean '.*prices\.csv'"):
        read_series(read.save(PLAIN).with_name("price.csv"))


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 50), ("MAX_ROWS", 2), ("MAX_COLUMNS", 2)])
def test_limits(read, monkeypatch, limit, value):
    monkeypatch.setattr(grid, limit, value)
    assert f"more than {value} " in read.refusal(PLAIN)


def test_the_size_limit_holds_after_unpacking(read, monkeypatch):
    monkeypatch.setattr(grid, "MAX_BYTES", 1000)
    assert "more than 1,000 bytes" in read.refusal(gzip.compress(PLAIN.encode() * 100))


def test_workbooks(read):
    rows = [["Index"], [], ["Date", "PX_LAST"], [date(2024, 3, 14), 10.5], ["2024-03-15", "11,25"]]
    assert read.pairs(workbook(About=[["Made on", date(2024, 4, 1)], ["Rows", 2]], Daily=rows)) == RIGHT
    assert "--sheet" in read.refusal(workbook(A=rows, B=rows))
    assert read.pairs(workbook(A=rows[:4], B=rows), sheet="b") == RIGHT
    assert "Did you mean 'Daily'" in read.refusal(workbook(Daily=rows), sheet="Dayly")
    assert read(workbook(A=[["Date", "Close"], [45365, 1.234], [45366, 1.235]])).values[0] == 1.234


def test_old_workbooks(read):
    book, out = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Prices")
    for row, (day, price) in enumerate(RIGHT):
        sheet.write(row, 0, date.fromisoformat(day), xlwt.easyxf(num_format_str="DD/MM/YY"))
        sheet.write(row, 1, price)
    book.save(out)
    assert read.pairs(out.getvalue()) == RIGHT


def test_pandas_objects_and_parquet(read):
    days = pd.to_datetime([day for day, _ in RIGHT])
    prices = pd.Series([10.5, 11.25], days)
    frame = pd.DataFrame({"Open": 9.0, "Close": prices})
    for source in (
        prices,
        prices.astype("Float64").rename(7203),
        prices.tz_localize("Asia/Tokyo"),
        prices.to_period("D"),
        prices.set_axis(days.date),
        frame,
        frame.reset_index(),
        frame.reset_index().set_axis([5, 9]),
        pd.concat({"AAA": frame}, axis=1),
        read.save(frame.to_parquet()),
    ):
        (series,) = read_series(source)
        assert series.values.tolist() == [10.5, 11.25]
        assert (series.times == days.to_numpy()).all()
    with pytest.raises(DataError, match="no column of dates"):
        read_series(prices.reset_index(drop=True))


def test_a_table_keeps_its_rows_as_they_are(read):
    text = "Expiry;Quote date;Type;Strike\n04/19/2024;03/01/2024;put;1.250,5\n;03/01/2024;call;\n"
    table = read_table(read.save(text))
    assert table.names == ("Expiry", "Quote date", "Type", "Strike")
    assert table.dates(table.date_column).astype("datetime64[D]").tolist() == [date(2024, 3, 1)] * 2
    assert np.isnat(table.dates("expiry")).tolist() == [False, True]
    assert table.text(table.find("right", "type")) == ["put", "call"]
    np.testing.assert_array_equal(table.numbers("strike"), [1250.5, np.nan])
    undated = read_table(read.save("Curve\nTenor,Yield\n0.5,4.1\n2,3.9\n"))
    assert (undated.date_column, undated.numbers("tenor").tolist()) == (None, [0.5, 2])


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "prices.csv"


@settings(max_examples=150)
@given(
    st.sampled_from([text for text in LAYOUTS.values() if isinstance(text, str)]),
    st.integers(0, 80),
    st.integers(0, 12),
    st.text(',;"\n .-:/019e%é', max_size=4),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(scratch, text, at, cut, typed):
    scratch.write_bytes((text[:at] + typed + text[at + cut :]).encode())
    try:
        (series,) = read_series(scratch)
    except DataError as error:
        assert "prices.csv" in str(error)
    else:
        assert (series.values > 0).all()
        assert (series.times[1:] > series.times[:-1]).all()
