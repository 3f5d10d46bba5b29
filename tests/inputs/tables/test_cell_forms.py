"""Dates and numbers, however they are written."""

from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskbudget.inputs.tables.dates import parse_dates
from riskbudget.inputs.tables.numbers import parse_numbers


def with_dates(*dates):
    return "Date;Close\n" + "".join(f"{day};{100 + n}\n" for n, day in enumerate(dates))


def with_numbers(*numbers):
    return "Date;Close\n" + "".join(f"2024-03-{11 + n};{number}\n" for n, number in enumerate(numbers))


def days(pairs):
    return [day for day, _ in pairs]


@pytest.mark.parametrize(
    "form",
    [
        *(
            "2024-03-{}",
            "2024/3/{}",
            "2024.03.{}",
            "202403{}",
            "{}032024",
            "{}.03.2024",
            "{}.3.24",
            "3/{}/24",
        ),
        *(
            "{}/03/2024",
            "{}-03-2024",
            "{}-Mar-24",
            "{}MAR2024",
            "Mar {}, 2024",
            "March {}th, 2024",
            "2024-Mar-{}",
        ),
        *(
            "Thu, Mar {}, 2024",
            "{}. März 2024",
            "{}. Mrz 24",
            "{} de marzo de 2024",
            "{} mrt. 2024",
            "{} mars 2024",
        ),
        *(
            "{} марта 2024 г.",
            "{} Mart 2024",
            "{} marca 2024",
            "2024年3月{}日",
            "2024년 03월 {}일",
            "2024. 3. {}.",
        ),
        *(
            "2024- 03- {}",
            "2024/03/{}(木)",
            "２０２４/３/{}",
            "2024-03-{} 00:00:00+09:00",
            "2024-03-{}T00:00:00.000Z",
        ),
        *(
            "2024-03-{} 16:00",
            "3/{}/2024 4:00:00 PM",
            "2024-03-{} 16:00:00 EST",
            "202403{} 160000",
            "202403{}160000",
        ),
        *("2024. 3. {} 오후 3:30:00", "{}.03.2024 00:00:00.000 GMT+0100", "'2024-03-{}"),
    ],
)
def test_written_dates(read, form):
    assert days(read.pairs(with_dates(form.format(14), form.format(15)))) == ["2024-03-14", "2024-03-15"]


@pytest.mark.parametrize(
    "cells",
    [
        ("45365", "45366"),
        ("45365,0", "45366,0"),
        ("1710374400", "1710460800"),
        ("1710374400.0", "1710460800000"),
        ("1710374400000000000", "1710460800000000000"),
    ],
)
def test_counted_dates(read, cells):
    assert days(read.pairs(with_dates(*cells))) == ["2024-03-14", "2024-03-15"]


@pytest.mark.parametrize(
    "cells",
    [
        *(("2023-10", "2024-01"), ("202310", "202401"), ("2023M10", "2024M01"), ("2023Q4", "2024-Q1")),
        *(
            ("Oct 23", "Jan 24"),
            ("ott 2023", "gen 2024"),
            ("Eki 2023", "Oca 2024"),
            ("окт. 2023", "янв. 2024"),
        ),
        *(("10/2023", "01/2024"), ("2023年10月", "2024年1月"), ("2023.1", "2024.01"), ("Okt '23", "Ene '24")),
    ],
)
def test_periods_are_dated_on_their_first_day(read, cells):
    assert days(read.pairs(with_dates(*cells))) == ["2023-10-01", "2024-01-01"]


def test_day_and_month_are_not_guessed(read):
    text = with_dates("03/04/2024", "04/04/2024", "05/04/2024")
    message = read.refusal(text)
    assert all(part in message for part in ("line 2", "03/04/2024", "--date-format dmy", "--date-format mdy"))
    assert days(read.pairs(text, date_format="dmy"))[0] == "2024-04-03"
    assert days(read.pairs(text, date_format="%m/%d/%Y"))[0] == "2024-03-04"
    assert days(read.pairs(text + "15/04/2024;99\n"))[0] == "2024-04-03"
    assert days(read.pairs(text.replace("Date", "Date (dd/mm/yyyy)")))[0] == "2024-04-03"


@pytest.mark.parametrize("form", ["01/{month:02}/{year}", "{month:02}/01/{year}"])
def test_a_steady_rhythm_settles_monthly_dates(read, form):
    months = [(year, month) for year in (2021, 2022) for month in range(1, 13)]
    text = with_dates(*(form.format(year=year, month=month) for year, month in months))
    assert days(read.pairs(text)) == [f"{year}-{month:02}-01" for year, month in months]


def test_short_years_may_come_first(read):
    assert "--date-format ymd" in read.refusal(with_dates("24/01/15", "24/01/16", "24/01/17"))
    assert days(read.pairs(with_dates("24/01/30", "24/01/31", "24/02/01")))[0] == "2024-01-30"


@pytest.mark.parametrize("form", [None, "%m/%d/%y"])
def test_short_years_run_across_the_century(read, form):
    years = range(1925, 2021, 5)
    text = with_dates(*(f"12/31/{year % 100:02}" for year in years))
    assert days(read.pairs(text, date_format=form)) == [f"{year}-12-31" for year in years]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (("2024-02-28", "2024-02-30", "2024-03-01"), "line 3: '2024-02-30'"),
        (("2024-02-27", "soon", "2024-03-01"), "line 3: 'soon'"),
        (("2024-O2-27", "2024-02-28", "2024-03-01"), "line 2: '2024-O2-27'"),
        (("2024-02-27", "", "2024-03-01"), "has no date"),
        (("13/01/2024", "14/01/2024", "01/15/2024"), "line 4: '01/15/2024'"),
        (("Jan 17", "Jan 18", "Jan 19"), "without its year"),
        (("2024-11-01", "2024-12-01", "13/01/2024"), "swapped day and month"),
    ],
)
def test_bad_dates_are_named(read, cells, said):
    assert said in read.refusal(with_dates(*cells))


def test_zoned_and_naive_dates_agree(read):
    zoned = with_dates("2024-03-29 00:00:00+00:00", "2024-04-02 00:00:00+01:00")
    assert read.pairs(zoned) == read.pairs(with_dates("2024-03-29", "2024-04-02"))


@pytest.mark.parametrize(
    "text",
    [
        "Datetime,Close\n2024-03-14 09:30:00-04:00,1\n2024-03-14 13:00:00-04:00,2\n",
        "Date,Close\n3/14/2024 9:30 AM,1\n3/14/2024 1:00 PM,2\n",
        "<DATE>,<TIME>,<CLOSE>\n20240314,93000,1\n20240314,130000,2\n",
        "2024.03.14,09:30,1\n2024.03.14,13:00,2\n",
        "2024-03-14 09:30 1\n2024-03-14 13:00 2\n",
    ],
)
def test_intraday_times(read, text):
    assert read.pairs(text) == [("2024-03-14T09:30:00", 1), ("2024-03-14T13:00:00", 2)]


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "123456.5",
            "123,456.5",
            "123.456,5",
            "123456,5",
            "123'456.50",
            "123’456.5",
            "1,23,456.50",
            "123 456,5",
        ),
        *(
            "123\xa0456,50 €",
            "123\u202f456,5",
            "$123,456.50",
            "R$ 123.456,50",
            "CHF 123'456.5",
            "1.234565E+05",
        ),
        *("1,234565E+05", "+123456.5", "₹1,23,456.5", "123 456,50 kr", "'123456.5"),
    ],
)
def test_written_numbers(read, cell):
    assert read(with_numbers(cell, cell)).values.tolist() == [123456.5] * 2


@pytest.mark.parametrize("cell", ["-0.5", "−0,5", "(0.50)", "0,5-", "-$0.5", "$(0.5)", "-.5", "-0,5 %"])
def test_negative_numbers(read, cell):
    assert read(with_numbers(cell), kind="value").values.tolist() == [-0.5]


@pytest.mark.parametrize("blank", ["", ".", "null", "NaN", "#N/A", "-", "n/a", "ND", "#NV"])
def test_a_blank_price_is_skipped_and_counted(read, blank):
    series = read(with_numbers("100", blank, "110"))
    assert series.values.tolist() == [100, 110]
    assert series.warnings == ("Skipped 1 row with a blank 'Close', first 2024-03-12 on line 3.",)


@pytest.mark.parametrize(("mark", "other"), [(".", "comma"), (",", "point")])
def test_three_digits_after_a_mark_need_evidence(read, mark, other):
    text = with_numbers(f"1{mark}234", f"1{mark}250")
    message = read.refusal(text)
    assert f"line 2: '1{mark}234'" in message
    assert "--decimal" in message
    assert read(text, decimal=other).values[0] == 1234
    assert read(text, decimal=mark).values[0] == 1.234
    assert read(text, kind="value").values[0] == 1.234
    assert read(with_numbers("998", f"1{mark}002")).values[1] == 1002
    assert read(with_numbers("2", f"1{mark}998")).values[1] == 1.998


def test_other_columns_settle_the_decimal_mark(read):
    assert read("Date;Close;Var%\n2024-03-11;1.234;0,5%\n2024-03-12;1.250;1,3%\n").values[0] == 1234
    assert read("Date;Close;Var%\n2024-03-11;1.234;0.5%\n2024-03-12;1.250;1.3%\n").values[0] == 1.234


def test_three_decimals_in_a_plain_csv_are_read_with_a_warning(read):
    series = read("Date,Close\n2024-03-11,147.125\n2024-03-12,147.675\n")
    assert series.values[0] == 147.125
    assert "--decimal" in series.warnings[0]
    assert "--decimal" in read.refusal('"Data","Último"\n"13.03.2024","128.006"\n"14.03.2024","127.690"\n')


@pytest.mark.parametrize(
    "cell", ["1O1", "inf", "101,5", "1.2K", "1,23,4.5", "5%", "1e999", "0", "-3", "1_01"]
)
def test_bad_prices_are_named(read, cell):
    assert f"line 3: '{cell}'" in read.refusal(with_numbers("100.5", cell, "102.5"))


@given(
    st.dates(date(1950, 1, 1), date(2020, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%d %b %Y", "%Y%m%d"]),
    st.sampled_from([1, -1]),
)
def test_two_months_of_dates_come_back(first, pattern, direction):
    dates = [first + timedelta(n) for n in range(62)][::direction]
    parsed = parse_dates([day.strftime(pattern) for day in dates], None, lambda: None)
    assert [time.date() for time in parsed.times.tolist()] == dates


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_come_back(cents, marks):
    cells = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    assert parse_numbers(cells, None, lambda seen: None).values.tolist() == [amount / 100 for amount in cents]
