"""A search as a URL holds it."""

import re
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self
from urllib.parse import urlencode

from werkzeug.datastructures import MultiDict

from riskbudget.backtest.errors import InputError, unknown
from riskbudget.database.runs import Database, Found
from riskbudget.results.goals import Clause, key_of, read_order

PAGE_ROWS = 50
_LONGEST = 500  # characters of words or conditions; a database takes only so many


def whole_number(text: str, what: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text) or not int(text):
        raise InputError(f"{what} is a whole number from 1, not '{text}'.")
    return int(text)


@dataclass(frozen=True)
class Search:
    """Each field is a key of the URL, and is empty unless given."""

    text: str = ""
    data: str = ""
    budget: str = ""
    strategy: str = ""
    tag: str = ""
    kept: str = ""
    where: str = ""
    sweep: str = ""
    members: str = ""
    sort: str = ""
    page: str = ""

    @classmethod
    def of(cls, arguments: MultiDict[str, str]) -> Self:
        """A key that would be ignored is refused, as the list would pass for filtered."""
        known = [field.name for field in fields(cls)]
        for key, values in arguments.lists():
            if key not in known:
                raise unknown("filter", key, known)
            if len(values) > 1:
                raise InputError(f"The filter {key} is given twice. Put further conditions in `where`.")
            if "\0" in values[0]:
                raise InputError(f"The filter {key} holds a null character.")
            if key in ("text", "where") and len(values[0]) > _LONGEST:
                raise InputError(f"The filter {key} takes at most {_LONGEST} characters.")
        return cls(**{key: text if key == "data" else text.strip() for key, text in arguments.items()})

    @property
    def given(self) -> dict[str, str]:
        return {key: text for key, text in asdict(self).items() if text}

    def url(self, path: str = "/", **changes: Any) -> str:
        """Any other change leads back to the first page."""
        changed = replace(self, **{"page": "", **{key: str(value) for key, value in changes.items()}})
        return f"{path}?{urlencode(changed.given)}".removesuffix("?")

    @property
    def page_number(self) -> int:
        return whole_number(self.page or "1", "A page")

    @property
    def order(self) -> tuple[str, bool]:
        """The key, and whether its highest comes first. Among runs that kept the budget, growth decides."""
        name, highest = read_order(self.sort or ("cagr" if self.kept == "yes" else "run_id:max"), "sort")
        return key_of(name), highest

    def sorted_by(self, key: str) -> str:
        """Best first, or the other way round if it is sorted so already."""
        now, highest = self.order
        return self.url(sort=f"{key}:{'min' if highest else 'max'}" if key == now else key)

    def find(self, database: Database, *, paged: bool = True) -> Found:
        if self.members not in ("", "yes"):
            raise InputError(f"members is yes or is left out, not '{self.members}'.")
        equal = {"data": self.data, "budget": self.budget, "kept_budget": self.kept, "text": self.text}
        where: list[Any] = [Clause(name, "=", text) for name, text in equal.items() if text]
        key, highest = self.order
        return database.runs(
            strategy=[self.strategy] if self.strategy else [],
            tag=[self.tag] if self.tag else [],
            sweep=whole_number(self.sweep, "A sweep's id") if self.sweep else None,
            sweep_members=bool(self.members),
            where=[*where, self.where] if self.where else where,
            sort=f"{key}:{'max' if highest else 'min'}",
            limit=PAGE_ROWS if paged else None,
            offset=PAGE_ROWS * (self.page_number - 1) if paged else 0,
        )
