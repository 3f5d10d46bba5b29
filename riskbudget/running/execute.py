"""Running a plan's blocks, and writing up each strategy's record."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from riskbudget.backtest.engine.job import THOROUGH_PATHS, Job
from riskbudget.backtest.engine.recording import tables
from riskbudget.backtest.engine.recording.figures import BAND_SERIES, LATER_FIGURES
from riskbudget.backtest.engine.recording.journal import Event, event_table, roll_events
from riskbudget.backtest.engine.recording.option_risk import REVALUED_PATHS
from riskbudget.backtest.engine.recording.pooled import BlockFigures, RunFigures
from riskbudget.backtest.engine.recording.record import Columns, RunRecord
from riskbudget.backtest.engine.strategy import Strategy, unheard_methods
from riskbudget.backtest.market.mix import Rebalanced
from riskbudget.backtest.market.models.base import GROUP_WIDTH
from riskbudget.backtest.market.source import Simulated
from riskbudget.backtest.pricing.pricers.base import CAUTION, DOUBT
from riskbudget.running.basis import basis_remarks
from riskbudget.running.hedging import hedging_notes, hedging_warnings
from riskbudget.running.holdings import drift_notes, safe_asset_notes, safe_asset_warnings
from riskbudget.running.mixing import mix_warnings, with_mix_notes
from riskbudget.running.plan import Plan
from riskbudget.running.pricing import pricing_columns, pricing_warnings, settlement_notes
from riskbudget.running.specs import Entry
from riskbudget.running.workers.dispatch import Workers
from riskbudget.strategies.hedges.base import Hedge
from riskbudget.strategies.registry import STRATEGIES
from riskbudget.strategies.words import own_note
from riskbudget.version import VERSION

ABOUT_A_YEAR = 0.95

_LIKELY_LEVERAGE = 10
_FEWEST_BAND_PATHS = 100
_ENDINGS = {
    "ruined": "its equity fell to zero or below.",
    "exhausted": "a withdrawal took all that was left. That is no loss, but its figures end there.",
}


class BlockResult(NamedTuple):
    summary: BlockFigures
    tables: dict[str, Columns]
    forecast_notes: list[str]
    rolls: list[Event]


def run_block(job: Job, strategies: Sequence[Strategy], full_stats: bool, paths: range) -> list[BlockResult]:
    detail = tables.ONE_PATH if job.source.paths == 1 else job.detail(paths, full_stats, BAND_SERIES)
    forecast, results = job.forecast(paths), []
    for recording in job.run(strategies, forecast, detail):
        made: dict[str, Columns] = {}
        if detail is tables.ONE_PATH:
            made["snapshots"] = tables.snapshot_table(recording, job.clock)
            assets = forecast.market.basket.names if forecast.market.basket else ()
            made["trades"] = tables.trade_table(
                recording, made["snapshots"], job.clock, job.account.fee, assets
            )
            if assets:
                made["positions"] = tables.position_table(recording, made["snapshots"], assets)
        elif detail.columns:
            made["bands"] = tables.band_table(recording)
        rolls = roll_events(recording.option_trades)
        results.append(BlockResult(BlockFigures.of(recording), made, forecast.notes, rolls))
    return results


def execute(plan: Plan, entries: Sequence[Entry], workers: Workers) -> list[RunRecord]:
    """Run every strategy on the same paths."""
    job, paths = plan.job, plan.job.source.paths
    summaries = [RunFigures(paths, job.account, job.mandate.level, job.clock.years[-1]) for _ in entries]
    firsts: list[BlockResult] = []
    work = partial(run_block, job, [entry.strategy for entry in entries], plan.settings.full_stats)
    forecast_notes: dict[str, None] = {}
    seconds_a_bar = sum(3e-8 if entry.strategy.lane_safe else 4e-6 for entry in entries)  # roughly
    for results in workers.map(work, job.blocks(), seconds_a_bar * paths * job.clock.last_bar):
        firsts = firsts or results
        forecast_notes |= dict.fromkeys(results[0].forecast_notes)
        for summary, result in zip(summaries, results, strict=True):
            summary.add(result.summary)
    records = []
    for entry, summary, first in zip(entries, summaries, firsts, strict=True):
        made = first.tables | {
            "periods": tables.period_table(summary.periods, job.clock, job.mandate.reset, paths)
        }
        if paths > 1 or isinstance(job.source, Simulated):
            made["paths"] = summary.paths
        row = describe_run(plan, entry, summary.figures(), summary.price_counts)
        row["warnings"] += list(forecast_notes)
        row["notes"] += drift_notes(made.get("positions"), plan.dataset, job.mix)
        if "snapshots" in made:
            made["events"] = event_table(made, first.rolls, job.mandate, row["status"])
        if row["status"] != "ok":
            when = job.clock.label(int(made["snapshots"]["bar"][-1]))
            row["warnings"].append(f"{row['label']} was {row['status']} on {when}: {_ENDINGS[row['status']]}")
        records.append(RunRecord(row, made))
    return records


def describe_run(
    plan: Plan, entry: Entry, figures: dict[str, Any], price_counts: Counter[str]
) -> dict[str, Any]:
    """A run's row in the `runs` table. Storing it adds the id and the hashes."""
    job, strategy, source, clock = plan.job, entry.strategy, plan.job.source, plan.job.clock
    simulated = isinstance(source, Simulated)
    surface = plan.surface and plan.surface.spec
    settings = plan.settings.stored() | {"risk_model": job.risk_model.spec, "pricing": surface}
    settings["mix"] = job.mix.spec
    settings["overlay"] = job.account.futures and job.account.futures.spec
    settings["column"] = settings["column"] or plan.remarks.columns
    if isinstance(source, Simulated):
        settings |= {
            "market": source.model.spec,
            "paths": source.paths,
            "bars": clock.last_bar,
            "seed": source.seed,
        }
    notes = with_mix_notes(plan.remarks.notes, job.mix, clock) + settlement_notes(strategy, price_counts)
    notes += hedging_notes(job, strategy, plan.settings.index is not None)
    if job.overlay.gap and job.assets > 1:
        notes.append("--gap makes every asset of the portfolio fall alike, bonds too.")
    notes += safe_asset_notes(plan.dataset, strategy, not simulated)
    remarks = plan.remarks.for_run(prices_options=bool(price_counts))
    basis = basis_remarks(plan, figures, bool(price_counts))
    notes, warnings = notes + basis.notes, remarks.warnings + basis.warnings
    if not (isinstance(strategy, Hedge) and figures["basis_risk"]):  # its cautions speak of floors
        warnings += strategy.cautions(job.mandate, clock.bars_per_year)
    warnings += mix_warnings(plan.settings, job.mix) + safe_asset_warnings(plan.settings, strategy)
    warnings += hedging_warnings(job, strategy, figures, plan.settings.index is not None)
    warnings += pricing_warnings(plan.settings, strategy, price_counts)
    doubts = remarks.doubts + [key.removeprefix(DOUBT) for key in price_counts if key.startswith(DOUBT)]
    price_counts = Counter({key: n for key, n in price_counts.items() if not key.startswith(CAUTION)})
    band_paths = len(job.blocks()[0]) if source.paths > 1 else None
    if band_paths and band_paths < min(source.paths, _FEWEST_BAND_PATHS):
        warnings.append(
            f"The bands rest on only {band_paths:,} of the paths, as many as fit in memory together, so read no tail "
            "from them. The figures come from every path."
        )
    if not plan.settings.full_stats:
        notes += _sampling_notes(source.paths, bool(price_counts) or strategy.uses_options)
    if type(strategy) not in STRATEGIES.values():
        warnings += _likely_mistakes(strategy, figures, bool(price_counts) and clock.times is not None)
    warnings += short_run_caution(clock.years[-1]) if source.paths > 1 else []
    warnings += _contribution_caution(job) + _closing_hours_caution(plan, strategy)
    ruin_rate = figures.get("ruin_rate")
    if ruin_rate and source.paths > 1:
        warnings.append(
            f"{strategy.short_spec} was ruined on {round(ruin_rate * source.paths):,} paths. "
            "In growth and cost, each counts as -100% a year."
        )
    if source.paths > 1 and (exhausted := figures.get("exhaustion_rate")):
        warnings.append(
            f"Withdrawals exhausted {strategy.short_spec} on {round(exhausted * source.paths):,} paths. That is no "
            "loss: each counts with its growth until then."
        )
    dated = clock.times is not None
    return {
        "run_id": None,
        "strategy": strategy.name,
        "label": strategy.short_spec,
        "spec": entry.spec,
        "kind": "simulation" if simulated or source.paths > 1 else "replay",
        "status": status_of(figures) if source.paths == 1 else "ok",
        **{name: value for name, value in figures.items() if name not in LATER_FIGURES},
        "market": settings["market"] or ", ".join(settings["data"] or [settings["chain"]]),
        "first_time": clock.label(0) if dated else None,
        "last_time": clock.label(clock.last_bar) if dated else None,
        "bars": clock.last_bar,
        "bars_per_year": clock.bars_per_year,
        "paths": source.paths,
        "band_paths": band_paths,
        "seed": settings["seed"] if simulated else None,
        "group_width": GROUP_WIDTH if simulated else None,
        "capital": job.account.capital,
        "budget": None if isinstance(job.mandate.budget, str) else job.mandate.budget,
        "measure": job.mandate.measure,
        "level": job.mandate.level,
        "horizon": job.mandate.horizon_bars(clock.bars_per_year),
        "reset": job.mandate.reset,
        **pricing_columns(plan.settings, strategy, plan.pricing, price_counts),
        "parameters": strategy.parameters,
        "settings": settings,
        "notes": notes if entry.source else [*notes, *own_note(strategy)],
        "warnings": warnings,
        "error": None,
        "strategy_source": entry.source,
        "data_hash": None,
        "dataset_hash": None,
        "sweep_id": None,
        "version": VERSION,
        "created_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "doubts": doubts,
        "numpy_version": np.__version__,
        "name": None,
        **{name: figures[name] for name in LATER_FIGURES},  # in the order of the stored columns
    }


def status_of(figures: Mapping[str, Any]) -> str:
    """Of a run on one path."""
    return "ruined" if figures.get("ruin_rate") else "exhausted" if figures.get("exhaustion_rate") else "ok"


def _likely_mistakes(strategy: Strategy, figures: dict[str, Any], options_on_history: bool) -> list[str]:
    """In a user's own strategy."""
    name, exposure, found = strategy.name, figures["mean_exposure"] or 0.0, unheard_methods(strategy)
    if options_on_history and not strategy.uses_options:
        found.append(f"{name} trades options: set uses_options = True on it, so that it gets the raw close.")
    if abs(exposure) > _LIKELY_LEVERAGE:
        found.append(
            f"{name} held {exposure:,.0f} times its equity on average. on_bar returns a share of equity, "
            "such as 0.6: not money, units or percent."
        )
    if figures["turnover"] == 0:
        found.append(f"{name} never traded. on_bar must return the share of equity to hold.")
    return found


def _sampling_notes(paths: int, holds_options: bool) -> list[str]:
    notes = []
    if paths > THOROUGH_PATHS:
        figures = "Exposure" if holds_options else "Risk capital, RAROC's forecast CVaR, exposure"
        notes.append(
            f"{figures} and higher moments come from the first {THOROUGH_PATHS:,} paths; --full-stats takes them "
            "from all."
        )
    if holds_options and paths > REVALUED_PATHS:
        notes.append(
            f"Options are revalued on every bar of the first {REVALUED_PATHS} paths, which give peak risk capital, "
            "the bands of budget usage and a path's own RAROC. Each other path's mean risk capital and CVaR are "
            "estimated from one bar, and the run's are means over all paths. --full-stats revalues every bar."
        )
    return notes


def short_run_caution(years: float) -> list[str]:
    if years >= ABOUT_A_YEAR:
        return []
    return [
        "The run is shorter than a year. Growth, cost and RAROC are scaled up to a year, which magnifies them and "
        "the luck in them. Run a year or more, or go by the P&L."
    ]


def _closing_hours_caution(plan: Plan, strategy: Strategy) -> list[str]:
    reacts = strategy.name != "cash" and (strategy.name != "buy-hold" or isinstance(plan.job.mix, Rebalanced))
    warning = plan.remarks.of_closing_hours
    return [warning] if warning and reacts and not plan.settings.lag else []


def _contribution_caution(job: Job) -> list[str]:
    """Where the first whole period's contributions outweigh the money that its budget is a share of."""
    flows, reset = job.account.flows, job.mandate.reset
    bars = len(flows) if reset == "never" else round(job.mandate.period_bars(job.clock.bars_per_year))
    if flows[:bars].sum() <= job.account.capital:
        return []
    return [
        "The budget does not grow with contributions: it is set when a period opens, and here more than the "
        "opening equity is paid in, so a small fall breaks it. Use a shorter --reset, or more --capital."
    ]
