import pytest

from riskbudget.inputs.loading import load_inputs
from riskbudget.inputs.sources import Remarks
from riskbudget.running.settings import Settings


class Loader:
    """Reads settings into a market, and keeps the dataset and the remarks."""

    def __call__(self, uses_options=False, **settings):
        self.remarks = Remarks()
        self.dataset = load_inputs(Settings(**settings), uses_options, self.remarks)
        return self.dataset.market


@pytest.fixture
def load():
    return Loader()


@pytest.fixture
def save(tmp_path):
    """Writes a pandas object as a file, and gives its path."""

    def write(name, table, column="Close"):
        frame = table.to_frame(column) if table.ndim == 1 else table
        frame.to_csv(tmp_path / name, index_label="Date")
        return str(tmp_path / name)

    return write
