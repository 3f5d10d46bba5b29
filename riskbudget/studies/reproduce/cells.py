"""One published figure beside ours."""

from typing import NamedTuple


class Cell(NamedTuple):
    paper: str
    table: str
    cell: str
    printed: float
    computed: float
    status: str  # match, erratum, near or differs
    note: str = ""


def judge(
    paper: str,
    table: str,
    cell: str,
    printed: float,
    computed: float,
    *,
    tolerance: float,
    near: float = 0.0,
    erratum: tuple[float, str] | None = None,
    note: str = "",
) -> Cell:
    """Compare a figure with its printed value.

    `erratum` is the corrected value and the reason. It excuses a miss only if we compute that value.
    """
    miss = abs(computed - printed)
    if miss <= tolerance:
        status = "match"
    elif erratum and abs(computed - erratum[0]) <= tolerance:
        status, note = "erratum", erratum[1]
    else:
        status = "near" if miss <= near else "differs"
    return Cell(paper, table, cell, printed, float(computed), status, note)
