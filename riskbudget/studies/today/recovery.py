"""Bringing the strategy to where it stands today, or saying which input that needs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.strategy import Strategy, overlay_of
from riskbudget.backtest.errors import InputError, StrategyError
from riskbudget.backtest.market.calendar import DAY
from riskbudget.inputs.sources import Remarks
from riskbudget.strategies.hedges.base import Hedge
from riskbudget.studies.today.holdings import Holdings, read_holdings
from riskbudget.studies.today.live import Live
from riskbudget.studies.today.memory import EXTREMES, FLAT, agree, imagined
from riskbudget.studies.today.options import TodayOptions
from riskbudget.studies.today.past import Past, read_past
from riskbudget.studies.today.setting import Setting, asset_prices

# A listed contract differs so much from the one that a rule asks for.
_NEAR_EXPIRY, _NEAR_STRIKE = 4 * DAY, 0.02
_NEAR_MIX = 0.02  # in any weight: lag and costs take a replay's own holdings this far from its mix


class RemembersError(InputError):
    """`since` is where the NAV starts, if the account may have opened there."""

    since: str | None = None


class Recovered(NamedTuple):
    setting: Setting
    live: Live  # as a replay stands after today's close
    decided: Live  # with every order that waits filled at today's prices
    knows_opening: bool  # of the period that led to today


def recover(setting: Setting, strategy: Strategy, told: TodayOptions, remarks: Remarks) -> Recovered:
    job, today = setting.live, setting.today
    assert job.clock.days is not None
    days, ends = job.clock.days[: today + 1], job.clock.period_ends(job.mandate.reset)
    opening = int(np.flatnonzero(ends[:today]).max(initial=0))
    past = read_past(told, days, opening, job.account, remarks)
    knows_opening = not np.isnan(past.equities[opening])
    if not (knows_opening or ends[today]):
        lacks = "Give" if told.nav is None else "--nav has no row for that day. Add it, or give"
        raise InputError(
            f"The floor is set by the equity of {days[opening]}, when this budget period opened. {lacks} "
            "--opening-equity. If the account opened later, give that date as --start."
        )
    held = _held(setting, strategy, told, remarks)
    _estimate_equity(setting, past, held)
    run = partial(Live, strategy, setting.feed, past, held=held, at_once=True)
    decided = run(flat := imagined(past, FLAT))
    if (drifted := _drifted(setting, held, decided)) is not None:
        setting = drifted
        run = partial(Live, strategy, setting.feed, past, held=held, at_once=True)
        decided = run(flat)
    if _opens_today(decided, told, remarks):
        run = partial(run, opens=True)
        decided = run(flat)
    else:
        _check_options(decided, remarks)
    for extreme in EXTREMES if past.unknown.any() else ():
        try:
            if agree(decided, run(imagined(past, extreme))):
                continue
        except StrategyError:
            pass
        raise _remembers(decided, opening)
    _remark_on_position(decided, opening, remarks)
    if setting.settings.start is None and today:
        _doubt_the_start(setting, decided, remarks)
    return Recovered(
        setting, run(flat, at_once=False) if job.account.lag else decided, decided, knows_opening
    )


def _held(
    setting: Setting, strategy: Strategy, told: TodayOptions, remarks: Remarks
) -> Holdings | float | None:
    if told.holdings is None:
        return None if told.exposure is None else float(told.exposure)
    futures, days = overlay_of(strategy, setting.live.account), setting.live.clock.days
    assert days is not None
    multiplier = futures.multiplier if futures else None
    held = read_holdings(told.holdings, asset_prices(setting), days[setting.today], multiplier, remarks)
    if held.futures and not futures:
        raise InputError(
            f"--holdings lists futures, which {strategy.name} does not trade here. Add --overlay futures, with a "
            "rule that sizes the position."
        )
    if told.exposure is not None:
        raise InputError("--exposure and --holdings both say what is held. Give one of them.")
    return held


def _estimate_equity(setting: Setting, past: Past, held: Holdings | float | None) -> None:
    """A stale NAV is carried to today by the position that was stated. Otherwise the rule's own carries it."""
    if isinstance(held, Holdings):
        held = None if held.options or held.futures else float(held.values.sum())
    if np.isnan(past.equities[-1]) and held is not None:
        last, prices = int(np.flatnonzero(~np.isnan(past.equities))[-1]), setting.feed.prices
        paid = past.account.flows[last + 1 : setting.today + 1].sum()
        past.equities[-1] = past.equities[last] + held * (1 - prices[last] / prices[setting.today]) + paid


def _drifted(setting: Setting, held: Holdings | float | None, live: Live) -> Setting | None:
    """Until it is next rebalanced the basket is the account's own, so its risk is that of the real proportions."""
    basket, market, row = setting.history.basket, setting.feed.market, setting.history.rows - 1
    if basket is None or market.basket is None or not isinstance(held, Holdings):
        return None
    values = held.values[: len(basket.names)]
    if live.sets_weights or not values.any() or values.min() < 0 < values.max():
        return None
    since, near = market.warmup, 1e-9
    if market.rebalancing is not None:
        since, near = int(np.flatnonzero(market.rebalancing.due[: max(row, since + 1)])[-1]), _NEAR_MIX
        if row - since <= live.account.lag:  # that rebalance is still to be filled
            return None
    own = market.basket.weights[row, 0, : len(values)]
    return None if np.abs(values / values.sum() - own).max() <= near else setting.held_as(values, since)


def _opens_today(live: Live, told: TodayOptions, remarks: Remarks) -> bool:
    """Whether a rule with options has none yet, so that it starts today."""
    name = live.strategy.short_spec
    held, rule_has_options = live.held, live.strategy.uses_options or live.names_options
    if not (rule_has_options and live.today):
        return False
    if isinstance(held, Holdings):
        if held.options or not (live.adopted.missing or (live.names_options and not held.values.any())):
            return False
    elif not (held == 0 and told.nav is None and told.opening_equity == told.equity):  # as a new account is
        if not live.names_options:
            return False
        raise InputError(
            f"{name} holds options from earlier bars. List them, with the assets, in --holdings FILE. If the hedge "
            "is opened today, give a file without options, or today's date as --start."
        )
    remarks.warnings.append(
        f"The account holds no option, so {name} is opened today. From now on, give --holdings."
    )
    return True


def _check_options(live: Live, remarks: Remarks) -> None:
    adopted, name, began = live.adopted, live.strategy.short_spec, live.feed.clock.label(0)
    start = f"It is taken to have run since {began}: if it began on another day, give that as --start."
    for own in adopted.missing:
        raise InputError(f"{name} holds a {own.right} that --holdings lacks: by its record, a {own}. {start}")
    for own, real in adopted.pairs:
        far = abs(own.expiry - real.expiry) > _NEAR_EXPIRY
        differs = f"--holdings has a {real}, where {name} would hold a {own}."
        if far and not isinstance(live.strategy, Hedge):
            raise InputError(f"{differs} {start}")
        if far or abs(real.strike / own.strike - 1) > _NEAR_STRIKE:
            remarks.doubt(f"{differs} The real one takes its place. {start}")
    if adopted.pairs and 0 < (units := sum(map(abs, live.before.options.values()))) < live.own_options / 20:
        remarks.doubt(
            f"--holdings has options on {units:,.6g} units, where {name} would have about {live.own_options:,.0f}. "
            "If the rows count contracts, add a column multiplier, such as 100."
        )
    for real in adopted.extra:
        fate = "closes it at its next trade" if live.strategy.uses_options else "does not allow for it"
        remarks.warnings.append(f"The {real} is not one of {name}'s, which {fate}. It counts in the risk.")


def _remembers(live: Live, opening: int) -> RemembersError:
    label, first, name = live.feed.clock.label, live.past.first_nav, live.strategy.short_spec
    cause = f"{name} depends on the account's equity on earlier bars"
    shares = live.account.withdrawn_shares
    if first is None and shares is not None and shares[opening + 1 : live.today].any():
        return RemembersError(
            "--withdrawal-rate has moved the floor by amounts that depend on the equity of earlier bars. Give the "
            f"account's history as --nav FILE, from {label(opening)}."
        )
    if first is None:
        return RemembersError(
            f"{cause}, so its state is not known. Give the account's history as --nav FILE, from {label(opening)} "
            "or, if the rule remembers earlier periods, from its start."
        )
    instead = " If the rule trades only now and then, --exposure may be enough." if live.held is None else ""
    error = RemembersError(
        f"{cause}, and --nav has none for {label(int(np.flatnonzero(live.past.unknown)[-1]))} and others before it. "
        f"Give a row for every bar; if the account opened later, give that date as --start.{instead}"
    )
    error.since = label(first) if 0 < first <= opening else None
    return error


def _doubt_the_start(setting: Setting, live: Live, remarks: Remarks) -> None:
    """Without --start the account is as old as the prices, as a replay's is."""
    began, market = live.feed.clock.label(0), setting.feed.market
    if live.feed.mandate.reset == "never" and live.past.first_nav != 0:
        remarks.doubt(
            f"The budget is never reset, and the account is taken to have opened with the prices, on {began}. Its "
            "flows and the rule's opening price count from then. Give the real day as --start."
        )
    basket = setting.history.basket
    drifts = basket and len(basket.names) > 1 and market.rebalancing is None and not live.sets_weights
    if drifts and live.after.values.any() and not live.before.values.any():
        remarks.doubt(
            f"The assets are bought in the proportions to which --weights have drifted since {began}. For "
            "--weights themselves, give today's date as --start, or --mix fixed."
        )


def _remark_on_position(live: Live, opening: int, remarks: Remarks) -> None:
    before, label, assets = live.before, live.feed.clock.label, live.feed.assets
    if live.held is None:
        remarks.doubt(
            f"The account is taken to hold {before.exposure:,.0f}, as it would if it had followed the rule, and the "
            "trade starts from that. Give --exposure or --holdings for what it does hold."
        )
    elif isinstance(live.held, float) and assets and live.held:
        split = ", ".join(
            f"{name} {value:,.0f}" for name, value in zip(assets.names, before.values, strict=True)
        )
        rest = ", and futures for the difference" * bool(before.futures)
        remarks.doubt(
            f"--exposure is one sum, which is taken to be {split}{rest}. Give --holdings for the real ones."
        )
    if live.order is None and not (before.values.any() or before.options):
        remarks.warnings.append(
            "The account is all in cash, and the rule does not trade today. If it starts today, give today's date "
            "as --start."
        )
    if 0 < abs(before.exposure) <= 2 < before.equity / 1000 and isinstance(live.held, float):
        remarks.doubt(f"--exposure is money, and {live.held:g} looks like a share of equity.")
    elif abs(before.exposure) > 3 * max(before.equity, abs(live.after.exposure)):
        remarks.doubt(
            f"The position is {abs(before.exposure) / before.equity:,.0f} times the equity. If --nav is per unit, "
            "give --equity too."
        )
    for bar, change in [jump for jump in live.jumps if jump[0] > opening and math.isfinite(jump[1])][:1]:
        remarks.doubt(
            f"The equity moved by {change:+.1%} on {label(bar)}, which the prices do not explain. It counts as a "
            "gain or a loss. If money was paid in or out, state it in a column flow of --nav."
        )
