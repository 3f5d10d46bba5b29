"""What the parsers of numbers and dates share, and how a message quotes what they read."""

from collections.abc import Sequence

import numpy as np

_MISSING_MARKS = (
    "|.|..|...|-|--|---|–|—|?|:|null|nan|nat|none|nil|na|n/a|n.a.|n.a|<na>|nd|n/d|n.d.|nc|k.a.|n.v.|н/д|\\n"
    "|missing|#n/a|#n/a n/a|#na|#nv|#n/d|#n/b|#н/д|#value!|#wert!|#div/0!|#ref!|#num!|holiday|bank holiday"
    "|closed|no data"
)
_MISSING = frozenset(_MISSING_MARKS.split("|"))
_ZEROS = str.maketrans("123456789", "000000000")
_LONGEST_QUOTED = 40


class Exact(str):
    """A number that its source held as a number, so that its point is a decimal point."""

    __slots__ = ()


class CellError(Exception):
    """A cell that cannot be read. The table adds where it is; `problem` continues `'the cell' ...`."""

    def __init__(self, index: int, problem: str) -> None:
        self.index, self.problem = int(index), problem


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_error(cell: str) -> bool:
    """Whether a spreadsheet failed to compute the cell. #N/A only says that there is nothing to show."""
    return cell.startswith("#") and cell.endswith("!")


def shape_of(text: str) -> str:
    """The text with every digit as 0. A column has few shapes, so each is examined once."""
    return text.translate(_ZEROS)


def shapes_of(cells: Sequence[str]) -> set[str]:
    step = 100_000
    return {
        shape
        for start in range(0, len(cells), step)
        for shape in set(shape_of("\n".join(cells[start : start + step])).split("\n"))
    }


def quoted(cell: str) -> str:
    return f"'{cell}'" if len(cell) <= _LONGEST_QUOTED else f"'{cell[:_LONGEST_QUOTED]}...'"


def as_argument(name: str) -> str:
    """A name in full, quoted so that it can be pasted into a shell."""
    return f'"{name}"' if "'" in name else f"'{name}'"


def is_clipped(shown: str, name: str) -> bool:
    """Whether `shown` is the name as a message shortens it."""
    return shown.endswith("...") and name.startswith(shown[:-3])


def listed(names: Sequence[str], most: int = 15) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_text(time: np.datetime64) -> str:
    return str(time.astype("datetime64[s]")).removesuffix("T00:00:00")


def day_text(time: np.datetime64) -> str:
    return str(time.astype("datetime64[D]"))
