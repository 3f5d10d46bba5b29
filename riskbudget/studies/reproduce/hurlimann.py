"""Every results table of Hürlimann's papers on portfolio insurance and on guaranteed cash flows."""

import math
from collections.abc import Iterator
from typing import Any

from riskbudget.strategies.design.insurance import design_insurance
from riskbudget.studies.design.guarantee import design_guarantee
from riskbudget.studies.reproduce.cells import Cell, judge

INSURANCE, GUARANTEE = "hurlimann-insurance", "hurlimann-guarantee"
_RATE = math.log(1.025)

SMI: dict[str, Any] = {"spot": 7138, "drift": 0.1727, "vol": 0.2863, "rate": _RATE, "years": 1 / 12}
SMI_QUOTES: dict[str, Any] = {
    "strike": (6900, 7000, 7100, 7200, 7300, 7400),
    "put": (154, 187, 218, 272, 406.8, 476.8),
    "call": (370, 308, 253, 194, 152.5, 114),
}
PAIR: dict[str, Any] = {
    "spot": (0.5, 0.5),
    "drift": (math.log(1.15), math.log(1.10)),
    "vol": (0.3, 0.2),
    "rate": _RATE,
}
FED_FUNDS: dict[str, Any] = {
    "guaranteed": 0.0425,
    "rate": 0.05,
    "mean": 0.0581,
    "sd": 0.019558,
    "skew": 0.3032,
    "level": 0.99,
}
ANNUITIES: dict[str, dict[str, Any]] = {
    "4.2": FED_FUNDS | {"pricing_skew": -1.046},
    "5.1": FED_FUNDS | {"kurtosis": -0.8304},
}

# Table 3.2: 100 E[R], 100 CVaR and RAROC for each strike, by the put route and then by the call route.
_SMI_TABLE = (
    (0.692, 5.376, 0.129),
    (0.682, 4.437, 0.154),
    (0.786, 3.480, 0.226),
    (0.666, 2.834, 0.235),
    (-0.441, 3.245, -0.136),
    (-0.585, 2.821, -0.207),
    (1.194, 4.904, 0.244),
    (1.115, 4.026, 0.277),
    (1.027, 3.249, 0.316),
    (1.086, 2.428, 0.447),
    (0.995, 1.849, 0.538),
    (0.953, 1.317, 0.724),
)
# Table 3.3: by loss probability, the highest drift in percent at each volatility.
_VOLS = (0.10, 0.15, 0.20, 0.25, 0.30)
_DRIFT_TABLE = {
    0.20: (0.0, 4.2, 19.6, 35.3, 51.3),
    0.10: (4.2, 27.0, 50.1, 73.4, 97.0),
    0.05: (16.8, 45.9, 75.3, 104.9, 134.7),
    0.01: (40.4, 81.3, 122.5, 163.9, 205.6),
}
# Tables 4.1 to 4.3: by theta and strike, cost, CVaR and RAROC as printed, then the right RAROC.
_PAIR_TABLES = {
    (0.00, 0.9): (1.02303, 0.12026, 0.20789, 0.90472),
    (0.00, 1.0): (1.05962, 0.05627, 0.44429, 1.59572),
    (0.00, 1.1): (1.11735, 0.01553, 1.61024, 4.41440),
    (0.25, 0.9): (1.02838, 0.12484, 0.20028, 0.85663),
    (0.25, 1.0): (1.06633, 0.06220, 0.40196, 1.42765),
    (0.25, 1.1): (1.12397, 0.02133, 1.17231, 3.23173),
    (0.50, 0.9): (1.03374, 0.12937, 0.19327, 0.81240),
    (0.50, 1.0): (1.07303, 0.06806, 0.36740, 1.29043),
    (0.50, 1.1): (1.13060, 0.02706, 0.92401, 2.56116),
    (0.75, 0.9): (1.03909, 0.13386, 0.18681, 0.77158),
    (0.75, 1.0): (1.07973, 0.07385, 0.33865, 1.17628),
    (0.75, 1.1): (1.13722, 0.03273, 0.76409, 2.12927),
    (1.00, 0.9): (1.04445, 0.13830, 0.18083, 0.73378),
    (1.00, 1.0): (1.08644, 0.07956, 0.31436, 1.07983),
    (1.00, 1.1): (1.14384, 0.03833, 0.65249, 1.82788),
}
_PRICING_MEASURE = (
    "The paper takes the mean return under the pricing measure, so it prints about 0.025 / CVaR."
)
# Table 4.1: by skewness, the longest horizon at theta = 0, 0.1, ..., 0.9.
_HORIZON_TABLE = {
    0.00: (6, 7, 8, 10, 11, 14, 18, 25, 38, 77),
    0.25: (7, 9, 10, 12, 14, 17, 21, 29, 44, 90),
    0.50: (9, 10, 12, 14, 17, 20, 26, 35, 53, 107),
    0.75: (11, 13, 15, 17, 20, 24, 31, 42, 63, 128),
    1.00: (14, 15, 18, 20, 24, 29, 37, 50, 76, 153),
}
# Tables 4.2 and 5.1: each column's name and printed decimals, then a row for each horizon from 1.
_ANNUITY_COLUMNS = {"L": 3, "100 C/L": 2, "100 CVaR/L": 2, "mean V": 3, "sd V": 3, "ICV": 3, "RAROC": 3}
_ANNUITY_TABLES = {
    "4.2": (
        (1.043, 0.75, 0.75, 1.059, 0.019, 0.445, 1.072),
        (2.129, 1.14, 1.14, 2.180, 0.044, 0.598, 1.078),
        (3.262, 1.54, 1.54, 3.367, 0.076, 0.714, 1.084),
        (4.443, 1.94, 1.94, 4.624, 0.116, 0.813, 1.090),
        (5.675, 2.35, 2.35, 5.954, 0.162, 0.901, 1.096),
        (6.958, 2.77, 2.77, 7.363, 0.217, 0.978, 1.103),
        (8.297, 3.19, 3.19, 8.855, 0.279, 1.053, 1.109),
        (9.692, 3.62, 3.62, 10.434, 0.349, 1.121, 1.115),
        (11.146, 4.06, 3.91, 12.107, 0.429, 1.184, 1.165),
        (12.662, 4.51, 4.10, 13.877, 0.518, 1.244, 1.241),
    ),
    "5.1": (
        (1.043, 0.56, 0.56, 1.059, 0.019, 0.549, 1.755),
        (2.129, 0.85, 0.69, 2.179, 0.043, 0.737, 2.167),
        (3.262, 1.14, 0.85, 3.365, 0.075, 0.880, 2.384),
        (4.443, 1.44, 1.00, 4.621, 0.114, 1.001, 2.554),
        (5.675, 1.74, 1.15, 5.950, 0.159, 1.107, 2.706),
        (6.958, 2.05, 1.30, 7.357, 0.213, 1.203, 2.827),
        (8.297, 2.36, 1.46, 8.846, 0.274, 1.291, 2.914),
        (9.692, 2.68, 1.63, 10.423, 0.343, 1.373, 2.977),
    ),
}
_ERRATA = {
    (INSURANCE, "3.3", "eps=0.2, v=0.1"): (-11.0, "The bound is negative, and the paper prints 0 for it."),
    (GUARANTEE, "4.2", "T=6, ICV"): (0.980, "A misprint: the paper's own formula (4.7) gives 0.980."),
    (GUARANTEE, "4.2", "T=10, RAROC"): (1.240, "1.24047, probably rounded twice."),
    (GUARANTEE, "5.1", "T=4, sd V"): (0.113, "0.113498, probably rounded twice."),
} | {
    (INSURANCE, "4.3", f"theta={theta:g}, L={strike:g}"): (row[3], _PRICING_MEASURE)
    for (theta, strike), row in _PAIR_TABLES.items()
}


def cells() -> list[Cell]:
    return [*_one_asset(), *_two_assets(), *_horizons(), *_annuities()]


def _cell(paper: str, table: str, name: str, printed: float, computed: float | None, decimals: int) -> Cell:
    return judge(
        paper,
        table,
        name,
        printed,
        math.nan if computed is None else computed,
        tolerance=0.5 * 10.0**-decimals + 1e-12,  # 1.0425 is printed as 1.043
        erratum=_ERRATA.get((paper, table, name)),
    )


def _one_asset() -> Iterator[Cell]:
    for row, printed in zip(design_insurance(**SMI, **SMI_QUOTES), _SMI_TABLE, strict=True):
        ours = {"100 E[R]": 100 * row.expected_return, "100 CVaR": 100 * row.cvar, "RAROC": row.raroc}
        for (name, value), theirs in zip(ours.items(), printed, strict=True):
            yield _cell(INSURANCE, "3.2", f"{row.route}, L={row.strike:g}, {name}", theirs, value, 3)
    for tail, bounds in _DRIFT_TABLE.items():
        for vol, theirs in zip(_VOLS, bounds, strict=True):
            settings: dict[str, Any] = SMI | {"vol": vol, "strike": 6900, "level": 1 - tail}
            bound = design_insurance(**settings)[0].constant_up_to_drift
            yield _cell(INSURANCE, "3.3", f"eps={tail:g}, v={vol:g}", theirs, bound and 100 * bound, 1)


def _two_assets() -> Iterator[Cell]:
    rows = {key: design_insurance(**PAIR, theta=key[0], strike=key[1])[0] for key in _PAIR_TABLES}
    for index, (table, figure) in enumerate({"4.1": "cost", "4.2": "cvar", "4.3": "raroc"}.items()):
        for (theta, strike), row in rows.items():
            printed = _PAIR_TABLES[theta, strike][index]
            yield _cell(INSURANCE, table, f"theta={theta:g}, L={strike:g}", printed, getattr(row, figure), 5)


def _horizons() -> Iterator[Cell]:
    for skew, horizons in _HORIZON_TABLE.items():
        for tenths, printed in enumerate(horizons):
            # The table assumes a guarantee above the low return; 4.9% is, at every one of its skewnesses.
            settings: dict[str, Any] = FED_FUNDS | {"guaranteed": 0.049, "skew": skew, "theta": tenths / 10}
            horizon = design_guarantee(**settings, periods=1).constant_horizon
            yield _cell(GUARANTEE, "4.1", f"skew={skew:g}, theta={tenths / 10:g}", printed, horizon, 0)


def _annuities() -> Iterator[Cell]:
    for table, rows in _ANNUITY_TABLES.items():
        for periods, printed in enumerate(rows, 1):
            found = design_guarantee(**ANNUITIES[table], periods=periods)
            ours = (
                found.liability,
                100 * found.cost / found.liability,
                100 * found.cvar / found.liability,
                found.account_mean,
                found.account_sd,
                found.icv,
                found.raroc,
            )
            for (name, decimals), theirs, value in zip(_ANNUITY_COLUMNS.items(), printed, ours, strict=True):
                yield _cell(GUARANTEE, table, f"T={periods}, {name}", theirs, value, decimals)
