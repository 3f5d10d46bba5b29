import numpy as np
import pandas as pd
import pytest

import riskbudget
from riskbudget import Database, InputError
from riskbudget.api import sweep

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
DATES = pd.bdate_range("2019-12-31", "2020-10-15")
PRICES = pd.Series(100 * np.cumprod(1 + np.random.default_rng(4).normal(0, 0.015, len(DATES))), DATES)
TERMS = {"reset": "monthly", "cost_bps": 10, "workers": 1}
MIXES = {"weight": [-0.5, 0.2, 0.5, 0.9]}


def walk(strategy="constant-mix", grid=MIXES, data=PRICES, **given):
    return sweep(strategy, grid, data=data, **TERMS | {"walk_forward": 2} | given).walk_forward


def choices(run):
    return run["parameters"]["choices"]


@pytest.mark.parametrize("anchored", [False, True])
def test_each_choice_is_the_winner_of_a_sweep_on_the_periods_before(anchored):
    grid, goal = {"target": "5%:20%:4"}, {"rank": "cagr", "where": "max_drawdown<=8%"}
    made = choices(walk("vol-target", grid, anchored=anchored, **goal))
    assert (made[0]["time"], made[-1]["time"]) == ("2020-02-28", "2020-09-30")
    assert made[-1]["chosen_from"] == ("2019-12-31" if anchored else "2020-07-31")
    for choice in made:
        past = sweep(
            "vol-target", grid, data=PRICES[: choice["time"]], start=choice["chosen_from"], **goal, **TERMS
        )
        assert choice["spec"] == past.winner["spec"]


def test_later_prices_change_no_earlier_choice_or_bar():
    other = PRICES.where(PRICES.index <= "2020-06-30", PRICES["2020-06-30"] ** 2 / PRICES)
    first, second = walk(), walk(data=other)
    assert choices(first)[4]["time"] == "2020-06-30"
    assert choices(first)[:5] == choices(second)[:5]
    assert choices(first)[5:] != choices(second)[5:]
    pd.testing.assert_frame_equal(first.snapshots[:"2020-06-30"], second.snapshots[:"2020-06-30"])


def test_the_stitched_run_is_one_account_that_pays_for_its_switches():
    run = walk()
    weights = {pd.Timestamp(choice["time"]): choice["values"]["weight"] for choice in choices(run)}
    assert len(set(weights.values())) > 1
    cash, units, weight = 1e6, 0.0, None
    for day, price in PRICES["2020-02-28":].items():
        weight = weights.get(day, weight)
        trade = weight * (cash + units * price) - units * price
        cash, units = cash - trade - 0.001 * abs(trade), units + trade / price
    assert run["final_equity"] == pytest.approx(cash + units * price, rel=1e-12)


@pytest.mark.parametrize(
    ("strategy", "grid"),
    [
        ("cppi:band=0.02,rebalance=weekly", {"multiplier": [5]}),
        ("risk-budget", {"strike": [0.9]}),
        ("protective-put:tenor=3m", {"strike": [0.9]}),
    ],
)
def test_a_choice_that_never_changes_is_the_plain_run(strategy, grid):
    run = walk(strategy, grid, lag=1)
    (plain,) = riskbudget.run(choices(run)[0]["spec"], data=PRICES, start="2020-02-28", lag=1, **TERMS)
    pd.testing.assert_frame_equal(run.snapshots, plain.snapshots)


def test_each_choice_keeps_its_own_schedule_and_band():
    run = walk(grid={"rebalance": [1, "never"], "band": [0, 0.01]}, cost_bps=0)
    traded, seen = run.snapshots["traded"] > 0, set()
    for choice, following in zip(choices(run), choices(run)[1:], strict=False):
        share = traded[choice["time"] : following["time"]].iloc[1:-1].mean()
        rule = tuple(choice["values"].values())
        seen.add(rule)
        assert share == 0 if rule[0] == "never" else share == 1 if rule[1] == 0 else share < 0.5
    assert len(seen) > 2


def test_where_no_setting_qualifies_it_holds_cash_and_closes_its_options():
    run = walk("protective-put:tenor=6m", {"strike": [0.8, 0.9]}, where="cagr>0")
    idle = [choice["time"] for choice in choices(run) if choice["spec"] is None]
    assert 0 < len(idle) < len(choices(run))
    assert (run.snapshots.loc[idle, ["exposure", "option_value"]] == 0).all(axis=None)
    assert "held cash" in " ".join(run["warnings"])


def test_it_is_stored_with_its_tables_and_can_be_rerun(cli):
    PRICES.rename_axis("date").rename("close").to_csv("prices.csv")
    command = "sweep --data prices.csv --reset monthly -s cppi --grid multiplier=2,6 --walk-forward 3"
    assert "Winner, with hindsight" in cli(command).stdout
    run_id = cli.json(command)[0]["walk_forward_run_id"]
    stored = Database()[run_id]
    assert stored.snapshots.index[0] == pd.Timestamp(stored["first_time"]) == pd.Timestamp("2020-03-31")
    assert "identical" in cli(f"rerun {run_id}").stdout


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"grid": {"budget": [0.05, 0.1]}}, "cannot switch budget"),
        ({"data": None, "market": "gbm", "paths": 1}, "dated history"),
        ({"reset": "never"}, "other than never"),
        ({"walk_forward": 10}, "has 10 budget periods"),
        ({"walk_forward": 0}, "at least 1"),
        ({"gap": 0.2}, "Leave out --gap"),
        ({"grid": {"band": [0, 0.1]}, "lag": 1}, "while orders wait"),
    ],
)
def test_what_cannot_be_walked_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        walk(**given)


def test_a_list_of_contributions_is_not_moved_to_other_dates():
    with pytest.raises(InputError, match="list of contributions"):
        walk(contribution=[100, 200])
