"""The account by asset, against a plain loop and its own identities, on a made-up market."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import riskbudget as rb
from riskbudget.backtest.engine.recording.recorder import Detail
from riskbudget.backtest.market.data import Basket, Market
from riskbudget.backtest.market.source import Given
from riskbudget.running.execute import run_block
from riskbudget.running.specs import load_strategy
from riskbudget.strategies.registry import STRATEGIES

BARS, EVERY, NAMES = 70, 10, ("Z", "A", "M")
MIX, FEES = np.array([0.5, 0.3, 0.2]), np.array([0.004, np.nan, 0.0])


def made_up(seed=0, paths=1, rebalanced=True, extras=True):
    """A fund that is brought back to MIX on every tenth bar. With `extras`: dividends, own fees and a currency."""
    draws = np.random.default_rng(seed)
    prices = 50 * np.exp((draws.normal(size=(BARS, paths, 3)) * [0.03, 0.01, 0.02]).cumsum(axis=0))
    paid = prices * 0.01 * (draws.random(prices.shape) < 0.1) * extras
    fx = np.exp((draws.normal(size=prices.shape) * [0, 0.01, 0]).cumsum(axis=0))
    marks = np.tile((np.arange(BARS) % EVERY == 0)[:, None], paths)
    units, levels, dividends, weights = 100 * MIX / prices[0], [], [], []
    for bar in range(BARS):
        levels.append((units * prices[bar]).sum(axis=1))
        dividends.append((units * paid[bar]).sum(axis=1))
        if rebalanced and marks[bar, 0]:
            units = levels[-1][:, None] * MIX / prices[bar]
        weights.append(units * prices[bar] / levels[-1][:, None])
    basket = Basket(NAMES, prices, np.array(weights), rebalances=marks if rebalanced else None)
    if extras:
        basket = replace(basket, dividends=paid, fees=FEES, fx=fx)
    return Market(np.array(levels), 252, dividends=np.array(dividends) if extras else None, basket=basket)


@cache
def _job(**terms):
    data = np.linspace(100.0, 101.0, BARS)
    return rb.run("buy-hold", data=data, bars_per_year=252, implied_vol=0.2, **terms)[0].plan().job


def job_on(market, **terms):
    class Whole(Given):
        def block(self, paths):
            return self.market

    return replace(_job(**terms), source=Whole(market))


def tables_of(strategy, market, **terms):
    strategy = load_strategy(strategy).strategy if isinstance(strategy, str) else strategy
    (result,) = run_block(job_on(market, **terms), [strategy], False, range(1))
    return {name: pd.DataFrame(columns) for name, columns in result.tables.items()}


def by_asset(tables, column):
    return tables["positions"][column].to_numpy().reshape(-1, 3)


class Scripted(rb.Strategy):
    lane_safe = True

    def __init__(self, script):
        self._script = script

    def on_bar(self, ctx):
        target = self._script.get(ctx.bar)
        return rb.Weights(target) if isinstance(target, dict) else target


SCRIPTS = [
    {0: 1.0},
    {3: 0.6, 14: 1.0, 20: 0.3, 33: 0.0, 37: 1.5, 55: -0.5},
    {0: 0.5, 5: {"Z": 0.7, "M": 0.3}, 24: {"Z": -0.5, "A": 0.5}, 42: 1.0, 61: {"A": 1.4}},
]


def plain_loop(script, basket, fee, lag):
    """Equity and units on each bar."""
    fees = np.where(np.isnan(FEES), fee, FEES)
    cash, units, own, rows = 1e6, np.zeros(3), False, []
    for bar, prices in enumerate(basket.prices[:, 0]):
        cash += units @ basket.dividends[bar, 0]
        held, target = units * prices, script.get(bar - lag)
        equity, due = cash + held.sum(), bar > lag and (bar - lag) % EVERY == 0 and not own
        if isinstance(target, dict):
            wanted, own = np.array([target.get(name, 0.0) for name in NAMES]) * equity, True
        elif target is not None or due:
            drifted = MIX * prices / basket.prices[(bar - lag) // EVERY * EVERY, 0]
            mix = MIX if (bar - lag) % EVERY == 0 else drifted if own or not held.any() else held
            wanted, own = mix / mix.sum() * (held.sum() if target is None else target * equity), False
        else:
            wanted = held
        sales, purchases = np.maximum(held - wanted, 0), np.maximum(wanted - held, 0)
        cash += sales @ (1 - fees)
        if wanted.sum() <= equity * (1 + 1e-9) and purchases @ (1 + fees) > max(cash, 0):
            purchases *= max(cash, 0) / (purchases @ (1 + fees))
        cash -= purchases @ (1 + fees)
        units = (held + purchases - sales) / prices
        rows.append([cash + units @ prices, *units])
    return np.array(rows)


@pytest.mark.parametrize("script", SCRIPTS)
@pytest.mark.parametrize("lag", [0, 2])
def test_the_ledger_matches_a_plain_loop(script, lag):
    market = made_up()
    tables, expected = (
        tables_of(Scripted(script), market, cost_bps=20, lag=lag),
        plain_loop(script, market.basket, 0.002, lag),
    )
    assert tables["snapshots"]["equity"].to_numpy() == pytest.approx(expected[:, 0], rel=1e-12)
    assert by_asset(tables, "units") == pytest.approx(expected[:, 1:], rel=1e-10, abs=1e-8)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    strategy=st.sampled_from([*map(Scripted, SCRIPTS), Scripted({0: {"Z": 60.0, "A": -40.0}}), *STRATEGIES]),
    seed=st.integers(0, 99),
    rebalanced=st.booleans(),
    extras=st.booleans(),
    cost_bps=st.sampled_from([0, 30]),
    lag=st.sampled_from([0, 1]),
    contribution=st.sampled_from([0, 20_000]),
)
def test_the_identity_holds_by_asset(strategy, seed, rebalanced, extras, **terms):
    tables = tables_of(strategy, made_up(seed, 1, rebalanced, extras), rate=0.03, **terms)
    bars, trades = tables["snapshots"], tables["trades"]
    option_costs = np.bincount(trades["bar"], trades["cost"] * trades["asset"].isna(), len(bars))

    def same(first, second):
        assert np.asarray(first) == pytest.approx(np.asarray(second), abs=1e-5)

    same(bars["pnl"], bars.eval("market_pnl + option_pnl + interest + dividends - costs"))
    same(bars["pnl"], by_asset(tables, "pnl").sum(axis=1) + bars.eval("option_pnl + interest") - option_costs)
    same(bars["equity"], by_asset(tables, "value").sum(axis=1) + bars.eval("cash + option_value"))
    same(bars["currency_pnl"], by_asset(tables, "currency_pnl").sum(axis=1))
    same(trades["cost"].sum(), bars["costs"].sum())
    bought = trades.groupby("asset")["quantity"].sum().reindex(NAMES, fill_value=0.0)
    same(bought, by_asset(tables, "units")[-1])


@pytest.mark.parametrize(
    "strategy", ["cppi:band=0.02", "collar", Scripted(SCRIPTS[2]), Scripted({0: {"Z": 9.0}})]
)
def test_lanes_give_what_each_path_gives_alone(strategy):
    strategy = load_strategy(strategy).strategy if isinstance(strategy, str) else strategy
    alone = strategy.fresh()
    alone.lane_safe = False
    job = job_on(made_up(1, paths=3), cost_bps=20, lag=1)  # as many lanes as assets
    together, apart = job.run([strategy, alone], job.forecast(range(3)), Detail())
    for name in ("final_equity", "costs", "dividends", "currency_pnl", "turnover", "mean_cvar", "ruin_rate"):
        assert together.figures[name] == pytest.approx(apart.figures[name], rel=1e-7), name


@pytest.mark.parametrize("strategy", ["risk-budget:band=0.03", "collar", "put-write"])
def test_a_held_basket_is_the_same_booked_by_asset_or_as_one(strategy):
    market, terms = (
        made_up(rebalanced=False, extras=False),
        {"cost_bps": 20, "lag": 1, "dividend_yield": 0.03},
    )
    told_apart = replace(market, basket=replace(market.basket, fees=np.full(3, np.nan)))
    as_one, apart = (tables_of(strategy, each, **terms) for each in (market, told_apart))
    for name in ("snapshots", "positions", "trades"):
        pd.testing.assert_frame_equal(as_one[name], apart[name], rtol=1e-8, atol=1e-6)


def test_currency_pnl_is_the_exchange_rate_on_the_closing_foreign_price():
    market = made_up()
    tables, fx = tables_of("buy-hold", market), market.basket.fx[:, 0]
    expected = by_asset(tables, "units")[:-1] * (market.basket.prices[:, 0] / fx)[1:] * np.diff(fx, axis=0)
    assert by_asset(tables, "currency_pnl")[1:] == pytest.approx(expected)
    assert expected[:, 1].all()


@pytest.fixture
def pair(series, walk):
    return [series(walk(1, 60, vol=0.02)).rename("SPY"), series(walk(2, 60, vol=0.005)).rename("UST")]


def test_a_strategy_sees_its_holdings_its_fills_and_each_past(pair):
    fills, seen = [], []

    class Watching(Scripted):
        def on_fill(self, ctx, fill):
            fills.append((fill.bar, fill.asset, fill.quantity, fill.price, fill.cost))
            _, _, _, _ = ctx.assets  # as released
            seen[:] = ctx.assets.values, ctx.history(3, "UST")

    (run,) = rb.run(Watching({0: 1.0, 9: {"SPY": -0.2}}), data=pair, cost_bps=10)
    told = pd.DataFrame(fills, columns=["bar", "asset", "quantity", "price", "cost"])
    pd.testing.assert_frame_equal(told, run.trades[told.columns].reset_index(drop=True))
    assert set(run.trades["instrument"]) == {"market"}
    assert seen[0] == pytest.approx(run.positions.query("bar == 9")["value"].to_numpy())
    assert seen[1].tolist() == pair[1].iloc[7:10].tolist()


def test_weights_are_swept_on_lanes_within_a_band_and_copied_under_a_lag(pair):
    class Tilt(rb.Allocator):
        lane_safe = True
        tilt: float = rb.param(0.5, "Share in SPY", lanes=True)

        def on_start(self, ctx):
            self._shares = {"UST": 0.3}

        def on_bar(self, ctx):
            self._shares["SPY"] = self.tilt * (1 if ctx.bar < 30 else -1)
            return rb.Weights(self._shares)

    terms = {"data": pair, "cost_bps": 10, "lag": 2}
    swept = (
        rb.sweep(Tilt(band=0.02), {"tilt": [0.2, 0.7]}, workers=1, **terms)
        .summary.reset_index()
        .set_index("tilt")
    )
    for tilt in (0.2, 0.7):
        (run,) = rb.run(Tilt(tilt=tilt, band=0.02), **terms)
        assert swept.loc[tilt, "final_equity"] == pytest.approx(run["final_equity"], rel=1e-12)
        assert swept.loc[tilt, "mean_cvar"] == pytest.approx(run["mean_cvar"], rel=1e-9)
        assert run.positions.query("asset == 'SPY' and units < 0")["bar"].min() == 32
        assert 2 <= run.trades["bar"].nunique() < 20


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (rb.Weights({"SPI": 0.5}), "asset 'SPI'.*SPY"),
        (rb.Weights({"UST": float("nan")}), "weight of UST must be a finite number, not nan"),
        (rb.Weights({"UST": "60%"}), "weight of UST must be a finite number"),
        (rb.Weights([0.6, 0.4]), "by name"),
        (pd.Series({"SPY": 0.6, "UST": 0.4}), "return Weights"),
    ],
)
def test_bad_weights_are_named(pair, target, words):
    with pytest.raises(rb.StrategyError, match=words):
        rb.run(Scripted({0: target}), data=pair)


def test_weights_need_several_assets(pair):
    with pytest.raises(rb.StrategyError, match="the market is one asset"):
        rb.run(Scripted({0: {"SPY": 1.0}}), data=pair[0])


def test_positions_are_stored_exported_rerun_and_deleted(cli, db, pair, contents):
    (fresh,) = rb.run("cppi", data=pair[::-1], cost_bps=5, db=db)
    pd.testing.assert_frame_equal(rb.Database(db)[1].positions, fresh.positions, check_exact=True)
    cli("export 1 --table positions -o held.csv")
    assert pd.read_csv("held.csv")["pnl"].sum() == pytest.approx(fresh["pnl"])
    cli("rerun 1")
    rb.Database(db).delete(1)
    assert not contents(db)["positions"]


@pytest.mark.parametrize(("cost_bps", "final"), [(0, 4_770_213.24951794), (10, 4_744_874.174077018)])
@pytest.mark.parametrize("strategy", ["buy-hold", "constant-mix:weight=1,rebalance=monthly"])
def test_sixty_forty_ends_where_bt_and_a_plain_loop_do(shared, strategy, cost_bps, final):
    files = [shared / f"data/portfolio/{name}_adj.csv" for name in ("SPY", "IEF")]
    terms = {"start": "2003-12-31", "end": "2024-12-31", "weights": [0.6, 0.4], "mix": "fixed"}
    (run,) = rb.run(strategy, data=files, cost_bps=cost_bps, **terms)
    assert run["final_equity"] == pytest.approx(final, rel=1e-9)
    assert run["costs"] == pytest.approx(10_533.836952025105 * cost_bps / 10, rel=1e-9)


def test_sixty_forty_tracks_a_real_balanced_fund(shared):
    folder, span = shared / "data/portfolio", {"start": "2001-12-31", "end": "2025-12-31"}
    parts = [folder / "VTSAX_adj.csv", folder / "VBTLX_adj.csv"]
    (ours,) = rb.run("buy-hold", data=parts, weights=[0.6, 0.4], mix="fixed", **span)
    (real,) = rb.run("buy-hold", data=folder / "VBIAX.csv", **span)
    monthly = [run.snapshots["equity"].resample("ME").last().pct_change() for run in (ours, real)]
    assert (monthly[0] - monthly[1]).std() * 12**0.5 == pytest.approx(0.003735, abs=2e-5)
    assert abs(ours["cagr"] - real["cagr"]) < 0.005


def test_bands_from_few_paths_are_warned_of():
    sigma = "/".join(["0.2"] * 40)
    with pytest.warns(rb.RiskBudgetWarning, match="bands rest on only"):
        (run,) = rb.run("buy-hold", market=f"basket:sigma={sigma}", paths=60, bars=100, workers=1)
    assert run["band_paths"] < 60
