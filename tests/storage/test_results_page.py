import re
import shlex

import pytest

from riskbudget import Database
from riskbudget.storage import schema


@pytest.fixture
def page(root):
    return (root / "docs/guides/stored-runs.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("table", schema.metadata.tables.values(), ids=str)
def test_every_column_is_described_under_its_table(root, table):
    page = (root / "docs/reference/tables.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {table.name}\n")[2].partition("\n## ")[0]
    if table.name == "runs":
        figures = (root / "docs/reference/figures.md").read_text(encoding="utf-8")
        section += " ".join(re.findall(r"`\w+`", figures))
    columns = {column.name for column in table.columns}
    assert columns - set(re.findall(r"`(\w+)`", section)) == set()
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", section, re.MULTILINE)))
    assert set(listed) - columns == set()


def test_the_ten_queries_answer_as_the_runs_do(cli, db, page):
    for line in re.findall(r"^riskbudget (run .*)", page, re.MULTILINE)[:2]:
        cli(*shlex.split(line))
    database = Database(db)
    hold, put, simulation = database.runs()
    answers = [database.query(sql) for sql in re.findall(r"```sql\n(.*?)```", page, re.DOTALL)]
    kept, cost, broken, month, worst, exceptions, years, puts, losing, tagged = answers
    bars = hold.snapshots
    assert sorted(kept["run_id"]) == sorted(tagged["run_id"]) == [1, 2]
    assert cost["cost"].tolist() == [hold["cagr"] - put["cagr"]]
    assert len(broken) == hold["breach_count"] + put["breach_count"]
    assert broken["times_budget"].iloc[0] == pytest.approx(hold["worst_loss_usage"])
    assert month["equity"].tolist() == bars.loc["2008-10", "equity"].tolist()
    assert worst["pnl"].tolist() == bars["pnl"].nsmallest(5).tolist()
    assert (
        exceptions.set_index("run_id").loc[1, "exceptions"] == (-bars["pnl"] > bars["var_1bar"].shift()).sum()
    )
    assert years[["market", "options", "costs"]].to_numpy().sum() == pytest.approx(put["pnl"])
    assert 0 < puts["payoff"].iloc[-1] <= puts["payoff"].sum() <= put["payoff_received"]
    assert losing["losing"].tolist() == [pytest.approx((simulation.paths["pnl"] < 0).mean())]
