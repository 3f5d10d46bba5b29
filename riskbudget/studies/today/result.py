"""What `today` found, as figures and as words."""

import copy
from typing import Any

from riskbudget.studies.today.words import paragraphs


class Today:
    """What to hold today. Print it for the words, or read a figure as `today["trade"]`.

    Amounts are in the account's money, and a sale is negative. Probabilities and falls are positive fractions.
    """

    def __init__(self, record: dict[str, Any]) -> None:
        self._record = record

    def __repr__(self) -> str:
        return "\n".join(paragraphs(self._record))

    def __getitem__(self, key: str) -> Any:
        return copy.deepcopy(self._record[key])

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return copy.deepcopy(self._record)
