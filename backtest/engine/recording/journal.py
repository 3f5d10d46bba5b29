"""A replay's `events`, read off its tables once the clock has run, so that the clock pays nothing for them."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import attrgetter

import numpy as np

from riskbudget.backtest.engine.events import Expired, Fill
from riskbudget.backtest.engine.mandate import Mandate, exceeds, reaches
from riskbudget.backtest.engine.recording.by_lane import IN_CASH
from riskbudget.backtest.engine.recording.record import Columns, losses_by_bar
from riskbudget.backtest.pricing.contracts import Option

KINDS = ("alert", "breach", "period", "roll", "cash", "ruin", "exhausted")  # in their order on a bar
Event = tuple[int, str, str]  # bar, kind, detail


def event_table(tables: Mapping[str, Columns], rolls: list[Event], mandate: Mandate, status: str) -> Columns:
    snapshots = tables["snapshots"]
    last = len(snapshots["bar"]) - 1
    events = [*_of_periods(tables["periods"], snapshots, mandate), *rolls, *_to_cash(tables)]
    if status == "ruined":
        events.append((last, "ruin", f"Equity fell to {_money(snapshots['equity'][last])}."))
    elif status == "exhausted":
        events.append((last, "exhausted", f"A withdrawal took the last {_money(-snapshots['flows'][last])}."))
    events.sort(key=lambda event: (event[0], KINDS.index(event[1])))
    bars = np.array([event[0] for event in events], dtype=np.intp)
    return {
        "event": np.arange(len(events)),
        "bar": bars,
        "time": snapshots["time"][bars],
        "kind": np.array([event[1] for event in events], dtype=object),
        "detail": np.array([event[2] for event in events], dtype=object),
    }


def roll_events(trades: list[Fill | Expired]) -> list[Event]:
    """The bars on which a contract is first traded. Changing the size of one that is held is no roll."""
    seen: set[int] = set()
    events = []
    for bar, same in groupby(trades, attrgetter("bar")):
        opened = []
        for trade in same:
            if isinstance(trade, Fill) and trade.option and id(trade.option) not in seen:
                seen.add(id(trade.option))
                opened.append(f"{'bought' if trade.quantity > 0 else 'sold'} {_contract(trade.option)}")
        if opened:
            events.append((bar, "roll", f"{'; '.join(opened).capitalize()}."))
    return events


def _contract(option: Option) -> str:
    expiry = option.expiry
    due = f"bar {expiry.bar}" if expiry.date is None else str(expiry.date)[:10]
    return f"{option.right}s struck at {option.strike:,.6g}, to {due}"


def _money(amount: float) -> str:
    return format(amount, "z,.0f" if abs(amount) >= 100 else "z,.2f")


def _of_periods(periods: Columns, snapshots: Columns, mandate: Mandate) -> Iterator[Event]:
    names = ("first_bar", "last_bar", "budget", "pnl", "breached", "partial")
    rows = zip(losses_by_bar(periods, snapshots), *(periods[name].tolist() for name in names), strict=True)
    for losses, first, last, budget, pnl, breached, partial in rows:
        of_budget = f"a budget of {_money(budget)}"
        for level in mandate.alerts or ():
            for at in np.flatnonzero(reaches(losses, level, budget))[:1].tolist():
                yield (
                    first + at,
                    "alert",
                    f"{100 * level:g}% reached: {_money(losses[at])} lost, of {of_budget}.",
                )
        if breached:
            at = int(exceeds(losses, budget).argmax()) if mandate.breach == "touch" else last - first
            yield first + at, "breach", f"A loss of {_money(losses[at])} broke {of_budget}."
        outcome = f"{'loss' if pnl < 0 else 'gain'} of {_money(abs(pnl))}"
        what, verdict = "A part of a period" if partial else "A period", "broke" if breached else "kept"
        yield last, "period", f"{what} ended with a {outcome}, and {verdict} {of_budget}."


def _to_cash(tables: Mapping[str, Columns]) -> Iterator[Event]:
    snapshots = tables["snapshots"]
    equity, held = snapshots["equity"], np.abs(snapshots["exposure"])
    if "positions" in tables:  # longs and shorts that cancel are not cash
        held = np.bincount(tables["positions"]["bar"], np.abs(tables["positions"]["value"]))
    delta = np.abs(snapshots["net_exposure"] - snapshots["exposure"])
    in_cash = np.maximum(held, delta) < IN_CASH * equity
    for bar in (np.flatnonzero(in_cash[1:] & ~in_cash[:-1]) + 1).tolist():
        cushion = _money(snapshots["cushion"][bar])
        yield bar, "cash", f"Under {IN_CASH:.0%} of equity is left in the market. The cushion is {cushion}."
