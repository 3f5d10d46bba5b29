"""What `--where` and `--rank` say, to a sweep and to a search of stored runs alike."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from riskbudget.backtest.engine.recording.figures import FIGURES
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import as_list, parse_number

GROWTH = ("cagr", "total_return", "final_equity", "pnl", "excess_pnl", "log_growth")
HIGHER_IS_BETTER = (
    *GROWTH, "sharpe", "skewness", "raroc", "mean_exposure", "market_pnl", "option_pnl", "interest", "dividends",
    "premium_received", "payoff_received", "currency_pnl", "futures_pnl", "forward_pnl", "lowest_cash",
)  # fmt: skip
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq, "!=": operator.ne,
}  # fmt: skip
ROUNDING = 1e-12  # a value this near a bound, as a share of it, is on it
# A comma or an "and" that no condition follows is part of a value.
_BETWEEN = re.compile(r"(?:,|\sand\s)(?=\s*[\w.-]+\s*(?:[<>=]|!=))", re.IGNORECASE)


class Clause(NamedTuple):
    name: str
    comparison: str
    written: str


def key_of(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def clauses(where: Any) -> list[Clause]:
    """The conditions in one text or several. A `Clause` among them is taken as it is, whatever signs it holds."""
    found = [given for given in as_list(where) if isinstance(given, Clause)]
    texts = [str(given) for given in as_list(where) if not isinstance(given, Clause)]
    for text in (part.strip() for given in texts for part in _BETWEEN.split(given)):
        parts = re.fullmatch(r"([^<>=!]+)(<=|>=|!=|<|>|==?)([^<>=][^<>]*)", text)
        if parts is None:
            bare = re.fullmatch(r"[\w.-]+", text)
            raise InputError(
                f"--where takes a figure, a comparison and a number, as 'breach_rate<=5%', not '{text}'."
                + (" Put it in quotes, or the shell takes < and > for itself." if bare else "")
            )
        found.append(Clause(parts[1].strip(), parts[2].replace("==", "="), parts[3].strip()))
    return found


def read_bound(name: str, written: str, share: bool) -> float:
    bound = parse_number(written, f"The bound on {name}")
    if share and abs(bound) > 1 and not written.endswith("%"):
        raise InputError(f"{name} is a share. For {written}, write {written}% or {100 * bound:g}%.")
    return bound


def is_share(figure: str) -> bool:
    return FIGURES[figure].style.endswith("%")


def read_order(text: str, flag: str) -> tuple[str, bool]:
    """The name in `cagr` or `cagr:min`, and whether its highest value comes first."""
    name, colon, direction = text.partition(":")
    if colon and direction not in ("max", "min"):
        raise InputError(f"{flag} takes a figure, or {key_of(name)}:max or {key_of(name)}:min, not '{text}'.")
    return name.strip(), direction == "max" if colon else key_of(name) in HIGHER_IS_BETTER


def on_bound(value: Any, bound: float) -> Any:
    return abs(value - bound) <= ROUNDING * abs(bound)
