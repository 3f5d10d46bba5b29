"""The default smile against the quotes of 1990 on: VIX, SKEW, VXO and the chains. No return enters.

Run: python benchmarks/smile_history.py VIX_FILE SKEW_FILE VXO_FILE CHAIN...
The first three have dates in their first column, and a column CLOSE, SKEW and VXO respectively.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares

from riskbudget.backtest.formulas import black
from riskbudget.backtest.pricing.surfaces.models import INDEX_YEARS, Smile
from riskbudget.backtest.pricing.surfaces.smiles import quoted_smiles
from riskbudget.inputs.chains.reading import read_chain

VXO_TO_CALENDAR = (22 / 30) ** 0.5  # VXO spreads the variance of 30 calendar days over 22 trading days
NEAR_A_MONTH = (20 / 365, 45 / 365)
CALM, NORMAL = 0.10, 0.20  # levels of VIX at which the steepness is set
BANDS = [0, 11.5, 14, 17, 22, 30, 45, 100]


def read_days(vix: Path, skew: Path, vxo: Path, chains: list[Path]) -> pd.DataFrame:
    """A row a day: VIX, SKEW, and at-the-money volatility over VIX by each source that has it."""

    def column(path: Path, heading: str) -> pd.Series:
        return pd.read_csv(path, index_col=0, parse_dates=True)[heading]

    days = pd.DataFrame({"vix": column(vix, "CLOSE") / 100, "skew": column(skew, "SKEW")}).dropna()
    quoted = pd.DataFrame(
        (pd.Timestamp(smile.day), np.interp(0.0, smile.log_moneyness, smile.vols))
        for chain in chains
        for smile in quoted_smiles(read_chain(chain), Counter())
        if NEAR_A_MONTH[0] <= smile.years <= NEAR_A_MONTH[1]
    )
    days["chains"] = quoted.groupby(0)[1].mean() / days["vix"]
    days["vxo"] = column(vxo, "VXO") / 100 * VXO_TO_CALENDAR / days["vix"]
    known = days.dropna(subset="chains")
    days["by_skew"] = np.exp(np.polyval(np.polyfit(known["skew"], np.log(known["chains"]), 1), days["skew"]))
    days["share"] = days["vxo"].fillna(days["by_skew"])
    return days


def share_of(smile: Smile, vix: pd.Series) -> pd.Series:
    return smile.vol(0.0, INDEX_YEARS, vix.to_numpy()) / vix


def implied_indices(smile: Smile, vix: float) -> tuple[float, float]:
    """VIX and SKEW by Cboe's formulas, from the smile's own 30-day options."""
    k = np.linspace(-10, 5, 1501) * vix * INDEX_YEARS**0.5
    vols = smile.vol(k, INDEX_YEARS, vix)
    strip = black.price(np.where(k < 0, -1.0, 1.0), 1.0, np.exp(k), INDEX_YEARS, vols) * np.exp(-k)
    first, second, third = (np.trapezoid(strip * weight, k) for weight in (-1, 2 - 2 * k, 6 * k - 3 * k * k))
    skewness = (third - 3 * first * second + 2 * first**3) / (second - first**2) ** 1.5
    return (-2 * first / INDEX_YEARS) ** 0.5, 100 - 10 * skewness


def steepened(smile: Smile, factor: float) -> Smile:
    slopes = {"put_slope": smile.put_slope * factor, "call_slope": smile.call_slope * factor}
    return smile.copy_with(**slopes, turn=smile.turn / factor, width=smile.width / factor)


def levelled_to(days: pd.DataFrame) -> Smile:
    """The default at these days' at-the-money share, and as steep as leaves its variance swap unchanged."""
    default = Smile()

    def levelled(values: np.ndarray) -> Smile:
        return default.copy_with(atm=values[0], calm_atm=values[1])

    def excess(trial: Smile, vix: float) -> float:
        return implied_indices(trial, vix)[0] - implied_indices(default, vix)[0]

    smile = levelled(least_squares(lambda x: share_of(levelled(x), days["vix"]) - days["share"], [1, 1]).x)
    smile = steepened(smile, brentq(lambda x: excess(steepened(smile, x), NORMAL), 0.3, 2))
    calm = brentq(lambda x: excess(smile.copy_with(calm_steepness=x), CALM), 0.3, 2)
    values = smile.copy_with(calm_steepness=calm).parameters
    return Smile(**{key: float(f"{value:.3g}") for key, value in values.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("vix", "skew", "vxo"):
        parser.add_argument(name, type=Path)
    parser.add_argument("chains", type=Path, nargs="+")
    days = read_days(**vars(parser.parse_args()))
    days["default"] = share_of(Smile(), days["vix"])
    eras = pd.cut(days.index.year, [1989, 2009, 2019, 2099], labels=["1990-2009", "2010s", "2020 on"])
    for groups in (pd.cut(100 * days["vix"], BANDS), eras):
        grouped = days.groupby(groups, observed=True)
        print(f"{grouped.mean().round(3).assign(days=grouped.size()).to_string()}\n")
    for name, years in (("All days", days), ("1990-2009", days[:"2009"])):
        print(f"{name}: {levelled_to(years).short_spec}")
    for level in (CALM, NORMAL, 0.4, 0.8):
        vix, skew = implied_indices(Smile(), level)
        print(f"Given a VIX of {level:.0%}, the default's options imply {vix:.1%} and a SKEW of {skew:.0f}.")


if __name__ == "__main__":
    main()
