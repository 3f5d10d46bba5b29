"""A price belongs to the market. Each case is drawn from its seed, so that features meet in many combinations."""

import math
import random

import numpy as np
import pytest

import riskbudget as rb

MARKETS = {
    "gbm": ["sigma=0.08", "sigma=0.4"],
    "merton": ["sigma=0.1,intensity=2,jump-mean=-0.15", "sigma=0.3"],
    "heston": ["start-vol=0.45", "sigma=0.3,xi=0.9,kappa=1"],
    "garch": ["sigma=0.35", "sigma=0.12,alpha=0.25,beta=0.7"],
    "basket": ["sigma=0.1/0.45,correlation=0.2", "sigma=0.1/0.15/0.2,correlation=-0.2"],
}
HEDGES = [
    "protective-put:strike=budget",
    "protective-put:strike=0.9,tenor=3m,ratio=3",
    "cash-call:strike=1.05,tenor=6m",
    "collar",
    "collar:call=zero-cost",
    "put-spread-collar",
    "covered-call:strike=1.03",
    "put-write:tenor=2m",
    "legs",
    "guarantee",
    "optioned",
]
BLIND = [*HEDGES, "buy-hold", "constant-mix:weight=0.6,rebalance=monthly", "cppi"]  # these read no forecast
FORECASTING = ["risk-budget", "var-limit", "vol-target", "synthetic-put", "optimal-put"]
RISK_MODELS = [
    "fixed:vol=0.1",
    "ewma:decay=0.8,prior=0.5,drift=0.1",
    "student-t",
    "historical:window=20",
    "filtered-historical:window=20",
    "garch:refit=never",
]


def draw_terms(draw):
    return {
        "lag": draw.choice([0, 0, 1, 2]),
        "rate": draw.choice([0.0, 0.05, -0.01]),
        "reset": draw.choice(["yearly", "quarterly", "never"]),
        "contribution": draw.choice([None, 50_000]),
        "contribute_every": 3,
        "strike_step": draw.choice([0, 2.5]),
        "risk_model": draw.choice(["ewma", *RISK_MODELS]),
        "horizon": 1,
        "workers": 1,
    }


def draw_source(draw, kind, series, walk):
    """A replay, a bootstrap or a simulated market, of a few paths."""
    if kind in MARKETS:
        market = f"{kind}:{draw.choice(MARKETS[kind])}"
        return {"market": market, "paths": 3, "bars": 30, "bars_per_year": draw.choice([12, 52, 252])}
    prices = series(walk(draw.randrange(1000), 90))
    late = 0 if kind == "bootstrap" else 40
    implied_vol = draw.choice([None, 0.2 * prices.iloc[0] / prices, 0.3 + 0 * prices[late:]])
    resampled = {"market": "bootstrap:block=5", "paths": 3, "bars": 40} if kind == "bootstrap" else {}
    return {"data": prices, "implied_vol": implied_vol, **resampled}


def outcomes(run):
    return np.asarray(run.paths.final_equity if run["paths"] > 1 else run.snapshots.equity)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", MARKETS)
def test_with_drift_equal_to_the_rate_every_strategy_is_expected_to_earn_the_rate(name, seed):
    draw = random.Random(f"{name} {seed}")
    terms, paid_out, bars_per_year = draw_terms(draw), draw.choice([0.0, 0.03]), draw.choice([12, 52])
    market = f"{name}:mu={terms['rate'] - paid_out},{MARKETS[name][seed % 2]}"
    terms |= {"market": market, "dividend_yield": paid_out, "bars_per_year": bars_per_year, "bars": 12}
    cash = rb.run("constant-mix:weight=0", **terms, paths=1)[0]["final_equity"]
    strategies = draw.sample(HEDGES, 3) + draw.sample([*BLIND[-3:], *FORECASTING], 1)
    *runs, held = rb.run([*strategies, "buy-hold"], **terms, paths=5000, seed=seed)
    luck = outcomes(held) - cash  # its mean is zero, so taking it out only sharpens the test
    for run in runs:
        gains = outcomes(run) - cash
        gains = gains - luck * np.cov(gains, luck)[0, 1] / luck.var(ddof=1)
        assert abs(gains.mean()) <= 4 * gains.std() / math.sqrt(len(gains)) + 1, run["label"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["replay", "bootstrap", *MARKETS])
def test_a_strategy_that_reads_no_forecast_has_one_pnl_under_every_risk_model(kind, seed, series, walk):
    draw = random.Random(f"{kind} {seed}")
    terms = draw_terms(draw) | draw_source(draw, kind, series, walk)
    terms |= {"gap": draw.choice([None, 0.2]), "cost_bps": 5, "pricing": draw.choice([None, None, "smile"])}
    strategies = draw.sample(BLIND, 3)
    first, *others = (
        rb.run(strategies, **terms | {"risk_model": model})
        for model in ("ewma", *draw.sample(RISK_MODELS, 2))
    )
    for results in others:
        for run, same in zip(first, results, strict=True):
            np.testing.assert_array_equal(outcomes(run), outcomes(same), err_msg=run["label"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["replay", "bootstrap", *MARKETS])
def test_twins_by_put_call_parity_have_one_pnl(kind, seed, series, walk):
    draw = random.Random(f"twins {kind} {seed}")
    terms = draw_terms(draw) | draw_source(draw, kind, series, walk) | {"gap": draw.choice([None, 0.2])}
    if kind not in MARKETS:
        terms["pricing"] = draw.choice(["flat", "smile:spread=0"])
    tenor = draw.choice(["1m", "3m", "5b"])
    bought = draw.choice(["strike=budget", f"strike=0.93,tenor={tenor}"])
    sold = f"strike={draw.choice([1, 1.05])},tenor={tenor}"
    # Listed strikes round a put down and a call up, which makes them other options.
    terms["strike_step"] = 0
    for names, options in ((("protective-put", "cash-call"), bought), (("covered-call", "put-write"), sold)):
        first, second = rb.run([f"{name}:{options}" for name in names], **terms)
        np.testing.assert_allclose(outcomes(first), outcomes(second), rtol=1e-7, err_msg=first["label"])
