"""Write examples/made-up-markets.csv: random series that move with the S&P 500 about as real ones do."""

from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import sp500

closes = sp500.load()["Close"].loc["2005-07-01":"2011-12-31"]
moves = np.log(closes).diff().fillna(0.0).to_numpy()
noise = np.random.default_rng(0).standard_normal((3, len(moves)))
table = {
    "Stocks": (100 * np.exp(np.cumsum(0.8 * moves + 0.007 * noise[0] + 0.0001))).round(2),
    "Yield": (3.5 + np.cumsum(1.2 * moves + 0.035 * noise[1])).round(2),
    "EURUSD": (1.25 * np.exp(np.cumsum(0.1 * moves + 0.006 * noise[2]))).round(4),
}
target = Path(__file__).resolve().parent.parent / "examples" / "made-up-markets.csv"
pd.DataFrame(table, closes.index).to_csv(target, lineterminator="\n")
