from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.backtest.formulas import black
from riskbudget.backtest.market.covariance import RunningCovariance
from riskbudget.backtest.market.data import Basket
from riskbudget.backtest.market.mix import bought_at
from riskbudget.backtest.market.models.base import Draws, Grid
from riskbudget.backtest.market.models.bootstrap import Bootstrap
from riskbudget.backtest.pricing.pricers.rebalanced import mix_vol
from riskbudget.running.plan import build_mix, make_plan
from riskbudget.running.settings import Settings

DAYS = pd.bdate_range("2015-01-01", periods=700)
PARITY = "risk-parity:window=60"
FIVE = ("SPY", "EEM", "IEF", "GLD", "DBC")


@pytest.fixture
def prices():
    returns = np.random.default_rng(7).normal(size=(len(DAYS), 3)) * [0.015, 0.003, 0.01]
    return pd.DataFrame(50 * np.exp(returns.cumsum(axis=0)), DAYS, ["stock", "bond", "gold"])


@pytest.fixture
def files(prices, tmp_path):
    for name in prices:
        prices[name].rename("Close").to_csv(tmp_path / f"{name}.csv", index_label="Date")
    return " ".join(f"--data {name}.csv" for name in prices)


def job_of(prices=None, **settings):
    data = {} if prices is None else {"data": [prices[name] for name in prices]}
    return make_plan(Settings(**data, **settings), False).job


def market_of(prices=None, block=range(1), **settings):
    return job_of(prices, **settings).market(block)


def paying(market):
    """The first asset pays 1% every 63 rows."""
    paid = np.zeros(market.basket.prices.shape)
    paid[63::63, :, 0] = 0.01 * market.basket.prices[62:-1:63, :, 0]
    market = replace(market, basket=replace(market.basket, dividends=paid))
    return bought_at(market, market.basket.weights[market.warmup, 0])


@pytest.mark.parametrize(("rebalance", "band"), [("monthly", 0), (1, 0.02), (10, 0.01), ("never", 0)])
def test_a_fixed_mix_is_the_fund_that_a_plain_loop_keeps(prices, rebalance, band):
    target = np.array([0.5, 0.3, 0.2])
    held = paying(market_of(prices, weights=target, start="2015-03-02"))
    fund = build_mix(f"fixed:rebalance={rebalance},band={band}").apply(held, 0.95)
    values, first = prices.to_numpy(), held.warmup
    units = 100 * target / values[first]
    for row in range(first + 1, len(DAYS) - 1):
        level = units @ values[row]
        assert fund.prices[row, 0] == pytest.approx(level, rel=1e-12)
        assert fund.dividends[row, 0] == pytest.approx(units @ held.basket.dividends[row, 0])
        due = {"monthly": DAYS[row].month != DAYS[row + 1].month, "never": False}.get(rebalance)
        due = (row - first) % rebalance == 0 if due is None else due
        trades = due and np.abs(units * values[row] / level - target).max() >= band
        units = level * target / values[row] if trades else units
        assert fund.basket.rebalances[row, 0] == trades
        assert np.abs(fund.basket.weights[row, 0] - units * values[row] / level).max() < 1e-12


def test_parity_shares_the_risk_of_the_window_of_total_returns(prices):
    held = paying(market_of(prices, start="2015-06-01"))
    fund = build_mix(PARITY + ",shares=0.5/0.2/0.3").apply(held, 0.95)
    returns = ((prices + held.basket.dividends[:, 0]) / prices.shift() - 1).to_numpy()
    rows = np.flatnonzero(fund.basket.rebalances[:, 0])
    assert len(rows) == 28
    for row in rows:
        weights = fund.basket.weights[row, 0]
        parts = weights * (np.cov(returns[row - 59 : row + 1].T) @ weights)
        assert parts / parts.sum() == pytest.approx([0.5, 0.2, 0.3], abs=1e-8)


@pytest.mark.parametrize("mix", ["fixed:band=0.02", PARITY, PARITY + ",measure=cvar,return-bars=2"])
@pytest.mark.parametrize("model", ["ewma:return-bars=5", "historical"])
def test_later_prices_change_no_earlier_weight_or_forecast(prices, mix, model):
    other = prices.copy()
    other.iloc[301:] *= np.random.default_rng(1).uniform(0.9, 1.1, (len(DAYS) - 301, 3))
    one, two = (
        job_of(each, mix=mix, risk_model=model, start="2015-06-01").forecast(range(1))
        for each in (prices, other)
    )
    assert (one.market.basket.weights[:301] == two.market.basket.weights[:301]).all()
    assert (one.vols[:301] == two.vols[:301]).all() and (one.vols[301:] != two.vols[301:]).all()


def test_a_gap_and_a_yield_apply_to_every_asset(prices):
    plain = market_of(prices, mix="fixed")
    moved = market_of(prices, mix="fixed", gap=0.2, gap_at="100", dividend_yield=0.03)
    assert moved.basket.prices[100:] == pytest.approx(0.8 * plain.basket.prices[100:])
    assert moved.prices[100:] == pytest.approx(0.8 * plain.prices[100:])
    paid = np.log(moved.asset_growth() / plain.asset_growth()).sum(axis=0)[0] - np.log(0.8)
    assert paid == pytest.approx([0.03 * moved.years[-1]] * 3)


def test_a_run_without_a_start_waits_for_its_window_and_is_the_run_with_that_start(cli, files):
    (run,) = cli.json(f"run {files} --mix {PARITY} -s buy-hold")
    assert f"starts on {DAYS[60]:%Y-%m-%d}" in run["notes"] and "weights from risk parity" in run["notes"]
    message = cli.refused(f"run {files} --mix {PARITY} -s buy-hold --start {DAYS[59]:%Y-%m-%d}")
    assert f"--start {DAYS[60]:%Y-%m-%d}" in message
    (same,) = cli.json(f"run {files} --mix {PARITY} -s buy-hold --start {DAYS[60]:%Y-%m-%d}")
    assert (same["data_hash"], same["cagr"]) == (run["data_hash"], run["cagr"])
    stored = rb.Database().load(1)[0]["settings"]["mix"]
    assert (
        stored
        == "risk-parity:shares=none,measure=volatility,window=60,decay=none,return-bars=1,rebalance=monthly"
    )
    cli("rerun 1")


@pytest.mark.parametrize(
    ("change", "mix", "words"),
    [
        (lambda p: p.assign(gold=p.stock * 2), PARITY, "singular .* of stock, gold, one"),
        (
            lambda p: p.assign(gold=p.gold.where(p.index < "2016", 50)),
            PARITY,
            "gold does not move .* 2016-03-31",
        ),
        (lambda p: p, PARITY + ",shares=0.5/0.5", "2 values for 3 assets"),
        (lambda p: p, PARITY + ",shares=0.5/0.5/0.5", "add up to 1.5"),
        (lambda p: p, "risk-parity:window=900", "share only 699"),
        (lambda p: p[["stock"]], "fixed", "needs several assets"),
    ],
)
def test_what_cannot_be_mixed_is_refused(prices, change, mix, words):
    with pytest.raises(rb.RiskBudgetError, match=words):
        market_of(change(prices), mix=mix)


def test_an_asset_with_no_share_is_not_held_and_need_not_move(prices):
    market = market_of(prices.assign(gold=50.0), mix=PARITY + ",shares=0.5/0.5/0")
    assert not market.basket.weights[..., 2].any()


def test_compare_pairs_runs_that_differ_in_their_mix_each_with_its_own_yardstick(cli, files):
    for mix in ("held", "fixed"):
        cli(f"run {files} --mix {mix} -s cppi")
        cli(f"run {files} --mix {mix} -s buy-hold")
    runs = rb.Database().load(1, 2, 3, 4)
    table = rb.compare([runs[0], runs[2]])
    assert list(table.index) == ["cppi (held)", "cppi (fixed)"] and table["differs"].isna().all()
    assert list(table["cost"]) == pytest.approx([runs[at + 1]["cagr"] - runs[at]["cagr"] for at in (0, 2)])
    assert "differ in --mix" in " ".join(cli("compare 1 3").stdout.split())


def test_a_sweep_runs_all_mixes_on_the_same_bars(cli, files):
    rows = cli.json(f"sweep {files} -s cppi --grid mix=held,fixed:rebalance=5,band=0.01,{PARITY}")
    alone = [
        cli.json(f"run {files} -s cppi --mix {mix} --start {DAYS[60]:%Y-%m-%d}")[0]["cagr"]
        for mix in ("held", "fixed:rebalance=5,band=0.01", PARITY)
    ]
    assert sorted(row["cagr"] for row in rows) == pytest.approx(sorted(alone), rel=1e-9)


def test_a_walk_forward_returns_to_the_stated_weights(cli, files):
    mixed = f"{files} --weights 0.5,0.3,0.2 --mix fixed"
    cli(f"sweep {mixed} -s constant-mix --grid weight=1 --walk-forward 1")
    database = rb.Database()
    walked = database.load(int(database.query("select max(run_id) as id from runs")["id"][0]))[0]
    (plain,) = cli.json(f"run {mixed} -s constant-mix:weight=1 --start {walked['first_time']}")
    assert "walk-forward" in walked["label"] and walked["cagr"] == pytest.approx(plain["cagr"], rel=1e-10)
    cli(f"rerun {walked.run_id}")


@pytest.mark.parametrize(
    "model", ["ewma", "student-t", "historical", "filtered-historical", "garch:refit=never"]
)
def test_the_forecast_follows_new_weights_at_once(prices, model):
    job = job_of(prices[["stock", "bond"]], mix="fixed:rebalance=350", risk_model=model, start=f"{DAYS[50]}")
    mix = job.mix.copy_with(targets=lambda *_: np.array([[[0.1, 0.9]], [[0.9, 0.1]]]))
    forecast = replace(job, mix=mix).forecast(range(1))
    assert forecast.vols[399, 0] < 0.07 and 0.17 < forecast.vols[400, 0] < 0.27
    weights = forecast.market.basket.weights[400, 0]
    assert weights @ forecast.covariance_at(400)[0] @ weights == pytest.approx(forecast.vols[400, 0] ** 2)


def test_earlier_bars_or_a_simulations_own_law_tell_a_bond_from_a_stock(prices):
    simulated = job_of(market="basket:sigma=0.24/0.05/0.16,correlation=0", mix="fixed")
    for job, slack in ((job_of(prices, mix="fixed", start="2015-02-02"), 0.35), (simulated, 1e-9)):
        forecast = job.forecast(range(1))
        vols = np.diag(forecast.covariance_at(forecast.market.warmup)[0]) ** 0.5
        assert vols == pytest.approx([0.24, 0.05, 0.16], rel=slack)


def test_covariances_of_overlapping_returns_and_further_columns_match_a_plain_loop(prices):
    market, index = market_of(prices), prices.prod(axis=1).to_numpy()[:, None, None]
    running = RunningCovariance(market, 0.9, 0.2, 5, index)
    running._step = 7
    found = np.concatenate([matrices for _, matrices in running.stretches()])[:, 0]
    logs, matrix = np.log(np.c_[prices, index[:, 0]]), found[0]
    for row in range(1, len(logs)):
        change = logs[row] - logs[max(0, row - 5)]
        matrix = 0.9 * matrix + 0.1 * market.bars_per_year * np.outer(change, change) / min(row, 5)
        assert np.abs(found[row] - matrix).max() < 1e-12
    assert (running.at(3)[0] == found[3]).all()


@pytest.mark.parametrize("market", ["basket:sigma=0.2/0.05/0.1", "bootstrap"])
@pytest.mark.parametrize("mix", ["fixed:band=0.01", PARITY, PARITY + ",measure=cvar"])
def test_a_simulated_path_depends_on_neither_the_mix_nor_the_block(prices, market, mix):
    data, settings = prices if market == "bootstrap" else None, {"market": market, "bars": 70}
    job = job_of(data, mix=mix, **settings)
    whole, one = job.forecast(range(250, 262)), job.forecast(range(257, 258))
    assert (whole.market.basket.prices == market_of(data, range(250, 262), **settings).basket.prices).all()
    assert (whole.market.prices[:, 7:8] == one.market.prices).all() and (whole.vols[:, 7:8] == one.vols).all()
    assert whole.market.usual_vol == one.market.usual_vol
    assert mix.startswith("fixed") or (whole.market.basket.weights[0].argmax(axis=1) == 1).all()


def test_the_bootstrap_keeps_each_assets_dividends_and_exchange_rate_with_its_return(prices):
    history = paying(market_of(prices))
    history = replace(history, basket=replace(history.basket, fx=history.basket.prices**0.5))
    market = Bootstrap(block=5).draw(Draws(1, 0, 20), Grid(100, history.bars_per_year, history))
    basket, old = market.basket, history.basket
    assert basket.fx / basket.fx[0] == pytest.approx((basket.prices / 100) ** 0.5)
    growth, paid = basket.prices[1:, :, 0] / basket.prices[:-1, :, 0], basket.dividends[1:, :, 0] > 0
    paying_days = old.prices[63::63, 0, 0] / old.prices[62:-1:63, 0, 0]
    assert paid.any() and (np.isclose(growth[..., None], paying_days, 1e-12, 0).any(axis=-1) == paid).all()
    assert market.dividends == pytest.approx(basket.dividends[..., 0] / 3)


def test_the_bootstrap_moves_an_index_and_a_safe_asset_with_the_assets(prices):
    history, stock = market_of(prices), market_of(prices[["stock"]])
    bond = Basket(("safe",), history.basket.prices[..., 1:2], np.ones((len(DAYS), 1, 1)))
    history = replace(history, index=replace(stock, fx=stock.prices**2), safe_asset=bond)
    market = Bootstrap(block=5).draw(Draws(1, 0, 20), Grid(50, history.bars_per_year, history))
    assert market.index.prices == pytest.approx(market.basket.prices[..., 0] / 100 * stock.prices[0, 0])
    assert market.index.fx == pytest.approx(market.index.prices**2)
    assert market.safe_asset.prices == pytest.approx(market.basket.prices[..., 1:2])


def test_a_yearly_mix_is_rebalanced_when_the_fiscal_year_turns(prices):
    market = market_of(prices, mix="fixed:rebalance=yearly", year_starts="april")
    assert list(DAYS[market.basket.rebalances[:, 0]].month) == [1, 3, 3, 3]


@pytest.mark.parametrize("mix", ["fixed", "fixed:rebalance=6", "fixed:band=0.1"])
@pytest.mark.parametrize("assets", ["sigma=0.5/0.05,correlation=0", "sigma=0.4/0.05/0.2,correlation=0.1"])
def test_an_option_on_a_mix_costs_its_mean_payoff(mix, assets):
    job = job_of(market=f"basket:mu=0,{assets}", mix=mix, bars_per_year=12, bars=12)
    market, first = job.market(range(100_000)), job.market(range(1))
    for sign, strike in ((-1, 80), (-1, 100), (1, 125)):
        payoffs = np.maximum(sign * (market.prices[-1] - strike), 0)
        vol = mix_vol(job.source.model, first, 0, np.log(strike / 100), 1.0)
        price = black.price(sign, 100.0, strike, 1.0, vol)
        assert abs(price - payoffs.mean()) < 0.03 + 3 * payoffs.std() / len(payoffs) ** 0.5


@pytest.mark.parametrize(("fee", "equity"), [(0, 2_260_079.7591), (10, 2_240_934.8831)])
def test_rolling_risk_parity_ends_where_bt_and_a_plain_loop_do(shared, fee, equity):
    data = [shared / f"data/portfolio/{name}_adj.csv" for name in FIVE]
    dates = {"start": "2007-02-28", "end": "2024-12-31"}
    (run,) = rb.run("buy-hold", data=data, mix="risk-parity", cost_bps=fee, db=None, **dates)
    assert run.snapshots["equity"].iloc[-1] == pytest.approx(equity, rel=1e-9)


@pytest.mark.parametrize(("fee", "equity"), [(0, 2_422_628.8243), (10, 2_343_872.5943)])
def test_parity_from_fading_returns_ends_where_a_plain_loop_does(shared, fee, equity):
    data = [shared / f"data/portfolio/{name}_adj.csv" for name in FIVE]
    dates = {"start": "2007-02-28", "end": "2024-12-31"}
    (run,) = rb.run("buy-hold", data=data, mix="risk-parity:decay=0.94", cost_bps=fee, **dates)
    assert run["final_equity"] == pytest.approx(equity, rel=1e-7)


def test_five_bar_returns_see_that_tokyo_follows_new_york(shared):
    data = [shared / "data/history/sp500_yahoo_GSPC.csv", shared / "data/history/nikkei225_stooq.csv"]
    means = []
    for bars in (1, 5):
        settings = Settings(
            data=data, start="2000", end="2020", mix="fixed", risk_model=f"ewma:return-bars={bars}"
        )
        forecast = make_plan(settings, False).job.forecast(range(1))
        matrix = np.concatenate(
            [some for _, some in forecast.covariances(slice(forecast.market.warmup, None))]
        )
        matrix = matrix.mean(axis=(0, 1))
        means.append(matrix[0, 1] / (matrix[0, 0] * matrix[1, 1]) ** 0.5)
    assert means == pytest.approx([0.19, 0.58], abs=0.05)
