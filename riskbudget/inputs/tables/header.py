"""Column names from one or several header rows."""

from collections import Counter
from collections.abc import Callable, Sequence

from riskbudget.inputs.tables.cells import is_clipped
from riskbudget.inputs.tables.words import Role, fold, role_of, subject_of

_FIELDS = (Role.RANGE, Role.OTHER, Role.ADJUSTED, Role.CLOSE, Role.PRICE, Role.DIVIDEND)


class Header:
    """`fields` says what each column holds (Close), `labels` has all its headings, `names` are unique."""

    def __init__(self, rows: Sequence[Sequence[str]], width: int, date_column: int | None) -> None:
        self.present = bool(rows)
        filled = [_spread(row) for row in rows[:-1]] + [list(row) for row in rows[-1:]] or [[""] * width]
        values = [c for c in range(width) if c != date_column and any(row[c] for row in rows)]

        def rank(at: int) -> tuple[int, bool, int, int]:
            row = rows[at]
            dated = date_column is not None and role_of(row[date_column]) is Role.DATE
            headed = sum(bool(row[c]) for c in values)
            return sum(role_of(row[c]) in _FIELDS for c in values), dated and headed > 0, headed, at

        main = max(range(len(rows)), key=rank) if len(rows) > 1 else 0
        self.fields = list(filled[main])
        self.labels = [tuple(row[c] for row in filled if row[c]) for c in range(width)]
        if date_column is not None and rows:
            own = [row[date_column] for row in rows]
            self.fields[date_column] = next(
                (t for t in (own[main], *own) if role_of(t) is Role.DATE), own[main]
            )
        self.roles = [role_of(field) for field in self.fields]
        others = [row for at, row in enumerate(filled) if at != main and len({row[c] for c in values}) > 1]
        self.subjects = [
            " ".join(filter(None, [subject_of(self.fields[c]), *(fold(row[c]) for row in others)]))
            for c in range(width)
        ]
        self.names = self._unique_names(others, values)

    def _unique_names(self, others: list[list[str]], values: list[int]) -> tuple[str, ...]:
        names = list(self.fields)
        if len({names[c] for c in values}) < len(values):
            distinct = next((row for row in others if len({row[c] for c in values}) == len(values)), None)
            for c in values:
                parts = [distinct[c] or names[c]] if distinct else [names[c], *(row[c] for row in others)]
                names[c] = " ".join(filter(None, parts))
        counts = Counter(names)
        return tuple(
            name if name and counts[name] == 1 else f"{name} ({c + 1})" if name else str(c + 1)
            for c, name in enumerate(names)
        )

    def matches(self, name: str) -> list[int]:
        """The columns that a name stands for: by name, by any heading, by number, by ticker, or clipped."""
        key, ticker = _key(name), subject_of(name) if role_of(name) is Role.UNKNOWN else ""
        columns = range(len(self.names))
        tests: tuple[Callable[[int], bool], ...] = (
            lambda c: self.names[c] == name,
            lambda c: _key(self.names[c]) == key,
            lambda c: key in map(_key, self.labels[c]),
            lambda c: str(c + 1) == key,
            lambda c: is_clipped(name, self.names[c]),
            lambda c: bool(ticker) and self.subjects[c] == ticker,
        )
        return next(filter(None, ([c for c in columns if test(c)] for test in tests)), [])


def _key(name: str) -> str:
    return " ".join(fold(name).strip("<>* ").replace("_", " ").split())


def _spread(row: Sequence[str]) -> list[str]:
    """A merged cell holds its text in its first column only."""
    cells = list(row)
    for c in range(1, len(cells)):
        cells[c] = cells[c] or cells[c - 1]
    return cells
