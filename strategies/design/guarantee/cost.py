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
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.models.frechet import Frechet, MarkovChain, two_points
from riskbudget.backtest.params import NEEDED, param
from riskbudget.strategies.design.guarantee.account import Account
from riskbudget.strategies.design.guarantee.fit import fit_moments
from riskbudget.strategies.design.problem import HIGHEST_LEVEL, Problem, check_tail
from riskbudget.strategies.design.result import Design, quotient

MOST_EXACT_PATHS = 2**20  # 20 periods of two states, 12 of three
DEFAULT_PATHS, MOST_PATHS, MOST_PERIODS = 200_000, 4_000_000, 1200
_LARGEST_LOG_GROWTH = 200.0  # squares of the account must fit in a float
_NOTABLY_DEARER = 1.1


class GuaranteeProblem(Problem):
    """The rate and the moments are bounded by the model that takes them, `Frechet`."""

    periods: int | None = param(
        None, "How many periods; by default one for each payment", minimum=1, maximum=MOST_PERIODS
    )
    payments: tuple[float, ...] = param(
        1.0, "Paid in at each period's start: one, or a list", minimum=-1e15, maximum=1e15
    )
    guaranteed: float = param(NEEDED, "Guaranteed return, simple, a period", above=-1, maximum=1)
    rate: float = param(NEEDED, "Risk-free rate, simple, a period")
    mean: float | None = param(None, "Mean return, simple, a period")
    sd: float | None = param(None, "Standard deviation of the return")
    skew: float | None = param(None, "Skewness; 0 unless given or fitted")
    kurtosis: float | None = param(None, "Excess kurtosis (0 if normal); gives three-point returns")
    theta: float | None = param(None, "Autocorrelation, from 0 to 1; 0 unless given or fitted")
    level: float = param(0.95, "Confidence of VaR and CVaR", minimum=0.5, maximum=HIGHEST_LEVEL)
    pricing_skew: float | str | None = param(
        None, "Price the put at this two-point skewness", minimum=-100, maximum=100, choices=("prudent",)
    )
    paths: int | None = param(
        None, "Simulate this many. By default exact up to 2^20 paths, then 200,000", maximum=MOST_PATHS
    )
    seed: int = param(0, "Of the simulation", minimum=0)
    points: int | None = param(
        None, "2 or 3 values of the return; 3 fits the kurtosis too", minimum=2, maximum=3
    )
    past_returns: tuple[float, ...] | None = param(None, "Returns to fit the moments to", above=-1)


@dataclass(frozen=True)
class Guarantee(Design):
    """Money is in the payments' unit, at the end of the last period.

    The loss is cost + liability - account. The paper buys puts on the liability; the `ledger_` figures buy
    them on the whole balance, as keeping the guarantee requires. Costs, VaR and CVaR are money, and a positive
    one is a loss. Returns and probabilities are fractions; returns are simple, for one period.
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


def solve_guarantee(
    problem: GuaranteeProblem, history: Sequence[float] | Array | None, doubts: Sequence[str] = ()
) -> Guarantee:
    """Moments that the problem leaves out are fitted to the returns in `history`; `doubts` are about those."""
    guaranteed, level, paths = problem.guaranteed, problem.level, problem.paths
    schedule = _schedule(problem.payments, problem.periods)
    fitted, warnings = ({}, []) if history is None else fit_moments(np.asarray(history))
    model = _Returns(rate=problem.rate, level=level, **_moments(problem, fitted))
    prudent = _prudent_skew(model, guaranteed)
    pricing = _pricing_model(model, problem.pricing_skew, prudent)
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
        paths = DEFAULT_PATHS if paths is None else paths
        check_tail(paths, level)
        states, chances = account.random_paths(paths, problem.seed), None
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
        warnings=(*doubts, *warnings),
    )


def _schedule(amounts: tuple[float, ...], periods: int | None) -> tuple[float, ...]:
    """One amount repeats; a list shorter than `periods` is followed by no payments."""
    if periods is None and len(amounts) == 1:
        raise InputError("Give periods, or payments with an amount for each period.")
    periods = periods or GuaranteeProblem.params["periods"].read(len(amounts), "periods")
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


def _moments(problem: GuaranteeProblem, fitted: dict[str, float]) -> dict[str, Any]:
    keys = ("mean", "sd", "skew", "kurtosis", "theta")
    stated = {key: value for key in keys if (value := getattr(problem, key)) is not None}
    moments = {"skew": 0.0, "theta": 0.0} | fitted | stated
    if missing := [key for key in ("mean", "sd") if key not in moments]:
        raise InputError(f"Give {' and '.join(missing)} for one period's return, or data to fit them to.")
    if (problem.points or (3 if "kurtosis" in stated else 2)) == 2:
        if "kurtosis" in stated:
            raise InputError("Two points leave no freedom for kurtosis. Leave out points or kurtosis.")
        return moments | {"kurtosis": None}
    if "kurtosis" not in moments:
        raise InputError("Three points need kurtosis, or data to fit it to.")
    return moments


def _pricing_model(model: Frechet, skew: float | str | None, prudent: float | None) -> Frechet:
    if skew is None:
        return model
    if skew == "prudent" and (skew := prudent) is None:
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
