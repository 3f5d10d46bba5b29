"""Two columns of numbers, such as strikes and prices."""

import pytest

from riskbudget import DataError
from riskbudget.inputs.design.pairs import number_pairs


@pytest.mark.parametrize("first", ["75,", ",0.3", "75,n/a"])
def test_a_first_row_with_a_blank_is_not_taken_for_a_heading(tmp_path, first):
    (tmp_path / "quotes.csv").write_text(f"strike,price\n{first}\n80,0.58\n85,1.05\n")
    with pytest.raises(DataError, match=r"line 2.*is blank"):
        number_pairs(tmp_path / "quotes.csv", "strike", "price")
