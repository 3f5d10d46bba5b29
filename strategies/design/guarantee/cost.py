"""A guaranteed return on a schedule of payments, kept by buying a put each period.

Hürlimann, "Economic risk capital of guaranteed cash-flows under Fréchet-Markov return models".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.measures import cvar_error, var_cvar
from riskbudget.backtest.market.models.frechet import Frechet, MarkovChain, two_points
from riskbudget.inputs.tables.options import ReadOptions
from riskbudget.strategies.design import arguments
from riskbudget.strategies.design.arguments import check_tail
from riskbudget.strategies.design.guarantee.account import Account
from riskbudget.strategies.design.guarantee.fit import MONTHS, fit_moments, period_returns
from riskbudget.strategies.design.result import Design, quotient

MOST_EXACT_PATHS = 2**20  # 20 periods of two states, 12 of three
DEFAULT_PATHS, MOST_PATHS, MOST_PERIODS = 200_000, 4_000_000, 1200
_LARGEST_LOG_GROWTH = 200.0  # squares of the account must fit in a float
_NOTABLY_DEARER = 1.1


@dataclass(frozen=True)
class Guarantee(Design):
    """Money is in the payments' unit, at the end of the last period.

    The loss is cost + liability - account. The paper buys puts on the liability; the `ledger_` figures buy
    them on the whole balance, as keeping the guarantee requires.
    """

    periods: int
    liability: float
    put_price: float  # for one period and one unit of balance
    cost: float
    account_mean: float
    account_sd: float
    var: float
    cvar: float
    raroc: float | None
    icv: float | None  # mean gain / account_sd
    constant_horizon: int | None  # most periods over which CVaR is the worst loss; None if there is no limit
    prudent_skew: float | None  # the two-point skewness at which the put is dearest, if there is one
    ledger_cost: float  # the mean
    ledger_cost_min: float
    ledger_cost_max: float
    ledger_var: float
    ledger_cvar: float
    ledger_raroc: float | None
    underhedged_probability: float  # that the paper's puts cover less than the balance in some period
    method: str  # exact or simulated: VaR, CVaR, RAROC and underhedged_probability alone depend on it
    paths: int
    cvar_se: float
    ledger_cvar_se: float
    mean: float
    sd: float
    skew: float
    kurtosis: float | None
    theta: float
    returns: tuple[float, ...]
    probabilities: tuple[float, ...]
    pricing_returns: tuple[float, ...]
    pricing_probabilities: tuple[float, ...]


class _Returns(Frechet):
    @classmethod
    def describe_key(cls, key: str) -> str:
        return key


@arguments.keywords(also=ReadOptions.params)
def design_guarantee(
    *,
    guaranteed: float,
    rate: float,
    periods: int | None = None,
    payments: float | Sequence[float] = 1.0,
    mean: float | None = None,
    sd: float | None = None,
    skew: float | None = None,
    kurtosis: float | None = None,
    theta: float | None = None,
    level: float = 0.95,
    pricing_skew: float | str | None = None,
    data: Any = None,
    column: str | None = None,
    period: str | None = None,
    past_returns: Sequence[float] | None = None,
    points: int | None = None,
    paths: int | None = None,
    seed: int = 0,
    **reading: Any,
) -> Guarantee:
    """Cost and risk of guaranteeing the return `guaranteed` on `payments`, each made at a period's start.

    All rates and returns are simple and per period. Returns take two values, or three if the excess
    `kurtosis` is given or `points` is 3. Moments that are left out are fitted to `past_returns`, or to the price
    history `data` cut into each `period` (yearly, quarterly or monthly); without those, `skew` and `theta`
    are 0. `pricing_skew`, a number or "prudent", prices the put on a two-point law of that skewness.
    Every path is enumerated up to 2**20 of them; beyond that, or if `paths` is given, they are simulated.
    Other keywords say how to read `data`, as in `run`.
    """
    guaranteed = arguments.number("guaranteed", guaranteed, above=-1, maximum=1)
    level = arguments.confidence(level)
    seed = arguments.whole("seed", seed, minimum=0)
    schedule = _schedule(payments, periods)
    fitted, warnings = _fit(data, column, period, ReadOptions(**reading), past_returns)
    given = {"mean": mean, "sd": sd, "skew": skew, "kurtosis": kurtosis, "theta": theta}
    model = _Returns(rate=rate, level=level, **_moments(given, fitted, points))
    prudent = _prudent_skew(model, guaranteed)
    pricing = _pricing_model(model, pricing_skew, prudent)
    put = float(pricing.unit_price(-1.0, 1 + guaranteed))
    if put == 0:
        warnings.append(
            f"The model's lowest return, {pricing.chain.returns[0]:.3%}, is not below the guarantee, so it "
            "prices the put at nothing. Real returns can be lower: try a kurtosis or a pricing skew."
        )
    account = _account(schedule, guaranteed, model)
    surplus, deviation, notional = account.moments()
    cost = put * float(account.liabilities @ account.carry)
    if put * notional > _NOTABLY_DEARER * cost:
        warnings.append(
            f"Puts on the whole balance cost {put * notional / cost:.2f} times the paper's figure, which "
            "hedges the liability alone. Act on the ledger's cost and CVaR."
        )

    if paths is None and account.path_count <= MOST_EXACT_PATHS:
        states, chances = account.every_path()
        paths = account.path_count
    else:
        paths = arguments.whole("paths", DEFAULT_PATHS if paths is None else paths, maximum=MOST_PATHS)
        check_tail(paths, level)
        states, chances = account.random_paths(paths, seed), None
    outcomes = account.settle(states)
    gains, ledger_gains = outcomes.surplus - cost, outcomes.surplus - put * outcomes.notional
    var, cvar = map(float, var_cvar(gains, level, chances))
    ledger_var, ledger_cvar = map(float, var_cvar(ledger_gains, level, chances))
    extremes = put * account.settle(account.steady_paths()).notional
    exact, liability = chances is not None, float(account.liabilities[-1])
    return Guarantee(
        periods=account.periods,
        liability=liability,
        put_price=put,
        cost=cost,
        account_mean=liability + surplus,
        account_sd=deviation,
        var=var,
        cvar=cvar,
        raroc=quotient(surplus - cost, cvar),
        icv=quotient(surplus - cost, deviation),
        constant_horizon=_constant_horizon(account.chain, 1 - level),
        prudent_skew=prudent,
        ledger_cost=put * notional,
        ledger_cost_min=float(extremes[0]),
        ledger_cost_max=float(extremes[-1]),
        ledger_var=ledger_var,
        ledger_cvar=ledger_cvar,
        ledger_raroc=quotient(surplus - put * notional, ledger_cvar),
        underhedged_probability=float(np.average(outcomes.underhedged, weights=chances)),
        method="exact" if exact else "simulated",
        paths=paths,
        cvar_se=0.0 if exact else cvar_error(gains, var, level),
        ledger_cvar_se=0.0 if exact else cvar_error(ledger_gains, ledger_var, level),
        mean=model.mean,
        sd=model.sd,
        skew=model.skew,
        kurtosis=model.kurtosis,
        theta=model.theta,
        returns=tuple(model.chain.returns.tolist()),
        probabilities=tuple(model.chain.probabilities.tolist()),
        pricing_returns=tuple(pricing.chain.returns.tolist()),
        pricing_probabilities=tuple(pricing.pricing_probabilities.tolist()),
        warnings=tuple(warnings),
    )


def _schedule(payments: float | Sequence[float], periods: int | None) -> tuple[float, ...]:
    """One amount repeats; a list shorter than `periods` is followed by no payments."""
    amounts = arguments.numbers("payments", payments, minimum=-1e15, maximum=1e15)
    if periods is None and len(amounts) == 1:
        raise InputError("Give periods, or payments with an amount for each period.")
    periods = arguments.whole(
        "periods", len(amounts) if periods is None else periods, minimum=1, maximum=MOST_PERIODS
    )
    if len(amounts) > periods:
        raise InputError(f"There are {len(amounts)} payments, but periods is {periods}. Leave periods out.")
    if not any(amounts):
        raise InputError("All payments are zero, so there is nothing to guarantee.")
    return amounts * periods if len(amounts) == 1 else amounts + (0.0,) * (periods - len(amounts))


def _account(schedule: tuple[float, ...], guaranteed: float, model: Frechet) -> Account:
    chain = model.chain.floored(guaranteed)
    if len(schedule) * math.log1p(chain.returns[-1]) > _LARGEST_LOG_GROWTH:
        raise InputError(
            f"{len(schedule)} periods at up to {chain.returns[-1]:.1%} each outgrow any sum of money. "
            "Check that the rates are for one period."
        )
    account = Account(schedule, guaranteed, model.rate, chain)
    if len(overdrawn := np.flatnonzero(account.owed < -1e-12 * max(map(abs, schedule)))):
        raise InputError(
            f"Payment {overdrawn[0] + 1} withdraws {-account.owed[overdrawn[0]]:.6g} more than the "
            "guaranteed balance. Withdraw less, or pay in more before it."
        )
    return account


def _fit(
    data: Any,
    column: str | None,
    period: str | None,
    options: ReadOptions,
    returns: Sequence[float] | None,
) -> tuple[dict[str, float], list[str]]:
    if data is None:
        if column or period or any(value is not None for value in options.parameters.values()):
            raise InputError("column, period and reading options describe a price history: give data too.")
        if returns is None:
            return {}, []
        return fit_moments(np.array(arguments.numbers("past_returns", returns, above=-1)))
    if returns is not None:
        raise InputError("Give data or past_returns, not both.")
    period = arguments.word("period", period or "yearly", tuple(MONTHS))
    history, warnings = period_returns(data, column, period, options)
    moments, doubts = fit_moments(history)
    return moments, warnings + doubts


def _moments(given: dict[str, float | None], fitted: dict[str, float], points: int | None) -> dict[str, Any]:
    stated = {key: value for key, value in given.items() if value is not None}
    moments = {"skew": 0.0, "theta": 0.0} | fitted | stated
    if missing := [key for key in ("mean", "sd") if key not in moments]:
        raise InputError(f"Give {' and '.join(missing)} for one period's return, or data to fit them to.")
    if points is None:
        points = 3 if "kurtosis" in stated else 2
    if arguments.whole("points", points, minimum=2, maximum=3) == 2:
        if "kurtosis" in stated:
            raise InputError("Two points leave no freedom for kurtosis. Leave out points or kurtosis.")
        return moments | {"kurtosis": None}
    if "kurtosis" not in moments:
        raise InputError("Three points need kurtosis, or data to fit it to.")
    return moments


def _pricing_model(model: Frechet, skew: float | str | None, prudent: float | None) -> Frechet:
    if skew is None:
        return model
    if skew != "prudent":
        skew = arguments.number("pricing-skew, unless it is 'prudent',", skew, minimum=-100, maximum=100)
    elif (skew := prudent) is None:
        raise InputError(
            "No skewness makes this put dearest: that needs (mean - rate) * (mean - guaranteed) to be below "
            "sd squared. Give pricing-skew a number."
        )
    try:
        return model.replace(skew=skew, kurtosis=None)
    except InputError as error:
        raise InputError(f"At pricing-skew {skew:.6g}: {error}") from None


def _prudent_skew(model: Frechet, guaranteed: float) -> float | None:
    premium, margin = (model.mean - model.rate) / model.sd, (model.mean - guaranteed) / model.sd
    if premium * margin >= 1:
        return None
    skew = -2 * (premium + margin) / (1 - premium * margin)
    low, high = two_points(skew)[0]
    # The formula holds only while both rates lie between the two returns.
    return skew if all(low < -distance < high for distance in (premium, margin)) else None


def _constant_horizon(floored: MarkovChain, tail: float) -> int | None:
    """The longest run of worst periods that still fills the tail."""
    worst, stay = float(floored.probabilities[0]), float(floored.transitions[0, 0])
    room = math.log(worst / tail) + 1e-9  # three points put exactly `tail` on the lowest
    if room < 0:
        return 0
    if floored.theta == 1 or len(floored.returns) == 1 or stay >= 1:
        return None
    return 1 + math.floor(room / -math.log(stay))
