"""Return and risk of one optioned stock, by the paper's rules and by a real ledger.

Hürlimann, "On optioned portfolio selection under option strategies".
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.params import NEEDED, param
from riskbudget.strategies.design.optioned.law import (
    Event,
    Stock,
    exact_event,
    lines_of,
    mean_and_variance,
    shortcut_event,
    tail_risk,
)
from riskbudget.strategies.design.optioned.position import (
    EVENTS,
    Horizon,
    OptionedStock,
    PerLeg,
    Position,
    Structure,
    model_premia,
)
from riskbudget.strategies.design.problem import strike_warnings, takes
from riskbudget.strategies.design.result import Design, quotient

_NEGLIGIBLE = 1e-12  # below this probability, an event's own mean is rounding error


class OptionedProblem(OptionedStock, Horizon):
    drift: float = param(NEEDED, "Arithmetic drift, a year, continuous", minimum=-1, maximum=1)
    strike: Annotated[tuple[float, ...], "float | str | Sequence[float | str]"] = param(
        NEEDED, "One price, or four: short put, short call, long call, long put. May repeat", above=0
    )
    premium: tuple[float, ...] | None = param(
        None, "Four quotes in that order; by default Black-Scholes", minimum=0
    )
    method: str = param(
        "exact", "The law of the events; shortcut is the paper's", choices=("exact", "shortcut")
    )


OPTIONED_SETTINGS = Structure.params | OptionedStock.params | OptionedProblem.params  # in the help's order


@dataclass(frozen=True)
class Optioned(Design):
    """Returns and risks over the horizon. The paper's are shares of the outlay, the ledger's of capital.

    A positive VaR or CVaR is a loss. Strikes, premia and barriers are prices for one share; profits, outlays,
    capital, `net_premium`, `gift` and `forced_loss` are money for the whole position.

    Strikes and premia run short put, short call, long call, long put. Events run: puts assigned, neither,
    calls assigned, both. Under the exact law, profit = ledger_profit + gift - forced_loss.
    """

    method: str  # exact, or the paper's shortcut
    pricing: str  # model or quoted
    strikes: tuple[float, ...]
    premia: tuple[float, ...]
    net_premium: float  # received
    put_barrier: float
    call_barrier: float
    fixed_cost: bool  # the outlay is the same in all four events
    fixed_cost_strikes: tuple[float, ...] | None  # strikes that make it so, keeping the long call's
    outlays: tuple[float, ...]
    probabilities: tuple[float, ...]
    event_returns: tuple[float | None, ...]  # None for an event that cannot occur
    profit: float
    expected_return: float
    madr: float  # mean absolute deviation of the four event returns
    varr: float  # their variance
    variance: float  # of the return itself
    var: float
    cvar: float
    ledger_capital: float  # the shares, less the net premium
    ledger_profit: float
    ledger_expected_return: float
    ledger_variance: float
    ledger_var: float
    ledger_cvar: float
    gift: float  # what the paper's counterparties give away, on average
    forced_loss: float  # what its exercise of worthless options wastes, on average


@takes(OPTIONED_SETTINGS)
def design_optioned(**settings: Any) -> Optioned:
    """Assess `shares` (m) that are to become `target` (n), with `short_puts` (p) and `short_calls` (q).

    The structure adds n long calls and m - q long puts. Counts are positive. `spot`, `strike` and `premium` are
    prices for one share. `drift`, `vol` and `rate` are annual fractions; `rate` only prices the options. In the
    result, a positive VaR or CVaR is a loss.
    """
    problem = OptionedProblem(**settings)
    stock = Stock(problem.spot, problem.drift, problem.vol, problem.years)
    prices, premium, level, method = problem.strike, problem.premium, problem.level, problem.method
    strikes = _legs("strike takes one value, or", prices * 4 if len(prices) == 1 else prices)
    if premium is None:
        premia = model_premia(stock.spot, stock.vol, problem.rate, stock.years, strikes)
    else:
        premia = _legs("premium takes", premium)
    position = Position(problem, stock.spot, strikes, premia)
    holdings, outlays = zip(*map(position.settled, EVENTS), strict=True)
    if (least := min(position.capital, *outlays)) <= 0:
        raise InputError(
            f"Premia and strike money repay the shares and more (an outlay of {least:,.6g}), so there is no "
            "return to measure. Check that strikes and premia are prices for one share."
        )

    exact = [exact_event(stock, position, *event) for event in EVENTS]
    events = exact if method == "exact" else [shortcut_event(stock, event) for event in exact]
    chances = [event.moment(0) for event in exact]
    by_event = [list(lines_of(*parts)) for parts in zip(events, holdings, outlays, strict=True)]
    gains = [sum(line.moment(1) for line in lines) for lines in by_event]
    event_returns = [
        quotient(gain, chance * (chance > _NEGLIGIBLE)) for gain, chance in zip(gains, chances, strict=True)
    ]
    lines = [line for lines in by_event for line in lines]
    mean, variance = mean_and_variance(lines)
    spreads = [(p, r - mean) for p, r in zip(chances, event_returns, strict=True) if r is not None]
    var, cvar = tail_risk(lines, level)

    ledger = list(lines_of(Event(stock.above), position.ledger, position.capital))
    ledger_mean, ledger_variance = mean_and_variance(ledger)
    ledger_var, ledger_cvar = tail_risk(ledger, level)
    distortions = [
        position.distortions(
            assigned, PerLeg(*map(event.expected_put, strikes)), PerLeg(*map(event.expected_call, strikes))
        )
        for assigned, event in zip(EVENTS, exact, strict=True)
    ]
    fixing = problem.fixed_cost_strikes(strikes.long_call)
    return Optioned(
        method=method,
        pricing="model" if premium is None else "quoted",
        strikes=tuple(strikes),
        premia=tuple(premia),
        net_premium=position.net_premium,
        put_barrier=position.put_barrier,
        call_barrier=position.call_barrier,
        fixed_cost=math.isclose(min(outlays), max(outlays), rel_tol=1e-6),
        fixed_cost_strikes=None if fixing is None else tuple(fixing),
        outlays=outlays,
        probabilities=tuple(chances),
        event_returns=tuple(event_returns),
        profit=sum(gain * outlay for gain, outlay in zip(gains, outlays, strict=True)),
        expected_return=mean,
        madr=sum(chance * abs(spread) for chance, spread in spreads),
        varr=sum(chance * spread**2 for chance, spread in spreads),
        variance=variance,
        var=var,
        cvar=cvar,
        ledger_capital=position.capital,
        ledger_profit=ledger_mean * position.capital,
        ledger_expected_return=ledger_mean,
        ledger_variance=ledger_variance,
        ledger_var=ledger_var,
        ledger_cvar=ledger_cvar,
        gift=sum(gift for gift, _ in distortions),
        forced_loss=sum(forced for _, forced in distortions),
        warnings=tuple(_warnings(position)),
    )


def _legs(lead: str, values: tuple[float, ...]) -> PerLeg:
    if len(values) != 4:
        raise InputError(
            f"{lead} four values (short put, short call, long call, long put), not {len(values)}."
        )
    return PerLeg(*values)


def _warnings(position: Position) -> list[str]:
    strikes, has_long_puts = position.strikes, position.structure.counts.long_put > 0
    warnings = strike_warnings(min(strikes), position.spot)
    if max(strikes.short_put, strikes.long_call) > strikes.short_call or (
        has_long_puts and strikes.short_put > strikes.long_put
    ):
        warnings.append(
            "The paper's exercise rules assume that neither the short put nor the long call is struck above "
            "the short call, and the short put not above the long put. The ledger's figures do not."
        )
    if position.put_barrier >= position.spot:
        warnings.append(
            "By the paper's rule the short puts are assigned at once: strike less premium >= spot."
        )
    return warnings
