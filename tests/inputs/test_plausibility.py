"""Real files that belong together raise no doubt."""

from dataclasses import replace

import pytest

from riskbudget.backtest.market.source import Overlay
from riskbudget.inputs.loading import load_inputs
from riskbudget.inputs.plausibility import check_market, check_prices
from riskbudget.inputs.series.quality import LIKE_A_SPLIT
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.settings import InputSettings
from riskbudget.inputs.sources import Remarks

SERIES = ("prices", "times", "rates", "dividends", "dividend_yields", "implied_vols")


def doubts_by_window(settings, lengths, step):
    remarks = Remarks()
    market = load_inputs(settings, True, remarks).market
    assert remarks.doubts == []
    for length in lengths:
        for first in range(market.warmup, market.rows - length, step):
            rows = slice(first, first + length)
            cut = {name: getattr(market, name)[rows] for name in SERIES if getattr(market, name) is not None}
            check_market(replace(market, warmup=0, **cut), Overlay(), settings, True, remarks)
    return remarks.doubts


def test_the_index_with_its_own_series_over_any_window(shared):
    folder = shared / "data/history"
    settings = InputSettings(
        data=folder / "sp500_yahoo_GSPC.csv",
        implied_vol=folder / "VIX_History.csv",
        rate=folder / "fred_DTB3.csv",
        total_return=folder / "sp500tr_yahoo_SP500TR.csv",
        start="1990",
    )
    assert doubts_by_window(settings, (3, 16, 22, 44, 64, 127, 254, 505, 757, 1261, 2521, 5000), 21) == []


@pytest.mark.parametrize(
    ("name", "lengths", "step"),
    [
        ("benchmarks_1986_2009", (16, 22, 64, 127, 254, 505, 2521), 21),
        ("cboe_monthly_1986_2021", (14, 25, 62, 121), 1),
    ],
)
def test_the_crash_of_1987_and_monthly_bars(shared, name, lengths, step):
    file = shared / f"data/cboe/{name}.csv"
    settings = InputSettings(data=file, column="SPX", implied_vol=f"{file}:column=VXO", end="2018")
    assert doubts_by_window(settings, lengths, step) == []


@pytest.mark.parametrize("folder", ["indices", "portfolio"])
def test_real_prices_are_prices_and_their_crashes_no_splits(shared, folder):
    files = [
        path
        for path in (shared / "data" / folder).glob("*.csv")
        if folder == "indices" or path.name[0].isupper()
    ]
    assert len(files) >= 10
    for path in files:
        (series,), remarks = read_series(path, raw_close=True), Remarks()
        check_prices(series, remarks)
        assert (remarks.warnings, series.splits) == ([], ()), path.name
        assert not any(LIKE_A_SPLIT in warning for warning in series.warnings), path.name


def test_a_volatility_index_is_known_without_its_name(shared):
    (series,), remarks = read_series(shared / "data/history/VIX_History.csv"), Remarks()
    check_prices(replace(series, source="x.csv"), remarks)
    assert "a volatility index" in remarks.doubts[0]
