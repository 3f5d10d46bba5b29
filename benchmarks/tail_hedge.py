"""What a tail hedge did on the S&P 500 since 1990: python benchmarks/tail_hedge.py FOLDER

FOLDER holds the files named below.
"""

import sys
from pathlib import Path

import riskbudget as rb

FILES = {
    "data": "sp500_yahoo_GSPC.csv",
    "total_return": "sp500tr_yahoo_SP500TR.csv",
    "rate": "fred_DTB3.csv",
    "implied_vol": "VIX_History.csv",
    "implied_vol_3m": "VIX3M_History.csv",
    "implied_vol_6m": "VIX6M.csv",
    "skew": "SKEW_History.csv",
}
HEDGES = [
    f"tail-hedge:spend={spend},take-profit={multiple}"
    for multiple in (5, "none")
    for spend in (0.005, 0.01, 0.03)
]
CRISES = [("2007-10-09", "2009-03-09"), ("2020-02-19", "2020-03-23")]  # peak and trough


def main(folder: Path) -> None:
    files = {key: folder / name for key, name in FILES.items()}
    runs = rb.run(["buy-hold", *HEDGES], start="1990-01-02", end="2025-12-31", **files)
    equity = runs.equity
    print("| Strategy | Years broken | Worst year | Growth | Cost (95% interval) | 2007-09 | Feb-Mar 2020 |")
    print("|---" * 7 + "|")
    for (label, row), run in zip(rb.compare(runs).iterrows(), runs, strict=True):
        given = run["parameters"]
        name = f"{given['spend']:.1%} a year" if given else label
        name += ", no profit taken" * ("take-profit=none" in label)
        cost = f"{row.cost:.2%} ({row.cost_low:.2%} to {row.cost_high:.2%})" if given else ""
        falls = " | ".join(f"{equity[label][end] / equity[label][start] - 1:.1%}" for start, end in CRISES)
        record = f"{row.breach_count:.0f} of {row.period_count:.0f} | {-row.worst_period_loss:.1%}"
        print(f"| {name} | {record} | {row.cagr:.2%} | {cost} | {falls} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
