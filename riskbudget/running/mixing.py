"""Fitting a run's mix to its data: a full window before the first bar, and what the run says of the mix."""

import re
from dataclasses import replace

from riskbudget.backtest.errors import DataError, InputError
from riskbudget.backtest.market.clock import Clock
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.mix import Mix, Rebalanced
from riskbudget.inputs.asset_options import split_asset
from riskbudget.inputs.dataset import Dataset
from riskbudget.inputs.loading import load_inputs
from riskbudget.inputs.sources import Remarks
from riskbudget.running.settings import Settings
from riskbudget.strategies.mixes.parity import RiskParity

_FEWEST_IN_TAIL = 5
_AS_HELD = re.compile(r"^(Basket bought on .+?)( as .+), and held")


def with_full_window(
    settings: Settings, mix: Mix, dataset: Dataset, uses_options: bool, remarks: Remarks
) -> tuple[Settings, Dataset, Remarks]:
    """As given; or, if the mix needs earlier bars and no start was asked for, read again from a later one."""
    market, needed = dataset.market, mix.returns_needed
    if market.basket is None or market.warmup >= needed:
        return settings, dataset, remarks
    mix.check(market)
    lacks = f"--mix {mix.name} needs {needed:,} returns before the first trade"
    if market.rows < needed + 3:
        raise DataError(
            f"{lacks}, and the assets share only {market.rows - 1:,} up to the run's end. "
            "Give a longer history, or a shorter window."
        )
    label = Clock(replace(market, warmup=0)).label
    for row in (needed, needed + 1):  # a file of returns opens at the close before its start
        later, remarks = settings.replace(start=label(row), stress=None), Remarks()
        dataset = load_inputs(later, uses_options, remarks) or dataset
        if dataset.market.warmup >= needed:
            break
    if settings.given("start", "stress"):
        raise DataError(
            f"{lacks}, and {label(market.warmup)} has {market.warmup:,}. The first possible start is "
            f"--start {later.start}; a shorter window allows an earlier one."
        )
    remarks.notes.append(late_start_note(mix, Clock(dataset.market)))
    return later, dataset, remarks


def late_start_note(mix: Mix, clock: Clock) -> str:
    return (
        f"The run starts on {clock.label(0)}, the first bar with the {mix.returns_needed:,} earlier returns "
        f"that --mix {mix.name} needs."
    )


def check_mix(mix: Mix, sample: Market) -> None:
    if isinstance(mix, Rebalanced):
        if sample.basket is None:
            raise InputError(f"--mix {mix.name} needs several assets. Repeat --data, or use --market basket.")
        mix.check(sample)


def with_mix_notes(notes: list[str], mix: Mix, clock: Clock) -> list[str]:
    """The notes on the data describe a basket that is held; these say what the mix does with it."""
    if not isinstance(mix, Rebalanced):
        return notes
    when = f"every {mix.rebalance} bar(s)" if isinstance(mix.rebalance, int) else mix.rebalance
    then = "never rebalanced" if when == "never" else f"rebalanced {when}"
    if not isinstance(mix, RiskParity):
        then += f" if a weight is {mix.tolerated_drift * 100:g} points off" * bool(mix.tolerated_drift)
        return [_AS_HELD.sub(rf"\1\2, and {then}", note) for note in notes]
    notes = [_AS_HELD.sub(rf"\1 at weights from risk parity, and {then}", note) for note in notes]
    if mix.keeps_opening_weights(clock):
        notes.append(
            "In a simulation, CVaR parity is solved once for each path, on its warm-up, and every rebalance "
            "returns to those opening weights."
        )
    return notes


def mix_warnings(settings: Settings, mix: Mix) -> list[str]:
    if not isinstance(mix, RiskParity):
        return []
    warnings = [
        f"{flag} has no effect with --mix risk-parity, which finds its own. For unequal shares of risk, write "
        "risk-parity:shares=0.6/0.4."
        for flag in settings.given("weights")
        or ["weight="] * any(split_asset(s)[2].weight for s in settings.data or ())
    ]
    if mix.measure == "cvar" and (in_tail := mix.window * (1 - settings.level)) < _FEWEST_IN_TAIL - 1e-9:
        warnings.append(
            f"At --level {settings.level:g}, a window of {mix.window} has only {in_tail:.3g} returns in its tail, "
            "so the CVaR parity weights rest on very few. Lengthen the window."
        )
    return warnings
