"""Options on an index, against runs without one, Black's formula and a two-factor Monte Carlo."""

import numpy as np
import pytest
from scipy.stats import norm, qmc

import riskbudget as rb
from riskbudget.backtest.pricing.contracts import Option

BARS, START, IMPLIED = 330, 150, 0.2
EVERY = [
    "protective-put", "protective-put:strike=budget", "cash-call", "cash-call:strike=budget", "collar",
    "collar:call=zero-cost", "put-spread-collar", "covered-call", "put-write", "legs", "optimal-put",
    "optimal-put:spend=0.02", "guarantee", "optioned", "tail-hedge", "tail-hedge:delta=0.1",
]  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def world(series):
    moves = np.random.default_rng(4).normal(0, 0.01, (3, BARS))

    def held(beta, own=0.6):
        return series(50 * np.exp((beta * moves[0] + own * moves[1]).cumsum()))

    index = series(4000 * np.exp(moves[0].cumsum()))
    fx = series(1.25 * np.exp(0.4 * moves[2].cumsum()))
    terms = {"index": index, "start": str(index.index[START].date()), "implied_vol": IMPLIED, "rate": 0.03}
    abroad = {"index": {"data": index, "currency": "USD"}, "currency": "EUR", "fx": {"EURUSD": fx}}
    return held, index, fx, terms, terms | abroad | {"foreign_rate": {"USD": 0.05}}


def options(run):
    trades = run.trades.reset_index()
    return trades[trades["instrument"].isin(["put", "call"])]


def known(run):
    """Beta, correlation and the two volatilities, by bar."""
    forecast = run.plan().job.forecast(range(1))
    return [one[START:, 0] for one in (*forecast.link, forecast.vols, forecast.index_vols)]


def black(sign, spot, strike, years, rate):
    if years < 1e-9:
        return np.maximum(sign * (spot - strike), 0.0)
    deviation, strike = IMPLIED * years**0.5, strike * np.exp(-rate * years)
    d1 = np.log(spot / strike) / deviation + deviation / 2
    return sign * (spot * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation)))


@pytest.mark.parametrize("scale", [1.0, 0.37])
def test_an_index_that_is_the_holding_changes_nothing(world, scale):
    """A multiple of the index is not known for it, so it takes the way of any other portfolio."""
    _, index, _, terms, _ = world
    terms = terms | {"data": index * scale, "cost_bps": 5, "contribution": 1000, "horizon": 63}
    for one, plain in zip(rb.run(EVERY, **terms), rb.run(EVERY, **terms | {"index": None}), strict=True):
        for name in ("equity", "net_exposure", "cvar", "cvar_1bar"):
            near = 0.03 * plain.snapshots[name].abs().max() if scale != 1 and "var" in name else 0.01
            np.testing.assert_allclose(
                one.snapshots[name], plain.snapshots[name], atol=near, err_msg=one["label"]
            )
        assert one["basis_risk"] == pytest.approx(0, abs=1e-9)
        assert plain["basis_risk"] is None
        assert scale != 1 or not any("can break" in warning for warning in one["warnings"])


@pytest.mark.parametrize("abroad", [False, True])
def test_puts_are_struck_priced_and_settled_on_the_index(world, abroad):
    held, index, fx, *terms = world
    run = rb.run("protective-put:strike=1,expiry=fixed", data=held(0.6), pricing="flat", **terms[abroad])[0]
    level, rate = index.to_numpy()[START:], 0.05 if abroad else 0.03
    money = 1 / fx.to_numpy()[START:] if abroad else np.ones(len(level))
    rate, betas = run.plan().job.market(range(1)).index.rates[0, 0], known(run)[0]
    trades = options(run)
    for trade in trades[trades["action"] == "buy"].itertuples():
        spot, years = level[trade.bar], (trade.expiry - trade.time).days / 365
        assert trade.strike == pytest.approx(spot)
        assert trade.price == pytest.approx(money[trade.bar] * black(-1, spot, spot, years, rate))
        value = run.snapshots["exposure"].iloc[trade.bar]
        assert trade.quantity == pytest.approx(betas[trade.bar] * value / (spot * money[trade.bar]))
    settled = trades[trades["action"] == "settle"]
    assert settled["price"].max() > 0
    bars = settled["bar"].to_numpy()
    np.testing.assert_allclose(
        settled["price"], money[bars] * (settled["strike"] - level[bars]).clip(lower=0)
    )
    assert rate == pytest.approx(0.05 if abroad else 0.03, abs=0.002)
    assert betas[-1] == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize("beta", [0.5, 1.5])
def test_the_budgets_strike_leaves_the_budget_after_beta_times_the_fall(world, beta):
    held, index, _, terms, _ = world
    run = rb.run("protective-put:strike=budget", data=held(beta), **terms)[0]
    put, first = options(run).iloc[0], run.snapshots.iloc[0]
    fall = 1 - put["strike"] / index.iloc[START]
    assert first["exposure"] * (1 - known(run)[0][0] * fall) == pytest.approx(0.9 * run["capital"])
    assert any("can break the budget" in warning for warning in run["warnings"])


def test_the_pnl_adds_up_and_nothing_is_called_a_floor(world):
    held, *_, terms = world
    terms = terms | {"data": {"A": held(1.4), "B": held(0.1, -0.3)}, "mix": "fixed", "breach": "touch"}
    for run in rb.run(EVERY, **terms, lag=1, cost_bps=10, contribution=5000, withdrawal_rate=0.05, horizon=5):
        bars, trades = run.snapshots, options(run)
        parts = bars[["market_pnl", "option_pnl", "interest", "dividends"]].sum(axis=1) - bars["costs"]
        np.testing.assert_allclose(bars["pnl"], parts, atol=1e-6)
        assert bars["option_value"].iloc[-1] - trades["value"].sum() == pytest.approx(run["option_pnl"])
        said = " ".join(run["notes"] + run["warnings"])
        assert "cannot reach" in said
        assert "floor" not in said and "guarantees" not in said


def test_the_puts_have_a_negative_share_of_the_risk(world):
    held, _, _, terms, _ = world
    data = {"A": held(1.4), "B": held(0.1, -0.3)}
    run = rb.run("protective-put:strike=1,tenor=1y", data=data, **terms, cost_bps=10)[0]
    rows = run.positions.reset_index()
    shares, values = (
        rows.pivot(index="bar", columns="asset", values=name) for name in ("risk_share", "value")
    )
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert shares["Index options"].iloc[0] < -0.1
    returns = np.diff(np.log([*data.values(), terms["index"]]))[:, :START] * 0.5 ** (
        np.arange(START)[::-1] / 252
    )
    parts = values.iloc[0].to_numpy() * (returns @ returns.T @ values.iloc[0].to_numpy())
    np.testing.assert_allclose(shares.iloc[0], parts / parts.sum(), rtol=1e-6)
    assert rows["pnl"].sum() + run["interest"] == pytest.approx(run["pnl"])


def test_no_option_is_traded_against_a_negative_beta(world):
    held, _, _, terms, _ = world
    for run in rb.run(EVERY, data=held(-0.5), **terms, horizon=63):
        assert options(run).empty and run["option_pnl"] == 0
        assert 0 <= run["mean_exposure"] < 1.01
        assert np.isfinite(run.snapshots["cvar"]).all()
        assert any("zero or below" in doubt for doubt in run["doubts"])


def test_sold_options_are_not_covered_by_the_portfolio(world):
    held, _, _, terms, _ = world
    puts, calls = rb.run(["put-write", "covered-call"], data=held(1.5), **terms)
    sold = options(puts).iloc[0]
    assert -sold["quantity"] * sold["strike"] == pytest.approx(puts.snapshots["cash"].iloc[0], rel=0.004)
    assert any("does not cover" in warning for warning in calls["warnings"])


def test_what_the_hedge_leaves_is_the_portfolios_own_move(world):
    held, _, _, terms, _ = world
    plain, hedged = rb.run(["buy-hold", "collar"], data=held(0.8), **terms)
    assert plain["basis_risk"] is None
    assert hedged["basis_risk"] == pytest.approx(0.006 * 252**0.5, rel=0.12)
    assert hedged["basis_share"] == pytest.approx(0.6, rel=0.12)
    assert rb.run("cppi", data=held(0.8), **terms, overlay="futures")[0]["basis_risk"] == hedged["basis_risk"]
    assert any("more than the budget" in warning for warning in hedged["warnings"])


class Own(rb.Strategy):
    """Written without a thought of an index."""

    uses_options = True

    def on_start(self, ctx):
        self.put = None

    def choose(self, ctx):
        return ctx.option("put", 0.95 * ctx.price, "1m")

    def on_expiry(self, ctx, expiry):
        assert expiry.option is self.put
        self.put = None

    def on_bar(self, ctx):
        if self.put is None:
            self.put = self.choose(ctx)
            return rb.Holding([rb.Leg(self.put)])
        return None


@pytest.mark.parametrize("simulation", [{}, {"market": "bootstrap", "paths": 3, "bars": 70, "workers": 1}])
def test_a_users_holding_path_by_path_is_the_protective_put_on_lanes(world, simulation):
    held, *_, terms = world
    own, built_in = rb.run([Own(), "protective-put"], data=held(0.7), **terms, **simulation)
    for name in ("final_equity", "option_pnl", "mean_cvar", "basis_risk"):
        assert own[name] == pytest.approx(built_in[name])


@pytest.mark.parametrize(
    ("choose", "message"),
    [
        (lambda ctx: ctx.option("put", 3800.0, "1m"), "95% of the index"),
        (lambda ctx: Option("put", ctx.price, ctx.expiry("1m")), "must come from ctx.option"),
        (lambda ctx: ctx.option("put", ctx.price, "1m").payoff(ctx.price), "does not pay on the portfolio"),
    ],
)
def test_what_would_be_wrong_on_an_index_is_refused(world, choose, message):
    held, _, _, terms, _ = world
    with pytest.raises(rb.StrategyError, match=message):
        rb.run(type("Wrong", (Own,), {"choose": staticmethod(choose)})(), data=held(1), **terms)


def brute_force(run, legs, years, rate):
    """VaR and CVaR from the first bar. Each leg is (sign, moneyness, ratio), and all have one tenor."""
    beta, correlation, vol, index_vol = (one[0] for one in known(run))
    first, trades = run.snapshots.iloc[0], options(run)
    life = (trades["expiry"].iloc[0] - trades["time"].iloc[0]).days / 365
    tenor, home = round(life * 12) / 12, first["rate"]
    scores = iter(norm.ppf(qmc.Sobol(28, seed=1).random(2**15)).T)
    equity, shares, left = first["equity"], first["exposure"], years
    while left > 1e-9:
        step, move = min(life, left), next(scores)
        own = correlation * move + (1 - correlation**2) ** 0.5 * next(scores)
        growth = np.exp((home - vol**2 / 2) * step + vol * step**0.5 * own)
        level = np.exp((rate - index_vol**2 / 2) * step + index_vol * step**0.5 * move)
        premium = beta * sum(n * black(sign, 1.0, k, life, rate) for sign, k, n in legs)
        value = beta * sum(n * black(sign, level, k, life - step, rate) for sign, k, n in legs)
        equity = shares * (growth + value) + (equity - shares * (1 + premium)) * np.exp(home * step)
        life, left = tenor, left - step
        shares = equity / (1 + beta * sum(n * black(sign, 1.0, k, life, rate) for sign, k, n in legs))
    losses = np.sort(first["equity"] * np.exp(home * years) - equity)[-len(equity) // 20 :]
    return losses[0], losses.mean()


@pytest.mark.parametrize(("beta", "own", "abroad"), [(1.2, 0.5, False), (0.6, 0.15, False), (0.5, 1.0, True)])
@pytest.mark.parametrize("tenor", ["1m", "6m", "2y"])
@pytest.mark.parametrize("legs", [[(-1, 1.0, 1)], [(-1, 0.97, 1), (1, 1.1, -1)], [(-1, 0.9, 3)]])
def test_forecasts_move_the_portfolio_and_the_index_apart(world, beta, own, abroad, tenor, legs):
    held, index, _, *terms = world
    text = "/".join(
        f"{'call' if sign > 0 else 'put'}:{strike}:{tenor}:{count}" for sign, strike, count in legs
    )
    end = str(index.index[START + 3].date())
    terms = terms[abroad] | {"data": held(beta, own), "pricing": "flat:spread=0", "end": end}
    run = rb.run(f"legs:legs={text},expiry=fixed", **terms)[0]
    first, rate = run.snapshots.iloc[0], run.plan().job.market(range(1)).index.rates[0, 0]
    for names, bars in ((["var_1bar", "cvar_1bar"], 1), (["var", "cvar"], run["horizon"])):
        expected = brute_force(run, legs, bars / run["bars_per_year"], rate)
        np.testing.assert_allclose(first[names].to_numpy(float), expected, rtol=0.02)
