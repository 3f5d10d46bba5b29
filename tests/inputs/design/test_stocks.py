"""The table of stocks, however it was saved."""

import os
import subprocess
import sys

import pytest

import riskbudget as rb

MARKET = {"market_drift": 0.08, "market_vol": 0.16, "paths": 400, "frontier": 2}
HEADER = "name,spot,vol,correlation,shares,target,short_puts,short_calls,strikes"
TEXT = f"{HEADER}\nCafé,11,28%,0.75,25,37,22,15,10/11/12\n7203,1.250,16%,0.45,10,15,9,6,1/2\n"
STOCKS = [dict(zip(HEADER.split(","), line.split(","), strict=True)) for line in TEXT.splitlines()[1:]]


def frontier(tmp_path, text, encoding="utf-8"):
    (tmp_path / "stocks.csv").write_text(text, encoding=encoding)
    return rb.select_optioned(stocks=tmp_path / "stocks.csv", **MARKET)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT, "cp1252"),
        (TEXT.replace(",", "\t"), "utf-8"),
        (TEXT.replace(",", ";"), "utf-8"),
        (TEXT.replace(",", ";").replace(".", ","), "utf-8"),
        (TEXT.replace("\n", ",\n"), "utf-8"),
        (TEXT.replace("\n", ",remark\n"), "utf-8"),
        (TEXT.replace("\n", "\n   \n,,,,,,,,\n"), "utf-8"),
        (TEXT.replace("10/11/12", '"10,11,12"').replace("16%", "0.16"), "utf-8"),
        ("My stocks\n" + TEXT.replace("short_puts", " Short-Puts"), "utf-8"),
    ],
)
def test_a_file_gives_what_its_mappings_give(tmp_path, text, encoding):
    assert frontier(tmp_path, text, encoding) == rb.select_optioned(stocks=STOCKS, **MARKET)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (TEXT.replace("strikes", "strike"), "Did you mean 'strikes'"),
        (TEXT.replace(",", ";").replace("10/11", "10,5/11"), "line 2.*has a comma"),
        (TEXT.replace(",", ";").replace("0.45", ""), "Stock 2: no value for correlation"),
        (TEXT.removeprefix(HEADER), "needs a header"),
        (HEADER, "at least one stock"),
    ],
)
def test_bad_file_says_why(tmp_path, text, reason):
    with pytest.raises(rb.InputError, match=reason):
        frontier(tmp_path, text)


def test_a_name_is_printed_in_a_locale_that_lacks_its_letters(tmp_path):
    (tmp_path / "stocks.csv").write_text(TEXT, encoding="utf-8")
    words = (
        "-m riskbudget design optioned --stocks stocks.csv --market-drift 8% --market-vol 16% --format csv"
    )
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    printed = subprocess.check_output([sys.executable, *words.split()], cwd=tmp_path, env=ascii_only)
    assert "Café" in printed.decode()
