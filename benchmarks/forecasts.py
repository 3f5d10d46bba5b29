"""The risk models against what followed: python benchmarks/forecasts.py FOLDER

FOLDER holds the files named below. The first 1,000 bars of each only warm the models up.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import riskbudget as rb

INDICES = {
    "S&P 500": ("sp500_yahoo_GSPC.csv", "1980"),
    "DAX": ("dax_stooq.csv", "1988"),
    "CAC 40": ("cac40_stooq.csv", "1988"),
    "FTSE 100": ("ftse100_yahoo.csv", "1980"),
    "Nikkei": ("nikkei225_stooq.csv", "1980"),
}
MODELS = ("ewma", "gjr-historical")
WARM_UP, YEAR = 1000, 252


def closes(file: Path) -> pd.Series:
    (run,) = rb.run("buy-hold", data=file)
    return run.snapshots["price"]


def exceptions_over_expected(prices: pd.Series, model: str, level: float) -> float:
    (run,) = rb.run("buy-hold", data=prices, start=prices.index[WARM_UP], risk_model=model, level=level)
    found = rb.validate(run)
    return found.exceptions / (found.bars * (1 - level))


def years_by_fifth(prices: pd.Series, model: str) -> pd.DataFrame:
    """The forecast of a year and the year that followed, by how wild the day was to `ewma`."""
    seen: dict[str, list[float]] = {"ewma": [], model: []}

    class Watch(rb.Strategy):
        def on_bar(self, ctx):
            risks.append(ctx.unit_risk)

    for name, risks in seen.items():
        if not risks:
            rb.run(Watch(), data=prices, risk_model=name, measure="var", horizon=YEAR)
    var = pd.Series(seen[model], prices.index)
    z = 1.6448536  # the lognormal deviation that has this 95% VaR
    table = pd.DataFrame({"forecast volatility": np.sqrt(z**2 - 2 * np.log1p(-var)) - z})
    table["realised volatility"] = np.sqrt((np.log(prices).diff() ** 2).rolling(YEAR).sum().shift(-YEAR))
    table["beyond 95% VaR"] = 1 - prices.shift(-YEAR) / prices > var
    table["fifth"] = seen["ewma"]
    table = table["1929":].dropna()
    return table.groupby(pd.qcut(table.pop("fifth"), 5, labels=False)).mean()


def main(folder: Path) -> None:
    prices = {name: closes(folder / file) for name, (file, _) in INDICES.items()}
    for level in (0.99, 0.95):
        for model in MODELS:
            ratios = [exceptions_over_expected(prices[n][INDICES[n][1] :], model, level) for n in INDICES]
            print(f"| `{model}`, {level:.0%} | " + " | ".join(f"{ratio:.2f}" for ratio in ratios) + " |")
    for model in MODELS:
        print(model, years_by_fifth(prices["S&P 500"], model).round(3).T.to_string(), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
