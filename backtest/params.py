"""Typed, validated parameters with help text, and the `name:key=value` specs that set them."""

import copy
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from inspect import Parameter
from numbers import Integral, Real
from typing import Annotated, Any, ClassVar, Self, TypeVar, dataclass_transform, get_args, get_origin

from riskbudget.backtest.errors import InputError, unknown

LIST_SEPARATOR = "/"  # a comma already separates the keys of a spec
NEEDED = Parameter.empty  # in place of a default, for a parameter that must be given
_FLAG_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parse_number(text: object, what: str) -> float:
    """A finite number from `0.05`, `"0.05"` or `"5%"`."""
    try:
        if isinstance(text, str) and text.strip().endswith("%"):
            number = float(f"{float(text.strip()[:-1]) / 100:.15g}")
        elif isinstance(text, str | Real) and not isinstance(text, bool):
            number = float(text)
        else:
            number = math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a number such as 0.05 or 5%, not {text!r}.")
    return number


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def as_list(given: Any) -> list[Any]:
    """The values of an argument that takes none, one or several."""
    return list(given) if isinstance(given, list | tuple) else [] if given is None else [given]


def with_underscores(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key.replace("-", "_"): value for key, value in values.items()}


def spec_text(value: object) -> str:
    """A value as a spec writes it. Reading the text gives the value again, exactly."""
    if isinstance(value, tuple):
        return LIST_SEPARATOR.join(map(spec_text, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Param:
    """One parameter. `kinds` holds the words of its annotation: float, int, bool, str, tuple, None.

    `accepts` is the type that a caller may give, where the annotation is `Annotated[kind, "that type"]`.
    """

    default: Any
    help: str = ""
    minimum: float | None = None
    maximum: float | None = None
    above: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()
    lanes: bool = False
    kinds: frozenset[str] = frozenset()
    accepts: str = ""

    def read(self, value: Any, what: str) -> Any:
        """`value`, given as itself or as text, converted and checked."""
        word = str(value).strip().lower() if isinstance(value, str | int) else None
        if word in self.choices:
            return word
        if "None" in self.kinds and (value is None or word == "none"):
            return None
        if "tuple" in self.kinds:
            if hasattr(value, "keys"):
                raise InputError(
                    f"{what} goes by position, not by label. Give a list, not a {type(value).__name__}."
                )
            items = re.split(f"[{LIST_SEPARATOR},]", value) if isinstance(value, str) else value
            return tuple(
                self._read_one(item, what) for item in (items if hasattr(items, "__iter__") else [items])
            )
        return self._read_one(value, what)

    def _read_one(self, value: Any, what: str) -> Any:
        if "bool" in self.kinds:
            if str(value).lower() not in _FLAG_WORDS:
                raise InputError(f"{what} must be true or false, not {value!r}.")
            return _FLAG_WORDS[str(value).lower()]
        if "str" in self.kinds and not self.choices:
            return value.strip() if isinstance(value, str) else spec_text(value)
        if self.choices and not (self.kinds & {"float", "int"} and re.search(r"\d", str(value))):
            also = ["a number"] if self.kinds & {"float", "int"} else []
            raise unknown(f"{what} value", str(value), [*self.choices, *also])
        if self.kinds & {"float", "int"}:
            return self._read_number(value, what)
        return value

    def _read_number(self, value: Any, what: str) -> float:
        number = parse_number(value, what)
        if "float" not in self.kinds:
            if not number.is_integer():
                raise InputError(f"{what} must be a whole number, not {value}.")
            exact = isinstance(value, Integral) or str(value).isdecimal()  # a long seed outgrows a float
            number = int(value) if exact else int(number)
        if self._allows(number):
            return number
        bounds = {"at least": self.minimum, "above": self.above, "at most": self.maximum, "below": self.below}
        wanted = " and ".join(f"{word} {bound:,.12g}" for word, bound in bounds.items() if bound is not None)
        in_percent = "float" in self.kinds and 1 <= number <= 200 and self._allows(number / 100)
        hint = f" Did you mean {number / 100:g} or {number:g}%?" if in_percent else ""
        raise InputError(f"{what} must be {wanted}, not {value}.{hint}")

    def _allows(self, number: float) -> bool:
        return (
            (self.minimum is None or number >= self.minimum)
            and (self.above is None or number > self.above)
            and (self.maximum is None or number <= self.maximum)
            and (self.below is None or number < self.below)
        )


def param(
    default: Any,
    help: str = "",
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    below: float | None = None,
    choices: tuple[str, ...] = (),
    lanes: bool = False,
) -> Any:
    """Declare a parameter; its annotation gives its type.

    `minimum` and `maximum` are bounds that the value may reach; `above` and `below` are bounds that it may not.
    All are in the value's own unit, and a share is a fraction: the text `5%` is read as 0.05.
    `choices` are the words it may be, beside a number if the annotation allows one. `lanes` says that the
    code also works when the value is an array, so that a sweep can run many values at once.
    """
    return Param(default, help, minimum, maximum, above, below, choices, lanes)


def _kinds(annotation: object) -> frozenset[str]:
    return frozenset(
        re.findall(r"\w+", str(annotation).replace("Optional", "None").replace("NoneType", "None"))
    )


@dataclass_transform(kw_only_default=True)
class Configurable:
    """Something set by named parameters: a strategy, a market, a risk model.

    Each public class attribute that is a `param(...)`, a number, a flag or text is a parameter.
    """

    name: ClassVar[str] = ""
    params: ClassVar[dict[str, Param]] = {}

    def __init_subclass__(cls) -> None:
        annotations: dict[str, object] = {}
        inherited: dict[str, Param] = {}
        for base in reversed(cls.__mro__):
            annotations = {**annotations, **getattr(base, "__annotations__", {})}
            inherited |= vars(base).get("params", {})
        constants = {
            key
            for base in cls.__mro__
            for key, annotation in getattr(base, "__annotations__", {}).items()
            if "ClassVar" in _kinds(annotation)
        }
        own: dict[str, Param] = {}
        for key, value in list(vars(cls).items()):
            if key.startswith("_") or key in constants or not isinstance(value, Param | int | float | str):
                continue
            if isinstance(value, float) and not math.isfinite(value):  # state, such as a running peak
                continue
            if not isinstance(value, Param):
                value = replace(inherited.get(key, Param(None)), default=value)
            annotation = annotations.get(key, type(value.default))
            kind, accepts = (
                get_args(annotation)[:2] if get_origin(annotation) is Annotated else (annotation, "")
            )
            own[key] = replace(value, kinds=_kinds(kind), accepts=accepts)
            setattr(cls, key, value.default)
        cls.params = own | {key: value for key, value in inherited.items() if key not in own}
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, **values: Any) -> None:
        given = with_underscores(values)
        for key in sorted(given.keys() - self.params.keys()):
            raise self.unknown_key(key)
        for key, declared in self.params.items():
            setattr(self, key, declared.read(given.get(key, declared.default), self.describe_key(key)))
        self.validate()

    def validate(self) -> None:
        """Raise `InputError` if the parameters do not fit together."""

    @classmethod
    def describe_key(cls, key: str) -> str:
        """How a message names the parameter."""
        return f"{cls.name}: {key.replace('_', '-')}"

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        return unknown(
            f"{cls.name} parameter", key.replace("_", "-"), (k.replace("_", "-") for k in cls.params)
        )

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in self.params}

    @property
    def spec(self) -> str:
        """The spec with every parameter."""
        return write_spec(self.name, self.parameters)

    @property
    def short_spec(self) -> str:
        """The spec with the parameters that differ from their defaults."""
        return write_spec(
            self.name, {k: v for k, v in self.parameters.items() if v != self.params[k].default}
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        return type(self)(**self.parameters | with_underscores(changes))

    def copy_with(self, **values: Any) -> Self:
        """A copy whose parameters are set unchecked, so that they may be arrays of values already checked."""
        twin = copy.copy(self)
        vars(twin).update(values)
        return twin

    def __repr__(self) -> str:
        return f"<{self.spec}>"


class Flags(Configurable):
    """Parameters that are a command's flags, and that messages name as such."""

    @classmethod
    def describe_key(cls, key: str) -> str:
        return "--" + key.replace("_", "-")

    def given(self, *keys: str) -> list[str]:
        """The flags among `keys` that are set."""
        return [self.describe_key(key) for key in keys if getattr(self, key) is not None]

    def part(self, kind: "type[C]") -> "C":
        """The parameters that a base class declares, as an object of that class."""
        return kind(**{key: getattr(self, key) for key in kind.params})


def write_spec(name: str, values: Mapping[str, object]) -> str:
    pairs = ",".join(f"{key.replace('_', '-')}={spec_text(value)}" for key, value in values.items())
    return f"{name}:{pairs}" if pairs else name


def read_pairs(text: str, owner: str) -> dict[str, str]:
    """The `key=value,key=value` part of a spec."""
    values: dict[str, str] = {}
    for pair in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in pair.partition("="))
        key = key.replace("_", "-")
        if not equals or not key:
            raise InputError(f"{owner}: '{pair}' is not key=value. Write {owner}:key=value,key=value.")
        if key in values:
            raise InputError(f"{owner}: {key} is given twice.")
        values[key] = value
    return values


C = TypeVar("C", bound=Configurable)


def from_spec(spec: str, classes: Mapping[str, type[C]], what: str) -> C:
    """Build the object that `name:key=value,...` describes."""
    name, _, pairs = (part.strip() for part in spec.partition(":"))
    if name not in classes:
        raise unknown(what, name, classes)
    return classes[name](**read_pairs(pairs, name))
