"""The smiles in a chain: for each day and expiry, the forward by put-call parity and implied volatilities."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.formulas import black
from riskbudget.backtest.lanes import Array
from riskbudget.backtest.pricing.chain import Chain
from riskbudget.backtest.pricing.surfaces.models import INDEX_YEARS

SHORTEST_DAYS = 5  # nearer expiries depend on the hour and the weekend more than on the index
_PAIRS_FOR_FORWARD = 5
_RATES = (-0.02, 0.25)  # bounds on the rate that parity may imply: it is noisy at short tenors


class QuotedSmile(NamedTuple):
    """The out-of-the-money quotes of one day and expiry, by rising strike. Prices are shares of the spot."""

    day: np.datetime64
    years: float
    log_moneyness: Array
    vols: Array
    mids: Array
    half_spreads: Array
    forward: float
    discount: float

    def variance_swap(self) -> float:
        """Total variance as VIX defines it, with volatility held level past the last strikes."""
        k = np.linspace(-8, 6, 701) * self.vols.max() * self.years**0.5
        vols = np.interp(k, self.log_moneyness, self.vols)
        prices = black.price(np.where(k < 0, -1.0, 1.0), 1.0, np.exp(k), self.years, vols)
        return float(2 * np.trapezoid(prices * np.exp(-k), k))


def quoted_smiles(chain: Chain, dropped: Counter[str]) -> list[QuotedSmile]:
    """Every smile in the chain. Each row that is left out is counted in `dropped` under its reason."""
    smiles = []
    for day, spot in zip(chain.days, chain.underlying, strict=True):
        for expiry in np.unique(chain.row_expiries[chain.rows(day)]):
            rows, days = chain.rows(day, expiry), int((expiry - day).astype(int))
            if days < SHORTEST_DAYS:
                dropped[f"under {SHORTEST_DAYS} days to expiry"] += rows.stop - rows.start
            elif smile := _smile(chain, rows, day, days / 365, spot, dropped):
                smiles.append(smile)
    return smiles


def _smile(
    chain: Chain, rows: slice, day: np.datetime64, years: float, spot: float, dropped: Counter[str]
) -> QuotedSmile | None:
    signs, strikes = chain.row_signs[rows].astype(float), chain.row_strikes[rows] / spot
    bids, asks = chain.bids[rows] / spot, chain.asks[rows] / spot
    mids, kept = (bids + asks) / 2, np.ones(len(bids), dtype=bool)

    def drop(reason: str, unwanted: object) -> None:
        leaving = kept & np.asarray(unwanted)
        dropped[reason] += int(leaving.sum())
        kept[leaving] = False

    drop("quoted twice", np.r_[False, (np.diff(strikes) == 0) & (np.diff(signs) == 0)])
    drop("no bid, or crossed", ~((bids > 0) & (asks >= bids)))
    drop("outside its bounds, or absurdly wide", ~chain.usable[rows])
    calls, puts = kept & (signs > 0), kept & (signs < 0)
    paired, at_call, at_put = np.intersect1d(strikes[calls], strikes[puts], return_indices=True)
    if not len(paired):
        drop("no call and put at one strike", True)
        return None
    forward, discount = _parity(paired, mids[calls][at_call] - mids[puts][at_put], years)
    drop("in the money", np.where(strikes < forward, -1.0, 1.0) != signs)
    vols = black.implied_vol(signs, mids, forward, strikes, years, discount)
    drop("no implied volatility", np.isnan(vols))
    if not kept.any():
        return None
    half_spreads = (asks - bids)[kept] / 2
    return QuotedSmile(
        day, years, np.log(strikes[kept] / forward), vols[kept], mids[kept], half_spreads, forward, discount
    )


def _parity(strikes: Array, call_less_put: Array, years: float) -> tuple[float, float]:
    """The forward and the discount factor. Medians keep a stale quote from moving either."""
    half, discount = len(strikes) // 2, 1.0
    if half:
        slopes = (call_less_put[:half] - call_less_put[-half:]) / (strikes[-half:] - strikes[:half])
        discount = float(np.clip(np.median(slopes), np.exp(-_RATES[1] * years), np.exp(-_RATES[0] * years)))
    nearest = np.argsort(np.abs(call_less_put))[:_PAIRS_FOR_FORWARD]
    return float(np.median((strikes + call_less_put / discount)[nearest])), discount


def index_of(smiles: list[QuotedSmile]) -> float:
    """A VIX-like index from one day's smiles, by rising tenor; the nearest's level if 30 days is outside."""
    years = [smile.years for smile in smiles]
    tenor = min(max(INDEX_YEARS, years[0]), years[-1])
    return float(np.sqrt(np.interp(tenor, years, [smile.variance_swap() for smile in smiles]) / tenor))
