"""Fiscal years, touched limits, budgets in money, withdrawals and alerts, against plain loops."""

import random

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.backtest.engine.recording.record import judged_losses
from riskbudget.strategies.registry import STRATEGIES

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")


def one(strategy, data, **settings):
    return rb.run(strategy, data=data, workers=1, **settings)[0]


def plain_loop(prices, weight, month, touch, amount, withdrawal, rate, levels):
    """A constant mix without costs. Returns its equity, each year's judged loss and budget, and the alerts."""
    days, equity, curve, periods, alerts = prices.index, 1e6, [], [], []
    year = [day.year - (day.month < month) for day in days]
    base, budget, deepest, raised = equity, amount or 0.1 * equity, 0.0, set()
    for bar, day in enumerate(days):
        last = bar == len(days) - 1
        if bar:
            equity *= 1 + weight * (prices.iloc[bar] / prices.iloc[bar - 1] - 1)
        if bar and not last and days[bar + 1].month != day.month:
            paid = withdrawal + rate / 12 * equity
            equity, base = equity - paid, base - paid
        deepest = max(deepest, base - equity)
        for level in levels:
            if level not in raised and base - equity >= level * budget:
                raised.add(level)
                alerts.append((bar, level))
        if last or year[bar + 1] != year[bar]:
            periods.append((bar, deepest if touch else base - equity, budget))
            if not last:
                base, budget, deepest, raised = equity, amount or 0.1 * equity, 0.0, set()
        curve.append((equity, equity - base + budget))
    return np.array(curve), np.array(periods), alerts


class Listener(rb.Strategy):
    lane_safe = True

    def __init__(self, note):
        super().__init__()
        self.note = note

    def on_alert(self, ctx, alert):
        self.note(alert)

    def on_bar(self, ctx):
        return 0.7


@pytest.mark.parametrize("seed", range(8))
def test_a_replay_matches_a_plain_loop(series, walk, seed):
    draw, heard = random.Random(seed), []
    month, touch, amount = draw.randint(1, 12), seed % 2, draw.choice([None, 70_000])
    withdrawal, rate, levels = draw.choice([0, 3000]), draw.choice([0, 0.06]), (0.5, 0.75, 0.9)
    prices = series(walk(seed, 900, vol=0.008), "2019-02-12")
    run = one(
        Listener(lambda alert: heard.append((alert.bar, alert.level))),
        prices,
        year_starts=month,
        breach="touch" if touch else "end",
        budget_amount=amount,
        withdrawal=withdrawal,
        withdrawal_rate=rate,
        alerts="90%,50%,75%",
    )
    curve, periods, alerts = plain_loop(prices, 0.7, month, touch, amount, withdrawal, rate, levels)
    last, loss, budget = periods.T
    np.testing.assert_allclose(run.snapshots[["equity", "cushion"]], curve, atol=1e-5)
    assert list(run.periods["last_bar"]) == list(last)
    assert list(run.periods["breached"]) == list(loss > budget)
    assert list(run.periods["partial"]) == [True, *[False] * (len(last) - 2), True]
    assert run["worst_loss_usage"] == pytest.approx(max(loss / budget))
    assert run["worst_period_loss"] == pytest.approx(max(loss / run.periods["opening_equity"]))
    assert run["total_return"] == pytest.approx((1 + 0.7 * prices.pct_change()).prod() - 1)
    events = run.events
    journal = events[events["kind"] == "alert"]
    assert heard == alerts == [(row.bar, int(row.detail[:2]) / 100) for row in journal.itertuples()]
    assert list(events["bar"][events["kind"] == "period"]) == list(last)
    assert (events["kind"] == "breach").sum() == sum(loss > budget)


def test_a_dip_that_is_recovered_breaks_only_a_limit_that_must_not_be_touched(series):
    prices = series([100, 95, 88, 85, 104])
    at_end, touched = (one("buy-hold", prices, reset="never", breach=word) for word in ("end", "touch"))
    assert (at_end["breach_count"], touched["breach_count"]) == (0, 1)
    assert (touched["worst_period_loss"], touched["breach_shortfall"]) == pytest.approx((0.15, 0.05))
    assert list(touched.events.query("kind == 'breach'")["bar"]) == [2]


@pytest.mark.parametrize("month", ["april", "Apr", "APR.", 4, "04"])
def test_fiscal_periods_set_stubs_expiries_and_the_time_left(series, walk, month):
    dates = pd.bdate_range("2021-04-01", "2023-03-31")
    prices = series(walk(1, len(dates), vol=0.005), dates=dates)
    run = one("protective-put:strike=budget", prices, year_starts=month, implied_vol=0.2)
    assert run["settings"]["year_starts"] == "april"
    assert run["period_count"] == 2
    ends = [pd.Timestamp("2022-03-31"), pd.Timestamp("2023-03-31")]
    assert list(run.periods["end"]) == list(run.trades["expiry"].dropna().unique()) == ends
    assert list(run.events.query("kind == 'roll'")["time"]) == [dates[0], ends[0]]
    quarters = one("buy-hold", prices, year_starts="feb", reset="quarterly").periods
    assert set(quarters["end"].dt.month[:-1]) == {1, 4, 7, 10}


def test_a_year_without_dates_says_that_it_cannot_move():
    run = rb.run("buy-hold", market="gbm", paths=4, bars=5, year_starts="july", workers=1)[0]
    assert any("--year-starts has no effect" in warning for warning in run["warnings"])


@pytest.mark.parametrize(
    "strategy",
    ["cppi", "synthetic-put", "risk-budget", "var-limit:rule=stop-loss", "protective-put:strike=budget",
     "cash-call:strike=budget"],
)  # fmt: skip
@pytest.mark.parametrize("flows", [{}, {"withdrawal_rate": 0.08, "withdrawal": 4000}])
def test_the_rules_do_not_touch_the_floor(strategy, flows):
    market = {"market": "gbm:mu=-0.15,sigma=0.25", "paths": 200, "rate": 0.06, "workers": 1}
    run = rb.run(strategy, breach="touch", **market, **flows)[0]
    assert run["breach_count"] == 0
    assert run["worst_loss_usage"] > 0.6


@pytest.mark.parametrize("strategy", ["buy-hold", "cppi", "protective-put", "constant-mix:rebalance=never"])
@pytest.mark.parametrize("cost", [0, 30])
def test_an_exhausted_account_has_lost_only_its_costs(series, strategy, cost):
    prices = series(np.full(300, 100.0) + np.arange(300) % 2 * 1e-6)
    run = one(strategy, prices, withdrawal=300_000, cost_bps=cost, implied_vol=0.1, breach="touch")
    assert (run["status"], run["exhaustion_rate"], run["ruin_rate"], run["breach_count"]) == (
        "exhausted",
        1,
        0,
        0,
    )
    spent = run["costs"] - run["option_pnl"]
    assert (run["final_equity"], run["flows"]) == (0, pytest.approx(spent - 1e6, abs=1))
    assert -0.02 < run["total_return"] < 1e-6
    assert run["max_drawdown"] < 0.02
    assert run.trades["cost"].sum() == pytest.approx(run["costs"])
    assert run.events["kind"].iloc[-1] == "exhausted"


def test_ruin_and_going_to_cash_are_in_the_journal(series):
    ruined = one("constant-mix:weight=3", series([100, 99, 60, 70]), withdrawal=10, contribute_every=1)
    assert (ruined["status"], ruined["exhaustion_rate"]) == ("ruined", 0)
    assert list(ruined.events["kind"]) == ["breach", "period", "ruin"]
    locked = one("cppi", series([100, 99, 60, 70])).events
    assert list(locked.query("kind == 'cash'")["bar"]) == [2]


def test_a_helper_that_is_called_on_alert_is_left_alone(series):
    class Released(rb.Strategy):
        def on_alert(self, ctx, level):
            return 0.5 * level

        def on_bar(self, ctx):
            return self.on_alert(ctx, 1.0)

    assert one(Released, series([100, 70, 70]), alerts=0.5)["mean_exposure"] == pytest.approx(0.5)


def test_each_lane_hears_its_own_alerts(walk):
    prices, heard = walk(3, 130, 6), []
    terms = {"bars_per_year": 252, "reset": "quarterly", "alerts": (0.3, 0.6), "cost_bps": 40}
    one(Listener(lambda alert: heard.append(alert)), prices, **terms)
    assert heard
    for lane in range(6):
        events = one("constant-mix:weight=0.7", prices[:, lane], **terms).events
        assert [a.bar for a in heard if a.reached[lane]] == list(events.query("kind == 'alert'")["bar"])


def drawn_terms(draw):
    terms = {
        "breach": draw.choice(["end", "touch"]),
        "budget_amount": draw.choice([None, 60_000]),
        "withdrawal": draw.choice([None, 9_000, 9_000, 130_000]),
        "withdrawal_rate": draw.choice([None, 0.3]),
        "contribution": draw.choice([None, None, 12_000, [30_000, 0, 30_000]]),
        "contribute_every": draw.choice([7, 9]),
        "reset": draw.choice(["monthly", "quarterly", "never"]),
        "lag": draw.choice([0, 0, 2]),
        "cost_bps": draw.choice([0, 25]),
        "rate": draw.choice([None, 0.05, -0.01]),
    }
    return terms | {"alerts": (0.5, 1.0), "implied_vol": 0.25}


def check_books(run):
    bars, periods = run.snapshots, run.periods
    parts = bars.eval("market_pnl + option_pnl + interest + dividends - costs + flows")
    np.testing.assert_allclose(np.diff(bars["equity"], prepend=1e6), parts, atol=1e-5)
    np.testing.assert_allclose(bars.eval("cash + exposure + option_value"), bars["equity"], atol=1e-5)
    assert run.trades["cost"].sum() == pytest.approx(run["costs"], abs=1e-5)
    assert bars["equity"].min() >= 0
    assert bars["cash"][bars["flows"] < 0].to_numpy().min(initial=0) > -1e-5
    _, losses, shares = judged_losses(run)
    assert list(periods["breached"]) == list(losses > periods["budget"] * (1 + 1e-9))
    assert run["worst_period_loss"] == pytest.approx(shares.max(), abs=1e-9)
    assert (run["worst_loss_usage"] > 1 + 1e-9) == periods["breached"].any()
    assert run["total_return"] == pytest.approx((1 + run.returns).prod() - 1)


SPECS = [
    *STRATEGIES,
    "cash-call:strike=budget",
    "cppi:rebalance=20,band=0.2",
    "constant-mix:weight=1,band=0.5",
]


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("seed", range(2))
def test_lanes_match_single_paths_under_any_mandate(walk, spec, seed):
    terms = drawn_terms(random.Random(f"{spec}{seed}")) | {"bars_per_year": 252}
    prices = walk(seed, 80, 3)
    together = one(spec, prices, **terms)
    alone = [one(spec, prices[:, lane], **terms) for lane in range(3)]
    for name in ("final_equity", "worst_period_loss", "max_drawdown", "cagr", "costs", "turnover"):
        np.testing.assert_allclose(together.paths[name], [run[name] for run in alone], rtol=1e-6, atol=1e-8)
    for name in ("breach_count", "partial_breach_count", "period_count"):
        assert together[name] == sum(run[name] for run in alone)
    assert together["exhaustion_rate"] == pytest.approx(np.mean([run["exhaustion_rate"] for run in alone]))
    for run in alone:
        check_books(run)


@pytest.mark.parametrize(
    "spec", ["buy-hold", "cppi:rebalance=monthly", "protective-put", "guarantee", "tail-hedge"]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_portfolio_keeps_its_books_under_any_mandate(series, walk, spec, seed):
    draw = random.Random(f"{spec}{seed}")
    terms = drawn_terms(draw) | {"mix": draw.choice(["held", "fixed:rebalance=7"]), "year_starts": "march"}
    assets = [series(walk(seed + n, 80)).rename(f"A{n}") for n in range(2)]
    check_books(one(spec, assets, weights=[0.6, 0.4], **terms))
