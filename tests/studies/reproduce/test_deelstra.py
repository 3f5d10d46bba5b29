import csv
import json
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from riskbudget.backtest.formulas.correlation import correlation_matrix
from riskbudget.backtest.formulas.sums import LognormalSum, conditional_loadings
from riskbudget.strategies.design.optimal_put.solver import Goal, Solver, model_position
from riskbudget.studies.reproduce.deelstra import BASKET, PRINTED, ROWS, cells

LINES = Path(__file__).with_name("deelstra_reference.csv").read_text().splitlines()[2:]
REFERENCE = {(int(table), column): list(map(float, rest)) for table, column, *rest in csv.reader(LINES)}
# About four of our standard errors, by table.
SIMULATION_ERROR = {3: 1e-3, 4: 5e-5, 5: 1.3e-3, 6: 0.045, 7: 1.5e-3, 8: 0.045}


def test_every_cell_agrees_with_an_independent_computation():
    columns = defaultdict(list)
    for cell in cells():
        columns[int(cell.table), cell.cell.split(", ")[1]].append(cell.computed)
    assert columns.keys() == REFERENCE.keys() - {(3, "MCTE+")}
    for (table, column), computed in columns.items():
        tolerance = 1e-9 if table >= 10 else SIMULATION_ERROR[table] if column == "MC" else 1e-6
        assert computed == pytest.approx(REFERENCE[table, column], abs=tolerance), (table, column)
    assert Counter(cell.status for cell in cells()) == {"match": 165, "erratum": 7}
    assert all("stand-in curve" in cell.note for cell in cells() if int(cell.table) >= 10)


@pytest.mark.parametrize("row", range(4))
def test_the_printed_mcte_column_is_what_the_wrong_sign_gives(row):
    means = 100 * np.array(BASKET["weights"]) * np.exp(0.063 - np.array(BASKET["dividend_yield"]))
    covariance = correlation_matrix(BASKET["correlation"], 7) * np.outer(BASKET["vol"], BASKET["vol"])
    measure, level = ROWS[row]
    direction = means * np.exp((norm.ppf(1 - level) - conditional_loadings(covariance, means)) ** 2 / 2)
    law = LognormalSum(means, conditional_loadings(covariance, direction))
    hedge = Solver(
        model_position(100, np.exp(-0.063), law, law, ""), Goal(measure=measure, level=level)
    ).hedge()
    assert hedge.strike == pytest.approx(REFERENCE[3, "MCTE+"][row], abs=1e-6)
    assert f"{hedge.strike:.2f}" == PRINTED[3]["MCTE"].split()[row]


def test_the_printed_figures_agree_with_a_second_transcription(shared):
    tables = json.loads((shared / "methods" / "optimal-put.json").read_text())["tables"]
    for number, table in tables.items():
        theirs = [
            row
            for column in table["columns"].values()
            for key in ("printed", "printed_se")
            if (row := column.get(key))
        ]
        assert [list(map(float, texts.split())) for texts in PRINTED[int(number)].values()] == theirs
