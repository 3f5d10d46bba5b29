"""Results pickle, add together, show as tables, plot, and can be stored after the fact."""

import html
import pickle
import re
import shutil

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import riskbudget as rb

SMALL = {"market": "gbm", "paths": 40, "bars": 30, "workers": 1}
SEARCH = {"market": "gbm", "paths": 100, "bars": 12, "bars_per_year": 12, "tolerance": 0.2, "workers": 1}
GRID = {"multiplier": [2, 4, -1], "horizon": [21, 63]}
WEIGHT = 0.5


def again(value):
    return pickle.loads(pickle.dumps(value))


def assert_same(run, other):
    assert run.to_dict() == other.to_dict()
    for table in ("snapshots", "trades", "periods", "events", "paths", "bands", "positions"):
        pd.testing.assert_frame_equal(pd.DataFrame(run.columns(table)), pd.DataFrame(other.columns(table)))


def timeless(contents):
    return [
        re.sub(r"\d{4}-\d\d-\d\dT[\d:]+\+00:00", "", repr(row)) for rows in contents.values() for row in rows
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"implied_vol": 0.2},
        {"market": "bootstrap", "paths": 20, "bars": 30},
        {"data": None, "market": "heston", "paths": 20, "bars": 30},
        {"data": None, "market": "basket", "mix": "fixed", "paths": 1, "bars": 30},
    ],
)
def test_runs_pickle_with_their_tables_and_their_market(prices, settings):
    made = rb.run(["cppi", "protective-put"], **{"data": prices[:120], "workers": 1} | settings)
    loaded = again(made)
    for run, other in zip(made, loaded, strict=True):
        assert_same(run, other)
    pd.testing.assert_frame_equal(rb.compare(loaded), rb.compare(made))


def test_a_stored_run_pickles_without_its_database(db, prices):
    rb.run("cppi", data=prices, db=db)
    database = rb.Database(db)
    payload, expected = pickle.dumps(database.runs()), database[1].snapshots
    database.delete(1)
    pd.testing.assert_frame_equal(pickle.loads(payload)[0].snapshots, expected)
    assert b"riskbudget.storage" not in payload and b"sqlalchemy" not in payload
    assert db.encode() not in payload


def test_a_users_strategy_pickles_and_its_file_is_not_run_on_loading(prices, tmp_path, start):
    file = tmp_path / "own.py"
    file.write_text(
        "import riskbudget as rb\nprint('ran the file')\n"
        "class Own(rb.Strategy):\n    weight = 0.5\n    def on_bar(self, ctx):\n        return self.weight\n"
    )

    class Local(rb.Strategy):
        rule = rb.param(lambda: 0.3)

        def on_bar(self, ctx):
            return 0.3

    runs = rb.run([f"{file}:Own", Local], data=prices)
    swept = rb.sweep(f"{file}:Own", {"weight": [0.2, 0.4]}, data=prices, progress=lambda *_: None)
    (tmp_path / "kept").write_bytes(pickle.dumps((runs, swept)))
    file.unlink()
    code = """
        import pickle
        runs, swept = pickle.load(open("kept", "rb"))
        print(runs.equity.iloc[-1].tolist(), swept.runs[1].snapshots.equity.iloc[-1])
    """
    expected = f"{runs.equity.iloc[-1].tolist()} {swept.runs[1].snapshots.equity.iloc[-1]}\n"
    assert start(code).communicate()[0] == expected


def test_loading_a_sweep_leaves_the_notebooks_own_class_alone(prices, monkeypatch):
    class Cell(rb.Strategy):
        def on_bar(self, ctx):
            return WEIGHT

    assert len(again(again(rb.sweep(Cell, {"budget": [0.1, 0.2]}, data=prices))).summary) == 2
    monkeypatch.setitem(globals(), "WEIGHT", 0.25)
    assert rb.run(Cell, data=prices)[0]["mean_exposure"] == pytest.approx(0.25, abs=0.01)


def test_a_sum_has_distinct_labels_and_says_what_differs(prices):
    tight, loose = (rb.run("cppi", data=prices, budget=budget) for budget in (0.05, 0.2))
    other = rb.run("cppi", data=prices[::-1].set_axis(prices.index), budget=0.05)
    total = sum([tight, loose, other[0]])
    names = ["cppi (1)", "cppi (2)", "cppi (3)"]
    assert list(total.summary.index) == list(total.equity) == list(total.returns) == names
    assert total["cppi (2)"] is loose[0] and list(again(total)[1:].summary.index) == names[1:]
    assert list(tight[0] + loose) == list(tight + loose[0]) == list(tight[0] + loose[0]) == [*tight, *loose]
    assert "For cppi (2): Budget: lose at most 20%" in total._repr_html_()
    assert "differ in their mandate," in (tight + loose)._repr_html_()
    assert "differ in their data," in repr(tight + other)
    assert "differ" not in (tight + tight)._repr_html_()
    with pytest.raises(TypeError):
        tight + 1


def test_returns_on_different_dates_compound_to_each_runs_total(prices):
    total = rb.run("buy-hold", data=prices[200:]) + rb.run("buy-hold", data=prices[:300:5])
    assert total.returns.index.is_monotonic_increasing
    expected = [prices.iloc[-1] / prices.iloc[200], prices.iloc[295] / prices.iloc[0]]
    assert (1 + total.returns).prod().tolist() == pytest.approx(expected)
    with pytest.raises(rb.InputError, match="share no rows"):
        _ = (total + rb.run("cppi", market="gbm", paths=1, bars=5)).returns


def test_tables_escape_users_text_and_show_doubts(prices):
    class Marked(rb.Strategy):
        name = "<b>mine</b>"

        def on_bar(self, ctx):
            return 0.5

    doubted = {"data": prices, "rate": pd.Series(0.5, prices.index)}
    runs = rb.run(Marked, **doubted)
    for made in (runs, runs[0], rb.sweep(Marked, {"budget": [0.1, 0.2]}, **doubted)):
        page = made._repr_html_()
        assert "<b>" not in page and "&lt;b&gt;mine" in page and "<td>in doubt</td>" in page
        assert runs[0]["doubts"][0] in html.unescape(page)
    assert f"<td>{runs[0]['cagr']:.2%}</td>" in runs._repr_html_()


def test_runs_stored_later_equal_runs_stored_at_once(prices, root, tmp_path, contents):
    own = f"{shutil.copy(root / 'examples/trend.py', tmp_path)}:Trend"
    specs, settings = ["cppi", "collar", own], {"data": prices, "rate": 0.02, "tag": "a"}
    rb.run(specs, **settings, db=tmp_path / "once.db")
    rb.run("cppi", **SMALL, db=tmp_path / "once.db")
    made, later = rb.run(specs, **settings) + rb.run("cppi", **SMALL), rb.Database(tmp_path / "later.db")
    assert [run.run_id for run in later.store(again(made))] == [1, 2, 3, 4]
    assert made[0].run_id is None
    rb.Database(tmp_path / "copy.db").store(later.runs())
    expected = timeless(contents(tmp_path / "once.db"))
    assert timeless(contents(tmp_path / "later.db")) == expected == timeless(contents(tmp_path / "copy.db"))
    assert all(later.rerun(run_id).identical for run_id in (1, 2, 3, 4))
    assert later.store(later[1], tag="b")["tags"] == later[5]["tags"] == ["a", "b"]
    with pytest.raises(rb.InputError, match="store takes"):
        later.store(made.summary)


def test_a_sweep_pickles_plots_and_is_stored_later(prices, tmp_path, contents):
    rb.sweep("cppi", GRID, data=prices, db=tmp_path / "once.db")
    swept, later = rb.sweep("cppi", GRID, data=prices), rb.Database(tmp_path / "later.db")
    assert later.store(again(swept)).sweep_id == 1 and swept.sweep_id is None
    assert timeless(contents(tmp_path / "later.db")) == timeless(contents(tmp_path / "once.db"))
    winner = later.store(again(swept.runs))[0]
    assert later.rerun(winner.run_id).identical
    expected = swept.summary.sort_index()["cagr"].to_numpy().reshape(3, 2).T
    np.testing.assert_array_equal(swept.plot().data[-1].z, expected)
    assert again(later.runs(sweep=1)).summary.shape[0] == 6 == swept._repr_html_().count("<tr><td>")
    assert later.runs(sweep=1)._repr_html_().count("failed</td>") == 2


def test_a_walk_forward_is_stored_later(prices, tmp_path, contents):
    settings = {"data": prices, "reset": "quarterly", "walk_forward": 2, "workers": 1}
    rb.sweep("cppi", {"multiplier": [2, 4]}, **settings, db=tmp_path / "once.db")
    swept = rb.sweep("cppi", {"multiplier": [2, 4]}, **settings)
    stored = rb.Database(tmp_path / "later.db").store(again(swept))
    assert timeless(contents(tmp_path / "later.db")) == timeless(contents(tmp_path / "once.db"))
    assert rb.Database(tmp_path / "later.db").rerun(stored.walk_forward.run_id).identical


def test_a_recommendation_pickles_plots_and_is_stored_later(tmp_path, contents):
    rb.recommend(**SEARCH, db=tmp_path / "once.db")
    found, later = rb.recommend(**SEARCH), rb.Database(tmp_path / "later.db")
    stored = later.store(again(found))
    assert (stored.sweep_id, stored.spec, found.sweep_id) == (1, found.spec, None)
    assert timeless(contents(tmp_path / "later.db")) == timeless(contents(tmp_path / "once.db"))
    assert later.rerun(stored.runs[0].run_id).identical
    assert found.plot().data[-1].y[0] == found.summary["cost"].iloc[0]
    assert repr(found).splitlines()[0] in html.unescape(found._repr_html_())


def test_a_calibration_pickles_and_shows():
    found = rb.calibrate(target=0.2, market="gbm", paths=100, bars=12, bars_per_year=12, workers=1)
    assert again(found) == found
    assert found._repr_html_().count("<tr><td>") == len(found.table)


def test_the_example_notebook_runs_and_stores_no_outputs(root, tmp_path):
    notebook = nbformat.read(root / "examples/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    pages = [output.get("data", {}).get("text/html", "") for cell in cells for output in cell.outputs]
    assert any("Recommended: " in page and "<table>" in page for page in pages)
