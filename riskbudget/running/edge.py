"""Where a caller in Python meets riskbudget: other libraries' tables come in, and errors and warnings go out."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from functools import partial, wraps
from inspect import isfunction, signature
from types import FrameType
from typing import Any, TypeVar

from riskbudget.backtest.errors import RiskBudgetError, RiskBudgetWarning
from riskbudget.inputs.tables.frames import as_pandas

T = TypeVar("T")
_reworded: ContextVar[Callable[[str], str]] = ContextVar("reworded", default=str)


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("riskbudget.")


def for_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """Calls from riskbudget itself pass straight through, so the command line and the database keep the flags."""

    @wraps(function)
    def called(*args: Any, **given: Any) -> Any:
        if _is_ours(sys._getframe(1)):
            return function(*args, **given)
        values = [_converted(value) for value in args]
        given = {key: _converted_keyword(function, key, value) for key, value in given.items()}
        reword = partial(_reword, function, values, given)
        token = _reworded.set(reword)
        try:
            return function(*values, **given)
        except RiskBudgetError as error:
            cause: BaseException | None = error
            while isinstance(cause, RiskBudgetError):  # a traceback shows these too
                cause.args = (reword(str(cause), str(cause.__cause__ or "") * _is_foreign(cause.__cause__)),)
                cause = cause.__cause__
            raise
        finally:
            _reworded.reset(token)

    return called


def methods_for_python(*special: str) -> Callable[[type[T]], type[T]]:
    """`for_python` on a class's public methods and properties, and on the `special` methods named."""

    def decorate(kind: type[T]) -> type[T]:
        for name, member in list(vars(kind).items()):
            if isinstance(member, property) and member.fget and name[0] != "_":
                setattr(kind, name, member.getter(for_python(member.fget)))
            elif isfunction(member) and (name[0] != "_" or name in special):
                setattr(kind, name, for_python(member))
        return kind

    return decorate


def issue_warnings(messages: Iterable[str]) -> None:
    """Each once, at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    for message in dict.fromkeys(messages):
        warnings.warn(_reworded.get()(message), RiskBudgetWarning, stacklevel=level)


def _is_foreign(error: BaseException | None) -> bool:
    """Such as a strategy's own error, whose words are the user's."""
    return not isinstance(error, RiskBudgetError)


def _reword(
    function: Callable[..., Any], args: list[Any], given: dict[str, Any], message: str, quoted: str = ""
) -> str:
    from riskbudget.running.wording import with_arguments

    return with_arguments(
        message, signature(function).parameters, given, [args, list(given.values()), quoted]
    )


def _converted(value: Any) -> Any:
    if isinstance(value, Mapping):
        items = {key: _converted(item) for key, item in value.items()}
        return value if all(items[key] is item for key, item in value.items()) else items
    if type(value) in (list, tuple):
        return type(value)(map(_converted, value))
    return as_pandas(value)


def _converted_keyword(function: Callable[..., Any], key: str, value: Any) -> Any:
    """A column given for a list of numbers, such as `weights`, goes by position: pandas would give it labels."""
    found = _converted(value)
    if found is not value and getattr(found, "ndim", 0) == 1:
        declared = signature(function).parameters.get(key)
        if declared and any(kind in str(declared.annotation) for kind in ("Iterable[float", "ArrayLike")):
            return found.tolist()
    return found
