import numpy as np
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.backtest.formulas import black
from riskbudget.backtest.params import from_spec
from riskbudget.backtest.pricing.surfaces.models import INDEX_YEARS, Flat, Smile
from riskbudget.backtest.pricing.surfaces.registry import SURFACES

TENORS = np.geomspace(1 / (365 * 24), 30, 40)


def out_of_the_money(surface, k, years, index):
    return black.price(np.where(k < 0, -1.0, 1.0), 1.0, np.exp(k), years, surface.vol(k, years, index))


def has_arbitrage(surface, index, tenors=TENORS):
    """Judged from prices alone: convex and monotonic in strike, rising with the tenor."""
    for years in tenors:
        k = np.linspace(-12, 8, 800) * min(index * years**0.5, 1.0)
        prices = out_of_the_money(surface, k, years, index)
        slopes = np.diff(prices + np.maximum(np.exp(k) - 1, 0)) / np.diff(np.exp(k))  # of the put
        if not (np.diff(slopes).min() > -1e-9 and slopes[0] > -1e-9 and slopes[-1] < 1 + 1e-9):
            return True
        if (out_of_the_money(surface, k, years * 1.02, index) < prices - 1e-13).any():
            return True
    return False


@pytest.mark.parametrize("index", [0.01, 0.09, 0.1, 0.13, 0.16, 0.25, 0.5, 0.9, 1.5])
def test_the_default_smile_has_no_arbitrage(index):
    assert not has_arbitrage(Smile(), index)


def test_parameters_that_are_accepted_have_no_arbitrage():
    rng, accepted = np.random.default_rng(1), 0
    for _ in range(150):
        values = {
            key: rng.uniform(p.minimum, p.maximum) for key, p in Smile.params.items() if key != "premium"
        }
        try:
            surface = Smile(**values | {key: values[key] / 2 for key in ("put_slope", "call_slope")})
        except InputError:
            continue
        accepted += 1
        assert not any(has_arbitrage(surface, index, TENORS[::4]) for index in (0.09, 0.13, 1.5)), surface
    assert accepted > 20


@pytest.mark.parametrize(
    "changes", [{"call_slope": 0.9}, {"put_slope": 0.9}, {"calm_steepness": 2.0, "put_slope": 0.4}]
)
def test_parameters_with_arbitrage_are_refused(changes):
    with pytest.raises(InputError, match="allow arbitrage"):
        Smile(**changes)
    unchecked = Smile()
    vars(unchecked).update(changes)
    assert has_arbitrage(unchecked, 0.1) or has_arbitrage(unchecked, 1.5)


@pytest.mark.parametrize("index", [0.09, 0.13, 0.2, 0.4, 0.8])
def test_the_vix_formula_on_the_smile_gives_back_the_index(index):
    k = np.linspace(-15, 8, 4001) * index * INDEX_YEARS**0.5
    variance = 2 * np.trapezoid(out_of_the_money(Smile(), k, INDEX_YEARS, index) * np.exp(-k), k)
    assert (variance / INDEX_YEARS) ** 0.5 == pytest.approx(index, rel=0.07)


def test_the_term_structure_starts_from_the_index_and_reverts():
    smile = Smile()
    assert smile.vol(0.0, INDEX_YEARS, 0.3) == pytest.approx(0.3 * smile.atm)
    assert smile.vol(0.0, INDEX_YEARS, 0.09) == pytest.approx(0.09 * smile.atm * smile.calm_atm)
    assert (np.diff(smile.vol(0.0, TENORS, 0.12)) > 0).all()
    assert (np.diff(smile.vol(0.0, TENORS, 0.6)) < 0).all()
    assert smile.vol(0.0, 500.0, 0.6) == pytest.approx(smile.long_run * smile.atm, rel=0.01)


@pytest.mark.parametrize("name", SURFACES)
def test_floats_and_arrays_agree(name):
    surface = from_spec(f"{name}:spread=1%", SURFACES, "surface")
    k, index = np.linspace(-2, 2, 9), np.array([0.0, 0.001, 0.09, 0.12, 0.2, 0.3, 0.5, 1.5, 3.0])
    singly = [surface.vol(a, 0.3, b) for a, b in zip(k.tolist(), index.tolist(), strict=True)]
    assert {type(vol) for vol in singly} == {float}
    assert surface.vol(k, 0.3, index) == pytest.approx(singly)
    assert surface.vol(k, 0.3, 0.2).shape == surface.vol(0.1, 0.3, index).shape == (9,)


def test_flat_is_the_index_with_no_spread():
    assert (Flat().vol(-0.3, 2.0, 0.25), Flat().half_spread(3.0, 100.0), Flat().premium) == (0.25, 0, 1)


def test_the_spread_grows_as_the_root_of_the_premium_and_never_exceeds_it():
    surface, mids = Smile(spread="2%"), np.array([-1e-18, 0, 1e-5, 1, 4])
    expected = [0, 0, 1e-5, 0.02, 0.04]
    assert surface.half_spread(mids, 100.0) == pytest.approx(expected)
    assert [surface.half_spread(mid, 100.0) for mid in mids.tolist()] == pytest.approx(expected)
    assert surface.half_spread(50 * mids, 5000.0) == pytest.approx(50 * np.array(expected))


def test_the_defaults_allow_no_arbitrage():
    assert Smile().arbitrage_margin() > 0
