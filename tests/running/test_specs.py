"""Strategies as people write them in a hurry."""

import json
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import riskbudget as rb

FILE = """
from dataclasses import dataclass
import riskbudget as rb

@dataclass
class Fields(rb.Strategy):
    weight: float = 0.5
    short: bool = True
    peak = -float("inf")

    def on_bar(self, ctx):
        print("thinking")
        return -self.weight if self.short else self.weight

class Init(rb.Strategy):
    def __init__(self, weight=0.5):
        self.weight = weight

    def on_bar(self, ctx):
        return self.weight
"""
RUN = "run --market gbm --paths 1 --bars 3 --format json -s own.py:"


def strategy(**members):
    return type("Own", (rb.Strategy,), members)


def test_a_dataclass_gets_typed_values_and_its_prints_stay_out_of_the_data(cli):
    Path("own.py").write_text(FILE)
    result = cli(RUN + "Fields:weight=30%,short=false")
    assert json.loads(result.stdout)[0]["mean_exposure"] == pytest.approx(0.3)
    assert "thinking" in result.stderr


def test_an_argument_that_would_not_be_recorded_is_refused(cli):
    Path("own.py").write_text(FILE)
    assert "class attribute, such as weight = 0.3" in cli.refused(RUN + "Init:weight=0.3")


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"on_bar": lambda self, ctx: sys.exit()}, r"Own failed on 2024-01-02.*called exit\(\)"),
        ({"onBar": lambda self, ctx: 1}, "onBar is never called. Did you mean on_bar"),
        ({"on_bar": lambda self, ctx: 1, "on_strat": print}, "Did you mean on_start"),
        ({}, "Own needs an on_bar"),
        ({"__init__": lambda self, needed: None}, "could not be set up: TypeError"),
        (
            {"on_bar": print, "__init__": lambda self: setattr(self, "lock", threading.Lock())},
            "could not be set up",
        ),
        ({"on_bar": lambda self, ctx: rb.Holding([ctx.option("put", 90, "1m")])}, r"Leg\(option\)"),
    ],
)
def test_mistakes_are_named(members, cause, series):
    with pytest.raises(rb.StrategyError, match=cause):
        rb.run(strategy(**members), data=series([100, 101, 102]))


@pytest.mark.parametrize(
    ("on_bar", "doubt"),
    [(lambda self, ctx: ctx.equity / 2, "not money"), (lambda self, ctx: None, "never traded")],
)
def test_unlikely_targets_are_warned_of(on_bar, doubt, series):
    with pytest.warns(rb.RiskBudgetWarning, match=doubt):
        rb.run(strategy(on_bar=on_bar), data=series([100, 101, 102]))


def test_an_array_on_the_class_is_not_shared_by_paths():
    def on_bar(self, ctx):
        self.seen += 1
        return float(self.seen[0] == 1)

    paths = np.array([[100.0, 100.0], [110.0, 110.0]])
    run = rb.run(strategy(on_bar=on_bar, seen=np.zeros(1)), data=paths, capital=100)[0]
    assert list(run.paths.final_equity) == pytest.approx([110, 110])


def test_state_kept_on_the_class_is_warned_of():
    def on_bar(self, ctx):
        type(self).calls += 1
        return 1.0

    with pytest.warns(rb.RiskBudgetWarning, match="changes calls on its class"):
        rb.run(strategy(on_bar=on_bar, calls=0), market="gbm", paths=2, bars=2)
