"""`today` on accounts that no replay made."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import riskbudget as rb
from riskbudget.strategies.budgeting.floors import CPPI
from riskbudget.studies.today import dates

DAYS = pd.bdate_range("2015-01-01", "2021-10-15")
STEPS = np.random.default_rng(5).normal(0.0002, 0.01, len(DAYS))
PRICES = pd.Series(100 * np.exp(STEPS.cumsum()), DAYS)
RECENT = PRICES["2020-10":]
ACCOUNT = {"opening_equity": 1000.0, "equity": 950.0, "exposure": 400.0}


def today(strategy="cppi", **settings):
    return rb.today(strategy, **{"data": RECENT, "paths": 16} | settings)


def nav(**values):
    """1,000 since before the year, but for some days of June."""
    series = pd.Series(1000.0, RECENT["2020-12":].index)
    for day, value in values.items():
        series[f"2021-06-{day[1:]}"] = value
    return series


class StopLoss(rb.Strategy):
    def on_period(self, ctx):
        self.book = {"out": False}

    def on_bar(self, ctx):
        self.book["out"] |= ctx.period_pnl < -0.5 * ctx.initial_budget
        return 0.0 if self.book["out"] else 1.0


class AllTimeHigh(rb.Strategy):
    def on_bar(self, ctx):
        self.peak = max(getattr(self, "peak", 0.0), ctx.equity)
        return ctx.equity / self.peak


class Trend(rb.Strategy):
    def on_start(self, ctx):
        self.mean = ctx.price

    def on_bar(self, ctx):
        self.mean += 0.1 * (ctx.price - self.mean)
        return self.mean / ctx.price


def test_cppi_by_hand():
    found = today(**ACCOUNT, alerts=[0.25, 0.5, 0.75])
    figures = [found[key] for key in ("floor", "cushion", "target_exposure", "trade", "alert_level")]
    assert figures == pytest.approx([900, 50, 200, -200, 0.5])
    assert [found["breaking_fall"], found["breaking_fall_untraded"]] == pytest.approx([0.25, 0.125])


def test_the_next_date_decides_whether_a_period_ends():
    settings = ACCOUNT | {"data": RECENT[:"2020-12-30"], "reset": "monthly"}
    assert today(**settings)["floor"] == 900
    turned = today(**settings, next_date="2021-01-04")
    assert (turned["floor"], turned["closed_period"]["pnl"]) == (855, -50)
    assert "A new period opens" in str(turned)


@pytest.mark.parametrize(
    ("rule", "following"), [("W-FRI", "2021-10-01"), ("BME", "2021-10-29"), ("ME", "2021-10-31")]
)
def test_the_next_bar_keeps_the_pace_of_the_prices(rule, following):
    prices = PRICES[: "2021-09-24" if rule == "W-FRI" else "2021-09"].resample(rule).last()
    assert today(**ACCOUNT, data=prices)["next_date"] == following


@pytest.mark.parametrize("spec", ["constant-mix:rebalance=monthly", "constant-mix:band=0.2"])
def test_no_trade_today(spec):
    found = today(spec, **ACCOUNT)
    assert (found["trade"], found["target_exposure"]) == (0, 400)
    assert "No trade today" in str(found)


def test_under_a_lag_the_target_is_the_order_that_a_replay_fills_later():
    settings = {"data": RECENT, "lag": 2}
    rows = rb.run("cppi:ratchet=true", **settings)[0].snapshots.reset_index()
    bar = len(rows) - 3
    held = rows["units"][bar - 1] * rows["price"][bar]
    end = str(rows["time"][bar].date())
    found = today(
        "cppi:ratchet=true", **settings, end=end, nav=rows.loc[:bar, ["time", "equity"]], exposure=held
    )
    assert found["fill_date"] == "2021-10-15"
    assert found["target_weight"] == pytest.approx(rows["exposure"][bar + 2] / rows["equity"][bar + 2])
    assert found["exposure_due_today"] == pytest.approx(rows["exposure"][bar])


@pytest.mark.parametrize(
    "strategy", ["cppi:ratchet=true", "risk-budget:rule=compound", StopLoss, AllTimeHigh]
)
def test_a_rule_that_remembers_needs_the_nav(strategy):
    with pytest.raises(rb.InputError, match="nav=FILE"):
        today(strategy, **ACCOUNT)
    with pytest.raises(rb.InputError, match="has none for 2021-08-31"):
        today(strategy, opening_equity=1000, exposure=0, nav=nav()["2021-09":])


def test_a_rule_that_remembers_only_prices_needs_no_nav():
    wanted = RECENT.ewm(alpha=0.1, adjust=False).mean().iloc[-1] / RECENT.iloc[-1]
    assert today(Trend, **ACCOUNT)["target_weight"] == pytest.approx(wanted)


def test_peaks_and_stops_come_from_the_nav():
    assert today("cppi:ratchet=true", nav=nav(d15=1050), exposure=0)["target_exposure"] == pytest.approx(
        4 * 55
    )
    assert today(StopLoss, nav=nav(d15=940), exposure=0)["target_exposure"] == 0
    assert today(StopLoss, nav=nav(d15=960), exposure=0)["target_exposure"] == 1000
    found = today(AllTimeHigh, nav=nav(d15=1250), exposure=0)
    assert found["target_weight"] == pytest.approx(0.8)
    assert any("begun on 2020-12-01" in doubt for doubt in found["doubts"])


def test_a_floor_that_was_touched_is_a_certain_breach():
    found = today(nav=nav(d15=890), exposure=0, breach="touch")
    assert (found["broken"], found["breach_probability"]) == (True, 1)
    assert not today(nav=nav(d15=890), exposure=0)["broken"]


@pytest.mark.parametrize("per_unit", [False, True])
def test_money_paid_in_lifts_the_floor_and_is_no_peak(per_unit):
    table = pd.DataFrame({"nav": nav() / (100 if per_unit else 1), "flow": 0.0})
    table.loc["2021-06-15", "flow"] = 500
    if not per_unit:
        table.loc["2021-06-15":, "nav"] += 500
    found = today("cppi:ratchet=true", nav=table, equity=1500, exposure=0)
    assert [found["floor"], found["target_exposure"]] == pytest.approx([1400, 400])


def test_a_flow_that_was_not_stated_is_doubted():
    history = nav()
    history["2021-06-15":] += 500
    assert any("+50.0% on 2021-06-15" in doubt for doubt in today(nav=history, exposure=0)["doubts"])


def test_a_nav_on_other_dates():
    history = nav(d15=1050).drop(pd.to_datetime(["2021-03-01", "2021-03-02"]))
    history = history.rename({pd.Timestamp("2020-12-31"): pd.Timestamp("2021-01-02")}).sort_index()
    prices = RECENT.drop(pd.Timestamp("2021-01-01"))
    found = today("cppi:ratchet=true", data=prices, nav=history, exposure=0)
    assert found["target_exposure"] == pytest.approx(220)


def test_what_is_stale_is_said(monkeypatch):
    def warnings(now, **settings):
        monkeypatch.setattr(dates, "real_date", lambda: np.datetime64(now))
        return [warning for warning in today(**settings)["warnings"] if "stale" in warning]

    assert warnings("2021-10-18", **ACCOUNT) == []
    assert "The prices are stale" in warnings("2021-10-19", **ACCOUNT)[0]
    rates = pd.Series(0.02, RECENT.index[:-3])
    assert "2021-10-12" in warnings("2021-10-15", **ACCOUNT, rate=rates)[0]
    assert "2021-10-13" in warnings("2021-10-15", nav=nav()[:-2], exposure=0)[0]


@pytest.mark.parametrize("breach", ["end", "touch"])
def test_the_chance_of_a_breach_on_normal_returns_is_that_of_the_closed_form(breach):
    """Returns of one size have a constant volatility, and their sum over 55 bars is all but normal."""
    signs = np.random.default_rng(0).permutation(np.resize([1, -1], 20_000))
    days = pd.bdate_range(end="2021-10-15", periods=len(signs) + 1)
    prices = pd.Series(100 * np.exp(np.r_[0, 0.01 * signs].cumsum()), days)
    equity = 900 * math.exp(0.06 - 1e-4)  # six steps down break the floor; at the end, only odd counts occur
    settings = {"opening_equity": 1000, "equity": equity, "exposure": 0, "start": "2020-12", "paths": 4000}
    found = today("buy-hold", data=prices, breach=breach, **settings)
    below = norm.cdf(-6 / math.sqrt(55))
    wanted = below if breach == "end" else 2 * below  # by reflection
    assert found["breach_probability"] == pytest.approx(wanted, abs=3.5 * found["breach_probability_se"])
    assert found["breach_probability_se"] == pytest.approx(math.sqrt(wanted * (1 - wanted) / 4000), rel=0.1)


def test_the_paths_start_from_todays_volatility():
    def chance(scale):
        steps = np.r_[STEPS[:-30], STEPS[-30:] * scale]
        prices = pd.Series(100 * np.exp(steps.cumsum()), DAYS)
        return today("buy-hold", data=prices, reset="monthly", paths=1000, **ACCOUNT)["breach_probability"]

    assert chance(0.3) < 0.02 < 0.12 < chance(3.0)


@pytest.mark.parametrize("settings", [{}, {"lag": 1, "withdrawal": 5, "cost_bps": 20, "breach": "touch"}])
def test_paths_together_and_one_by_one_agree(settings):
    class OneByOne(CPPI):
        lane_safe = False

    account = settings | {"nav": nav(d15=1020), "exposure": 300, "paths": 64}
    together = today("cppi:ratchet=true,multiplier=60,max-leverage=9", **account)["breach_probability"]
    assert 0 < together < 1
    assert (
        today(OneByOne(ratchet=True, multiplier=60, max_leverage=9), **account)["breach_probability"]
        == together
    )


def test_a_fixed_mix_returns_to_its_own_weights_on_the_paths():
    """However far a held basket would have drifted since the start, the two accounts are the same today."""
    data = {"A": PRICES * np.exp(np.arange(len(DAYS)) / 1000), "B": 100 + 0.01 * PRICES[::-1].set_axis(DAYS)}
    settings = ACCOUNT | {"data": data, "weights": [0.5, 0.5], "mix": "fixed", "paths": 256, "equity": 905}
    old, young = (
        today("buy-hold", **settings, start=start)["breach_probability"] for start in ("2015", "2020")
    )
    assert old == young > 0


def holdings(tmp_path, rows):
    (tmp_path / "held.csv").write_text("asset,units,value,strike,expiry,multiplier\n" + rows)
    return {"opening_equity": 1000, "equity": 1000, "holdings": tmp_path / "held.csv"}


def test_a_collar_keeps_the_real_put_when_its_call_expires(tmp_path):
    strike = round(0.9 * RECENT.iloc[-1])
    rows = f"fund,,1000,,,\nput,0.1,,{strike},2022-03-18,100\ncall,-0.1,,{2 * strike},2021-10-15,100\n"
    put, call = today("collar", **holdings(tmp_path, rows))["options"]
    assert (put["strike"], put["expiry"], put["units"]) == (strike, "2022-03-18", 10)
    assert (call["expiry"], call["target_units"]) == ("2021-11-19", -put["target_units"])


def test_a_hedge_in_mid_life_needs_its_holdings_unless_it_is_new(tmp_path):
    with pytest.raises(rb.InputError, match="holdings=FILE"):
        today("collar", **ACCOUNT)
    opened = today("collar", equity=1000, exposure=0, start="2021-10-15")["options"]
    assert len(opened) == 2
    for account in (holdings(tmp_path, ""), {"opening_equity": 1000, "equity": 1000, "exposure": 0}):
        found = today("collar", **account)["options"]
        assert [one["target_units"] for one in found] == pytest.approx(
            [one["target_units"] for one in opened]
        )


def test_a_put_that_keeps_the_budget_keeps_it_on_every_path(tmp_path):
    found = today("protective-put:strike=budget", **holdings(tmp_path, "") | {"equity": 930, "paths": 256})
    assert (found["breach_probability"], found["breaking_fall"]) == (0, None)


def test_a_held_portfolio_has_the_proportions_of_the_holdings(tmp_path):
    data = {"A": RECENT, "B": 100 + 0.1 * RECENT[::-1].set_axis(RECENT.index)}
    found = today("vol-target:target=0.01", data=data, **holdings(tmp_path, "A,,900,,,\nb,,100,,,\n"))
    same = today(
        "vol-target:target=0.01", data=data, weights=[0.9, 0.1], start="2021-10-15", equity=1000, exposure=0
    )
    assert [one["target"] for one in found["assets"]] == pytest.approx(
        [one["target"] for one in same["assets"]]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("put,1,,90,2021-10-01,\n", "line 2: this put expired"),
        ("put,1,,,2021-12-17,\n", "needs a strike"),
        ("fund,1,,,,\nother,1,,,,\n", "second asset"),
        ("fund,,,,,\n", "has no units"),
        ("fund,many,,,,\n", "'many'"),
        ("futures,1,,,,\n", "lists futures"),
    ],
)
def test_bad_holdings(tmp_path, rows, message):
    with pytest.raises(rb.RiskBudgetError, match=message):
        today(**holdings(tmp_path, rows))


COMMAND = "today --data sample:sp500 --start 2018 --paths 16 -s cppi "


def test_the_command_prints_one_object_and_stores_nothing(cli, tmp_path):
    found = cli.json(
        COMMAND + "--end 2018-10-24 --opening-equity 5e7 --equity 4.9e7 --exposure 0 --budget-amount 2e6"
    )
    assert [found[key] for key in ("date", "floor", "cushion")] == ["2018-10-24", 4.8e7, 1e6]
    assert found["target_exposure"] == found["trade"] == pytest.approx(4e6)
    assert (
        "The target is that of 2018-10-24" in found["doubts"][0] and "leave out --end" in found["doubts"][0]
    )
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--equity"),
        ("--equity 9", "--exposure"),
        ("--equity 9 --exposure 60%", "is money"),
        ("--equity 9 --exposure 0 --end 2018-06", "--opening-equity"),
        ("--equity 9 --exposure 0 --next-date 2018-01-01", "not after the last bar"),
        ("--equity 9 --exposure 0 -s buy-hold", "one strategy"),
        ("--equity 9 --exposure 0 --market gbm", "Leave out --market"),
        ("--equity 9 --exposure 0 --currency-hedge 100%", "--currency-hedge"),
        ("--nav missing.csv", "missing.csv"),
    ],
)
def test_bad_input(cli, flags, message):
    assert message in cli.refused(COMMAND + flags)


BONDS = pd.Series(100 * np.exp(np.random.default_rng(6).normal(0, 0.002, len(DAYS)).cumsum()), DAYS)
PAIR = {"data": {"S": RECENT, "B": BONDS["2020-10":]}, "weights": [0.6, 0.4], "opening_equity": 1000.0}


@pytest.mark.parametrize("mix", ["fixed", "fixed:band=10%", "risk-parity:window=40"])
@pytest.mark.parametrize("stocks", [50.0, 900.0])
def test_a_rebalanced_mix_is_sized_on_what_is_really_held(mix, stocks):
    holdings = pd.DataFrame({"asset": ["S", "B"], "value": [stocks, 950 - stocks]})
    hedge = {"index": {"data": RECENT, "dividend_yield": 0}, "overlay": "futures"}
    found = today(**PAIR, **hedge, mix=mix, equity=950.0, holdings=holdings)
    sold = -found["futures"]["target_contracts"] * found["futures"]["price"]
    assert sold == pytest.approx(stocks * (950 - 200) / 950, abs=20)  # the bonds' beta is near zero


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        (ACCOUNT | {"reset": "never"}, "taken to have opened with the prices"),
        (PAIR | {"equity": 1000.0, "exposure": 0.0}, "to which --weights have drifted"),
    ],
)
def test_an_account_that_is_taken_to_be_as_old_as_its_prices_is_in_doubt(settings, doubt):
    assert doubt in " ".join(today(**settings)["doubts"])
    assert doubt not in " ".join(today(**settings, start="2021-02-01")["doubts"])


def test_a_series_that_is_weeks_late_is_a_doubt():
    late = pd.Series(0.2, RECENT[:"2021-09-24"].index)
    assert any("is stale: its last" in doubt for doubt in today(**ACCOUNT, implied_vol=late)["doubts"])
