"""Errors whose message is written for the user: it names the cause and the mend."""

from collections.abc import Iterable


class RiskBudgetError(Exception):
    """Base of every error that riskbudget raises on purpose."""


class InputError(RiskBudgetError, ValueError):
    """A setting or parameter is unknown, out of range or impossible."""


class DataError(InputError):
    """A file or series cannot be read, or is ambiguous."""


class StrategyError(RiskBudgetError):
    """A strategy raised, or stated a target that cannot be held."""


class StorageError(RiskBudgetError):
    """The results database cannot be used as asked."""


class NotStoredError(StorageError):
    """The database has no run or sweep with that id."""


class RiskBudgetWarning(UserWarning):
    """Something in the data or the settings that may make a result misleading."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one."""
    from difflib import get_close_matches

    names = list(known)
    nearest = get_close_matches(name, names, n=1, cutoff=0.5)
    if nearest:
        return InputError(f"Unknown {what} '{name}'. Did you mean '{nearest[0]}'?")
    return InputError(
        f"Unknown {what} '{name}'. " + (f"Choose from: {', '.join(names)}." if names else "There are none.")
    )
