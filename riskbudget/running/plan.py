"""Settings, checked and turned into a job for the engine."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.job import Job
from riskbudget.backtest.engine.mandate import Mandate
from riskbudget.backtest.errors import InputError
from riskbudget.backtest.forecast.base import RiskModel
from riskbudget.backtest.forecast.registry import RISK_MODELS
from riskbudget.backtest.market.clock import PERIODS_A_YEAR, Clock
from riskbudget.backtest.market.data import FEWEST_OPENING_RETURNS, Market
from riskbudget.backtest.market.mix import Mix, Rebalanced
from riskbudget.backtest.market.models.base import GROUP_WIDTH, Grid, MarketModel
from riskbudget.backtest.market.models.registry import MARKETS
from riskbudget.backtest.market.source import Given, Overlay, Simulated
from riskbudget.backtest.params import Configurable, from_spec
from riskbudget.backtest.pricing.surfaces.models import Surface
from riskbudget.backtest.pricing.surfaces.registry import SURFACES
from riskbudget.inputs.dataset import Dataset
from riskbudget.inputs.history import parse_span
from riskbudget.inputs.loading import load_inputs, refuse_dated_settings
from riskbudget.inputs.plausibility import check_market
from riskbudget.inputs.portfolio.currencies import check_hedge
from riskbudget.inputs.rates import CONSTANTS, continuous_rate
from riskbudget.inputs.sources import Remarks, as_number
from riskbudget.running.flows import fixed_flows, has_flows, withdrawn_shares
from riskbudget.running.hedging import build_futures
from riskbudget.running.mixing import check_mix, with_full_window
from riskbudget.running.pricing import BY_ESTIMATE, choose_pricing, choose_surface
from riskbudget.running.settings import MOST_BARS, MOST_PATH_BARS, Settings
from riskbudget.strategies.mixes.registry import MIXES

DEFAULT_PATHS = 10_000
C = TypeVar("C", bound=Configurable)
IDLE_INDEX = "Nothing is traded on --index. Run a strategy that holds options, or add --overlay futures."


@dataclass(frozen=True)
class Plan:
    """The `job` that goes to the engine, with what is needed to describe it and to store it."""

    settings: Settings
    job: Job
    dataset: Dataset | None
    remarks: Remarks
    surface: Surface | None  # None where the market prices its own options
    pricing: str  # how options are priced, in words

    @property
    def prices_by_estimate(self) -> bool:
        """Whether options are priced from recent volatility, for want of an implied one."""
        return self.pricing.startswith(BY_ESTIMATE)

    @property
    def data_hash(self) -> str:
        """Equal for runs on the same prices and series."""
        source = self.job.source
        recipe = ""
        if isinstance(source, Simulated):
            grid = source.grid
            recipe = f"{source.model.spec} {source.paths} {grid.bars} {grid.bars_per_year} {source.seed} {GROUP_WIDTH}"
        stored = self.dataset.hash_of_bars if self.dataset else ""
        return hashlib.sha256(
            f"{stored} {recipe} {sorted(vars(self.job.overlay).items())}".encode()
        ).hexdigest()


def make_plan(settings: Settings, uses_options: bool, dataset: Dataset | None = None) -> Plan:
    """Read the data, unless `dataset` holds it already, and check that the settings fit together."""
    remarks = Remarks()
    model = None if settings.market is None else _build(settings.market, MARKETS, MarketModel, "market")
    risk_model = _build(settings.risk_model, RISK_MODELS, RiskModel, "risk model")
    asked = _build(settings.pricing, SURFACES, Surface, "pricing model") if settings.pricing else None
    mix = build_mix(settings.mix)
    _check_source(settings, model, remarks)
    dataset = dataset or load_inputs(settings, uses_options, remarks)
    if dataset and model is None:
        settings, dataset, later = with_full_window(settings, mix, dataset, uses_options, remarks)
        if later is not remarks:
            _check_source(settings, model, remarks := later)
    check_hedge(
        settings.currency_hedge, dataset.market if dataset else None, bool(settings.given("rate")), remarks
    )
    if settings.given("index") and not (uses_options or settings.overlay):
        remarks.warnings.append(IDLE_INDEX)
    surface = choose_surface(settings, asked, dataset.market if dataset else None, remarks)
    if dataset and dataset.market.times is not None:
        _warn_of_schedules(settings, dataset.market.bars_per_year, remarks)
    source: Given | Simulated
    if model is None:
        assert dataset is not None
        source, sample = Given(dataset.market), dataset.market
    else:
        source = _simulation(settings, model, dataset, mix)
        sample = source.block(range(1))
    check_mix(mix, sample)
    if not (sample.basket or sample.index) and risk_model.parameters.get("return_bars", 1) > 1:
        raise InputError(f"{risk_model.name}: return-bars is for a portfolio, and this market has one asset.")
    if not isinstance(mix, Rebalanced) or sample.warmup < FEWEST_OPENING_RETURNS:  # else it is measured
        risk_model = risk_model.stated_for(sample)
    risk_model.check_size(sample.rows, source.paths)
    clock = Clock(sample, settings.first_month)
    _warn_of_year(settings, clock, remarks)
    overlay = _overlay(settings, sample, clock)
    if dataset:
        check_market(dataset.market, overlay, settings, uses_options, remarks)
    if settings.lag > clock.last_bar:
        raise InputError(f"--lag {settings.lag} is longer than the run, so nothing would be traded.")
    chain = dataset.chain if dataset else None
    futures = build_futures(settings)
    of_options = settings.copy_with(funding_spread=None) if futures and not uses_options else settings
    pricing = choose_pricing(
        of_options, surface, model, sample, overlay.implied_vol, chain, isinstance(mix, Rebalanced)
    )
    account = Account(
        settings.capital,
        settings.cost_bps / 10_000,
        settings.lag,
        fixed_flows(settings, clock),
        settings.cost_of_capital,
        pricing.pricer,
        withdrawn_shares(settings, clock),
        futures,
        settings.funding_spread or 0.0,
        settings.currency_hedge or 0.0,
    )
    assets = len(sample.basket.names) + bool(sample.safe_asset) if sample.basket else 1
    job = Job(source, overlay, clock, settings.part(Mandate), risk_model, account, assets, mix)
    return Plan(settings, job, dataset, remarks, None if pricing.by_market else surface, pricing.words)


def build_mix(value: Any) -> Mix:
    return _build(value or "held", MIXES, Mix, "mix")


def _build(value: Any, classes: Mapping[str, type[C]], base: type[C], what: str) -> C:
    return value if isinstance(value, base) else from_spec(str(value), classes, what)


def _check_source(settings: Settings, model: MarketModel | None, remarks: Remarks) -> None:
    if model is None:
        if settings.data is None and settings.chain is None:
            raise InputError("Name a market: --data FILE, --data sample:sp500, or --market gbm.")
        for flag in settings.given("paths", "bars"):
            raise InputError(
                f"{flag} is for a simulated market. To resample the data, add --market bootstrap."
            )
        if settings.seed is not None:
            remarks.warnings.append("--seed has no effect: a replay draws nothing.")
    elif model.needs_history and settings.data is None:
        raise InputError(f"--market {model.name} resamples a history. Add --data FILE.")
    elif model.needs_history and settings.given("settlement_prices"):
        remarks.warnings.append(
            f"--settlement-prices has no effect on --market {model.name}: its bars have no dates, so options "
            "settle at the close."
        )
    elif not model.needs_history:
        if settings.data is not None:
            raise InputError(
                f"Give --data or --market {model.name}, not both. To resample data, use --market bootstrap."
            )
        refuse_dated_settings(settings, "a simulated market")


def _warn_of_schedules(settings: Settings, bars_per_year: float, remarks: Remarks) -> None:
    schedules = {
        "--reset": settings.reset,
        "--contribute-every": has_flows(settings) and settings.contribute_every,
    }
    for flag, schedule in schedules.items():
        if PERIODS_A_YEAR.get(str(schedule), 0) > 1.2 * bars_per_year:
            remarks.warnings.append(
                f"{flag} {schedule} is more often than there are bars ({bars_per_year:.3g} a year), so it falls "
                "once on each bar."
            )


def _warn_of_year(settings: Settings, clock: Clock, remarks: Remarks) -> None:
    if settings.first_month and clock.times is None:
        remarks.warnings.append(
            "--year-starts has no effect on a market without dates: its years count from the first bar."
        )
    elif settings.first_month and settings.reset in ("monthly", "never"):
        remarks.warnings.append(f"--year-starts moves no budget period under --reset {settings.reset}.")


def _simulation(settings: Settings, model: MarketModel, dataset: Dataset | None, mix: Mix) -> Simulated:
    history = dataset.market if dataset else None
    bars_per_year = settings.bars_per_year or (
        history.bars_per_year if history else model.usual_bars_per_year
    )
    bars, paths = settings.bars or max(1, round(bars_per_year)), settings.paths or DEFAULT_PATHS
    if bars > MOST_BARS or paths * bars > MOST_PATH_BARS:
        raise InputError(
            f"{paths:,} paths of {bars:,} bars is too large: the limits are {MOST_BARS:,} bars, and "
            f"{MOST_PATH_BARS:,} for paths times bars."
        )
    grid = Grid(bars, bars_per_year, history, isinstance(mix, Rebalanced))
    return Simulated(model, grid, paths, settings.seed or 0, mix.returns_needed)


def _overlay(settings: Settings, sample: Market, clock: Clock) -> Overlay:
    constants: dict[str, float] = {}
    for key, bounds in CONSTANTS.items():
        flag = settings.describe_key(key)
        if as_number(getattr(settings, key), flag) is not None:
            constants[key] = bounds.read(getattr(settings, key), flag)
    for key, own in (("rate", sample.rates), ("dividend_yield", sample.dividends)):
        if key in constants and own is not None:
            raise InputError(
                f"This market has its own {key.replace('_', ' ')}. Leave out {settings.describe_key(key)}."
            )
    if "rate" in constants:
        if settings.rate_before is not None:
            raise InputError("--rate-before is for a rate that comes from a file.")
        constants["rate"] = continuous_rate(constants["rate"], settings.rate_basis)
    return Overlay(
        **constants, gap=None if settings.gap is None else (_gap_bar(settings.gap_at, clock), settings.gap)
    )


def _gap_bar(when: str | None, clock: Clock) -> int:
    if when is None:
        return (clock.last_bar + 1) // 2
    if when.isdecimal():
        bar = int(when)
        if clock.times is not None and clock.label(0)[:4] <= when <= clock.label(-1)[:4] and len(when) == 4:
            raise InputError(
                f"--gap-at {when} may be a year or a bar's number. Give a date, such as {when}-06-30."
            )
    elif clock.times is None:
        raise InputError(f"--gap-at must be a bar's number on a market without dates, not '{when}'.")
    else:
        bar = int(np.searchsorted(clock.times, parse_span(when, "--gap-at")[0]))
    if not 1 <= bar <= clock.last_bar:
        raise InputError(
            f"--gap-at must lie between {clock.label(1)} and {clock.label(clock.last_bar)}, not {when}."
        )
    return bar
