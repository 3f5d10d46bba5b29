"""One figure from many paths, folded a block at a time."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from riskbudget.backtest.engine.account import Account
from riskbudget.backtest.engine.recording.figures import (
    COUNTS,
    FIGURES,
    PATH_FIGURES,
    STANDARD_ERRORS,
    WITH_ERRORS,
    WORST_LOSSES,
)
from riskbudget.backtest.engine.recording.record import Columns
from riskbudget.backtest.engine.recording.recorder import Recording
from riskbudget.backtest.engine.recording.returns import growth_by_path, shape_figures
from riskbudget.backtest.formulas.measures import cvar_error, ratio, var_cvar
from riskbudget.backtest.lanes import Array


@dataclass
class BlockFigures:
    """A recording, less what the run's figures do not need: small enough to send between processes."""

    paths: Columns
    totals: dict[str, tuple[int, float]]  # how many paths define the figure, and its sum over them
    worst: dict[str, float]
    periods: dict[int, Array]  # by first bar: the last bar, then the recording's sums
    price_counts: Counter[str]
    lowest_cash: float = math.nan

    @classmethod
    def of(cls, recording: Recording, lanes: slice = slice(None)) -> Self:
        figures = {name: values[lanes] for name, values in recording.figures.items()}
        table = np.array(list(figures.values()))
        undefined = np.isnan(table)
        table[undefined] = 0.0
        counts, sums = (
            [len(row) - int(np.count_nonzero(row)) for row in undefined],
            table.sum(axis=1).tolist(),
        )
        periods: dict[int, Array] = {}
        for first_bar, *rest in recording.periods:
            _add_period(periods, int(first_bar), np.array(rest))
        return cls(
            {name: figures[name] for name in PATH_FIGURES} | {"ruined": figures["ruin_rate"] > 0},
            dict(zip(figures, zip(counts, sums, strict=True), strict=True)),
            {name: float(np.fmax.reduce(figures[name])) for name in WORST_LOSSES},
            periods,
            recording.price_counts,
            float(np.fmin.reduce(figures["lowest_cash"])),
        )


def _add_period(periods: dict[int, Array], first_bar: int, values: Array) -> None:
    earlier = periods.get(first_bar)
    periods[first_bar] = (
        values if earlier is None else np.r_[max(earlier[0], values[0]), earlier[1:] + values[1:]]
    )


class RunFigures:
    """Blocks are added in order, so the sums do not depend on which worker finished first."""

    def __init__(self, paths: int, account: Account, level: float, years: float) -> None:
        self.level, self.years = level, years
        self._account = account
        self.paths: Columns = {"path": np.arange(paths), "ruined": np.empty(paths, dtype=bool)}
        self.paths |= {name: np.empty(paths) for name in PATH_FIGURES}
        self.periods: dict[int, Array] = {}
        self.price_counts: Counter[str] = Counter()
        self._filled, self._lowest_cash = 0, math.nan
        self._totals: dict[str, tuple[int, float]] = {}
        self._worst = dict.fromkeys(WORST_LOSSES, math.nan)

    def add(self, block: BlockFigures) -> None:
        lanes = slice(self._filled, self._filled + len(block.paths["pnl"]))
        self._filled = lanes.stop
        for name, values in block.paths.items():
            self.paths[name][lanes] = values
        for name, (count, total) in block.totals.items():
            earlier = self._totals.get(name, (0, 0.0))
            self._totals[name] = (earlier[0] + count, earlier[1] + total)
        self._worst = {name: float(np.fmax(value, block.worst[name])) for name, value in self._worst.items()}
        for first_bar, sums in block.periods.items():
            _add_period(self.periods, first_bar, sums)
        self.price_counts += block.price_counts
        self._lowest_cash = float(np.fmin(self._lowest_cash, block.lowest_cash))

    def figures(self) -> dict[str, float | None]:
        """Each figure's mean over the paths that define it, except for the counts, worsts and pooled ones."""
        means = {name: total / count if count else math.nan for name, (count, total) in self._totals.items()}
        figures = means | self._worst | {name: int(self._totals[name][1]) for name in COUNTS}
        figures["lowest_cash"] = self._lowest_cash
        breaches = figures["breach_count"] + figures["partial_breach_count"]
        figures["breach_shortfall"] = ratio(self._totals["total_shortfall"][1], breaches)
        figures |= {
            k: float(v) for k, v in shape_figures(*(means[f"m{order}"] for order in range(1, 5))).items()
        }
        # Losing paths hold little risk, so a mean of their ratios is negative even where the mean P&L is not.
        raroc = figures["raroc"] = ratio(means["excess_a_year"], means["mean_cvar"])
        if self._filled > 1:
            figures |= {f"{name}_se": _standard_error(self.paths[name]) for name in WITH_ERRORS}
            growth = growth_by_path(self.paths["log_growth"])
            figures |= {"cagr": float(growth.mean()), "cagr_se": _standard_error(growth)}
            # By the delta method. Where only some paths have a forecast, each stands for more.
            deviations = np.nan_to_num(self.paths["mean_cvar"] - means["mean_cvar"])
            scale = self._filled / max(self._totals["mean_cvar"][0], 1)
            residuals = self.paths["excess_pnl"] / self.years - raroc * scale * deviations
            figures["raroc_se"] = ratio(_standard_error(residuals), means["mean_cvar"])
            # What is withdrawn differs from path to path.
            flows = means["flows"] if self._account.pays_out else float(self._account.flows.sum())
            figures |= _terminal_risk(
                self.paths["pnl"] / (self._account.capital + max(flows, 0.0)), self.level
            )
        return {name: defined_or_none(figures.get(name, math.nan)) for name in (*FIGURES, *STANDARD_ERRORS)}


def defined_or_none(value: float) -> float | None:
    return value if isinstance(value, int) else float(value) if math.isfinite(value) else None


def _standard_error(values: Array) -> float:
    defined = values[~np.isnan(values)]
    return float(defined.std(ddof=1)) / len(defined) ** 0.5 if len(defined) > 1 else math.nan


def _terminal_risk(gains: Array, level: float) -> dict[str, float]:
    var, cvar = var_cvar(gains, level)
    # VaR's error: half the distance between the quantiles one binomial deviation to either side.
    spread = math.sqrt(level * (1 - level) / len(gains))
    low, high = np.quantile(gains, np.clip([1 - level - spread, 1 - level + spread], 0, 1))
    return {
        "terminal_var": var,
        "terminal_cvar": cvar,
        "terminal_var_se": (high - low) / 2,
        "terminal_cvar_se": cvar_error(gains, var, level),
    }
