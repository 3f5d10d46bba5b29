"""`recommend` out of sample: chosen on the first half of each index, and judged on the second.

Run: python benchmarks/recommend.py FOLDER [--workers N] [--defaults]
FOLDER holds the files named below, at any depth. With --defaults, it gives only the record of the default rules on
the whole of the ten indices that their settings were not chosen on, without interest or costs.
Option hedges are not run: without an implied volatility, none can be chosen.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from scipy.stats import binom

import riskbudget as rb
from riskbudget.running.settings import Settings
from riskbudget.running.workers.dispatch import Workers
from riskbudget.studies.recommend.choice import choice_alone
from riskbudget.studies.recommend.field import Field
from riskbudget.studies.recommend.markets import history_of, markets_of

UNSEEN = (
    "asx200", "bovespa", "hangseng_stooq", "kospi", "nasdaq_composite", "russell2000", "sensex", "shanghai", "taiex",
    "tsx",
)  # fmt: skip
INDICES = (*UNSEEN, "sp500_yahoo_GSPC", "dax_stooq", "nikkei225_stooq")
TERMS = {"budget": 0.10, "cost_bps": 10, "lag": 1, "rate": 0.02, "dividend_yield": 0.02}
TOLERANCES = (0.05, 0.01)
DEFAULTS = ("buy-hold", "risk-budget", "cppi")
CASH = "constant-mix:weight=0"  # where nothing qualifies
FIGURES = ("breach_count", "partial_breach_count", "period_count", "worst_period_loss", "cagr")


def judged(file: Path, specs: dict[str, tuple[str, float | None]], **settings) -> list[dict]:
    runs = rb.run([spec for spec, _ in specs.values()], data=file, **settings)
    return [
        {"index": file.stem, "chosen": name, "label": run["label"], "tolerance": tolerance}
        | {key: run[key] for key in FIGURES}
        for (name, (_, tolerance)), run in zip(specs.items(), runs, strict=True)
    ]


def out_of_sample(file: Path, workers: int | None) -> list[dict]:
    facts = rb.inspect_file(file)
    first, last = pd.Timestamp(facts["first_date"]), pd.Timestamp(facts["last_date"])
    year = (first + (last - first) / 2 - pd.Timedelta(days=182)).year  # whose end is nearest to the middle
    specs: dict[str, tuple[str, float | None]] = {name: (name, None) for name in DEFAULTS}
    settings = Settings(data=file, end=f"{year}-12-31", **TERMS)
    history = history_of(settings, False)
    for tolerance in TOLERANCES:
        field = Field({False: markets_of(settings, history, False, tolerance)}, [], tolerance)
        tried = field.measure("choosing", field.numbers, Workers(workers))
        mixes = [number for number in field.numbers if field.entries[number].strategy.name == "constant-mix"]
        for name, among in (("recommend", field.numbers), ("constant mixes only", mixes)):
            choice = choice_alone(field, tried, among)
            specs[f"{name}, {tolerance:.0%}"] = choice[0].spec if choice else CASH, tolerance
    print(file.stem, "is split after", year, flush=True)
    return judged(file, specs, start=f"{year + 1}-01-01", workers=workers, **TERMS)


def pooled(rows: pd.DataFrame) -> pd.DataFrame:
    """`p` is the chance of so many broken years or more, if each broke with the tolerance, independently."""
    table = rows.groupby("chosen", sort=False).agg(
        broken=("breach_count", "sum"),
        years=("period_count", "sum"),
        parts_broken=("partial_breach_count", "sum"),
        worst=("worst_period_loss", "max"),
        growth=("cagr", "mean"),
        tolerance=("tolerance", "first"),
    )
    return table.assign(p=binom.sf(table["broken"] - 1, table["years"], table["tolerance"].astype(float)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--defaults", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", rb.RiskBudgetWarning)
    rows = []
    for name in UNSEEN if given.defaults else INDICES:
        file = next(given.folder.rglob(f"{name}.csv"))
        if given.defaults:
            rows += judged(file, {spec: (spec, None) for spec in DEFAULTS}, workers=given.workers)
        else:
            rows += out_of_sample(file, given.workers)
    print(
        pd.DataFrame(rows).to_string(index=False), pooled(pd.DataFrame(rows)).round(4).to_string(), sep="\n\n"
    )


if __name__ == "__main__":
    main()
