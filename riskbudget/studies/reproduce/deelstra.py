"""Deelstra, Vanmaele and Vyncke's tables: the optimal put on a G-7 basket and on a Belgian bond."""

from decimal import Decimal
from functools import cache
from typing import Any

from riskbudget.strategies.design.optimal_put.solver import PutDesign
from riskbudget.studies.design.optimal_put import design_basket, design_bond
from riskbudget.studies.reproduce.cells import Cell, judge

PAPER = "deelstra"
ROWS = (("VaR", 0.95), ("VaR", 0.99), ("TVaR", 0.95), ("TVaR", 0.99))

# Tables 1 and 2. UK/Italy is printed as both 0.45 and 0.46; the results rest on 0.46.
BASKET: dict[str, Any] = {
    "names": ("Canada", "Germany", "France", "UK", "Italy", "Japan", "US"),
    "weights": (0.10, 0.15, 0.15, 0.10, 0.05, 0.20, 0.25),
    "vol": (0.1155, 0.1453, 0.2068, 0.1462, 0.1799, 0.1559, 0.1568),
    "dividend_yield": (0.0169, 0.0136, 0.0239, 0.0362, 0.0192, 0.0081, 0.0166),
    "correlation": (
        *(0.35, 0.10, 0.27, 0.04, 0.17, 0.71),
        *(0.39, 0.27, 0.50, -0.08, 0.15),
        *(0.53, 0.70, -0.23, 0.09),
        *(0.46, -0.22, 0.32),
        *(-0.29, 0.13),
        -0.03,
    ),
    "rate": 0.063,
}
# Table 9.
MODELS = (
    {"a": 0.543009105, "b": 0.075716774, "sigma": 0.005837408, "eta": 0.011657837, "rho": -0.991401219},
    {"a": 0.773511777, "b": 0.082013014, "sigma": 0.022284644, "eta": 0.010382461, "rho": -0.701985206},
)


def stand_in_rate(years: float) -> float:
    """The paper does not print its curve. This one was fitted to the TB and UB columns of Tables 10-12."""
    return 0.04397000333 + 0.000415004687 * years + 0.00003375368003 * years**2


BOND: dict[str, Any] = {
    "coupon": 0.0575,
    "maturity": 9.62,
    "frequency": 1,
    "face": 1,
    "curve": {years: stand_in_rate(years) for years in (1, *(whole + 0.62 for whole in range(10)))},
}

# Each column runs down ROWS. Kept as text, since the number of digits sets the tolerance.
PRINTED = {
    3: {
        "MC": "94.44 88.32 90.62 85.59",
        "s.e.": "0.0049 0.0087 0.0052 0.0082",
        "TB": "94.46 88.37 90.68 85.66",
        "GA": "94.46 88.37 90.68 85.67",
        "MV": "94.46 88.37 90.68 85.66",
        "MCTE": "94.48 88.44 90.71 85.76",
        "UB": "85.95 75.88 79.70 71.61",
    },
    4: {
        "MC": "0.4411 0.0652 0.1448 0.0224",
        "s.e.": "0.00043 0.00015 0.00018 0.00006",
        "TB": "0.4386 0.0646 0.1448 0.0220",
        "UB": "0.7158 0.1009 0.2318 0.0340",
    },
    5: {
        "MC": "-90.63 -85.60 -87.54 -83.22",
        "s.e.": "0.005 0.009 0.005 0.011",
        "TB": "-90.68 -85.66 -87.61 -83.31",
        "UB": "-79.70 -71.61 -74.76 -67.99",
    },
    6: {
        "MC": "110.36 89.69 97.47 81.52",
        "s.e.": "0.018 0.024 0.016 0.026",
        "TB": "111.69 91.45 99.13 83.54",
        "UB": "77.04 52.66 61.89 44.45",
    },
    7: {
        "MC": "0.820 0.107 0.259 0.039",
        "s.e.": "0.00084 0.00023 0.00026 0.00042",
        "TB": "0.800 0.104 0.253 0.034",
        "UB": "0.933 0.105 0.283 0.034",
    },
    8: {
        "MC": "-97.49 -81.56 -87.76 -74.61",
        "s.e.": "0.018 0.026 0.016 0.028",
        "TB": "-99.13 -83.54 -89.63 -77.07",
        "UB": "-61.89 -44.45 -51.28 -38.14",
    },
    10: {
        "MC": "0.993412 0.954343 0.969101 0.936504",
        "s.e.": "3.0E-05 5.8E-05 3.6E-05 8.1E-05",
        "TB": "0.993422 0.954364 0.969155 0.936560",
        "UB": "0.993419 0.954359 0.969151 0.936555",
    },
    11: {
        "MC": "2.8599E-03 4.3038E-04 9.4330E-04 1.4726E-04",
        "s.e.": "3.6E-06 1.4E-06 1.7E-06 7.6E-07",
        "TB": "2.8610E-03 4.3088E-04 9.4584E-04 1.4777E-04",
        "UB": "2.8612E-03 4.3090E-04 9.4589E-04 1.4778E-04",
        "TB exact": "2.8610E-03 4.3088E-04 9.4584E-04 1.4777E-04",
        "UB exact": "2.8607E-03 4.3076E-04 9.4565E-04 1.4772E-04",
    },
    12: {
        "MC": "-0.969172 -0.936557 -0.949179 -0.920914",
        "s.e.": "2.4E-05 5.0E-05 3.0E-05 7.2E-05",
        "TB": "-0.969180 -0.936576 -0.949224 -0.920963",
        "UB": "-0.969176 -0.936570 -0.949220 -0.920957",
    },
    13: {
        "MC": "1.006724 0.975481 0.987324 0.961042",
        "s.e.": "2.7E-05 3.9E-05 2.0E-05 3.5E-05",
        "TB": "1.006770 0.975484 0.987328 0.961104",
        "UB": "1.006098 0.974366 0.986379 0.959777",
    },
    14: {
        "MC": "2.3046E-03 3.5106E-04 7.6604E-04 1.2016E-04",
        "s.e.": "3.2E-06 9.4E-07 9.5E-07 3.4E-07",
        "TB": "2.3100E-03 3.5112E-04 7.6620E-04 1.2074E-04",
        "UB": "2.3432E-03 3.5622E-04 7.7725E-04 1.2250E-04",
        "TB exact": "2.3100E-03 3.5113E-04 7.6621E-04 1.2075E-04",
        "UB exact": "2.2313E-03 3.2472E-04 7.2203E-04 1.0867E-04",
    },
    15: {
        "MC": "-0.987296 -0.961104 -0.971273 -0.948395",
        "s.e.": "2.2E-05 3.4E-05 1.7E-05 3.1E-05",
        "TB": "-0.987333 -0.961107 -0.971276 -0.948450",
        "UB": "-0.986384 -0.959781 -0.970096 -0.946940",
    },
}
_QUANTITIES = {3: "strike", 4: "premium", 5: "risk", 6: "strike", 7: "premium", 8: "risk"}
_QUANTITIES |= {table + 7: quantity for table, quantity in _QUANTITIES.items()}
_FIRST_BOND_TABLE = 10

_SIGN = "The paper's MCTE weights lack the minus of the normal density's exponent."
_ERRATA = {
    **{(3, "MCTE", row): (right, _SIGN) for row, right in enumerate((94.47, 88.36, 90.67, 85.64))},
    (4, "TB", 2): (0.1440, "The printed figure repeats the MC cell."),
    (7, "MC", 3): (0.0355, "The printed figure is 8 of its standard errors from an accurate simulation."),
    (8, "MC", 3): (-74.87, "The printed figure is 9 of its standard errors from an accurate simulation."),
}
_STANDARD_ERRORS = 3.5
_CURVE_ERROR, _CURVE_PRICE_ERROR = 2e-6, 1e-4  # what the stand-in curve can miss by: absolute, and relative


def cells() -> list[Cell]:
    """Every figure of Tables 3-8 and 10-15."""
    return [
        _cell(table, column, row, text)
        for table, columns in PRINTED.items()
        for column, texts in columns.items()
        if column != "s.e."
        for row, text in enumerate(texts.split())
    ]


@cache
def _design(first_table: int, method: str, row: int) -> PutDesign:
    measure, level = ROWS[row]
    if first_table < _FIRST_BOND_TABLE:
        years = 1 if first_table == 3 else 10
        return design_basket(**BASKET, years=years, method=method, measure=measure, level=level)
    model = MODELS[first_table != _FIRST_BOND_TABLE]
    return design_bond(
        **BOND, **model, method="exact" if method == "MC" else method, measure=measure, level=level
    )


def _cell(table: int, column: str, row: int, text: str) -> Cell:
    quantity, method = _QUANTITIES[table], column.removesuffix(" exact")
    design = _design(table - ("strike", "premium", "risk").index(quantity), method, row)
    if quantity == "risk":
        computed = -design.floor
    else:
        computed = getattr(design, quantity if method == column else "exact_premium")
    printed, notes = float(text), []
    tolerance = 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent)
    if table >= _FIRST_BOND_TABLE:
        tolerance = _CURVE_PRICE_ERROR * printed if quantity == "premium" else _CURVE_ERROR
        notes.append("Rests on a fitted stand-in curve, as the paper prints none.")
    if column == "MC":
        tolerance += _STANDARD_ERRORS * float(PRINTED[table]["s.e."].split()[row])
        ours = "Ours is by quadrature. " if table >= _FIRST_BOND_TABLE else ""
        notes.append(f"{ours}Judged within {_STANDARD_ERRORS} printed standard errors.")
    name = f"{quantity}, {column}, {ROWS[row][0]} {ROWS[row][1]}"
    erratum = _ERRATA.get((table, column, row))
    return judge(
        PAPER, str(table), name, printed, computed, tolerance=tolerance, erratum=erratum, note=" ".join(notes)
    )
