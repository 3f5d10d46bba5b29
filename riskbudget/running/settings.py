"""Every setting of a run: one name serves as flag, study-file key and Python argument."""

import os
import re
from typing import Annotated, Any

from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.errors import InputError, unknown
from riskbudget.backtest.params import Configurable, param, with_underscores
from riskbudget.inputs.asset_options import Labelled
from riskbudget.inputs.settings import Date, InputSettings
from riskbudget.inputs.sources import WithOptions

MOST_PATHS = 10_000_000
MOST_BARS = 1_000_000
MOST_PATH_BARS = 20_000_000_000


# What a setting changes. Those not named here, but for mix and overlay, make the market, and so the data's hash.
MANDATE = (*Mandate.params, "risk_model")
OPTION_TERMS = ("pricing", "strike_step", "funding_spread")
TERMS = (
    "capital",
    "contribution",
    "withdrawal",
    "withdrawal_rate",
    "contribute_every",
    "cost_bps",
    "lag",
    "currency_hedge",
    *OPTION_TERMS,
)
REPORTING = ("cost_of_capital", "full_stats")  # these change no trade
Spec = Annotated[Any, "Spec"]  # text such as name:key=value


class Settings(Mandate, InputSettings):
    name = "run"
    market: Spec = param(None, "Simulated market, such as gbm:mu=0.08,sigma=0.2")
    paths: int | None = param(None, "Paths to simulate; 10,000 if not given", minimum=1, maximum=MOST_PATHS)
    bars: int | None = param(None, "Steps in each path; one year if not given", minimum=1, maximum=MOST_BARS)
    seed: int | None = param(None, "Seed of the simulation; 0 if not given", minimum=0, maximum=2**63 - 1)
    gap: float | None = param(None, "Add a one-bar fall of this size, such as 20%", above=0, below=1)
    gap_at: Date = param(None, "Date or bar of that fall; the middle bar if not given")
    mix: Spec = param("held", "A portfolio's proportions: held, fixed or risk-parity, with parameters")
    capital: float = param(1_000_000.0, "Equity at the start", minimum=1e-6, maximum=1e18)
    contribution: tuple[float, ...] | None = param(
        None, "Money paid in later: one amount each time, or a list used once", minimum=0
    )
    withdrawal: float | None = param(None, "Money paid out each time", minimum=0, maximum=1e18)
    withdrawal_rate: float | None = param(
        None, "Share of equity paid out a year, such as 4%", minimum=0, below=1
    )
    contribute_every: int | str = param(
        "monthly",
        "When money is paid in or out, or every so many bars",
        minimum=1,
        choices=("monthly", "quarterly", "yearly"),
    )
    cost_bps: float = param(0.0, "Trading cost, in basis points of the value traded", minimum=0, maximum=5000)
    lag: int = param(0, "Bars from a decision to its fill", minimum=0)
    currency_hedge: float | None = param(
        None, "Share of each foreign currency to sell forward, such as 100%", minimum=0, maximum=1
    )
    overlay: Spec = param(
        None, "futures, with parameters: keep the portfolio, and reach a rule's size with index futures"
    )
    pricing: Spec = param(
        None, "Option prices: term-smile (on a history unless given), smile or flat, with parameters"
    )
    strike_step: float = param(0.0, "Distance between listed strikes; 0 allows any", minimum=0)
    funding_spread: float | None = param(
        None,
        "Added to the rate in the prices of options and futures, such as 0.3%; cash does not earn it",
        minimum=-0.05,
        maximum=0.05,
    )
    risk_model: Spec = param("ewma", "Risk forecast, such as fixed:vol=0.2,drift=0.05")
    cost_of_capital: float = param(0.06, "Yearly charge on risk capital", minimum=0, below=1)
    full_stats: bool = param(
        False, "Take a simulation's costly figures from every path, not only the first ones"
    )

    def __init__(self, **values: Any) -> None:
        given = with_underscores(values)
        fee, paid = given.get("cost_bps"), given.get("contribution")
        if isinstance(fee, str) and "%" in fee:
            raise InputError(f"--cost-bps is in basis points, not {fee}. For 0.1%, write 10.")
        if isinstance(paid, str) and re.fullmatch(r"\d\d?(,\d{3})+|\d{3}(,\d{3})*,0\d\d(,\d{3})*", paid):
            raise InputError(
                f"--contribution {paid} may be one amount or a list. Write {paid.replace(',', '')} or "
                f"{paid.replace(',', '/')}."
            )
        if "%" in str(given.get("withdrawal")):
            raise InputError("--withdrawal is money. For a share of equity a year, use --withdrawal-rate.")
        super().__init__(**values)

    @classmethod
    def unknown_key(cls, key: str) -> InputError:
        known = [*cls.params, "strategy", "db", "tag", "name", "workers", "cluster"]
        return unknown("setting", key.replace("_", "-"), (name.replace("_", "-") for name in known))

    def validate(self) -> None:
        super().validate()
        for flag in self.given("market", "gap") if self.given("chain") else ():
            raise InputError(
                f"--chain holds the quotes of what really happened, so it cannot go with {flag}."
            )
        if self.budget_amount is not None and self.budget_amount >= self.capital:
            raise InputError(
                f"--budget-amount {self.budget_amount:,.12g} is not below --capital {self.capital:,.12g}, so it "
                "would limit nothing. Lower the amount, or give the account's capital."
            )
        if self.given("gap_at") and not self.given("gap"):
            raise InputError("--gap-at has no effect without --gap.")

    def stored(self) -> dict[str, Any]:
        """The settings as JSON can hold them. Data given as an object is named by its type."""
        return {key: _described(value) for key, value in self.parameters.items()}


def _described(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if isinstance(value, Configurable):
        return value.spec
    if isinstance(value, WithOptions | Labelled):
        return str(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return value.item() if getattr(value, "ndim", None) == 0 else f"<{type(value).__name__}>"
