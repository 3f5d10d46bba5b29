import numpy as np
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.correlation import correlation_matrix, matrix_root

WHOLE = [[1, 0.1, 0.2], [0.1, 1, -0.3], [0.2, -0.3, 1]]


@pytest.mark.parametrize("values", [WHOLE, np.ravel(WHOLE), (0.1, 0.2, -0.3)])
def test_every_form_gives_the_same_matrix(values):
    assert correlation_matrix(values, 3).tolist() == WHOLE


def test_one_number_serves_all_pairs():
    assert correlation_matrix(0.4, 2).tolist() == [[1, 0.4], [0.4, 1]]
    assert correlation_matrix((0.4,), 1).tolist() == [[1]]


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (1.2, "between -1 and 1"),
        (np.nan, "between -1 and 1"),
        (-0.6, "negative variance"),
        ((0.9, 0.9, -0.9), "negative variance"),
        ((0.1, 0.2), "the 3 of the upper triangle"),
        ([[1, 0.45, 0], [0.46, 1, 0], [0, 0, 1]], "row 1, column 2 holds 0.45"),
        (np.eye(3) * 0.04, "diagonal"),
        ([[1], [0.1, 1]], "equal length"),
    ],
)
def test_impossible_correlations_are_refused_with_the_reason(values, reason):
    with pytest.raises(InputError, match=reason):
        correlation_matrix(values, 3)


def test_a_singular_matrix_has_a_root():
    matrix = correlation_matrix(1, 3)
    root = matrix_root(matrix)
    assert root @ root.T == pytest.approx(matrix)
