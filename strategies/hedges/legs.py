"""Options of the user's own choice."""

from collections.abc import Mapping
from typing import Any, Self

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import Configurable, param, spec_text
from riskbudget.backtest.pricing.contracts import SIGNS, Holding, Leg
from riskbudget.backtest.pricing.expiries import split_tenor
from riskbudget.strategies.hedges.base import Hedge, strike_param, tenor_param

_MOST_LEGS = 20


class LegRule(Configurable):
    """One leg: a table with these keys, or their values as `type:strike:tenor:ratio`."""

    name = "leg"
    type: str = param("put", "Kind of option", choices=tuple(SIGNS))
    strike: float = strike_param(1.0, "Strike, as a share of the price")
    tenor: str = tenor_param("1m", "option")
    ratio: float = param(1.0, "Contracts in each package; negative is short", minimum=-10, maximum=10)

    @classmethod
    def of(cls, given: Any) -> Self:
        if isinstance(given, Mapping):
            rule = cls(**given)
            if {"type", "strike"} <= given.keys():
                return rule
        elif 2 <= len(parts := str(given).split(":")) <= len(cls.params):
            values: dict[str, Any] = dict(zip(cls.params, parts, strict=False))
            return cls(**values)
        raise InputError(
            f"legs: {given!r} is not a leg. Give a type and a strike, then a tenor and a ratio if you wish, "
            "as in put:0.95:3m:1/call:1.1:1m:-1."
        )

    def validate(self) -> None:
        split_tenor(self.tenor)

    @property
    def text(self) -> str:
        return ":".join(map(spec_text, self.parameters.values()))


class Legs(Hedge):
    """Hold shares, cash and any options, each renewed at its own expiry."""

    name = "legs"
    legs: tuple[str, ...] = param(
        ("put:0.95:3m:1", "put:0.8:3m:-1"), "Each as type:strike:tenor:ratio, joined by /; short if ratio < 0"
    )
    shares: float = param(
        1.0,
        "Shares in each package; the rest of one share's price is cash",
        minimum=-1,
        maximum=1,
        lanes=True,
    )

    def __init__(self, **values: Any) -> None:
        given = values.get("legs")
        if isinstance(given, list | tuple | Mapping):
            values["legs"] = [
                LegRule.of(leg).text for leg in ([given] if isinstance(given, Mapping) else given)
            ]
        super().__init__(**values)

    def validate(self) -> None:
        if not 1 <= len(self.legs) <= _MOST_LEGS:
            raise InputError(f"legs: give from 1 to {_MOST_LEGS} legs, not {len(self.legs)}.")
        self._rules = [LegRule.of(text) for text in self.legs]
        self.legs = tuple(rule.text for rule in self._rules)

    def on_start(self, ctx: Context) -> None:
        super().on_start(ctx)
        self._open: dict[int, Leg] = {}

    def build(self, ctx: Context) -> Holding:
        for slot, rule in enumerate(self._rules):
            if slot not in self._open or self._open[slot].option.expiry.bar <= ctx.bar:
                self._open[slot] = Leg(self.option(ctx, rule.type, rule.strike, rule.tenor), rule.ratio)
        return Holding(list(self._open.values()), self.shares, (1 - self.shares) * ctx.price)
