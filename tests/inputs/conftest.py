import pytest

from riskbudget.backtest.errors import DataError
from riskbudget.inputs.series.reading import read_series
from riskbudget.inputs.tables.options import ReadOptions


class Reader:
    """Saves text as a file and reads one series from it."""

    def __init__(self, folder):
        self.path = folder / "prices.csv"

    def save(self, content):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path

    def __call__(self, content, column=None, *, kind="price", raw_close=False, **options):
        columns = [column] if column else []
        (series,) = read_series(
            self.save(content), columns, ReadOptions(**options), kind=kind, raw_close=raw_close
        )
        return series

    def pairs(self, *arguments, **options):
        series = self(*arguments, **options)
        times = [str(time).removesuffix("T00:00:00") for time in series.times]
        return list(zip(times, series.values.tolist(), strict=True))

    def refusal(self, *arguments, **options):
        with pytest.raises(DataError) as caught:
            self(*arguments, **options)
        return str(caught.value)


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
