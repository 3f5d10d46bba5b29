from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from riskbudget.backtest.formulas.compounding import Factor, lower_tail
from riskbudget.backtest.formulas.measures import var_cvar

SCORES = np.linspace(-4.2, 4.2, 32)
MASS = norm.pdf(SCORES) / norm.pdf(SCORES).sum()


@pytest.mark.parametrize("count", [4, 12, 252])
def test_lognormal_factors_give_a_lognormal(count):
    growth = np.exp(0.2 * SCORES / count**0.5)[:, None]
    edge, mean = lower_tail([Factor(growth, MASS, np.array([count]))], 0.95)[:, 0]
    assert 1 - edge == pytest.approx(1 - np.exp(0.2 * norm.ppf(0.05)), rel=0.01)
    assert 1 - mean == pytest.approx(1 - np.exp(0.02) * norm.cdf(norm.ppf(0.05) - 0.2) / 0.05, rel=0.005)


@pytest.mark.parametrize(("floor", "ceiling"), [(0.95, 9.0), (0.0, 0.95), (0.97, 1.03)])
def test_floors_and_ceilings_match_every_combination(floor, ceiling):
    growth = np.exp(0.06 * SCORES).clip(floor, ceiling)
    picks = np.array(list(product(range(32), repeat=3)))
    cvar = var_cvar(growth[picks].prod(axis=1) - 1, 0.95, MASS[picks].prod(axis=1))[1]
    mean = lower_tail([Factor(growth[:, None], MASS, np.array([3]))], 0.95)[1, 0]
    assert 1 - mean == pytest.approx(cvar, rel=0.01)
