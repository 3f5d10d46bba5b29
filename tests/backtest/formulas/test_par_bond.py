import numpy as np
import pytest

from riskbudget.backtest.formulas.par_bond import par_bond_growth


@pytest.mark.parametrize("later", [0.07, 0.03, 0.0, 1e-13, -0.006])
def test_the_return_is_that_of_the_discounted_coupons(later):
    flows = np.full(20, 0.04 / 2) + (np.arange(20) == 19)
    price = sum(flow / (1 + later / 2) ** number for number, flow in enumerate(flows, 1))
    (growth,) = par_bond_growth(np.array([0.04, later]), np.array([3.0]), 10)
    assert growth == pytest.approx(price * (1 + later / 2) ** (2 * 3 / 365), rel=1e-12)
