"""Correlation matrices from user input, refused with the reason if they are impossible."""

import numpy as np
from numpy.typing import ArrayLike

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.lanes import Array

_ROUNDING = 1e-9


def correlation_matrix(values: ArrayLike, size: int) -> Array:
    """The `size` by `size` matrix from one number for all pairs, the upper triangle by rows, or all of it.

    The result may be singular (two assets that move as one): factor it with `matrix_root`, not Cholesky.
    """
    matrix = _filled(_numbers(values), size)
    for i, j in np.argwhere(~(np.abs(matrix) <= 1 + _ROUNDING)):
        raise InputError(f"A correlation lies between -1 and 1, but {_entry(matrix, i, j)}.")
    for i in np.flatnonzero(np.abs(np.diag(matrix) - 1) > _ROUNDING).tolist():
        raise InputError(f"A correlation matrix has 1 on its diagonal, but {_entry(matrix, i, i)}.")
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING):
        raise InputError(
            f"A correlation matrix is symmetric, but {_entry(matrix, i, j)} and {_entry(matrix, j, i)}."
        )
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING:
        raise InputError(
            "These correlations cannot hold together: some mix of the assets would have a negative variance "
            f"(the matrix has the eigenvalue {smallest:.3g}). Move them towards 0, or estimate them all "
            "on the same dates."
        )
    return matrix


def matrix_root(covariance: Array) -> Array:
    """The symmetric R with R @ R equal to `covariance`, which may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.maximum(variances, 0))) @ axes.T)


def _numbers(values: ArrayLike) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Correlations must be numbers, in one list or in rows of equal length.") from None


def _filled(numbers: Array, size: int) -> Array:
    pairs = size * (size - 1) // 2
    if numbers.size == 1 or numbers.shape == (pairs,):
        matrix = np.eye(size)
        rows, columns = np.triu_indices(size, 1)
        matrix[rows, columns] = matrix[columns, rows] = numbers.ravel()
        return matrix
    if numbers.shape in ((size, size), (size * size,)):
        return numbers.reshape(size, size)
    raise InputError(
        f"{size} assets need one correlation for all pairs, the {pairs} of the upper triangle, or the whole "
        f"{size} by {size} matrix; got {' by '.join(map(str, numbers.shape))} numbers."
    )


def _entry(matrix: Array, row: int, column: int) -> str:
    return f"row {row + 1}, column {column + 1} holds {matrix[row, column]:g}"
