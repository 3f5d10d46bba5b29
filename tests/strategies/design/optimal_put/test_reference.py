"""Independently computed optimal puts on the market of Ahn, Boudoukh, Richardson and Whitelaw (1999)."""

import numpy as np
import pytest

from riskbudget.backtest.errors import InputError
from riskbudget.studies.design.optimal_put import design_put

MARKET = {"spot": 100, "vol": 0.15, "rate": 0.05, "years": 1}


def var(level):
    return {"measure": "var", "level": level}


def cvar(level):
    return {"measure": "tvar", "level": level}


def wang(shift):
    return {"measure": "wang", "wang_lambda": shift}


def mix(*levels):
    return {"measure": "weighted-var", "level": levels}


# measure, drift, spend, "floor, the paper's strike, its price",
# "strike, price, ratio, bound, actual risk" for the least bound, "strike, ratio, risk" for the least risk
# fmt: off
CASES = [
    (var(0.975), 0.1, 0.1, "81.44480799 87.58619656 0.7403487668",
     "87.58619656 0.7403487668 0.1350714751 17.82566559 17.82566559",
     "87.58619654 0.1350714754 17.82566559"),
    (cvar(0.975), 0.1, 0.1, "77.05573948 82.02491254 0.2700527458",
     "82.02491254 0.2700527458 0.3702980309 21.20418552 21.20418552",
     "82.02491253 0.3702980317 21.20418552"),
    (var(0.95), 0.1, 0.1, "85.38685293 92.89832233 1.620507344",
     "92.89832233 1.620507344 0.06170906931 14.24962129 14.24962129",
     "92.89832279 0.06170906553 14.24962129"),
    (cvar(0.95), 0.1, 0.1, "80.32053335 86.13143909 0.5803150804",
     "86.13143909 0.5803150804 0.1723201815 18.77813032 18.77813032",
     "86.13143906 0.1723201822 18.77813032"),
    (var(0.99), 0.1, 0.1, "77.08957095 82.0666704 0.2723298412",
     "82.0666704 0.2723298412 0.3672017711 21.18282932 21.18282932",
     "82.06667039 0.3672017716 21.18282932"),
    (cvar(0.99), 0.1, 0.1, "73.34697628 77.53139534 0.1006889718",
     "77.53139534 0.1006889718 0.9931574256 22.59723686 22.59723686",
     "77.53139531 0.9931574324 22.59723686"),
    (wang(0.5), 0.1, 0.1, "102.5315121 129.4258902 23.74146531",
     "129.4258902 23.74146531 0.004212039935 -2.544792247 -2.546676903",
     "77.50268054 1 -2.592665406"),
    (wang(1.0), 0.1, 0.1, "95.12294245 108.567165 7.851669721",
     "108.567165 7.851669721 0.01273614448 4.805829989 4.785690161",
     "77.50268054 1 4.468993916"),
    (wang(2.0), 0.1, 0.1, "81.87307531 88.14662986 0.8103058733",
     "88.14662986 0.8103058733 0.1234101878 17.45270415 17.13830369",
     "77.50268054 1 15.33355014"),
    (mix(0.9, 0.99), 0.1, 0.1, "78.74518976 84.12966884 0.4057032863",
     "84.12966884 0.4057032863 0.2464855558 20.02761392 19.78373153",
     "77.5822801 0.9811648725 19.06785238"),
    (mix(0.95, 0.99), 0.1, 0.1, "76.83375481 81.75129475 0.2555110584",
     "81.75129475 0.2555110584 0.3913724933 21.34165532 21.16131507",
     "77.63469095 0.9689880093 20.76996482"),
    (var(0.975), 0.1, 0.35, "81.44480799 87.58619656 0.7403487668",
     "87.58619656 0.7403487668 0.4727501627 16.00184956 16.00184956",
     "87.58619649 0.4727501681 16.00184956"),
    (var(0.975), 0.1, 1, "81.44480799 87.58619656 0.7403487668",
     "89.50043748 1 1 11.49956252 11.49956252",
     "89.50043748 1 11.49956252"),
    (var(0.975), 0.1, 2, "81.44480799 87.58619656 0.7403487668",
     "94.52794377 2 1 7.472056227 7.472056227",
     "94.52794377 1 7.472056227"),
    (var(0.975), 0.1, 5, "81.44480799 87.58619656 0.7403487668",
     "103.0857434 5 1 1.914256611 1.914256611",
     "103.0857434 1 1.914256611"),
    (cvar(0.975), 0.1, 1, "77.05573948 82.02491254 0.2700527458",
     "89.50043748 1 1 11.49956252 11.49956252",
     "89.50043748 1 11.49956252"),
    (cvar(0.975), 0.02, 0.02, "71.1314127 74.91585181 0.05217013729",
     "74.91585181 0.05217013729 0.3833610767 27.43778065 27.43498439",
     "71.51981445 1 27.35725147"),
]
# fmt: on
CHAIN = dict(zip(range(70, 111, 5), (0.01, 0.05, 0.18, 0.48, 1.08, 2.12, 3.71, 5.91, 8.71), strict=True))


def numbers(text, tolerance=1e-6):
    return pytest.approx([float(word) for word in text.split()], abs=tolerance)


@pytest.mark.parametrize(("measure", "drift", "spend", "unconstrained", "least_bound", "least_risk"), CASES)
def test_reference_hedges(measure, drift, spend, unconstrained, least_bound, least_risk):
    settings = MARKET | measure | {"drift": drift}
    free = design_put(**settings)
    assert [free.floor, free.strike, free.premium] == numbers(unconstrained)
    assert free.unhedged_risk == pytest.approx(100 - free.floor)
    hedge = design_put(**settings, spend=spend)
    assert [hedge.strike, hedge.premium, hedge.ratio, hedge.bound, hedge.risk] == numbers(least_bound)
    best = design_put(**settings, spend=spend, minimise="actual")
    assert [best.strike, best.ratio, best.risk] == numbers(least_risk, 2e-6)


@pytest.mark.parametrize("minimise", ["bound", "actual"])
def test_a_floor_above_the_forward_has_no_optimal_strike(minimise):
    with pytest.raises(InputError, match=r"No optimal strike.*106\.449.*105\.127"):
        design_put(**MARKET, **wang(0.25), drift=0.1, spend=0.1, minimise=minimise)


@pytest.mark.parametrize(
    ("spend", "expected"),
    [
        (0.1, "90 0.09259259259 17.8630446"),
        (0.35, "90 0.3240740741 16.13267608"),
        (1, "90 0.9259259259 11.63371793"),
        (1.2, "90 1 11.08"),
        (2, "95 0.9433962264 7.767275019"),
        (2.5, "95 1 7.12"),
    ],
)
def test_quoted_strikes(spend, expected):
    hedge = design_put(**MARKET, **var(0.975), drift=0.1, quotes=CHAIN, spend=spend)
    assert [hedge.strike, hedge.ratio, hedge.bound] == numbers(expected)


@pytest.mark.parametrize(
    ("below", "above", "root", "misleads"),
    [(0, 1, 85.354496, True), (1, 1, 86.656365, True), (1, 0, 90.354496, False)],
)
def test_enumeration_beats_the_papers_finite_differences(below, above, root, misleads):
    hedge = design_put(**MARKET, **var(0.975), drift=0.1, quotes=CHAIN, spend=0.35)
    strikes, prices = np.array(list(CHAIN.items())).T
    inner = np.arange(2, 7)
    slopes = (prices[inner + above] - prices[inner - below]) / (5 * (below + above))
    condition = (strikes[inner] - hedge.floor) * slopes - prices[inner]
    assert np.interp(0, condition, strikes[inner]) == pytest.approx(root, abs=1e-6)
    assert (5 * round(root / 5) != hedge.strike) == misleads
