import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb
from riskbudget.backtest.forecast.gjr import GjrHistorical
from riskbudget.backtest.market.data import Market


def by_hand(returns, bars_per_year):
    """The next variance, its long-run level and the scores, from the recursion as it is published."""
    variance = 0.2**2 / bars_per_year
    squares, scores = [variance] * bars_per_year, []
    for r in returns:
        scores.append(r / math.sqrt(variance))
        squares.append(r * r)
        level = np.mean(squares[-10 * bars_per_year :])
        variance = 0.02 * level + (0.02 + 0.14 * (r < 0)) * r * r + 0.89 * variance
    return variance, level, scores


@pytest.fixture(scope="module")
def returns():
    return np.random.default_rng(3).standard_t(4, 1200) * 0.01


def forecast(returns, window=999):
    prices = 100 * np.exp(np.r_[0, returns].cumsum())
    return GjrHistorical(window=window).forecast(Market(prices[:, None], 100.0))


@pytest.mark.parametrize("level", [0.95, 0.99])
def test_one_bar_is_the_quantile_of_past_scores(returns, level):
    variance, _, scores = by_hand(returns, 100)
    for upper in (False, True):
        score = np.quantile(scores[-999:], level if upper else 1 - level, method="weibull")
        found = forecast(returns).tail_growth("var", 1, level, upper)[-1, 0]
        assert math.log(found) == pytest.approx(score * math.sqrt(variance) - variance / 2)


def test_a_long_horizon_sums_reverting_variances_and_nears_the_normal(returns):
    shaken = np.r_[returns, -0.08]
    variance, level, _ = by_hand(shaken, 100)
    total = sum(level + 0.98**bar * (variance - level) for bar in range(400))
    found = forecast(shaken)
    assert found.mean_vols(400)[-1, 0] ** 2 * 4 == pytest.approx(total)
    score = (math.log(found.tail_growth("var", 400, 0.99, False)[-1, 0]) + total / 2) / math.sqrt(total)
    assert score == pytest.approx(norm.ppf(0.01), rel=0.03)


def test_variance_that_never_reverts_is_refused(cli):
    assert "must be below 1" in cli.refused("run --market gbm -s cppi --risk-model gjr-historical:beta=0.95")


@pytest.mark.parametrize(
    ("file", "since"),
    [
        ("sp500_yahoo_GSPC.csv", "1980"),
        ("dax_stooq.csv", "1988"),
        ("cac40_stooq.csv", "1988"),
        ("ftse100_yahoo.csv", "1980"),
        ("nikkei225_stooq.csv", "1980"),
    ],
)
def test_indices_have_the_right_number_of_exceptions(shared, file, since):
    table = pd.read_csv(shared / "data/history" / file, index_col="Date", parse_dates=True)
    prices = table["Close"].dropna().sort_index()[since:]
    (run,) = rb.run(
        "buy-hold", data=prices, start=prices.index[1000], risk_model="gjr-historical", level=0.99
    )
    found = rb.validate(run)
    assert 0.85 < found.exceptions / (0.01 * found.bars) < 1.2


def test_validate_points_to_it_when_another_model_fails():
    verdicts = [
        rb.validate(rb.run("buy-hold", data="sample:sp500", risk_model=model, level=0.99)[0]).verdict
        for model in ("ewma", "gjr-historical")
    ]
    assert ["--risk-model gjr-historical" in verdict for verdict in verdicts] == [True, False]
