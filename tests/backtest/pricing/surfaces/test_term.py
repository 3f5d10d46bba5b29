import runpy

import numpy as np
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import black
from riskbudget.backtest.pricing.surfaces.models import Reading
from riskbudget.backtest.pricing.surfaces.term import SIX_MONTHS, THREE_MONTHS, TermSmile, bridged, skew_score

NONE = np.nan


@pytest.mark.parametrize(
    ("indices", "month", "year"),
    [  # VIX, SKEW, memory, VIX3M and VIX6M; the volatilities are from a prototype that shares no code
        ((10.75, 111.98, 12.445, NONE, NONE), (18.60, 9.85, 9.84), (16.72, 13.74, 11.39)),
        ((69.95, 107.23, 26.513, NONE, 45.22), (73.83, 65.24, 57.98), (34.97, 32.09, 29.60)),
        ((66.04, 118.12, 20.285, 65.59, 53.12), (67.31, 58.04, 50.34), (37.87, 34.78, 32.10)),
        ((16.50, 161.86, 17.685, 19.68, 21.95), (23.57, 12.83, 12.45), (20.10, 16.45, 13.58)),
    ],
)
def test_the_reference_values(indices, month, year):
    surface, (vix, skew, memory, three, six) = TermSmile(), np.array(indices)[:, None] / 100
    excesses = surface.excess(THREE_MONTHS, three, vix, memory), surface.excess(SIX_MONTHS, six, vix, memory)
    curve = surface.curve(Reading(vix, memory, skew_score(100 * skew), *bridged(*excesses, np.nan_to_num)))
    for years, expected in ((30 / 365, month), (1.0, year)):
        assert 100 * surface.vol(np.log([0.9, 1.0, 1.1]), years, curve) == pytest.approx(expected, abs=0.006)


def drawn_curves(surface, draw, count):
    """States far wilder than any market's, with term structures that fall as no arbitrage-free one can."""
    index, memory = np.exp(draw.uniform(np.log(0.02), np.log(4), (2, count, 1, 1)))
    excesses = draw.normal(0, 1.5, (2, count, 1, 1))
    return surface.curve(Reading(index, memory, skew_score(draw.uniform(90, 200, index.shape)), *excesses))


def worst_arbitrage(surface, draw):
    """The most that total variance falls with the tenor, and that a put's slope falls with the strike."""
    curves, years = drawn_curves(surface, draw, 40), np.geomspace(1 / 365, 10, 70)[:, None]
    total = surface.vol(np.sinh(np.linspace(-3, 3, 61)) / 4, years, curves) ** 2 * years
    years = years[::6]
    k = np.linspace(-12, 8, 161) * np.minimum(surface.vol(0.0, years, curves) * years**0.5, 0.6)
    puts = black.price(-1.0, 1.0, np.exp(k), years, surface.vol(k, years, curves))
    slopes = np.diff(puts) / np.diff(np.exp(k))
    return -min(np.diff(np.log(total), axis=1).min(), np.diff(slopes).min())


def test_no_state_allows_arbitrage():
    assert TermSmile().arbitrage_margin() > 0.02
    assert worst_arbitrage(TermSmile(), np.random.default_rng(0)) < 1e-9


def test_parameters_that_are_accepted_allow_no_arbitrage():
    draw, accepted = np.random.default_rng(1), 0
    for _ in range(30):
        surface = TermSmile().copy_with(
            put_slope=draw.uniform(0.1, 0.35),
            far_slope=draw.uniform(0, 0.4),
            reversion=np.exp(draw.uniform(-2, 3.9)),
            tenor_atm=draw.uniform(-0.3, 0.3),
            tenor_steepness=draw.uniform(-0.08, 0.15),
            skew_steepness=draw.uniform(-0.3, 0.3),
        )
        if surface.arbitrage_margin() > 0:
            accepted += 1
            assert worst_arbitrage(surface, draw) < 1e-9, surface
    assert accepted >= 8


@pytest.mark.parametrize("change", [{"tenor_steepness": -0.3}, {"skew_steepness": 0.5}, {"far_slope": 1.0}])
def test_parameters_that_allow_arbitrage_are_refused(change):
    assert worst_arbitrage(TermSmile().copy_with(**change), np.random.default_rng(2)) > 1e-8
    with pytest.raises(InputError, match="arbitrage"):
        TermSmile(**change)


def test_one_tenor_and_many_agree():
    surface, years = TermSmile(), np.geomspace(0.01, 3, 25)
    curve = surface.curve(Reading(0.3, 0.2, 0.4, 0.1, -0.2))
    singly = [surface.vol(-0.4, each, curve) for each in years.tolist()]
    assert surface.vol(-0.4, years, curve) == pytest.approx(singly, rel=1e-12)


def test_puts_are_priced_near_their_real_quotes(shared, root):
    script, data = runpy.run_path(str(root / "benchmarks/surface_quotes.py")), shared / "data"
    errors = script["price_errors"](data / "history", sorted(data.glob("*chains/*.csv")))
    year, far = errors.loc["1y", 0.9], errors.loc["3m", 0.6].mean()
    assert abs(year["all indices"].mean()) < 0.05 and abs(year["VIX alone"].mean()) < 0.07
    assert abs(errors.loc["3m", 0.8]["all indices"].mean()) < 0.05
    assert abs(far["all indices"]) < 0.1 < abs(far["no far wing"])
