"""`today`: the floor, the trade and the risk of a real account, as one record."""

import math
from typing import Any

import numpy as np

from riskbudget.backtest.engine.mandate import exceeds, reaches
from riskbudget.backtest.engine.strategy import overlay_of, unheard_methods
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.market.calendar import DAY
from riskbudget.backtest.pricing.pricers.base import DOUBT
from riskbudget.inputs.sources import Remarks
from riskbudget.running.arguments import Arguments
from riskbudget.running.mixing import mix_warnings
from riskbudget.running.pricing import pricing_warnings
from riskbudget.studies.today.adoption import listed
from riskbudget.studies.today.breach import Chance, breach_chance
from riskbudget.studies.today.dates import doubt_if_stale, period_span
from riskbudget.studies.today.live import Live
from riskbudget.studies.today.options import MOST_MONEY
from riskbudget.studies.today.recovery import Recovered, RemembersError, recover
from riskbudget.studies.today.result import Today
from riskbudget.studies.today.setting import asset_prices, make_setting
from riskbudget.studies.today.words import DUST

DEFAULTS = {"capital": MOST_MONEY}  # the account's own equity stands in its place, and may be of any size


def answer(arguments: Arguments) -> Today:
    if len(arguments.entries) != 1:
        raise InputError(f"today follows one strategy, not {len(arguments.entries)}. Give one -s.")
    found, remarks = _recovered(arguments)
    setting, live, decided = found.setting, found.live, found.decided
    clock, mandate, today, strategy = live.feed.clock, live.feed.mandate, live.today, live.unused
    opened, last = period_span(clock, today, mandate.reset, live.feed.horizon)
    record = {
        "date": clock.label(today),
        "next_date": clock.label(today + 1),
        "strategy": strategy.short_spec,
        **_budget(found, opened, last),
        **_trade(decided, live),
        "assets": _assets(decided, asset_prices(setting)),
        "futures": _futures(decided),
        "options": _options(decided),
    }
    chance: Chance | None = Chance(1.0, 0.0, 1.0, 0)
    if not (record["broken"] and mandate.breach == "touch"):
        seed = arguments.settings.seed or 0
        chance = breach_chance(setting, live, last, arguments.settings.paths, seed, remarks)
    keys = ("breach_probability", "breach_probability_se", "breach_probability_high", "paths")
    record |= dict(zip(keys, chance or [None] * len(keys), strict=True))
    doubt_if_stale(clock, today, arguments.settings.end is not None, remarks)
    _remark_on_run(found, opened, remarks)
    said = remarks.for_run(prices_options=bool(record["options"]))
    texts = {"warnings": said.warnings, "doubts": said.doubts, "notes": said.notes}
    return Today(record | {key: list(dict.fromkeys(lines)) for key, lines in texts.items()})


def _recovered(arguments: Arguments) -> tuple[Recovered, Remarks]:
    """Without --start, a rule that remembers further back than the NAV is taken to have begun with it."""
    strategy, told = arguments.entries[0].strategy, arguments.own

    def since(start: str | None) -> tuple[Recovered, Remarks]:
        setting = make_setting(
            arguments.settings.copy_with(start=start), strategy.uses_options, told.next_date
        )
        return recover(setting, strategy, told, setting.read.remarks), setting.read.remarks

    try:
        return since(arguments.settings.start)
    except RemembersError as error:
        if error.since is None or arguments.settings.start is not None:
            raise
        found, remarks = since(error.since)
        remarks.doubt(
            f"{strategy.short_spec} remembers further back than --nav, so it is taken to have begun on "
            f"{error.since}. If so, give that as --start; if not, give the whole history."
        )
        return found, remarks


def _budget(found: Recovered, opened: int, last: int) -> dict[str, Any]:
    live = found.live
    state, mandate, label, equity = live.state, live.feed.mandate, live.feed.clock.label, live.before.equity
    budget, loss, closed = float(state.initial_budget), state.baseline - equity, None
    deepest, period = float(np.nanmax(live.losses[opened:])), live.recorder.period
    if opened == live.today > 0 and found.knows_opening:
        worst = np.nanmax([*live.losses[period.first_bar + 1 : opened], -period.pnl])
        judged = worst if mandate.breach == "touch" else -period.pnl
        closed = {
            "pnl": period.pnl,
            "budget": period.budget,
            "breached": bool(exceeds(judged, period.budget)),
        }
    reached = [level for level in mandate.alerts or () if reaches(deepest, level, budget)]
    return {
        "equity": equity,
        "opening_equity": float(state.opening_equity),
        "flows": float(state.baseline - state.opening_equity),
        "budget": budget,
        "floor": float(state.baseline - budget),
        "cushion": float(budget - loss),
        "loss_usage": max(float(loss), 0.0) / budget if budget else None,
        "alerts": list(mandate.alerts or ()),
        "alert_level": max(reached, default=None),
        "breach": mandate.breach,
        "broken": bool(exceeds(deepest if mandate.breach == "touch" else loss, budget)),
        "period_start": label(opened),
        "period_end": None if mandate.reset == "never" else label(last),
        "judged_on": label(last),
        "new_period": opened == live.today,
        "closed_period": closed,
    }


def _trade(decided: Live, live: Live) -> dict[str, Any]:
    before, after, lag = decided.before, decided.after, decided.account.lag
    moves = [*(after.values - before.values), after.futures - before.futures, decided.ledger.traded]
    trade = after.exposure - before.exposure
    return {
        "exposure": before.exposure,
        "target_exposure": after.exposure,
        "target_weight": after.exposure / before.equity,
        "trade": trade if abs(trade) > DUST * before.equity else 0.0,
        "trades": bool(np.abs(moves).max() > DUST * before.equity) or after.options != before.options,
        "rule_trades_today": decided.order is not None,
        "costs": float(decided.ledger.costs),
        "fill_date": decided.feed.clock.label(decided.fill_bar),
        "exposure_due_today": live.after.exposure if not lag or live.due_is_known else None,
        "breaking_fall": _finite(after.breaking_fall),
        "breaking_fall_untraded": _finite(before.breaking_fall),
    }


def _finite(fall: float) -> float | None:
    return fall if math.isfinite(fall) else None


def _assets(live: Live, prices: dict[str, float]) -> list[dict[str, Any]]:
    rows = zip(prices.items(), live.before.values.tolist(), live.after.values.tolist(), strict=True)
    return [
        {"asset": name, "price": price, "value": held, "target": wanted, "trade": wanted - held}
        | {"units": held / price, "target_units": wanted / price, "trade_units": (wanted - held) / price}
        for (name, price), held, wanted in rows
    ]


def _futures(live: Live) -> dict[str, Any] | None:
    """Without a multiplier, a contract is one unit of the index."""
    if (futures := overlay_of(live.unused, live.account)) is None:
        return None
    assert live._hedged is not None and live.feed.clock.days is not None
    terms, size, today = live._hedged.contracts[0].terms, futures.multiplier or 1.0, live.today
    held, wanted = live.before.futures / size, live.after.futures / size
    return {
        "multiplier": size,
        "price": float(terms.quotes[today]),
        "expiry": str(live.feed.clock.days[0] + round(terms.expiries[today] * 365) * DAY),
        "roll": bool(terms.rolls[today] and held),
        "contracts": held,
        "target_contracts": wanted,
        "trade_contracts": wanted - held,
    }


def _options(live: Live) -> list[dict[str, Any]]:
    """Prices are at mid, for one unit."""
    before, after = live.before.options, live.after.options
    options = [*live.adopted.quantities, *(position.option for position in live.ledger.book.positions)]
    pricer = live.ledger.book.pricer
    prices = {listed(o, live.state): pricer.value(live.today, o)[0] / (o.contracts or 1.0) for o in options}
    return [
        {"right": one.right, "strike": one.strike, "expiry": str(one.expiry), "price": float(prices[one])}
        | {"units": before.get(one, 0.0), "target_units": after.get(one, 0.0)}
        | {"trade_units": after.get(one, 0.0) - before.get(one, 0.0)}
        for one in before | after
        if before.get(one) or after.get(one)
    ]


def _remark_on_run(found: Recovered, opened: int, remarks: Remarks) -> None:
    live, settings = found.decided, found.setting.settings
    strategy, clock, mandate = live.unused, live.feed.clock, live.feed.mandate
    counts = live.ledger.book.pricer.counts
    remarks.warnings += strategy.cautions(mandate, clock.bars_per_year) + unheard_methods(strategy)
    remarks.warnings += mix_warnings(settings, found.setting.live.mix) + live.feed.forecast.notes * (
        not opened
    )
    remarks.warnings += pricing_warnings(settings, strategy, counts)
    remarks.doubts += [key.removeprefix(DOUBT) for key in counts if key.startswith(DOUBT)]
    if live.before.options or live.after.options:
        chain = "from the chain, and where it has no quote " * (settings.chain is not None)
        remarks.notes.append(f"Options are priced {chain}{found.setting.read.pricing}.")
        if found.setting.read.prices_by_estimate and not chain:
            remarks.doubt(
                "Options are priced by an estimate from recent volatility. Check the prices before you trade, or "
                "give --implied-vol or --chain."
            )
    if mandate.breach == "touch" and live.past.unknown[opened:].any():
        remarks.warnings.append(
            "Without the equity of every bar, it is not known whether the floor was touched earlier in this "
            "period. Give --nav."
        )
    schedule = strategy.trading_rule()[0]
    if isinstance(schedule, int) and schedule > 1 and settings.start is None:
        remarks.warnings.append(
            f"rebalance={schedule} counts bars from {clock.label(0)}, the first of the prices. Give --start, so "
            "that a file that starts elsewhere does not move the dates."
        )
