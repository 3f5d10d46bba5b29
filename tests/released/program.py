"""A user's program, written against release e952361. It is never edited: every later release must run it.

It names `pricing` and the forecast's `prior`, so that a new default cannot move its figures.
"""

import numpy as np
import pandas as pd

import riskbudget as rb

FORECAST = "ewma:prior=0.2"
HISTORY = {"data": "sample:sp500", "start": "2006-12-29", "end": "2009-12-31", "risk_model": FORECAST}
OPTIONS = {"pricing": "smile", "implied_vol": 0.25}


class Trend(rb.Allocator):
    """In the market while the price is above its mean."""

    lane_safe = True
    window: int = rb.param(50, "Bars in the mean", minimum=2)

    def on_bar(self, ctx):
        above = ctx.price > ctx.history(self.window).mean(axis=0)
        return rb.clip(rb.where(above, 1.0, 0.2), 0.0, rb.maximum(rb.minimum(0.2 / ctx.vol, 1.0), 0.1))


class QuarterlyPut(rb.Strategy):
    uses_options = True

    def on_start(self, ctx):
        self.put = None

    def on_period(self, ctx):
        ctx.set_budget(ctx.initial_budget)

    def on_bar(self, ctx):
        if self.put is not None and ctx.bar < self.put.expiry.bar:
            return None
        self.put = ctx.option("put", 0.9 * ctx.price, "3m")
        return rb.Holding([rb.Leg(self.put, 1.0)], shares=1.0)


def figures(db):
    found = {}

    def note(name, run, *keys):
        found.update({f"{name} {key}": run[key] for key in keys})

    rules = [
        "buy-hold",
        "risk-budget",
        "cppi:multiplier=5",
        "var-limit:rule=dynamic",
        Trend(rebalance="weekly"),
    ]
    replays = rb.run(rules, **HISTORY, budget="8%", cost_bps=5, lag=1, db=db, tag="rules")
    for run in replays:
        note(
            run["strategy"], run, "final_equity", "cagr", "max_drawdown", "breach_count", "raroc", "mean_cvar"
        )
    found["worst day"] = replays["risk-budget"].returns.min()
    found["last floor"] = replays[2].snapshots["floor"].iloc[-1]
    found["2008"] = replays["buy-hold"].periods["pnl"].iloc[1]
    found["exceptions"] = rb.validate(replays[0]).exceptions
    found["cost"] = rb.compare(replays)["cost"].iloc[1]

    hedges = ["protective-put:strike=0.9,tenor=3m", "collar", "covered-call", QuarterlyPut]
    for run in rb.run(hedges, **HISTORY, **OPTIONS, rate=0.03, dividend_yield=0.02):
        note(run["strategy"], run, "final_equity", "premium_paid", "option_pnl", "interest", "dividends")
        found[f"{run['strategy']} trades"] = len(run.trades)

    for market in ("gbm:mu=0.06,sigma=0.25", "merton", "heston", "garch", "basket:sigma=0.1/0.3"):
        (run,) = rb.run("risk-budget", market=market, paths=300, seed=7, risk_model=FORECAST)
        note(market, run, "final_equity", "breach_rate", "terminal_cvar")
    (run,) = rb.run("put-write", market="gbm", paths=300, seed=7, risk_model=FORECAST, **OPTIONS)
    note("simulated put-write", run, "final_equity", "premium_received")
    (run,) = rb.run("vol-target", market="bootstrap", paths=300, seed=7, **HISTORY)
    note("bootstrap", run, "final_equity", "max_drawdown")

    days = pd.bdate_range("2020-12-31", "2021-12-31")
    swings = np.arange(len(days))
    pair = pd.DataFrame({"Shares": 100 + 9 * np.sin(swings / 11), "Bonds": 50 + np.cos(swings / 5)}, days)
    (run,) = rb.run("constant-mix:weight=0.7", data=pair, weights=[0.6, 0.4], risk_model=FORECAST)
    note("basket", run, "final_equity", "volatility", "turnover")

    swept = rb.sweep("cppi", {"multiplier": "2:6:5"}, rank="cagr", where="breach_rate<=0", **HISTORY)
    note("sweep", swept.winner, "multiplier", "cagr")
    found["strike"] = rb.calibrate(target=0.024, market="gbm", paths=2000, risk_model=FORECAST).strike

    database = rb.Database(db)
    asked = database.query(
        "SELECT min(equity) AS low FROM snapshots JOIN tags USING (run_id) WHERE tag = ?", ["rules"]
    )
    found["lowest equity"] = asked["low"][0]
    found["rerun"] = database.rerun(database.runs(strategy="cppi")[0].run_id).identical

    found["put"] = rb.design_put(spot=100, vol=0.15, drift=0.1, rate=0.05, spend=0.35, level=0.975).strike
    found["basket put"] = rb.design_basket(vol=[0.2, 0.3], correlation=0.5, spend=1, method="mv").risk
    found["bond put"] = rb.design_bond(curve={1: 0.03, 10: 0.04}, spend=0.1).risk
    found["insurance"] = rb.design_insurance(spot=100, drift=0.08, vol=0.2, strike=90)[0].cvar
    found["guarantee"] = rb.design_guarantee(periods=5, guaranteed=0.01, rate=0.03, mean=0.06, sd=0.08).cost
    stock = {"spot": 100, "drift": 0.08, "vol": 0.2, "strike": 100}
    found["optioned"] = rb.design_optioned(
        shares=10, target=15, short_puts=9, short_calls=6, **stock
    ).ledger_cvar
    return {name: float(value) for name, value in found.items()}
