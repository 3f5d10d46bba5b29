"""Files that were misread or refused: the choice of a column, dividends, workbooks and layouts."""

import re
import shlex
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt

import riskbudget

DAYS = ("2023-03-13", "2023-03-14", "2023-03-15", "2023-03-16")


def save(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return name


def daily(name, header, *cells):
    """Each of `cells` fills a row; the last one fills all that remain."""
    return save(name, header, *(f"{day},{cells[min(at, len(cells) - 1)]}" for at, day in enumerate(DAYS)))


def ends(found):
    return found["first_price"], found["last_price"]


def held(dividends):
    """One share at a steady 100."""
    prices = daily("flat.csv", "Date,Close", "100")
    return riskbudget.run("buy-hold", data=prices, dividends=dividends, capital=100)[0]


@pytest.mark.parametrize(("number", "value"), [(2, 11), (3, 14), (4, 9), (5, 12)])
def test_a_number_names_the_column_in_that_place(cli, number, value):
    daily("bars.csv", "Date,Open,High,Low,Close,Volume", "11,14,9,12,500")
    assert cli.json(f"inspect bars.csv --column {number}")["first_price"] == value


@pytest.mark.parametrize("name", ["Lakeland Small Companies Standard (Net, hedged to euros)", "Moody's Baa"])
def test_the_suggested_column_can_be_pasted(cli, name):
    daily("two.csv", f'Date,"{name}",Other', "71.5,30")
    suggestion = re.search(r"such as (--column .*)\.$", cli.refused("inspect two.csv"))[1]
    assert cli.json("inspect", "two.csv", *shlex.split(suggestion))["column"] == name


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Close,Yield,Rate,IV", "100,2.5,4.5,21"),
        ("Date,Adj Close,Div Yield (%),Risk-Free Rate,Implied Vol,IV Rank", "100,2.5,4.5,21,60"),
        ("Datum,Schluss,Dividendenrendite,Zinssatz,Implizite Volatilität", "100,2.5,4.5,21"),
        ("date,price,dividend_yield,rate_3m,vix", "100,2.5,4.5,21"),
    ],
)
def test_one_file_gives_each_setting_its_own_column(cli, header, cells):
    file = daily("all.csv", header, cells)
    run = riskbudget.run("protective-put", data=file, rate=file, dividend_yield=file, implied_vol=file)[0]
    known = riskbudget.run("protective-put", data=file, rate=0.045, dividend_yield=0.025, implied_vol=0.21)[0]
    assert run["final_equity"] == pytest.approx(known["final_equity"], rel=1e-12)


@pytest.mark.parametrize("other", ["Dividend Yield", "Bund 10"])
def test_a_close_that_is_taken_for_want_of_a_fitting_heading_is_warned_of(cli, other):
    file = daily("all.csv", f"Date,Close,{other}", "20,2.5")
    run = riskbudget.run("buy-hold", data=file, rate=file)[0]
    assert any("No column is headed as the rate" in warning for warning in run["warnings"])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Ex-Date,Amount,Dividend Yield", "5.00,2.1%"),
        ("Ex-Date,Dividend Growth,Cash Amount", "3.5,5.00"),
        ("Ex-Tag,Dividendenrendite,Betrag", "2.1,5.00"),
        ("Ex-Date,Dividend,Dividend %", "5.00,2.1"),
    ],
)
def test_the_amount_is_paid_and_not_the_yield(cli, header, cells):
    assert held(save("paid.csv", header, f"{DAYS[2]},{cells}"))["final_equity"] == pytest.approx(105)


@pytest.mark.parametrize(
    "header",
    [
        "Zahltag;Ex-Tag;Dividende",
        "Date de paiement;Date de détachement;Dividende",
        "Fecha de pago;Fecha ex-dividendo;Importe",
        "Data pagamento;Data stacco;Dividendo",
        "Betaaldatum;Ex-datum;Bedrag",
        "支払日;権利落ち日;配当",
        "Date;Ex-Dividend Date;Amount",
    ],
)
def test_a_dividend_is_paid_on_its_ex_date(cli, header):
    run = held(save("paid.csv", header, "16.03.2023;14.03.2023;2,50"))
    assert run.snapshots["equity"].tolist() == pytest.approx([100, 102.5, 102.5, 102.5])


def test_dividends_with_pay_dates_only_are_warned_of(cli):
    assert "ex-date" in " ".join(held(save("paid.csv", "Pay Date,Amount", f"{DAYS[2]},2"))["warnings"])


@pytest.mark.parametrize(
    ("second", "total"), [("0.75,Special", 102.75), ("2,Special", 104), ("0.75,Regular", 102.75)]
)
def test_two_dividends_on_one_date_are_both_paid(cli, second, total):
    file = save("paid.csv", "Ex-Date,Amount,Type", f"{DAYS[1]},2,Regular", f"{DAYS[1]},{second}")
    assert held(file)["final_equity"] == pytest.approx(total)


def test_a_repeated_dividend_is_paid_once_and_the_other_reading_is_named(cli):
    run = held(save("paid.csv", "Ex-Date,Amount", f"{DAYS[1]},2", f"{DAYS[1]},2"))
    assert run["final_equity"] == pytest.approx(102)
    assert "If both were paid" in " ".join(run["warnings"])


@pytest.mark.parametrize(
    "cells", [("1", "#DIV/0!", "1"), ("1", "n/a", "1"), ("1", "", "1"), ("--", "#REF!", "1", "--")]
)
def test_an_amount_that_cannot_be_read_is_warned_of(cli, cells):
    (warning,) = [
        text for text in held(daily("paid.csv", "Date,Dividend", *cells))["warnings"] if "Skipped" in text
    ]
    assert re.search("1 row .* line 3", warning)


def test_crsps_minus_sign_is_no_part_of_the_price(cli):
    daily("crsp.csv", "date,PERMNO,PRC", "7,-8.25", "7,0", "7,8.5", "7,-8.75")
    found = cli.json("inspect crsp.csv --as price")
    assert (*ends(found), found["bars"]) == (8.25, 8.75, 3)


@pytest.mark.parametrize(
    ("heading", "first"),
    [
        ("Tenor,14/03/2023,15/03/2023,16/03/2023", "2023-03-14"),
        ("Tenor,2019,2020,2021", "2019-01-01"),
        ("Date,20230314,20230315,20230316", "2023-03-14"),
    ],
)
def test_dates_may_run_across_the_top(cli, heading, first):
    save("across.csv", "Fixings", heading, "1w,2.1,2.2,2.3", "6m,3.1,3.2,3.4")
    found = cli.json("inspect across.csv --as rate --column 6m")
    assert (*ends(found), found["first_date"]) == (3.1, 3.4, first)


def test_columns_of_remarks_under_one_title_are_no_series(cli):
    rows = (f"{day},{800 + at},Normal,Free" for at, day in enumerate(DAYS))
    save("bank.csv", ",Lakeland index - Historical close", "Period:,[Points]", ",,status,access", *rows)
    assert ends(cli.json("inspect bank.csv")) == (800, 803)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_xml_workbook(cli, encoding):
    def cell(value, kind="String", place=""):
        return f'<Cell{place}><Data ss:Type="{kind}">{value}</Data></Cell>'

    rows = [cell("Bonds & Bills"), cell("As Of") + cell("Note") + cell("NAV")] + [
        cell(f"{day}T00:00:00.000", "DateTime") + cell(1.125 + at, "Number", ' ss:Index="3"')
        for at, day in enumerate(DAYS)
    ]
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    Path("fund.xls").write_text(
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="Prices"><Table>'
        f"<Row>{'</Row><Row>'.join(rows)}</Row></Table></Worksheet></Workbook>",
        encoding=encoding,
    )
    assert ends(cli.json("inspect fund.xls")) == (1.125, 4.125)


def old_workbook(*stray_sheets):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Prices")
    for row, cells in enumerate([("Date", "Close"), *zip(DAYS, (40, 41, 42, 43), strict=True)]):
        for column, value in enumerate(cells):
            sheet.write(row, column, value)
    for title in stray_sheets:
        notes = book.add_sheet(title)
        notes.write(0, 0, "Notes")
        notes.write(65535, 255, "x")
    book.save("old.xls")
    return Path("old.xls")


def test_a_binary_workbook_whose_directory_is_out_of_order(cli):
    data = bytearray(old_workbook().read_bytes())
    book = data.index("Workbook".encode("utf-16-le"))
    name = "A longer name\0".encode("utf-16-le")  # longer names belong to the right
    data[book + 128 : book + 256] = struct.pack("<64sHBB3i36xiQ", name, len(name), 2, 1, -1, -1, -1, -2, 0)
    data[book + 68 : book + 72] = struct.pack("<i", 2)
    Path("old.xls").write_bytes(data)
    assert ends(cli.json("inspect old.xls")) == (40, 43)


def in_little_memory(*arguments):
    pytest.importorskip("resource")
    code = (
        "import os, resource; os.environ['OPENBLAS_NUM_THREADS'] = '1'\n"
        "resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))\n"
        "from riskbudget.cli.main import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, text=True, check=False
    )
    return done.returncode, " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize(("sheet", "exit_code"), [("Notes & more", 0), ("Prices", 2)])
def test_a_stray_cell_takes_no_memory(cli, sheet, exit_code):
    book = openpyxl.Workbook()
    book.active.title = "Prices"
    for cells in [("Date", "Close"), *zip(DAYS, (40, 41, 42, 43.5), strict=True)]:
        book.active.append(cells)
    book.create_sheet("Notes & more")["A1"] = "Notes"
    book[sheet]["CA1048576"] = "x"
    book.save("stray.xlsx")
    code, output = in_little_memory("inspect", "stray.xlsx")
    assert (code, "43.5" in output) == (exit_code, not exit_code)
    assert f"'{sheet}' is not read: it is nearly empty, but reaches row 1,048,576 and column 79" in output


def test_forms_that_load_every_sheet_are_refused_for_a_stray_cell(cli):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    with zipfile.ZipFile("stray.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr(
            "content.xml",
            f'<table:table table:name="A"><table:table-row>{cell}</table:table-row>'
            '<table:table-row table:number-rows-repeated="999998"><table:table-cell/></table:table-row>'
            f'<table:table-row><table:table-cell table:number-columns-repeated="78"/>{cell}</table:table-row>'
            "</table:table>",
        )
    for file, reach in (
        ("stray.ods", "1,000,000 and column 79"),
        (old_workbook("A", "B"), "65,536 and column 256"),
    ):
        code, output = in_little_memory("inspect", str(file))
        assert (code, f"reaches row {reach}" in output) == (2, True)
