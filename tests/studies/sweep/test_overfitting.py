import itertools

import numpy as np
import pytest
from scipy.stats import rankdata

from riskbudget import Strategy, param
from riskbudget.api import sweep
from riskbudget.studies.sweep.overfitting import (
    SLICES,
    deflated_sharpe,
    luckiest_sharpe,
    overfitting_probability,
    slice_sums,
)

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
LAGS = {"bars_back": range(1, 41)}


class Echo(Strategy):
    """Bets that the return of some bars ago comes again."""

    lane_safe = True
    bars_back: int = param(1, minimum=1, lanes=True)

    def on_bar(self, ctx):
        past = ctx.history(42)
        return np.sign(np.diff(past))[-self.bars_back] * 0.5 if len(past) == 42 else 0.0


def prices(seed, echo=0.0, drift=0.0, bars=750):
    returns = np.random.default_rng(seed).normal(drift, 0.01, bars)
    for bar in range(3, bars):
        returns[bar] += echo * returns[bar - 3]
    return 100 * np.cumprod(1 + returns)


@pytest.mark.parametrize(
    ("trials", "skewness", "kurtosis", "printed"),
    [(100, -3, 10, 0.9004), (46, -3, 10, 0.9505), (88, 0, 3, 0.9505)],
)
def test_deflated_sharpe_gives_the_published_example(trials, skewness, kurtosis, printed):
    hurdle = luckiest_sharpe(trials, 0.5 / 250)
    assert deflated_sharpe(2.5 / 250**0.5, hurdle, 1250, skewness, kurtosis) == pytest.approx(
        printed, abs=5e-5
    )


def test_luckiest_sharpe_is_the_mean_of_the_best_of_many():
    assert luckiest_sharpe(100, 0.5 / 250) == pytest.approx(0.1132, abs=5e-5)
    best = np.random.default_rng(0).normal(0, 2, (4000, 200)).max(axis=1)
    assert luckiest_sharpe(200, 4) == pytest.approx(best.mean(), rel=0.015)


@pytest.mark.parametrize("by_growth", [False, True])
def test_overfitting_from_sums_equals_brute_force_on_the_returns(by_growth):
    rng = np.random.default_rng(1)
    returns, cash = rng.normal(0, 0.02, (125, 8)) + rng.normal(0, 0.002, 8), rng.uniform(0, 0.003, (125, 1))
    slices = np.array_split(np.arange(125), SLICES)

    def score(which):
        bars = np.concatenate([slices[number] for number in which])
        excess = (returns - cash)[bars]
        return (1 + returns[bars]).prod(axis=0) if by_growth else excess.mean(axis=0) / excess.std(axis=0)

    logits = []
    for inside in itertools.combinations(range(SLICES), SLICES // 2):
        share = rankdata(score(set(range(SLICES)) - set(inside)))[score(inside).argmax()] / 9
        logits.append(np.log(share / (1 - share)))
    found = overfitting_probability(slice_sums(returns, cash), by_growth)
    assert found == pytest.approx(np.mean(np.array(logits) <= 0))


def test_choosing_among_equal_settings_is_a_coin_toss():
    returns = np.random.default_rng(2).normal(0, 0.01, (240, 1)) * [0.2, 0.5, 0.7, 1]
    assert overfitting_probability(slice_sums(returns, np.zeros((240, 1)))) == 0.5


def test_on_pure_noise_the_winner_is_called_luck():
    found = [sweep(Echo, LAGS, rank="sharpe", data=prices(seed)).statistics for seed in range(12)]
    assert np.mean([one["sharpe"] for one in found]) > 1  # it looks like an edge
    assert {one["verdict"] for one in found} == {"luck"}
    assert "cannot be told from luck" in found[0]["words"]
    assert 0.35 < np.mean([one["overfitting_probability"] for one in found]) < 0.7


@pytest.mark.parametrize("rank", ["sharpe", "cagr"])
def test_a_real_edge_is_recognised(rank):
    swept = sweep(Echo, LAGS, rank=rank, data=prices(0, echo=0.35))
    assert swept.winner["bars_back"] == 3
    assert swept.statistics["verdict"] == "holds"
    assert swept.statistics["deflated_sharpe"] > 0.99
    assert swept.statistics["overfitting_probability"] < 0.05


def test_a_rising_market_is_not_passed_off_as_a_good_choice():
    data = prices(3, drift=0.002)
    found = sweep("constant-mix", {"weight": "0.2:1:5"}, rank="sharpe", data=data).statistics
    returns = np.diff(data) / data[:-1]
    assert found["market_sharpe"] == pytest.approx(returns.mean() / returns.std(ddof=1) * 252**0.5)
    assert found["verdict"] == "unsteady"
    assert "Just holding the market" in found["words"]


@pytest.mark.parametrize(
    ("grid", "settings", "why"),
    [
        ({"weight": [0.5, 1]}, {"market": "gbm", "paths": 20}, "many paths"),
        ({"seed": [1, 2]}, {"market": "gbm", "paths": 1}, "changes the market"),
        ({"weight": [0.5, 1]}, {"data": prices(0, bars=30)}, "60 bars"),
        ({"weight": [0, 1]}, {"data": prices(0), "rank": "volatility"}, "no Sharpe ratio"),
    ],
)
def test_statistics_that_do_not_apply_are_null_and_say_why(grid, settings, why):
    found = sweep("constant-mix", grid, **settings).statistics
    assert why in found.pop("words")
    assert set(found.values()) == {None}
