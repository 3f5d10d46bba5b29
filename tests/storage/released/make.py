"""Write a small database in the current schema, on made-up data: python tests/storage/released/make.py

Run it before a release that changes the schema, and commit the file. Never replace one that has been released.
"""

import os
import shutil
import sqlite3
import tempfile
import warnings
from contextlib import chdir, closing
from pathlib import Path

import numpy as np
import pandas as pd

import riskbudget
from riskbudget.api import sweep
from riskbudget.storage.migrations import revisions

STRATEGY = """import riskbudget


class Half(riskbudget.Strategy):
    def on_bar(self, ctx):
        return 0.5
"""


def fill(db):
    steps = np.random.default_rng(0).normal(0, 0.02, 45)
    prices = pd.Series((100 * np.exp(steps.cumsum())).round(2), pd.bdate_range("2021-01-04", periods=45))
    prices.rename("close").to_csv("prices.csv", index_label="date")
    Path("half.py").write_text(STRATEGY)
    history = {"data": "prices.csv", "reset": "monthly", "db": db}
    riskbudget.run(
        ["protective-put", "half.py:Half"], rate=0.02, cost_bps=5, tag=["released", "é <b>"], **history
    )
    riskbudget.run("risk-budget", market="gbm", paths=8, bars_per_year=6, seed=1, db=db)
    with warnings.catch_warnings(action="ignore", category=riskbudget.RiskBudgetWarning):
        sweep("cppi", {"multiplier": [-1, 2, 4]}, walk_forward=1, **history)  # one fails, and is stored too
        pair = pd.DataFrame({"up": prices, "down": 1e4 / prices})[:8]
        riskbudget.run("buy-hold", data=pair, weights=[0.6, 0.4], db=db)
        index = {"data": prices, "dividend_yield": 0.0}
        hedged = {"mix": "fixed", "index": index, "overlay": "futures", "alerts": "1%", "name": "é <i>"}
        riskbudget.run("constant-mix:weight=0.5", data=pair, weights=[0.9, 0.1], db=db, **hedged)
        quotes = pd.DataFrame(
            {"date": prices.index[:4], "spot": prices.to_numpy()[:4], "bid": 1.0, "ask": 1.2}
        )
        chain = quotes.assign(expiry=pd.Timestamp("2021-02-19"), type="put", strike=95.0)
        riskbudget.run("protective-put", chain=chain, db=db)


def make(folder):
    target = Path(folder).resolve() / f"{revisions()[-1]}.db"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):  # so that only bare file names are stored
        fill("released.db")
        with closing(sqlite3.connect("released.db")) as connection:
            connection.execute("VACUUM")
        shutil.copyfile("released.db", target)
    return target


if __name__ == "__main__":
    print(os.path.relpath(make(Path(__file__).parent)))
