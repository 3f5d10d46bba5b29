import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget import Database, InputError, RiskBudgetWarning, Strategy, param
from riskbudget.api import sweep
from riskbudget.backtest.engine.recording.figures import FIGURES, STANDARD_ERRORS
from riskbudget.studies.sweep import measuring
from riskbudget.studies.sweep import storing as storing

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
PRICES = pd.Series(
    100 * np.cumprod(1 + np.random.default_rng(5).normal(0.0003, 0.015, 300)),
    pd.bdate_range("2020-01-01", periods=300),
)
HISTORY = {"data": PRICES, "reset": "quarterly", "rate": 0.02, "cost_bps": 5, "workers": 1}
COMMAND = "sweep --market gbm --paths 1 --bars 150 --reset monthly -s cppi"


class Fragile(Strategy):
    lane_safe = True
    weight: float = param(0.5, lanes=True)
    level: float = param(0.0)

    def on_bar(self, ctx):
        if ctx.bar == 9 and np.any(self.weight == 0.7):
            raise ZeroDivisionError("no")
        return self.weight + self.level


class Derived(Strategy):
    lane_safe = True
    half: float = param(0.1, lanes=True)

    def validate(self):
        self._weight = 2 * self.half

    def on_bar(self, ctx):
        return self._weight


@pytest.fixture
def engine_lanes(monkeypatch):
    """The lanes of each run of the engine."""
    seen, engine = [], measuring.Engine
    monkeypatch.setattr(measuring, "Engine", lambda *given: seen.append(given[-1]) or engine(*given))
    return seen


@pytest.mark.parametrize(
    ("strategy", "grid", "settings"),
    [
        ("cppi", {"multiplier": [2, 9], "floor": [0.8, 0.95, "budget"], "budget": [0.03, 0.1]}, HISTORY),
        (
            "risk-budget",
            {"strike": [0.9, 1], "budget": [0.02, 0.1, "auto"], "measure": ["var", "cvar"]},
            HISTORY,
        ),
        ("vol-target", {"band": [0, 0.1], "target": [0.1, 0.2], "lag": [0, 2]}, HISTORY),
        ("synthetic-put", {"floor": "0.8:0.98:4", "risk-model": "ewma,fixed:vol=0.2,drift=0"}, HISTORY),
        ("constant-mix", {"weight": [-10, -1, 1, 10]}, HISTORY | {"gap": 0.2}),
        ("protective-put", {"strike": [0.9, 1], "budget": "1%:4%:4"}, HISTORY),
        ("buy-hold", {"budget": "1%:4%:4", "start": ["2020-01", "2020-06"]}, HISTORY),
        (
            "cppi",
            {"multiplier": [2, 9], "budget": [0.03, 0.1]},
            {"market": "merton", "paths": 1100, "bars": 20},
        ),
        (Derived, {"half": "0.1:0.5:5"}, HISTORY),
    ],
)
def test_a_swept_setting_equals_the_same_setting_run_alone(strategy, grid, settings):
    for swept in sweep(strategy, grid, **settings).runs:
        own = {
            key: swept[key]
            for key in (key.replace("-", "_") for key in grid)
            if key not in swept["parameters"]
        }
        same = swept["spec"] if isinstance(strategy, str) else strategy(**swept["parameters"])
        (alone,) = riskbudget.run(same, **settings | own)
        for key in (*FIGURES, *STANDARD_ERRORS):
            expected = None if alone[key] is None else pytest.approx(alone[key], rel=1e-9, abs=1e-8)
            assert swept[key] == expected, key
        for key in ("status", "label", "parameters", "settings", "horizon", "pricing", "first_time"):
            assert swept[key] == alone[key], key


def test_lane_parameters_and_the_budget_share_a_run_for_each_other_key(engine_lanes):
    sweep("cppi", {"multiplier": "1:5:5", "budget": [0.05, 0.1], "ratchet": [False, True]}, **HISTORY)
    assert engine_lanes == [10, 10]


@pytest.mark.parametrize("settings", [HISTORY, {"market": "gbm", "paths": 1100, "bars": 10}])
def test_results_do_not_depend_on_the_workers(settings):
    grid = {"multiplier": "1:5:5", "ratchet": [False, True]}
    one, two = (sweep("cppi", grid, **settings | {"workers": count}).summary for count in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def test_memory_stays_level_and_an_invalid_setting_is_reported(monkeypatch):
    monkeypatch.setattr("riskbudget.backtest.engine.job.BLOCK_CELLS", 100 * len(PRICES))

    def peak(count):
        tracemalloc.start()
        with pytest.warns(RiskBudgetWarning, match=f"1 of {count:,} settings failed.*multiplier must be"):
            sweep("cppi", {"multiplier": [-1, *np.linspace(1, 9, count - 1)]}, **HISTORY)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(600) - peak(100) < 500 * 3000  # a setting's figures; its returns alone would add 2,400 bytes


def test_a_setting_that_raises_spares_its_blocks_other_lanes(engine_lanes):
    table = sweep(Fragile, {"weight": "0.1:1.6:16"}, **HISTORY).summary.set_index("weight")
    assert table.index[table["status"] == "failed"].tolist() == [0.7] == table.index[-1:].tolist()
    assert "ZeroDivisionError" in table.loc[0.7, "error"]
    assert table.loc[0.8, "cagr"] == pytest.approx(riskbudget.run(Fragile(weight=0.8), **HISTORY)[0]["cagr"])
    assert engine_lanes.count(1) == 4


def test_a_setting_that_raises_on_many_paths_fails_alone():
    table = sweep(Fragile, {"weight": [0.7, 0.8]}, market="gbm", paths=1100, bars=10, workers=1).summary
    assert table["status"].tolist() == ["ok", "failed"]


def test_ranking_follows_the_figures_direction_and_the_constraints():
    grid = {"weight": "0.1:1:10"}
    table = sweep("constant-mix", grid, rank="max_drawdown", **HISTORY).summary
    assert table["max_drawdown"].is_monotonic_increasing
    assert sweep("constant-mix", grid, rank="max-drawdown:max", **HISTORY).winner["weight"] == 1
    bound = table.set_index("weight").loc[0.4, "max_drawdown"]
    where = f"max_drawdown <= {bound} and mean_exposure>15%"
    table = sweep("constant-mix", grid, rank="mean_exposure", where=where, **HISTORY).summary
    assert table["weight"][:3].tolist() == [0.4, 0.3, 0.2]
    assert table["rank"].dropna().tolist() == [1, 2, 3]
    assert table["meets_constraints"].sum() == 3


def test_a_ruined_setting_cannot_win_and_no_breach_is_no_shortfall():
    grid, crash = {"weight": [10, 1, 0.01]}, HISTORY | {"gap": 0.2}
    assert sweep("constant-mix", grid, rank="turnover:max", **crash).winner["weight"] == 1
    assert sweep("constant-mix", grid, rank="breach_shortfall", **crash).winner["weight"] == 0.01


def test_a_clash_goes_to_the_strategy_unless_the_key_says_run():
    (run,) = sweep(Fragile, {"level": [0.2], "run.level": [0.99]}, **HISTORY).runs
    assert run["parameters"]["level"] == run["strategy.level"] == 0.2
    assert run["settings"]["level"] == run["level"] == run["run.level"] == 0.99


def test_grid_values_are_tidied_and_not_repeated():
    table = sweep("cppi", {"floor": "0.7:0.9:3", "horizon": "1:2:4", "budget": "5%,0.05"}, **HISTORY).summary
    assert table.sort_index()[["floor", "horizon"]].to_numpy().tolist() == [
        [floor, horizon] for floor in (0.7, 0.8, 0.9) for horizon in (1, 2)
    ]


def test_every_setting_is_stored_and_can_be_repeated(tmp_path):
    db = tmp_path / "sweep.db"
    grid = {"multiplier": [-1, 2, 3, 4, 5], "budget": [0.05, 0.1], "level": [0.95, 7]}
    swept = sweep("cppi", grid, where="breach_rate<=5%", db=db, tag="first", **HISTORY)
    stored = Database(db).load(*swept.summary["run_id"])
    assert [run["status"] for run in stored] == ["ok"] * 8 + ["failed"] * 12
    assert {(run["sweep_id"], *run["tags"]) for run in stored} == {(swept.sweep_id, "first")}
    assert [run.run_id for run in stored if run.has("snapshots")] == [swept.winner.run_id]
    assert stored[-1]["settings"]["level"] == 7 and "--level must be" in stored[-1]["error"]
    assert Database(db).rerun(swept.winner.run_id).identical
    assert Database(db).rerun(stored[5].run_id).within_rounding
    assert swept.runs[5].snapshots["equity"].iloc[-1] == pytest.approx(stored[5]["final_equity"])
    row = Database(db).query("SELECT grid, result FROM sweeps").iloc[0].map(json.loads)
    assert row["grid"] == grid
    assert row["result"]["ranking"] == swept.summary.dropna(subset="rank")["run_id"].tolist()
    assert row["result"]["winner_run_id"] == swept.winner.run_id
    assert row["result"]["statistics"] == swept.statistics


def test_each_market_is_stored_with_its_own_data(tmp_path):
    swept = sweep("buy-hold", {"start": ["2020-02", "2020-06", "2031"]}, db=tmp_path / "a.db", **HISTORY)
    first, second, failed = Database(tmp_path / "a.db").load(*swept.summary["run_id"])
    assert len({first["dataset_hash"], second["dataset_hash"]}) == 2
    assert Database(tmp_path / "a.db").rerun(second.run_id).within_rounding
    assert (failed["status"], failed["dataset_hash"], failed["first_time"]) == ("failed", None, None)


def test_a_sweep_is_stored_whole_or_not_at_all(tmp_path, monkeypatch):
    db = tmp_path / "a.db"
    riskbudget.run("cppi", db=db, **HISTORY)
    monkeypatch.setattr(storing, "close_sweep", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sweep("cppi", {"multiplier": [2, 3]}, db=db, **HISTORY)
    counts = Database(db).query("SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM sweeps)")
    assert counts.to_numpy().tolist() == [[1, 0]]


def test_json_has_a_flat_object_for_each_setting(cli):
    rows = cli.json(f"{COMMAND} --grid multiplier=-1,2,8 --grid budget=2%,5% --where mean_exposure<30%")
    assert [row["rank"] for row in rows] == [1, 2, 3, None, None, None]
    assert [row["meets_constraints"] for row in rows] == [True] * 3 + [False] * 3
    assert (rows[3]["multiplier"], rows[3]["budget"], rows[-1]["status"]) == (8, 0.05, "failed")
    assert 0 < rows[0]["deflated_sharpe"] < 1 and 0 <= rows[0]["overfitting_probability"] <= 1
    assert rows[-1]["deflated_sharpe"] is None
    assert not any(isinstance(value, list | dict) for row in rows for value in row.values())
    assert rows[0].keys() > cli.json("run --market gbm --paths 1 -s cppi")[0].keys()


def test_the_table_fits_and_says_when_none_qualifies(cli):
    result = cli(f"{COMMAND} --grid multiplier=2:6:5 --where cagr>90% --top 2")
    assert "No setting qualifies" in result.stdout and "3 more" in result.stdout
    assert "Winner" not in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80


def test_a_study_file_holds_the_sweep_and_flags_go_before_it(cli, tmp_path):
    (tmp_path / "study.toml").write_text(
        'market = "gbm"\npaths = 1\nstrategy = "cppi"\nrank = "volatility"\n[grid]\nmultiplier = [2, 5]\n'
    )
    assert cli.json("sweep study.toml")[0]["multiplier"] == 2
    assert cli.json("sweep study.toml --rank mean_exposure")[0]["multiplier"] == 5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Say what to vary"),
        ("--grid multipler=1,2", "Did you mean 'multiplier'?"),
        ("--grid cost-bp=1,2", "Did you mean 'cost-bps'?"),
        ("--grid floor", "key=a,b,c"),
        ("--grid floor=", "no values"),
        ("--grid floor=0.5:0.9:0.1", "not the step"),
        ("--grid floor=0.5 --grid floor=0.6", "twice"),
        ("--grid floor=0:1:1000000000000", "the limit is 100,000"),
        ("--grid floor=0:1:1000 --grid multiplier=1:9:1000", "1,000,000 settings; the limit is 100,000"),
        ("--grid seed=1:1000:1000", "the limit is 500"),
        ("--grid floor=0:1:900 --paths 1000000", "the limit is 20,000,000,000"),
        ("--grid floor=2,3", "Every setting failed"),
        ("--grid floor=0.9 --rank sharp", "Did you mean 'sharpe'?"),
        ("--grid floor=0.9 --rank terminal_cvar", "needs many paths"),
        ("--grid floor=0.9 --where breach_rate", "a comparison"),
        ("--grid floor=0.9 --where breach_rate<=5", "write 5%"),
        ("--grid floor=0.9 -s buy-hold", "one strategy"),
        ("--grid floor=0.9 --anchored", "without --walk-forward"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, flags, message):
    assert message in cli.refused(f"{COMMAND} {flags}")
    assert not list(tmp_path.iterdir())


def test_data_objects_are_not_grid_values():
    with pytest.raises(InputError, match="numbers or text, not Series"):
        sweep("cppi", {"data": [PRICES, PRICES]})


class Nervous(Strategy):
    lane_safe = True
    weight: float = param(0.5, lanes=True)

    def on_bar(self, ctx):
        if np.any(self.weight > 0.8):
            ctx.warn("Too much.")
        return self.weight


def test_a_warning_from_lanes_is_not_pinned_on_one_setting():
    calm, *others = sweep(Nervous, {"weight": [0.1, 0.2, 0.3, 0.9]}, rank="volatility", **HISTORY).runs
    assert calm["warnings"] == []
    assert [run["warnings"] for run in others] == [
        ["Of this setting or another that ran beside it: Too much."]
    ] * 3
    assert sweep(Nervous, {"weight": [0.1, 0.2, 0.3, 0.9]}, rank="volatility:max", **HISTORY).winner[
        "warnings"
    ] == ["Too much."]


def test_a_setting_does_not_hide_the_result_of_the_same_name(tmp_path):
    file = str(tmp_path / "paid.csv")
    pd.Series(1.0, PRICES.index[[50, 150]], name="Dividends").to_csv(file, index_label="Date")
    (row,) = sweep("buy-hold", {"dividends": [file]}, **HISTORY).to_dicts()
    assert row["run.dividends"] == file
    assert row["dividends"] == riskbudget.run("buy-hold", dividends=file, **HISTORY)[0]["dividends"] > 0
