"""The yield that forwards assume, against the one that was paid."""

import numpy as np
import pytest

from riskbudget.inputs.yields import trailing_yields

YEARS = np.arange(5 * 365) / 365


@pytest.mark.parametrize("a_year", [1, 2, 4, 12])
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_a_steady_payer_has_its_yield_whatever_day_it_pays_on(a_year, noise):
    random = np.random.default_rng(a_year)
    days = (
        40 + (np.arange(4 * a_year + 1) * 365 / a_year).astype(int) + random.integers(-3, 4, 4 * a_year + 1)
    )
    shares = noise * random.normal(size=len(YEARS))
    shares[days] = np.expm1(0.04 / a_year)
    yields = trailing_yields(YEARS, shares)
    settled = max(days[0], days[a_year // 4])  # less than a quarter is not scaled up
    np.testing.assert_allclose(yields[settled : days[-1]], 0.04, rtol=0.07)
    assert yields[: days[0]].max() < 1e-4


def test_a_daily_trickle_has_its_yield():
    np.testing.assert_allclose(trailing_yields(YEARS, np.full(len(YEARS), 0.02 / 365))[92:], 0.02, rtol=1e-3)


def test_a_dividend_that_stops_is_forgotten():
    shares = np.where(np.isin(np.arange(len(YEARS)), [30, 395]), 0.04, 0.0)
    assert trailing_yields(YEARS, shares)[395 + 420 :].max() == 0
