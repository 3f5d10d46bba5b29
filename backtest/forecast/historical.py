"""Historical simulation, plain and filtered (Hull and White, 1998)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskbudget.backtest.forecast.base import Ewma, Forecast, RiskModel
from riskbudget.backtest.formulas import lognormal
from riskbudget.backtest.formulas.measures import var_cvar
from riskbudget.backtest.lanes import Array, norm_quantile
from riskbudget.backtest.market.covariance import RunningCovariance
from riskbudget.backtest.market.data import Market
from riskbudget.backtest.market.feed import Places
from riskbudget.backtest.market.volatility import (
    annual_vols,
    ewma_vols,
    first_vols,
    pieces,
    reweighting,
    usual_vol,
)
from riskbudget.backtest.params import param

# The first move after a run of stale prices is hundreds of forecast deviations; the crash of 1987 was 12.
MAX_SCORE = 25.0
WINDOW_HELP = "Past returns that serve as scenarios"
_ROWS_TOGETHER = 16
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def _after_prior(observations: Array, window: int, deviation: float) -> Array:
    """`window` normal scenarios, then the observations: row i's window is rows i to i + window.

    The scenarios are spread out so that those still in a window keep the normal's shape.
    """
    ranks = (np.arange(window) * _GOLDEN_RATIO % 1).argsort().argsort()
    scores = np.array([norm_quantile((rank + 0.5) / window) for rank in ranks.tolist()])
    prior = scores * (deviation / scores.std())
    return np.concatenate([np.broadcast_to(prior[:, None], (window, observations.shape[1])), observations])


def filtered_scores(market: Market, vols: Array, window: int) -> Array:
    """Each return over the deviation that was forecast for it, after a window of normal scores."""
    scores = market.log_returns()
    scores *= math.sqrt(market.bars_per_year) / vols[:-1]
    return _after_prior(scores.clip(-MAX_SCORE, MAX_SCORE, out=scores), window, 1.0)


def _window_means(samples: Array, window: int) -> Array:
    sums = samples.cumsum(axis=0)
    means = sums[window - 1 :].copy()
    means[1:] -= sums[:-window]
    means /= window
    return means


def _tail_candidates(span: Array, window: int, count: int, upper: bool) -> Array:
    """(paths, windows, n): for each window along `span`, fewer samples that hold its `count` most extreme.

    Neighbouring windows share most of their samples, and that part is searched once for all of them.
    """
    edge = span.shape[1] - window
    if window - edge > count:
        shared = np.partition(span[:, edge:window], -count if upper else count - 1, axis=1)
        extremes = shared[:, -count:] if upper else shared[:, :count]
        span = np.concatenate([span[:, :edge], extremes, span[:, window:]], axis=1)
    return sliding_window_view(span, span.shape[1] - edge, axis=1)


def _tail_of(samples: Array, scales: list[Array], in_tail: float, upper: bool) -> Array:
    """The edge and the mean of the `in_tail` most extreme growths. `scales` are centre, unit and deviation."""
    sign, (centre, unit, deviation) = -1 if upper else 1, (values[..., None] for values in scales)
    gains = lognormal.value_at(sign, deviation, (samples - centre) / unit)
    return np.multiply(-sign, var_cvar(gains, 1 - in_tail / samples.shape[-1]), dtype=float)


class ScenarioForecast(Forecast):
    """The lognormal forecast, with a window of past scores in place of the normal ones.

    A score is a sample less its window's mean, in `units`.
    """

    def __init__(
        self,
        market: Market,
        vols: Array,
        drift: float | None,
        samples: Array,
        units: Array | float,
        running: RunningCovariance | None = None,
    ) -> None:
        super().__init__(market, vols, drift, running)
        self._window = len(samples) - market.rows + 1
        self._samples = np.ascontiguousarray(samples.T)
        self._centres = _window_means(samples, self._window)
        self._units = np.broadcast_to(units, vols.shape)
        self._latest: tuple[tuple[float, float, bool], Array] | None = None
        short = min(self._window, market.rows) - market.warmup
        if short > 0:
            self.notes.append(
                f"The first {short:,} bars have fewer than {self._window:,} earlier returns; normal "
                "scenarios from the prior fill the risk model's window there."
            )

    def tail_growth(self, measure: str, bars: float, level: float, upper: bool) -> Array:
        key = (bars, level, upper)
        if self._latest is None or self._latest[0] != key:  # one pass gives both measures
            self._latest = key, self._tails(*key)
        return np.asarray(self._latest[1][0 if measure == "var" else 1] * self.mean_growth(bars))

    def _tails(self, bars: float, level: float, upper: bool) -> Array:
        """The tail's edge and its mean before drift, (2, rows, paths)."""
        in_tail = self._in_tail(level)
        count = math.ceil(in_tail) + 1
        deviations = self.mean_vols(bars) * (bars / self.market.bars_per_year) ** 0.5
        out = np.empty((2, *self.vols.shape))
        for first in range(0, self.market.rows, _ROWS_TOGETHER):
            rows = slice(first, first + _ROWS_TOGETHER)
            for paths in pieces(self.market.paths, _ROWS_TOGETHER * (_ROWS_TOGETHER + count)):
                span = self._samples[paths, first : rows.stop + self._window - 1]
                samples = _tail_candidates(span, self._window, count, upper)
                scales = [values[rows, paths].T for values in (self._centres, self._units, deviations)]
                out[:, rows, paths] = np.swapaxes(_tail_of(samples, scales, in_tail, upper), 1, 2)
        return out

    def unit_risks_at(self, places: Places, bars: float, level: float, short: bool) -> Array:
        if len(places.rows) * _ROWS_TOGETHER > self.vols.size:  # neighbouring windows share their work
            return self._from_all_cells(places, bars, level, short)
        root = (bars / self.market.bars_per_year) ** 0.5
        scales = np.array([places.of(self._centres), places.of(self._units), places.of(self.vols) * root])
        windows = sliding_window_view(self._samples, self._window, axis=1)
        tails = np.empty((2, len(places.rows)))
        in_tail = self._in_tail(level)
        for some in pieces(tails.shape[1], self._window):
            samples = windows[places.paths[some], places.rows[some]]
            tails[:, some] = _tail_of(samples, list(scales[:, some]), in_tail, short)
        gains = tails * places.of(self.mean_growth(bars)) - places.of(self.risk_free_growth(bars))
        return gains if short else -gains

    def _from_all_cells(self, places: Places, bars: float, level: float, short: bool) -> Array:
        return np.array([places.of(self.unit_risk(name, bars, level, short)) for name in ("var", "cvar")])

    def _in_tail(self, level: float) -> float:
        """How many scenarios lie beyond VaR. Too few get a note."""
        in_tail = self._window * (1 - level)
        note = (
            f"A window of {self._window:,} returns is too short for level {level:g}: VaR and CVaR are both "
            "its worst scenario, which understates them. Lengthen the risk model's window."
        )
        if round(in_tail, 9) < 1 and note not in self.notes:
            self.notes.append(note)
        return in_tail


class Historical(RiskModel):
    """Historical simulation: each recent return is an equally likely scenario."""

    name = "historical"
    window: int = param(250, WINDOW_HELP, minimum=20, maximum=5000)
    prior: float | None = param(None, Ewma.params["prior"].help, above=0, maximum=3)

    def forecast(self, market: Market) -> Forecast:
        root = math.sqrt(market.bars_per_year)
        prior = self.prior or usual_vol(market)
        returns = _after_prior(market.log_returns(), self.window, prior / root)
        variances = _window_means(returns**2, self.window) - _window_means(returns, self.window) ** 2
        vols = annual_vols(variances, market.bars_per_year)
        present = vols * reweighting(market, 1 - 2 / (self.window + 1))  # returns of the same mean age
        forecast = ScenarioForecast(market, present, self.drift, returns, vols / root)
        forecast.tail_window = self.window
        return forecast


class FilteredHistorical(Ewma):
    """Historical simulation with each return rescaled from its day's EWMA volatility to today's."""

    name = "filtered-historical"
    window: int = param(500, WINDOW_HELP, minimum=20, maximum=5000)

    def forecast(self, market: Market) -> Forecast:
        estimate, running = self._estimate(market)
        vols = estimate()
        # A score is one bar's return, so against a longer return's volatility it would undo that choice.
        own = (
            vols if self.return_bars == 1 else ewma_vols(market, self.decay, self.prior or first_vols(market))
        )
        scores = filtered_scores(market, own, self.window)
        return ScenarioForecast(market, vols, self.drift, scores, 1.0, running)
