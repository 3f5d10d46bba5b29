import dataclasses
import json
import os
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget import Database, InputError, StorageError
from riskbudget.backtest.engine.recording.figures import FIGURES, LATER_FIGURES, STANDARD_ERRORS
from riskbudget.backtest.market.data import Basket, Market
from riskbudget.inputs import dataset
from riskbudget.inputs.dataset import Dataset
from riskbudget.results import corrections
from riskbudget.storage import schema
from riskbudget.storage.connection import Location

STRATEGY = """
import pathlib
import riskbudget

pathlib.Path("ran").touch()

class Mine(riskbudget.Strategy):
    weight = 0.5

    def on_bar(self, ctx):
        return self.weight
"""
SETTINGS = {
    "series": lambda p: {"data": p, "rate": p * 0 + 0.02, "implied_vol": p * 0 + 0.2, "start": "2020-03"},
    "terms": lambda p: {
        "data": p,
        "lag": 1,
        "cost_bps": 5,
        "gap": 0.1,
        "contribution": [10, 20],
        "reset": "monthly",
    },
    "basket": lambda p: {"data": pd.DataFrame({"a": p, "b": p.to_numpy()[::-1]}), "weights": [0.7, 0.3]},
    "handed paths": lambda p: {"data": np.c_[p, p[::-1]], "dividend_yield": 0.02},
    "simulated": lambda p: {"market": "gbm:sigma=0.3", "paths": 1100, "bars": 20, "seed": 3},
    "bootstrap": lambda p: {"market": "bootstrap", "data": p, "paths": 10, "risk_model": "fixed:vol=0.1"},
}


def change(where, **values):
    with Location(where).transaction("write") as connection:
        connection.execute(schema.runs.update().values(**values))


def store_file_strategy(where, prices):
    Path("mine.py").write_text(STRATEGY)
    riskbudget.run("mine.py:Mine:weight=0.3", data=prices, db=where)
    os.remove("ran")


@pytest.mark.parametrize("case", SETTINGS)
def test_runs_repeat_to_the_bit_and_store_nothing(db, prices, contents, case):
    fresh = riskbudget.run(["risk-budget", "protective-put:strike=0.9"], db=db, **SETTINGS[case](prices))
    before = contents(db)
    for run in fresh:
        found = Database(db).rerun(run.run_id)
        assert found.identical
        assert found.repeated.run_id is None
        assert found.repeated["data_hash"] == run["data_hash"]
        pd.testing.assert_frame_equal(found.repeated.periods, run.periods, check_exact=True)
    assert contents(db) == before


def test_after_the_data_and_the_strategy_file_have_gone(cli, prices):
    prices.to_csv("prices.csv", index_label="date")
    store_file_strategy("riskbudget.db", "prices.csv")
    os.remove("prices.csv")
    os.remove("mine.py")
    assert "The figures are identical" in cli("rerun 1").stdout


def test_differences_are_named_and_measured(cli, db, prices):
    (run,) = riskbudget.run("cppi", data=prices, db=db)
    change(db, cagr=run["cagr"] * (1 + 1e-13))
    assert "1 figure differs, by rounding only" in cli("rerun 1").stdout
    change(db, cagr=run["cagr"] + 1e-6, sharpe=None, version="0.0.0")
    printed = " ".join(cli("rerun 1", exit_code=1).stdout.split())
    assert "2 figures differ. It was stored by riskbudget 0.0.0" in printed
    found = json.loads(cli("rerun 1 --format json", exit_code=1).stdout)
    assert (found["identical"], found["within_rounding"]) == (False, False)
    assert [(row["figure"], row["difference"]) for row in found["differences"]] == [
        ("cagr", pytest.approx(-1e-6)),
        ("sharpe", None),
    ]


def test_code_that_this_user_has_run_needs_no_trust_in_any_database(cli, db, prices, monkeypatch, tmp_path):
    store_file_strategy(db, prices)
    os.remove("mine.py")
    assert Database(db).rerun(1).identical
    os.remove("ran")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "someone else"))
    assert "--trust" in cli.refused("rerun 1")
    assert not Path("ran").exists()
    assert "identical" in cli("rerun 1 --trust").stdout
    assert "identical" in cli("rerun 1").stdout
    change(db, strategy_source=STRATEGY + "# edited")
    assert "--trust" in cli.refused("rerun 1")


def test_a_database_cannot_point_trusted_code_at_other_modules(cli, prices, monkeypatch):
    for folder, code in (("mine", ""), ("theirs", "open('theirs ran', 'w')")):
        Path(folder).mkdir()
        Path(folder, "trusted_helper.py").write_text(code)
    Path("mine/mine.py").write_text("import trusted_helper" + STRATEGY)
    riskbudget.run("mine/mine.py:Mine", data=prices, db="riskbudget.db")
    del sys.modules["trusted_helper"]
    change("riskbudget.db", spec="theirs/mine.py:Mine")
    assert Database().rerun(1).identical
    del sys.modules["trusted_helper"]
    assert not Path("theirs ran").exists()


def test_a_state_folder_that_cannot_be_written_fails_nothing(cli, prices, monkeypatch, tmp_path):
    Path("file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    store_file_strategy("riskbudget.db", prices)
    assert Database().rerun(1).identical


def test_a_difference_names_the_corrections_that_can_explain_it(cli, prices):
    (run,) = riskbudget.run("cppi", data=prices, rate=0.05, db="riskbudget.db")
    change("riskbudget.db", version="0.1.0", pnl=run["pnl"] * (1 + 1e-13))
    assert Database().rerun(1).corrections == []
    change("riskbudget.db", pnl=run["pnl"] + 1)
    names = Database().rerun(1).corrections
    assert "floor due on the last bar" in names
    assert "lagged rolls" not in names
    assert json.loads(cli("rerun 1 --format json", exit_code=1).stdout)["corrections"] == names
    printed = " ".join(cli("rerun 1", exit_code=1).stdout.split())
    assert f"corrected since then: {'; '.join(names)}. See docs/upgrading.md" in printed
    change("riskbudget.db", version=run["version"])
    assert Database().rerun(1).corrections == []


def test_each_released_run_repeats_or_has_its_correction(cli, root):
    shutil.copyfile(root / "tests/storage/released/v0001.db", "riskbudget.db")
    for run in Database().runs():
        if not run["error"]:
            found = Database().rerun(run.run_id, trust=True, workers=1)
            assert found.within_rounding or found.corrections, (run, found.differences)


def test_a_figure_that_the_run_never_had_is_no_difference(cli, prices):
    riskbudget.run("cppi", data=prices, db="riskbudget.db")
    change("riskbudget.db", version="0.1.0", **dict.fromkeys(LATER_FIGURES))
    assert Database().rerun(1).identical


def test_every_figure_that_the_first_release_lacked_is_listed(root):
    released = (root / "tests/storage/released/v0001.db").as_uri()
    with closing(sqlite3.connect(f"{released}?immutable=1", uri=True)) as connection:
        first = {column[0] for column in connection.execute("SELECT * FROM runs").description}
    assert {*FIGURES, *STANDARD_ERRORS} - first == set(LATER_FIGURES)


def test_the_upgrade_page_has_a_row_for_each_correction_and_no_other(root):
    page, listed = (root / "docs/upgrading.md").read_text(encoding="utf-8"), []
    for version, section in re.findall(r"^## From \S+ to (\S+)$(.*?)(?=^## From|\Z)", page, re.M | re.S):
        for table in re.findall(r"^\| Correction .*\n.*\n((?:\|.*\n)+)", section, re.M):
            listed += [(row.split("|")[1].strip(), version) for row in table.splitlines()]
    assert sorted(listed) == sorted((found.name, found.version) for found in corrections.CORRECTIONS)


def test_a_class_defined_in_python_must_be_given_again(cli, prices):
    class Local(riskbudget.Strategy):
        weight = 0.5

        def on_bar(self, ctx):
            return self.weight

    riskbudget.run(Local(weight=0.2), data=prices, db="riskbudget.db")
    with pytest.raises(InputError, match="code of Local is not stored"):
        Database().rerun(1)
    assert Database().rerun(1, strategy=Local).identical


def test_data_that_was_too_large_to_store(cli, prices, monkeypatch):
    monkeypatch.setattr(dataset, "LARGEST_STORED", 100)
    riskbudget.run("cppi", data=prices, db="riskbudget.db")
    with pytest.raises(StorageError, match="too large to be stored"):
        Database().rerun(1)


@pytest.mark.parametrize("simulated", [False, True])
def test_a_sweeps_members_repeat_within_rounding(cli, prices, simulated):
    prices.to_csv("prices.csv", index_label="date")
    market = "--market gbm --paths 1100 --bars 12" if simulated else "--data prices.csv"
    cli(f"sweep {market} -s cppi --grid multiplier=-1,2,5 --grid budget=0.05,0.2 --cost-bps 3")
    members = Database().runs(sweep=1)
    assert [bool(run["error"]) for run in members].count(True) == 2
    for run in members:
        if run["error"]:
            assert "as it failed" in cli.refused(f"rerun {run.run_id}")
        else:
            found = Database().rerun(run.run_id)
            assert found.within_rounding, found.differences


def test_a_walk_forward_repeats_its_choices(cli, prices):
    prices.to_csv("prices.csv", index_label="date")
    cli("sweep --data prices.csv -s cppi --grid multiplier=1,3,8 --reset quarterly --walk-forward 1")
    (walked,) = Database().runs(strategy="walk-forward")
    assert len({choice["spec"] for choice in walked["parameters"]["choices"]}) > 1
    assert Database().rerun(walked.run_id).identical


def test_a_dataset_keeps_every_field_of_a_history():
    column, days = np.ones((3, 1)), np.arange(3).astype("datetime64[D]")
    given = {"bars_per_year": 12.0, "times": days, "warmup": 1, "currency": "EUR"}
    asset = Basket(("a",), column, column, column * 2, np.array([0.01]), column * 3, ("USD",))
    given |= {"index": Market(column * 4, **given, fx=column), "foreign_rates": {"USD": column * 5}}
    given |= {"basket": asset, "safe_asset": dataclasses.replace(asset, names=("b",))}
    made_by_a_run = (
        "state", "usual_vol", "first_vols", "gap", "resampling", "derived", "rebalancing", "usual_covariance",
        "first_covariances", "earlier_returns", "hedge_ratio",
    )  # fmt: skip
    names = [field.name for field in dataclasses.fields(Market) if field.name not in made_by_a_run]
    market = Market(**{name: given.get(name, column * place) for place, name in enumerate(names, 1)})
    restored = Dataset.from_bytes(Dataset(market).to_bytes()).market
    assert repr(restored) == repr(market)
