"""The option strategies against Cboe's indices, which are built from traded prices.

Run: python benchmarks/cboe.py FOLDER [--pricing SPEC]
FOLDER holds the files named below, at any depth. The rules here are the indices' own, and no defaults.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from riskbudget.backtest.pricing.contracts import Quote
from riskbudget.backtest.pricing.pricers.base import Pricer
from riskbudget.backtest.pricing.surfaces.models import Flat
from riskbudget.results.run import fresh_run
from riskbudget.running.execute import execute
from riskbudget.running.plan import make_plan
from riskbudget.running.settings import Settings
from riskbudget.running.specs import load_strategies
from riskbudget.running.workers.dispatch import Workers

STRATEGIES = {
    "PPUT": "protective-put",
    "BXM": "covered-call",
    "PUT": "put-write",
    "CLL": "collar",
    "CLLZ": "put-spread-collar",
}
FILES = {
    "data": "sp500_yahoo_GSPC.csv",
    "total_return": "sp500tr_yahoo_SP500TR.csv",
    "implied_vol": "VIX_History.csv",
    "rate": "fred_DTB3.csv",
}
SURFACE_FILES = {
    "skew": "SKEW_History.csv",
    "implied_vol_3m": "VIX3M_History.csv",
    "implied_vol_6m": "VIX6M.csv",
}
SET_FILE, SPY_FILE, INDEX_FILE = "SET.csv", "SPY_ohlc.csv", "cboe_monthly_1986_2021.csv"
# The monthly file ends in 2021. These closes are from public copies of Cboe's daily histories.
LAST_CLOSES = {"PPUT": 2037.06, "BXM": 2299.94, "PUT": 3336.14, "CLL": 1858.37, "CLLZ": 2096.55}

FIRST_ROLL = "1990-01-19"  # after VIX begins
EDGES = ["1990-01-31", "1999-12-31", "2009-12-31", "2019-12-31", "2025-12-31"]
ERAS, WHOLE = ["1990-99", "2000-09", "2010-19", "2020-25"], "1990-2025"

MORNINGS_FROM = "1992-11-01"
MID_FILLS_FROM = np.datetime64("2004-05-21")  # mid stands for Cboe's volume-weighted price
TIGHT_QUOTES_FROM = np.datetime64("2018-04-30")
WIDE, TIGHT = Flat(spread=0.06), Flat(spread=0.0087)  # the quoted spreads of 2011-13, and of 2018-19
STRIKE_STEP, FUNDING = 5.0, 0.003  # the funding spread is the median that the chains of 2019 imply


class IndexPricer(Pricer):
    """Fills at the bid and the ask of the time, and from 2004 at mid."""

    mid_fills_from = MID_FILLS_FROM

    def quote(self, bar, option):
        mid, vol, source = self.value(bar, option)
        day = self.feed.clock.days[bar]
        quoted = (WIDE if day < TIGHT_QUOTES_FROM else TIGHT).half_spread(mid, self.feed.prices[bar])
        paid = quoted if day < self.mid_fills_from else 0.0
        return Quote(mid - paid, mid, mid + paid, vol, source)


class ZeroCostPricer(IndexPricer):
    """CLLZ never fills at mid, and blends two calls to cost nothing, which a call at any strike stands for."""

    mid_fills_from = np.datetime64("9999")

    def listed_strike(self, bar, expiry, sign, strike):
        return strike if sign > 0 else super().listed_strike(bar, expiry, sign, strike)


def find(folder: Path, name: str) -> Path:
    for path in sorted(folder.rglob(name)):
        return path
    raise SystemExit(f"There is no {name} under {folder}.")


def read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(find(folder, name), index_col="Date", parse_dates=True)


def morning_prices(folder: Path) -> pd.Series:
    """SET; where it is missing, the close moved back by SPY's day; and before SPY, the index's own open."""
    index, spy = read(folder, FILES["data"]), read(folder, SPY_FILE)
    by_spy = (index["Close"] * spy["o"] / spy["c"]).dropna()
    return read(folder, SET_FILE)["SET"].combine_first(by_spy).combine_first(index["Open"])[MORNINGS_FROM:]


def equities(folder: Path, *, vix_alone=False, cboe_rules=True, pricing=None) -> pd.DataFrame:
    """Each index's strategy, day by day."""
    names = FILES if vix_alone else FILES | SURFACE_FILES
    given = {key: str(find(folder, name)) for key, name in names.items()}
    if cboe_rules:
        given["settlement_prices"] = morning_prices(folder)
    plan = make_plan(Settings(start=FIRST_ROLL, end=EDGES[-1], pricing=pricing, **given), uses_options=True)
    found = {}
    for index, strategy in STRATEGIES.items():
        if cboe_rules:
            kind = ZeroCostPricer if index == "CLLZ" else IndexPricer
            pricer = partial(kind, surface=plan.surface, strike_step=STRIKE_STEP, funding=FUNDING)
            plan = replace(plan, job=replace(plan.job, account=replace(plan.job.account, pricer=pricer)))
        (record,) = execute(plan, load_strategies(strategy), Workers(1))
        found[index] = fresh_run(record, plan).snapshots["equity"]
    return pd.DataFrame(found)


def compare(folder: Path, **choices) -> pd.DataFrame:
    """A row an index: growth a year less its own, in points, and how closely the months to 2021 agree."""
    ours, real = equities(folder, **choices), read(folder, INDEX_FILE)[list(STRATEGIES)][EDGES[0] :]
    months = [levels.pct_change() for levels in (ours.reindex(real.index, method="ffill"), real)]
    real.loc[pd.Timestamp(EDGES[-1])] = LAST_CLOSES
    table = pd.DataFrame()
    for era, first, last in zip(
        [*ERAS, WHOLE], [*EDGES[:-1], EDGES[0]], [*EDGES[1:], EDGES[-1]], strict=True
    ):
        years = (pd.Timestamp(last) - pd.Timestamp(first)).days / 365
        growth = [(levels.loc[last] / levels.loc[first]) ** (1 / years) for levels in (ours, real)]
        table[era] = 100 * (growth[0] - growth[1])
    table["Tracking error"] = 100 * (months[0] - months[1]).std() * 12**0.5
    table["Correlation"] = months[0].corrwith(months[1])
    return table


def show(title: str, table: pd.DataFrame) -> None:
    misses = table[ERAS].abs().to_numpy()
    print(f"\n{title}: mean miss {misses.mean():.3f}, worst {misses.max():.2f}\n")
    print(f"| Index | {' | '.join(table.columns)} |\n|{'---|' * (len(table.columns) + 1)}")
    for index, *gaps, error, correlation in table.itertuples():
        print(f"| {index} | {' | '.join(f'{gap:+.2f}' for gap in gaps)} | {error:.2f} | {correlation:.3f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pricing")
    given = vars(parser.parse_args())
    for cboe_rules, rules in ((True, "Cboe's rules"), (False, "The defaults")):
        for vix_alone, inputs in ((False, "VIX, SKEW, VIX3M and VIX6M"), (True, "VIX alone")):
            show(f"{rules}, from {inputs}", compare(**given, vix_alone=vix_alone, cboe_rules=cboe_rules))


if __name__ == "__main__":
    main()
