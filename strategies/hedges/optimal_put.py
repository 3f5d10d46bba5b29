"""The risk-minimising put, solved again at each roll (Deelstra, Vanmaele and Vyncke)."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.engine.context import Context
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.distortion import MEASURES, Distortion, distortion
from riskbudget.backtest.formulas.sums import APPROXIMATIONS, LognormalSum, approximate_loadings
from riskbudget.backtest.lanes import Array, Lane, any_lane, exp, maximum, minimum, where
from riskbudget.backtest.params import param
from riskbudget.backtest.pricing.contracts import Expiry, Holding, Leg, Option
from riskbudget.backtest.pricing.expiries import PERIOD
from riskbudget.strategies.design.optimal_put.choice import OBJECTIVES, PutChoice, choose_put
from riskbudget.strategies.hedges.base import (
    Hedge,
    floor_at,
    insured_price,
    insuring_strike,
    tenor_param,
    years_to,
)

_REACH = 3.0  # deviations searched beyond the floor and the forward
_POINTS = 13
_HALVINGS = 10  # of the gap between those points, which leaves under a thousandth of a deviation
_WHOLE = 0.998  # the search cannot tell a higher ratio from one whole put
_MOST_SPENT = 0.5  # of the equity, on one put


class _Offer(NamedTuple):
    place: Lane  # the logarithm of the strike asked for
    strike: Lane  # the listed one
    ask: Lane


class OptimalPut(Hedge):
    """Hold the market and the cheapest put that meets the mandate, or the safest put for a spend."""

    name = "optimal-put"
    spend: float | None = param(
        None,
        "Share of equity spent on puts, a year; none is the least that meets the mandate",
        minimum=0,
        maximum=_MOST_SPENT,
        lanes=True,
    )
    tenor: str = tenor_param(PERIOD, "put")
    measure: str | None = param(None, "How risk is measured; none is the mandate's way", choices=MEASURES)
    level: tuple[float, ...] | None = param(
        None, "Confidence; none is the mandate's. Several for weighted-var: 0.9/0.99", minimum=0.5, below=1
    )
    level_weights: tuple[float, ...] | None = param(None, "Weights of weighted-var's levels; none is equal")
    wang_lambda: float | None = param(
        None, "Wang's shift; none is the level's normal score", minimum=0, maximum=6
    )
    minimise: str = param("bound", "The paper's bound, or the actual risk", choices=OBJECTIVES)
    method: str = param("mv", "Approximation of a basket's law", choices=APPROXIMATIONS)

    def validate(self) -> None:
        super().validate()
        try:
            distortion(self.measure or "cvar", self.level, self.level_weights, self.wang_lambda)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def on_start(self, ctx: Context) -> None:
        super().on_start(ctx)
        mandate = ctx.mandate
        levels = self.level or ((mandate.level,) if self.wang_lambda is None else None)
        self._measure = distortion(
            self.measure or mandate.measure, levels, self.level_weights, self.wang_lambda
        )
        self._warned = False

    def resume(self, ctx: Context, held: Mapping[Option, float]) -> None:
        super().resume(ctx, held)
        self._warned = False

    @property
    def keeps_budget(self) -> bool:
        return self.spend is None

    def cautions(self, mandate: Mandate, bars_per_year: float) -> list[str]:
        touch = (
            f"{self.name} limits the risk at its put's expiry. Under --breach touch the loss can pass the budget "
            "before then. protective-put:strike=budget holds the floor on every bar."
        )
        return super().cautions(mandate, bars_per_year) + [touch] * (
            self.keeps_budget and mandate.breach == "touch"
        )

    def build(self, ctx: Context) -> Holding:
        due, left = self.due(ctx, self.tenor), ctx.years_left
        if self.keeps_budget and left is not None and years_to(ctx, due) > left:
            due = self.due(ctx, PERIOD)
        if due.bar <= ctx.bar:
            return Holding([Leg(ctx.option("put", ctx.price, due), 0.0)])
        years = years_to(ctx, due)
        law = _forecast_law(ctx, years, self.method, self._measure)
        if self.spend is None:
            # The puts dilute the shares, so the limit is on the loss as a share of the price plus the premium.
            scale, spend, target = floor_at(ctx, _share_to_keep(ctx, years), due), np.inf, 0.0
        else:
            share = minimum(self.spend * years, _MOST_SPENT)
            scale, spend, target = 1.0, ctx.price * share / (1 - share), None
        cost = scale * (1 + ctx.fee) / (1 - ctx.fee)  # fees on the put, and on the shares sold to pay for it

        def choose(strikes: Array, asks: Array) -> PutChoice:
            prices, value = np.array([cost * ask for ask in asks]), scale * ctx.price
            return choose_put(
                strikes, prices, law, self._measure, value, spend=spend, target=target, minimise=self.minimise
            )

        choice = _search(ctx, due, *self._range(ctx, due, law), choose)
        if not self._warned and any_lane(~choice.met & (ctx.equity > 0)):
            self._warned = True
            ctx.warn(
                f"At some rolls{f', first on {ctx.time:%Y-%m-%d},' if ctx.time else ''} no put met the "
                f"mandate, so {self.name} held the one with the least risk. Allow a larger --budget."
            )
        ratio = _lane(choice.ratio)
        if self.keeps_budget:  # a sliver left uncovered would break the budget by a hair in every crash
            ratio = where(ratio > _WHOLE, 1.0, ratio)
        return Holding([Leg(_put_at(ctx, choice.strike, due), ratio)])

    def _range(self, ctx: Context, due: Expiry, law: LognormalSum) -> tuple[Lane, Lane]:
        """The logarithms of the lowest and the highest strike worth a look."""
        years, floor = years_to(ctx, due), self._measure.floor(law)
        forward = ctx.price * exp((ctx.rate - ctx.dividend_yield) * years)
        implied = ctx.quote(_put_at(ctx, forward, due)).vol
        reach = _REACH * maximum(ctx.vol, implied) * years**0.5
        return np.log(minimum(floor, forward)) - reach, np.log(maximum(forward, ctx.price)) + reach


def _share_to_keep(ctx: Context, years: float) -> Lane:
    """What the position must be worth at the put's expiry, risk-adjusted, as a share of its cost today.

    A put that ends before the period may risk only part of the budget that is left, by the root of time.
    """
    period = ctx.horizon / ctx.bars_per_year if ctx.years_left is None else ctx.years_left
    cushion = ctx.initial_budget + ctx.period_pnl
    at_risk = minimum(cushion, cushion * (years / max(period, years)) ** 0.5)
    invested = ctx.equity - ctx.fee * abs(ctx.equity - ctx.exposure)
    return maximum((ctx.equity - at_risk) / where(invested > 0, invested, 1.0), 1e-9)


def _forecast_law(ctx: Context, years: float, method: str, measure: Distortion) -> LognormalSum:
    """Of the price at the expiry."""
    mean, assets = ctx.price * exp((ctx.drift - ctx.dividend_yield) * years), ctx.assets
    if assets is None:
        return LognormalSum.single(mean, ctx.vol * years**0.5)
    weights = assets.weights.T
    loadings = approximate_loadings(
        method, mean * weights, assets.covariance.T * years, weights, measure.score
    )
    # An asset that falls as the basket rises is taken as still, which can only overstate the risk.
    return LognormalSum(mean * weights, np.maximum(loadings, 0.0))


def _search(
    ctx: Context, due: Expiry, low: Lane, high: Lane, choose: Callable[[Array, Array], PutChoice]
) -> PutChoice:
    """Scan the listed puts between two logarithms of strikes, then close in on each lane's best."""
    step = (high - low) / (_POINTS - 1)
    places = [low + point * step for point in range(_POINTS)]
    offers: dict[str, list[_Offer]] = {"chain": [], "model": []}
    for _ in range(_HALVINGS + 1):
        for place in places:
            put = _put_at(ctx, np.exp(place), due)
            quote = ctx.quote(put)
            offers[quote.source].append(_Offer(place, insured_price(put), quote.ask))
        usable = offers["chain"] or offers["model"]  # a model's price never competes with real quotes
        columns = (np.array(np.broadcast_arrays(*column)) for column in zip(*usable, strict=True))
        tried, strikes, asks = columns
        choice = choose(strikes, asks)
        best = np.choose(choice.candidate, tried)
        usable[:] = [_Offer(best, choice.strike, np.choose(choice.candidate, asks))]
        step = step / 2
        places = [best - step, best + step]
    return choice


def _put_at(ctx: Context, price: Lane, due: Expiry) -> Option:
    return ctx.option("put", insuring_strike(ctx, _lane(price)), due)


def _lane(value: Lane) -> Lane:
    return value if np.ndim(value) else float(value)
