"""What a strategy hears is what the tables record."""

import re

import numpy as np
import pytest

import riskbudget as rb
from riskbudget.strategies.budgeting.floors import CPPI
from riskbudget.strategies.hedges.collars import Collar


def listening(base, heard):
    class Listening(base):
        def on_fill(self, ctx, fill):
            heard.append(fill)

        def on_expiry(self, ctx, expiry):
            heard.append(expiry)

        def on_period_end(self, ctx, period):
            heard.append(period)

    return Listening


def of_kind(heard, kind):
    return [event for event in heard if type(event) is kind]


@pytest.mark.parametrize("base", [CPPI, Collar])
@pytest.mark.parametrize("lag", [0, 2])
def test_events_match_the_trades_and_periods_and_change_nothing(base, lag, series, walk):
    heard = []
    terms = {"cost_bps": 10, "lag": lag, "contribution": 5000, "reset": "quarterly", "budget": 0.02}
    run, deaf = rb.run([listening(base, heard), base], data=series(walk(3, 300)), rate=0.02, **terms)
    assert run.snapshots.equals(deaf.snapshots)

    trades = run.trades.query("action != 'settle'")
    fills = of_kind(heard, rb.Fill)
    assert [fill.option.right if fill.option else "market" for fill in fills] == trades["instrument"].tolist()
    told = [(fill.bar, fill.quantity, fill.price, fill.cost) for fill in fills]
    assert np.allclose(told, trades[["bar", "quantity", "price", "cost"]])
    assert sum(fill.cost for fill in fills) == pytest.approx(run["costs"])

    expired = of_kind(heard, rb.Expired)
    assert bool(expired) == (base is Collar)
    assert [event.bar for event in expired] == run.trades.query("action == 'settle'")["bar"].tolist()
    received = sum(event.quantity * event.payoff for event in expired)
    assert received == pytest.approx(run["payoff_received"] - run["payoff_paid"])

    periods = of_kind(heard, rb.PeriodEnd)
    columns = ["first_bar", "last_bar", "opening_equity", "budget", "pnl", "breached"]
    assert [[getattr(period, name) for name in columns] for period in periods] == (
        run.periods[columns].to_numpy().tolist()
    )


def test_the_order_within_a_bar(series):
    calls = []

    class Rolling(rb.Strategy):
        uses_options = True

        def on_bar(self, ctx):
            calls.append((ctx.bar, "on_bar"))
            return rb.Holding([rb.Leg(ctx.option("put", ctx.price, "1b"))], shares=0.0, size=1.0)

    for name in ("on_start", "on_period", "on_fill", "on_expiry", "on_period_end"):
        setattr(Rolling, name, lambda self, ctx, event=None, name=name: calls.append((ctx.bar, name)))
    rb.run(Rolling, data=series([100, 99, 98], start="2024-01-30"), reset="monthly")
    by_bar = [" ".join(name for at, name in calls if at == bar) for bar in range(3)]
    assert by_bar == [
        "on_start on_period on_bar on_fill",
        "on_expiry on_period_end on_period on_bar on_fill",
        "on_expiry on_bar on_fill on_period_end",
    ]


def test_lanes_hear_what_each_path_hears_alone(walk):
    prices, together = walk(5, 70, paths=3), []
    rb.run(listening(Collar, together), data=prices, cost_bps=5, reset="monthly")
    for path in range(3):
        alone = []
        rb.run(listening(Collar, alone), data=prices[:, path], cost_bps=5, reset="monthly")
        for kind, amount in ((rb.Fill, "cost"), (rb.Expired, "payoff"), (rb.PeriodEnd, "pnl")):
            weighted = [
                sum(getattr(e, amount) * abs(getattr(e, "quantity", 1.0)) for e in of_kind(heard, kind))
                for heard in (together, alone)
            ]
            assert weighted[0][path] == pytest.approx(weighted[1])


def test_changing_an_event_changes_no_account(walk):
    class Scribbling(Collar):
        def on_fill(self, ctx, fill):
            for value in fill:
                if isinstance(value, np.ndarray):
                    value *= 0

    scribbled, plain = rb.run([Scribbling, Collar], data=walk(1, 60, paths=4))
    assert scribbled.paths.equals(plain.paths)


def test_a_handler_that_fails_is_named_with_its_bar(series):
    class Failing(CPPI):
        def on_period_end(self, ctx, period):
            return 1 / 0

    with pytest.raises(rb.StrategyError, match=r"failed on 2024-01-04: ZeroDivisionError.*test_events.py"):
        rb.run(Failing, data=series([100, 101, 102]))


def test_a_method_that_cannot_take_the_event_is_left_alone_and_warned_of(series):
    class Earlier(rb.Strategy):
        def on_expiry(self, ctx):
            return 0.5

        def on_fills(self, ctx, fill):
            raise AssertionError

        def on_period_end(self, ctx, why):
            assert why == "mine"

        def on_bar(self, ctx):
            self.on_period_end(ctx, "mine")
            return self.on_expiry(ctx)

    (run,) = rb.run(Earlier, data=series([100, 110]))
    assert run["total_return"] == pytest.approx(0.05)
    unheard = [re.search(r"Earlier.(\w+)\. .* write (\w+)", text) for text in run["warnings"]]
    assert sorted(found.groups() for found in unheard if found) == [
        ("on_expiry", "on_expiry"), ("on_fills", "on_fill"), ("on_period_end", "on_period_end"),
    ]  # fmt: skip


def test_a_ruined_path_breaks_no_later_budget():
    breaches = []

    class Levered(rb.Strategy):
        lane_safe = True

        def on_period_end(self, ctx, period):
            breaches.append(np.sum(period.breached))

        def on_bar(self, ctx):
            return 9.0

    (run,) = rb.run(Levered, market="gbm:sigma=0.6", paths=20, bars=126, seed=1, reset="monthly")
    assert 0 < run["ruin_rate"] < 1 and sum(breaches) == run["breach_count"]


def test_a_walk_forward_passes_events_to_the_setting_in_use(series, walk):
    class HalfAfterABreach(rb.Strategy):
        weight = 1.0

        def on_start(self, ctx):
            self._scale = 1.0

        def on_period_end(self, ctx, period):
            self._scale = 0.5 if period.breached else 1.0

        def on_bar(self, ctx):
            return self.weight * self._scale

    settings = {"data": series(walk(2, 300)), "reset": "monthly", "budget": 0.01}
    walked = rb.sweep(HalfAfterABreach, {"weight": [1.0]}, walk_forward=1, **settings).walk_forward
    (direct,) = rb.run(HalfAfterABreach, start=walked["first_time"], **settings)
    assert walked["final_equity"] == pytest.approx(direct["final_equity"])
    assert walked["mean_exposure"] < 0.95
