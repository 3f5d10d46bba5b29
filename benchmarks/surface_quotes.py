"""The default surfaces against real quotes: how far their prices lie from the mid quotes. No return enters.

Run: python benchmarks/surface_quotes.py FOLDER CHAIN...
FOLDER holds the S&P 500's history and Cboe's indices, under the names in MARKET and INDICES.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from riskbudget.backtest.formulas import black
from riskbudget.backtest.market.feed import MarketFeed
from riskbudget.backtest.pricing.contracts import Expiry, Option
from riskbudget.backtest.pricing.surfaces.smiles import quoted_smiles
from riskbudget.inputs.chains.reading import read_chain
from riskbudget.running.plan import make_plan
from riskbudget.running.settings import Settings

MARKET = {
    "data": "sp500_yahoo_GSPC.csv",
    "total_return": "sp500tr_yahoo_SP500TR.csv",
    "rate": "fred_DTB3.csv",
    "implied_vol": "VIX_History.csv",
}
INDICES = {"skew": "SKEW_History.csv", "implied_vol_3m": "VIX3M_History.csv", "implied_vol_6m": "VIX6M.csv"}
MODELS = {
    "all indices": ("term-smile", INDICES),
    "VIX alone": ("term-smile", {}),
    "no far wing": ("term-smile:far-slope=0", INDICES),
    "smile": ("smile", {}),
}
TENORS = {
    "1w": (5, 10),
    "1m": (20, 45),
    "3m": (70, 112),
    "6m": (150, 225),
    "1y": (320, 410),
    "2y": (550, 900),
}
STRIKES = (0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3)  # of the spot: puts up to 1, and calls above it


def price_errors(folder: Path, chains: list[Path]) -> pd.DataFrame:
    """A run's mid price over the quoted one, less one. A row for each tenor, strike and day."""
    pricers = {}
    for name, (pricing, indices) in MODELS.items():
        files = {key: folder / file for key, file in (MARKET | indices).items()}
        plan = make_plan(Settings(pricing=pricing, start="1990-01-02", **files), uses_options=True)
        pricers[name] = plan.job.account.pricer(MarketFeed(plan.dataset.market, plan.job.clock))
    feed, rows = pricers["smile"].feed, []
    bars = {day: bar for bar, day in enumerate(feed.clock.days)}
    for smile in (smile for chain in chains for smile in quoted_smiles(read_chain(chain), Counter())):
        tenors = [name for name, (low, high) in TENORS.items() if low <= round(365 * smile.years) <= high]
        for strike in STRIKES if tenors and smile.day in bars else ():
            k, bar = np.log(strike / smile.forward), bars[smile.day]
            if smile.log_moneyness[0] <= k <= smile.log_moneyness[-1]:
                expiry = Expiry(bar + 1, feed.years[bar] + smile.years, None)
                option = Option("put" if strike <= 1 else "call", strike * feed.prices[bar], expiry)
                vol = np.interp(k, smile.log_moneyness, smile.vols)
                quoted = black.price(option.sign, smile.forward, strike, smile.years, vol, smile.discount)
                mids = np.array([pricer.value(bar, option)[0] for pricer in pricers.values()])
                rows.append((tenors[0], strike, smile.day, *(mids / feed.prices[bar] / quoted - 1)))
    keys = ["tenor", "strike", "day"]
    return pd.DataFrame(rows, columns=[*keys, *MODELS]).groupby(keys).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("chains", type=Path, nargs="+")
    errors = 100 * price_errors(**vars(parser.parse_args()))
    cell = ["tenor", "strike"]
    means, sizes = errors.groupby(cell).mean(), errors.abs().groupby(cell).mean()
    table = means.map("{:+.1f}".format) + " / " + sizes.map("{:.1f}".format)
    print("Mean / mean absolute error of the price, in percent")
    print(table.assign(days=errors.groupby(cell).size()).loc[list(TENORS)].to_string())


if __name__ == "__main__":
    main()
