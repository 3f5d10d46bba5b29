"""The put that minimises the risk of a coupon bond under G2++."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas.curve import ZeroCurve
from riskbudget.backtest.formulas.distortion import Law
from riskbudget.backtest.formulas.g2pp import SAME_TIME, G2ppBond
from riskbudget.backtest.formulas.sums import APPROXIMATIONS, approximation, two_factor_law
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.params import param
from riskbudget.strategies.design.optimal_put.solver import (
    Goal,
    PutDesign,
    Solver,
    check_deviation,
    model_position,
)

_MODEL_KEYS = ("a", "b", "sigma", "eta", "rho")


class BondProblem(Goal, G2ppBond):
    name = "design bond"
    rate: float | None = param(None, "A flat zero curve at this continuous rate", above=-1, below=1)
    date: str | None = param(None, "The row of the par yields to use; else the last")
    method: str = param("exact", "exact, tb, ga, mv, mcte or ub", choices=("exact", *APPROXIMATIONS))

    def validate(self) -> None:
        super().validate()
        if self.maturity <= self.years + SAME_TIME:
            raise InputError(
                f"The bond is repaid after {self.maturity:g} years, so it has no price risk at a horizon of "
                f"{self.years:g}. Keep years below maturity."
            )


@dataclass(frozen=True)
class BondDesign(PutDesign):
    """A `PutDesign` on the bond's dirty price, and what the same puts come to without any approximation.

    Prices, risks and `income` are money for one bond, and a positive risk is a loss. `tenors` are years, and
    `zeros` are annual fractions, continuous.
    """

    method: str
    exact_premium: float | None
    exact_risk: float
    income: float  # coupons up to the horizon, which the risk leaves out
    tenors: tuple[float, ...]  # the zero curve that was used
    zeros: tuple[float, ...]


def solve_bond(
    problem: BondProblem, zeros: ZeroCurve, notes: Sequence[str], stated: Container[str]
) -> BondDesign:
    """`stated` names the settings that the caller gave, and `notes` say where the curve came from."""
    warnings = []
    if problem.maturity > zeros.times[-1] + SAME_TIME:
        warnings.append(f"The curve ends at {zeros.times[-1]:g} years; its last forward rate is carried on.")
    model, flows, years = problem.model(zeros), problem.cash_flows(), problem.years
    later, discount = flows.after(years), float(zeros.discount(years))
    covariance = model.log_covariance(later, 0.0, years)
    check_deviation(float(np.sqrt(covariance.diagonal().max() / years)), years)
    if covariance.max() < 1e-16:
        raise InputError("With these parameters the factors cancel, and the bond has no risk to hedge.")
    expected, forwards = model.expected_values(later, years), model.values(later, 0.0, 0.0, 0.0) / discount

    def law(method: str, means: Array) -> Law:
        if method == "exact":
            return two_factor_law(means, covariance)
        names = [f"the payment after {time:g} years" for time in later.times]
        return approximation(
            method, means, covariance, later.amounts, problem.distortion.score, names, "exact"
        )

    income = float(flows.amounts[: len(flows.times) - len(later.times)].sum())
    if income:
        warnings.append(
            f"The loss is in the dirty price: it leaves out {income:.6g} of coupons up to the horizon."
        )
    if unset := [key for key in _MODEL_KEYS if key not in stated]:
        warnings.append(f"Not given, so taken from a fit to euro swaptions of 2001: {', '.join(unset)}.")
    value, method = float(model.values(flows, 0.0, 0.0, 0.0).sum()), problem.method
    pricing = "G2++, by quadrature" if method == "exact" else f"G2++, the approximation {method}"
    position = model_position(value, discount, law(method, expected), law(method, forwards), pricing)
    design = Solver(position, problem).design(warnings, notes)

    exact = law("exact", expected)
    premium, risk = None, value - problem.distortion.floor(exact)
    if design.strike is not None:
        premium = discount * float(law("exact", forwards).put(design.strike))
        risk += design.ratio * (premium - problem.distortion.put_value(exact, design.strike))
    return BondDesign(
        **vars(design),
        method=method,
        exact_premium=premium,
        exact_risk=float(risk),
        income=income,
        tenors=tuple(zeros.times.tolist()),
        zeros=tuple(zeros.rates.tolist()),
    )
