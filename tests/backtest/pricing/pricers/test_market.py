"""Markets that price their own options, through the engine."""

import math

import numpy as np
import pytest

import riskbudget as rb
from riskbudget.backtest.errors import StrategyError
from riskbudget.strategies.hedges.puts import ProtectivePut
from riskbudget.strategies.registry import STRATEGIES

# Every asset earns the rate on these, so no strategy has an edge.
FAIR = {
    "g2pp": {"market": "g2pp:maturity=4.25", "bars_per_year": 4},
    "frechet": {"market": "frechet:mean=1%,rate=1%,sd=5%", "bars_per_year": 4},
    "spearman": {"market": "spearman:mu=0.01/0.01", "rate": 0.04, "dividend_yield": 0.03, "bars_per_year": 4},
} | {
    market: {"market": f"{market}mu=0.01", "rate": 0.04, "dividend_yield": 0.03, "bars_per_year": 4}
    for market in (
        "gbm:",
        "merton:",
        "heston:",
        "garch:",
        "basket:sigma=0.1/0.3,",
        "basket:sigma=0.1/0.2/0.3,",
    )
}
every_market = pytest.mark.parametrize("market", FAIR)


@pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
@every_market
def test_every_strategy_runs_and_has_a_risk_forecast(market):
    for run in rb.run(list(STRATEGIES), **FAIR[market], paths=3, bars=2):
        assert math.isfinite(run["final_equity"]) and math.isfinite(run["mean_cvar"]), run["label"]
        assert run["pricing"] is None or "market's own" in run["pricing"]


@every_market
def test_options_are_fairly_priced_from_bar_to_bar(market):
    """Each put is bought with three bars to live; the second is marked, not settled, at the end."""
    run = rb.run("put-write:tenor=9m,strike=1.02", **FAIR[market], paths=4000, workers=1)[0]
    growth = 1.01**4 if market == "frechet" else math.exp(0.04)
    assert run["final_equity"] == pytest.approx(1e6 * growth, abs=3.5 * run["final_equity_se"])


class PathByPath(ProtectivePut):
    lane_safe = False


@every_market
def test_a_path_by_itself_has_the_prices_it_has_among_many(market):
    strategies = [kind(strike=1.0, tenor="9m") for kind in (ProtectivePut, PathByPath)]
    together, alone = rb.run(strategies, **FAIR[market], paths=6)
    for name in ("final_equity", "mean_cvar"):
        np.testing.assert_allclose(alone.paths[name], together.paths[name], rtol=1e-7)


@every_market
def test_a_gap_scales_later_option_prices_with_the_price(market):
    plain, gapped = (
        rb.run("protective-put:strike=1,tenor=6m", **FAIR[market], paths=1, **gap)[0]
        .trades.query("bar == 2")
        .iloc[-1]
        for gap in ({}, {"gap": 0.3, "gap_at": 1})
    )
    assert plain.price > 0 and (gapped.strike, gapped.price) == pytest.approx(
        (0.7 * plain.strike, 0.7 * plain.price)
    )


def test_the_volatility_beside_the_price_is_blacks():
    seen = []

    class Looks(rb.Strategy):
        def on_bar(self, ctx):
            seen.append(ctx.quote(ctx.option("put", 90.0, "1y")).vol)

    rb.run(Looks, market="spearman:sigma=0.25/0.25,theta=1", rate=0.03, paths=1, bars=1)
    assert seen == pytest.approx([0.25, 0.25])


@pytest.mark.parametrize("asked", [{"pricing": "smile"}, {"implied_vol": 0.05}])
def test_a_surface_takes_over_when_asked_for(asked):
    own, other = (
        rb.run("protective-put:strike=1", **FAIR["g2pp"], paths=1, **given)[0] for given in ({}, asked)
    )
    assert "G2++" in own["pricing"] and own["costs"] == 0
    assert "not by the market's own model" in other["pricing"] and other["costs"] > 0


def test_a_stored_run_keeps_the_markets_own_prices(cli):
    cli("run --market frechet --paths 4 --bars 3 -s protective-put:strike=1.05")
    run = rb.Database("riskbudget.db")[1]
    assert run["bars_per_year"] == 1 and "market's own" in run.plan().pricing


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"market": "frechet", "rate": 0.01}, "its own rate"),
        ({"market": "g2pp", "rate": 0.01}, "its own rate"),
        ({"market": "g2pp", "dividend_yield": 0.01}, "its own dividend yield"),
        ({"market": "frechet", "dividend_yield": 0.01}, "allow no dividends"),
        ({"market": "frechet:kurtosis=-0.83", "bars_per_year": 400, "bars": 1}, "too many outcomes"),
        ({"market": "g2pp:maturity=0.5", "bars": 2}, "a shorter option"),
    ],
)
def test_what_a_market_cannot_price_is_refused(settings, reason):
    with pytest.raises((rb.InputError, StrategyError), match=reason):
        rb.run("protective-put:tenor=1y", **settings, paths=2)
