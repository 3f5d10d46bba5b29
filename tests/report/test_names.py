"""Plain names and sentences."""

import re
from pathlib import Path

import pytest

import riskbudget as rb
from riskbudget.results.naming import named, spec_words
from riskbudget.strategies.registry import STRATEGIES
from riskbudget.strategies.words import Terms

pytestmark = pytest.mark.filterwarnings("ignore::riskbudget.RiskBudgetWarning")
SHORT = {"market": "gbm", "paths": 1, "bars": 5}


@pytest.mark.parametrize("terms", [Terms(), Terms(on_index=True, futures=True), Terms(safe_asset=True)])
def test_every_strategy_has_its_own_name_and_one_sentence(terms):
    words = {spec: spec_words(spec, terms) for spec in STRATEGIES}
    assert len({name for name, _ in words.values()}) == len(STRATEGIES)
    for spec, (name, sentence) in words.items():
        assert name != spec and sentence.endswith(".") and ". " not in sentence
        assert not re.search("floor|guarantee", f"{name} {sentence}", re.I)
        assert ("can break the budget" in sentence) == (terms.on_index and spec != "buy-hold")


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ("cppi:multiplier=6,floor=0.8,max-leverage=2", "6 times.*80% of the quarter's.*200%.*borrowing"),
        ("constant-mix:weight=-0.3,rebalance=5,band=0.02", "30% of equity short.*every 5 bars.*below 2%"),
        ("constant-mix:rebalance=never", "^Start with 60%.*never rebalance"),
        ("risk-budget:rule=compound,profits=0", "only in the next quarter.*budget can bear"),
        ("risk-budget:strike=0.7,profits=0.5", "later than usual.*70%.*plus 50% of profits"),
        ("protective-put:strike=0.9,tenor=3m,ratio=0.5", "3-month puts struck at 90%.*50% of the holding"),
        ("collar:call=zero-cost,call-tenor=period", "quarter-long calls struck to pay for the puts"),
        ("tail-hedge:delta=0.1,take-profit=none", r"delta of 0\.1\.$"),
        ("cppi:multiplier=-1", "not valid"),
    ],
)
def test_a_sentence_follows_the_parameters(spec, said):
    assert re.search(said, spec_words(spec, Terms("quarter")).sentence)


def test_two_runs_never_share_a_name_and_a_runs_own_wins():
    runs = [*rb.run(["cppi", "cppi:multiplier=6"], **SHORT), *rb.run("cppi", budget=0.05, **SHORT)]
    runs += [*rb.run("buy-hold", **SHORT), *rb.run("buy-hold", **SHORT), *rb.run("collar", **SHORT)]
    runs[-1]._row["name"] = "Plan B"
    names = [own.name for own in named(runs)]
    assert len(set(names)) == 6 and names[1] == "Cushion rule (multiplier 6)" and "5%" in names[2]
    assert names[3:] == ["Buy-and-hold (4)", "Buy-and-hold (5)", "Plan B"]


def test_a_users_strategy_is_described_without_running_its_code(cli):
    Path("own.py").write_text(
        'import riskbudget\nopen("ran", "w").close()\nclass Half(riskbudget.Strategy):\n'
        '    """Hold <half>.\n\n    Unsaid."""\n    name = "cppi"\n    def on_bar(self, ctx):\n        return 0.5\n'
    )
    cli("run --market gbm --paths 1 --bars 5 -s own.py:Half")
    Path("ran").unlink()

    class Tilted(STRATEGIES["cppi"]):
        """Lean in."""

        name = "cppi"

    class Bare(STRATEGIES["cppi"]):
        pass

    rb.run([Tilted, Bare], db="riskbudget.db", **SHORT)
    cli("report 1 2 3")
    page = Path("report.html").read_text("utf-8").partition("<script")[0]
    assert "Half:</b> Hold &lt;half&gt;. <small>" in page and "Tilted:</b> Lean in." in page
    assert "Bare:</b> A strategy of the user" in page and "Cushion" not in page
    assert "Unsaid" not in page and not Path("ran").exists()
