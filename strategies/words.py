"""Each built-in strategy's plain name, and one sentence on what it does with its parameters.

No sentence promises a floor: whether one holds depends on gaps, rates and, with an index, on beta.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from riskbudget.backtest.engine.strategy import Strategy
from riskbudget.backtest.market.clock import PERIOD_NAMES
from riskbudget.backtest.params import percent
from riskbudget.backtest.pricing.expiries import PERIOD, split_tenor
from riskbudget.strategies.baseline import BuyHold, ConstantMix
from riskbudget.strategies.budgeting.base import Capped
from riskbudget.strategies.budgeting.floors import CPPI, Floored, SyntheticPut
from riskbudget.strategies.budgeting.limits import VarLimit, VolTarget
from riskbudget.strategies.budgeting.risk_budget import RiskBudget
from riskbudget.strategies.hedges.collars import Collar, PutSpreadCollar
from riskbudget.strategies.hedges.guarantee import GuaranteedAccount
from riskbudget.strategies.hedges.legs import LegRule, Legs
from riskbudget.strategies.hedges.optimal_put import OptimalPut
from riskbudget.strategies.hedges.optioned import OptionedStock
from riskbudget.strategies.hedges.puts import CashCall, ProtectivePut
from riskbudget.strategies.hedges.tail import TailHedge
from riskbudget.strategies.hedges.writing import CoveredCall, PutWrite
from riskbudget.strategies.registry import STRATEGIES

OWN_NOTE = "The strategy is the class "  # leads the note that describes a class whose code is not stored
_UNITS = {"d": "day", "w": "week", "m": "month", "y": "year", "b": "bar"}


class Words(NamedTuple):
    name: str
    sentence: str


class Terms(NamedTuple):
    """What a run's settings change in the words."""

    period: str = "year"
    market: str = "the market"
    on_index: bool = False
    futures: bool = False
    safe_asset: bool = False
    rebalanced: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        index = bool(settings.get("index"))
        return cls(
            PERIOD_NAMES.get(settings["reset"], "period"),
            "the portfolio" if index or len(settings.get("data") or ()) > 1 else "the market",
            index,
            bool(settings.get("overlay")),
            bool(settings.get("safe_asset")),
            not (settings.get("mix") or "held").startswith("held"),
        )


def is_built_in(strategy: Strategy) -> bool:
    return type(strategy) is STRATEGIES.get(strategy.name)


def first_line(docstring: str | None) -> str:
    return (docstring or "").strip().partition("\n")[0].strip()


def own_note(strategy: Strategy) -> list[str]:
    """For the notes of a run of a user's class, if its spec would not tell the whole of its words."""
    kind = type(strategy)
    line = first_line(kind.__doc__)
    unsaid = line or kind.__name__ != strategy.name or strategy.name in STRATEGIES
    if kind.__module__.startswith("riskbudget.") or not unsaid:
        return []
    return [f"{OWN_NOTE}{kind.__name__}. {line}".strip()]


def words_of(strategy: Strategy, terms: Terms) -> Words:
    if not is_built_in(strategy):
        return Words(type(strategy).__name__, first_line(type(strategy).__doc__))
    if isinstance(strategy, BuyHold):
        mix = ", rebalanced as its mix says" * terms.rebalanced
        return Words("Buy-and-hold", f"Keep all the money in {terms.market}{mix}, with no protection.")
    if strategy.uses_options:
        name, text = _hedge(strategy, terms)
        if terms.on_index:
            name += " on the index"
            text += "; the options are on the index, so a loss beyond the index's can break the budget"
        return Words(name, f"{text}.")
    name, text = _rule(strategy, terms)
    return Words(name + " with futures" * terms.futures, f"{text}{_means(strategy, terms)}.")


def _rule(rule: Strategy, terms: Terms) -> tuple[str, str]:
    market, period = terms.market, terms.period
    match rule:
        case ConstantMix():
            share = percent(abs(rule.weight))
            start = "Start with" if rule.rebalance == "never" else "Hold"
            side = "short of" if rule.weight < 0 else "in"
            name = f"{percent(rule.weight)} mix" + " left to drift" * (rule.rebalance == "never")
            return name if rule.rebalance == "never" else f"Constant {name}", (
                f"{start} {share} of equity {side} {market}"
            )
        case RiskBudget():
            back = "as they are recovered" if rule.rule == "level" else f"only in the next {period}"
            late = f" (later than usual, at a strike of {percent(rule.strike)})" * (rule.strike < 1)
            share = "" if rule.profits == 1 else f"{percent(rule.profits)} of "
            return "Risk budgeting", (
                f"Cut risk as losses mount{late}, and undo the cut {back}: hold as much of {market} as the "
                f"remaining budget{f' plus {share}profits' * bool(rule.profits)} can bear"
            )
        case VarLimit():
            limit = {
                "fixed": ", whatever has been lost so far",
                "stop-loss": f" less the {period}'s loss so far",
                "dynamic": f" less the {period}'s loss so far, or plus its gain",
            }[rule.rule]
            return f"{rule.rule.capitalize()} risk limit", (
                f"Hold as much of {market} as has a forecast risk equal to the budget{limit}"
            )
        case CPPI():
            kept = "within the budget" if rule.floor == "budget" else f"while securing {_level(rule, terms)}"
            lifted = f", a limit that rises with each new high of the {period}" * rule.ratchet
            return "Ratcheted cushion rule" if rule.ratchet else "Cushion rule", (
                f"Invest in {market} {rule.multiplier:g} times the cushion (what can still be lost {kept}{lifted})"
            )
        case SyntheticPut():
            return "Synthetic put", (
                f"Sell {market} as it falls and buy as it rises, to mimic a put that guards {_level(rule, terms)}"
            )
        case VolTarget():
            return f"{percent(rule.target)} volatility target", (
                f"Hold as much of {market} as has a forecast volatility of {percent(rule.target)} a year"
            )
    raise NotImplementedError(rule.name)


def _level(rule: Floored, terms: Terms) -> str:
    if isinstance(rule.floor, str):
        return "the lowest value that the budget allows"
    return f"{percent(rule.floor)} of the {terms.period}'s opening value"


def _means(rule: Strategy, terms: Terms) -> str:
    """The cap, what is done with the rest, and when the rule trades."""
    most = rule.max_leverage if isinstance(rule, Capped) else rule.parameters["weight"]
    text = f", up to {percent(most)} of equity" * isinstance(rule, Capped)
    if terms.futures:
        text += (
            ", by trading futures and keeping the holdings, so that any risk they miss can break the budget"
        )
    elif most > 1:
        text += ", borrowing what is needed" + " or keeping the rest in the safe asset" * terms.safe_asset
    elif terms.safe_asset:
        text += ", with the rest in the safe asset"
        text += ", and cut both until their joint risk fits" * rule.steers_by_budget
    else:
        text += ", with the rest in cash"
    schedule, band = rule.trading_rule()
    when = f"every {schedule} bars" if isinstance(schedule, int) else schedule
    habits = ["never rebalance" if schedule == "never" else f"rebalance {when}"] * (schedule != 1)
    habits += [f"skip trades below {percent(float(band))} of equity"] * bool(band)
    return text + f"; {' and '.join(habits)}" * bool(habits)


def _life(tenor: str, terms: Terms) -> str:
    count, unit = split_tenor(tenor)
    return f"{terms.period}-long" if unit == PERIOD else f"{count}-{_UNITS[unit]}"


def _options(right: str, strike: float | str, tenor: str, terms: Terms) -> str:
    """As in "1-month puts struck at 95% of the price"."""
    if not isinstance(strike, str):
        where = f"at {percent(strike)} of the price"
    else:
        where = "to pay for the puts" if strike == "zero-cost" else "to match the loss that the budget allows"
    return f"{_life(tenor, terms)} {right}s struck {where}"


def _cover(ratio: float) -> str:
    return "" if ratio == 1 else f", on {percent(ratio)} of the holding"


def _hedge(hedge: Strategy, terms: Terms) -> tuple[str, str]:
    hold = f"Hold {terms.market}"
    match hedge:
        case ProtectivePut():
            puts = _options("put", hedge.strike, hedge.tenor, terms)
            name = (
                "Budget put" if isinstance(hedge.strike, str) else f"{percent(hedge.strike)} protective put"
            )
            return name, f"{hold}, and insure against a fall with {puts}{_cover(hedge.ratio)}"
        case CashCall():
            calls = _options("call", hedge.strike, hedge.tenor, terms)
            return "Cash with calls", f"Hold cash, and share in any rise through {calls}"
        case Collar():
            return "Collar", (
                f"{hold}, buy {_options('put', hedge.put, hedge.put_tenor, terms)}, and give up large gains by "
                f"selling {_options('call', hedge.call, hedge.call_tenor, terms)}"
            )
        case PutSpreadCollar():
            return "Put-spread collar", (
                f"{hold}, insure only the fall from {percent(hedge.put)} to {percent(hedge.short_put)} of the "
                f"price, and give up large gains by selling {_options('call', hedge.call, hedge.tenor, terms)}"
            )
        case CoveredCall():
            calls = _options("call", hedge.strike, hedge.tenor, terms)
            return (
                "Covered call",
                f"{hold}, and trade gains for income by selling {calls}{_cover(hedge.ratio)}",
            )
        case PutWrite():
            puts = _options("put", hedge.strike, hedge.tenor, terms)
            return "Put selling", f"Hold cash, and bear others' losses for a premium by selling {puts}"
        case TailHedge():
            puts = _options("put", hedge.strike, hedge.tenor, terms)
            if hedge.delta is not None:
                puts = f"{_life(hedge.tenor, terms)} puts with a delta of {hedge.delta:g}"
            sold = f", sold if they reach {hedge.take_profit:g} times their cost" if hedge.take_profit else ""
            return (
                "Crash insurance",
                f"{hold}, and spend {percent(hedge.spend)} of equity a year on {puts}{sold}",
            )
        case Legs():
            legs = (
                f"{'sell' if leg.ratio < 0 else 'buy'} {_options(leg.type, leg.strike, leg.tenor, terms)}"
                + f" ({abs(leg.ratio):g} a share)" * (abs(leg.ratio) != 1)
                for leg in map(LegRule.of, hedge.legs)
            )
            if hedge.shares != 1:
                hold = f"Hold {percent(hedge.shares)} in {terms.market} and the rest in cash"
            return "Custom options", f"{hold}, and {' and '.join(legs)}"
        case OptimalPut():
            puts = f"{_life(hedge.tenor, terms)} puts"
            if hedge.spend is None:
                return (
                    "Cheapest put",
                    f"{hold}, and buy the cheapest {puts} that fit the forecast risk to the budget",
                )
            return "Best put for the money", (
                f"{hold}, and spend up to {percent(hedge.spend)} of equity a year on the {puts} that cut risk most"
            )
        case GuaranteedAccount():
            payer = "the account" if hedge.premium == "account" else "a loan"
            return f"Puts for a {percent(hedge.guaranteed)} return", (
                f"{hold} with {_life(hedge.tenor, terms)} puts struck for a return of {percent(hedge.guaranteed)} "
                f"a year before their cost, which {payer} pays"
            )
        case OptionedStock():
            return "Optioned stock", (
                f"For each {hedge.shares} shares held, keep cash, sell {hedge.short_puts} puts and "
                f"{hedge.short_calls} calls, and buy {hedge.target} calls and {hedge.shares - hedge.short_calls} "
                f"puts, all {_life(hedge.tenor, terms)} options, "
                + (
                    "renewed as they expire"
                    if hedge.renew
                    else f"then buy up to {hedge.target} shares and hold"
                )
            )
    raise NotImplementedError(hedge.name)
