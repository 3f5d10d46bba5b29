"""Each asset's name, weight, dividends and costs; bonds; and the forms in which they are given."""

import itertools
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.inputs.series import reading
from riskbudget.report.assumptions import assumptions


@pytest.fixture
def payer(series):
    """A share that is worth 100 with its dividend of 2, which goes ex on the third bar."""
    close = series([100, 100, 98, 98, 98])
    return pd.DataFrame({"Close": close, "Adj Close": 98.0, "Dividends": [0, 0, 2.0, 0, 0]})


def test_weights_by_name_follow_the_names_and_not_the_order(load, series):
    market = load(data={"A": series([1, 1.1, 1.2]), "B": series([5, 5, 5])}, weights={"b": "25%", "A": 0.75})
    assert market.basket.names == ("A", "B")
    assert market.prices[:, 0] == pytest.approx([100, 107.5, 115])


@pytest.mark.parametrize(
    ("first", "second", "settings", "cause"),
    [
        ("name=A", "name=a", {}, "2 assets are named A"),
        ("name=A", "name=B", {"weights": "A=0.5,C=0.5"}, "Unknown asset 'C'"),
        ("name=A", "name=B", {"weights": "A=0.5,a=0.5"}, "names a twice"),
        ("name=A", "name=B", {"weights": "A=1"}, "none for B"),
        ("name=A", "name=B", {"weights": "A=0.5,0.5"}, "every asset or none"),
        ("weight=0.5", "weight=0.4", {}, "add up to 0.9"),
        ("weight=0.5", "name=B", {}, "B .* has no weight"),
        ("nmae=A", "name=B", {}, "Did you mean 'name'"),
        ("cost-bps=0.1%", "name=B", {}, "basis points"),
        ("bond=5", "name=B", {}, "no history of yields"),
        ("bond=0", "name=B", {}, "bond must be above 0"),
        ("bond=5,dividend-yield=1%", "name=B", {}, "income twice"),
        ("dividend-yield=1%", "name=B", {"dividend_yield": 0.02}, "pay them twice"),
    ],
)
def test_assets_that_do_not_fit_are_refused(load, save, series, first, second, settings, cause):
    path = save("a.csv", series([100, 101, 102]))
    with pytest.raises(rb.InputError, match=cause):
        load(data=[f"{path}:{first}", f"{path}:{second}"], **settings)


def test_the_limit_on_assets_is_named(load):
    with pytest.raises(rb.InputError, match="501 assets; the limit is 500"):
        load(data=["absent.csv"] * 501)


def test_many_columns_open_their_file_once(load, save, walk, monkeypatch):
    frame = pd.DataFrame(walk(1, 30, 200), pd.bdate_range("2020", periods=30)).add_prefix("S")
    path, opened, read_table = save("wide.csv", frame), [], reading.read_table
    monkeypatch.setattr(reading, "read_table", lambda *given: opened.append(1) or read_table(*given))
    one_by_one = load(data=[f"{path}:column={name}" for name in frame])
    assert len(opened) == 1
    assert load(data=path, column="*").basket.names == one_by_one.basket.names == tuple(frame)
    assert one_by_one.basket.prices[:, 0] == pytest.approx(frame.to_numpy())


@pytest.mark.parametrize(
    ("options", "paid"),
    [
        (":name=P", 0),
        (":column=Close", 2),
        (":dividends=Dividends", 2),
        (":dividends={cash}", 2),
        (":total-return={total}", 2),
        (":column=Adj Close,dividends={cash}", 0),
    ],
)
def test_an_asset_earns_its_dividend_once(load, save, series, payer, options, paid):
    files = {
        "cash": save("cash.csv", payer["Dividends"][2:3], "Dividends"),
        "total": save("total.csv", series([50] * 5)),
    }
    market = load(data=[save("p.csv", payer) + options.format(**files), series([7] * 5)])
    assert market.log_returns() == pytest.approx(0, abs=1e-12)
    assert market.or_zero(market.dividends).sum() == pytest.approx(paid / 2)
    assert not paid or market.basket.dividends[2, 0] == pytest.approx([2, 0])


def test_a_dividend_on_another_assets_holiday_is_paid_on_the_next_bar(load, payer, series):
    market = load(data=[payer.drop(columns="Adj Close"), series([7] * 5).drop(payer.index[2])])
    assert market.basket.dividends[:, 0, 0].tolist() == [0, 0, 2, 0]


def test_a_study_keeps_its_assets_in_the_settings_and_the_command(cli, save, series, payer, tmp_path):
    (tmp_path / "in").mkdir()
    save("in/p.csv", payer["Close"])
    save("in/cash.csv", pd.DataFrame({"Paid, net": [2.0], "Other": [9.0]}, payer.index[2:3]))
    save("in/y.csv", series([3, 3.1, 3.2, 3.1, 3]), "Yield")
    save("in/fx.csv", series([1.1, 1.11, 1.12, 1.13, 1.14]))
    (tmp_path / "in" / "s.toml").write_text(
        'strategy = "buy-hold"\nfx = { EURUSD = "fx.csv" }\n'
        '[[asset]]\ndata = "p.csv"\nname = "P"\nweight = 0.7\ncost-bps = 5\ncurrency = "EUR"\n'
        'dividends = { data = "cash.csv", column = "Paid, net" }\n'
        '[[asset]]\ndata = "y.csv"\nname = "B"\nweight = "30%"\nbond = 7\n'
    )
    cli("run in/s.toml")
    (run,) = rb.Database().load(1)
    basket = run.plan().dataset.market.basket
    assert (basket.names, basket.currencies) == (("P", "B"), ("EUR", "USD"))
    assert basket.weights[0, 0] == pytest.approx([0.7, 0.3])
    assert basket.fees == pytest.approx([5e-4, np.nan], nan_ok=True)
    assert basket.dividends[2, 0, 0] == pytest.approx(2 * 1.12)
    cli(*shlex.split(assumptions([run], ["a"])[0].command.replace("\\\n", ""))[1:])
    assert rb.Database().load(2)[0]["data_hash"] == run["data_hash"]
    assert rb.Database().rerun(1).identical


def test_pandas_objects_take_the_same_options(series, tmp_path):
    data = [
        {"data": series([3, 3.1, 3.2]), "bond": 5, "name": "B"},
        {"data": series([9, 9.1, 9.2]), "name": "S"},
    ]
    (run,) = rb.run("buy-hold", data=data, weights={"S": 0.6, "B": 0.4}, db=tmp_path / "r.db")
    assert run["settings"]["data"] == ["<Series>:bond=5,name=B", "<Series>:name=S"]
    assert assumptions([run], ["a"])[0].command is None
    assert rb.Database(tmp_path / "r.db").rerun(1).identical


def test_a_bond_is_compounded_before_the_join(load, series):
    yields = series([4, 4.2, 4.9, 4.1, 4])
    alone = load(data={"data": yields, "bond": 10}).prices[:, 0]
    joined = load(data=[{"data": yields, "bond": 10}, series([7] * 5).drop(yields.index[2])])
    assert joined.basket.prices[:, 0, 0].tolist() == np.delete(alone, 2).tolist()


@pytest.mark.parametrize("maturity", [10, 8.5])
def test_a_bond_meets_its_reference(shared, maturity):
    wanted = json.loads((shared / "methods/portfolio.json").read_text())["par_bond"][f"maturity_{maturity}"]
    data = f"{shared}/data/portfolio/fred_DGS10.csv:bond={maturity}"
    (run,) = rb.run("buy-hold", data=data, start=wanted["first"], end=wanted["last"])
    assert run["final_equity"] == pytest.approx(1e6 * wanted["model_growth_factor"], rel=1e-10)
    assert not run["warnings"]


def test_the_samples_give_two_indices_and_interest_without_a_warning(load):
    market = load(data=["sample:sp500", "sample:nasdaq"], rate="sample:bills")
    assert market.basket.names == ("sp500", "nasdaq")
    assert market.rates.mean() == pytest.approx(0.0174, abs=2e-4)
    assert not load.remarks.warnings and not load.remarks.of_closing_hours


@pytest.mark.parametrize(("strategy", "lag", "warned"), [("cppi", 0, 1), ("cppi", 1, 0), ("buy-hold", 0, 0)])
def test_a_rule_on_markets_that_close_apart_needs_a_lag(series, walk, strategy, lag, warned):
    late = walk(1, 600, vol=0.005)
    early = np.sqrt(late[1:] * late[:-1]) * walk(2, 599, vol=0.002)
    (run,) = rb.run(strategy, data={"NY": series(late[1:]), "Tokyo": series(early)}, lag=lag)
    assert sum(w.startswith("Tokyo") and "Add --lag 1" in w for w in run["warnings"]) == warned


def test_real_markets_close_apart_only_if_they_do(load, shared):
    funds = [f"{shared}/data/portfolio/{name}_adj.csv" for name in ("SPY", "TIP", "EWJ", "LQD")]
    for pair in itertools.combinations(funds, 2):
        load(data=list(pair))
        assert load.remarks.of_closing_hours is None
    load(data=[funds[0], shared / "data/history/dax_stooq.csv"], start=2015, end=2016)
    assert load.remarks.of_closing_hours.startswith("dax_stooq.csv seems to close before")


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_close_that_ignores_its_ex_dates_is_paid_no_dividends(load, series, walk, adjusted):
    shares = np.where(np.arange(400) % 20 == 10, 0.005, 0)
    close = series(walk(3, 400, vol=0.003) / (1 if adjusted else np.cumprod(1 + shares)))
    frame = pd.DataFrame({"Close": close, "Dividends": close * shares})
    market = load(data=[frame, series([7] * 400)])
    assert (market.basket.dividends is None) == adjusted == bool(load.remarks.warnings)
    load(data=[{"data": frame, "dividends": "Dividends"}, series([7] * 400)])
    assert any("counted twice" in doubt for doubt in load.remarks.doubts) == adjusted
