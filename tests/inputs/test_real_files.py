import json
import subprocess
import sys

import numpy as np
import pytest

from riskbudget.backtest.errors import DataError
from riskbudget.inputs.series.inspection import describe_file
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables.layout import read_table
from riskbudget.inputs.tables.options import ReadOptions


@pytest.fixture(scope="module")
def manifest(shared):
    entries = json.loads((shared / "data/manifest.json").read_text(encoding="utf-8"))
    return {shared / "data" / name: entry for name, entry in entries.items()}


def test_every_history_reads_to_its_known_answer(manifest):
    histories = {path: entry for path, entry in manifest.items() if path.parent.name != "chains"}
    assert len(histories) >= 33
    for path, entry in histories.items():
        answer, also = entry["answer"], entry.get("user_also", "")
        found = describe_file(
            path,
            answer["price_column"] if "names the column" in also else None,
            ReadOptions(returns="percent" if "returns" in also else None),
            kind="value" if "rate" in also else "price",
        )
        found |= {"price_column": found["column"], "usable_rows": found["rows"]}
        assert {key: found[key] for key in answer} == answer, path.name


def test_files_of_several_series_are_not_guessed(manifest):
    paths = [path for path, entry in manifest.items() if "names the column" in entry.get("user_also", "")]
    assert paths
    for path in paths:
        with pytest.raises(DataError, match=r"several series.*--column"):
            read_series(path)


def test_option_chains_read_as_tables(manifest):
    chains = {path: entry["answer"] for path, entry in manifest.items() if path.parent.name == "chains"}
    assert chains
    for path, answer in chains.items():
        table = read_table(path)
        assert len(table) == answer["usable_rows"]
        assert len(np.unique(table.dates(table.date_column))) == answer["quote_days"]
        assert len(np.unique(table.dates("Expiration"))) == answer["expiries"]
        assert len(np.unique(table.numbers("strike"))) == answer["strikes"]


def test_a_known_bad_tick_is_found_and_crashes_are_not(shared):
    (series,) = read_series(shared / "data/history/sp500_yahoo_GSPC.csv")
    assert any("spike" in warning and "1935-04-16" in warning for warning in series.warnings)
    assert read_series(shared / "data/history/sp500tr_yahoo_SP500TR.csv")[0].warnings == ()


def test_the_sample_is_the_one_that_arch_ships():
    from arch.data import sp500

    expected = sp500.load()["Adj Close"]
    (series,) = read_series("sample:sp500")
    assert (series.times == expected.index.to_numpy()).all()
    np.testing.assert_allclose(series.values, expected, rtol=1e-14)
    assert series.warnings == ()


def test_a_clean_file_loads_no_heavy_library():
    script = (
        "import sys; from riskbudget.inputs.tables.options import ReadOptions; ReadOptions();"
        "assert 'numpy' not in sys.modules; from riskbudget.inputs.series import reading;"
        "reading.read_series('sample:sp500');"
        "print([m for m in ('pandas', 'arch', 'charset_normalizer', 'numpy.ma') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
