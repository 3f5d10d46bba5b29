import numpy as np
import pytest

import riskbudget
from riskbudget import InputError, RiskBudgetWarning
from riskbudget.api import calibrate
from riskbudget.studies.calibrate.search import Point, search

RULE = "risk-budget:rule=compound,profits=0,put-life=1,max-leverage=10"
DESK = {
    "market": "gbm:mu=0.128,sigma=0.24", "bars_per_year": 256, "bars": 32, "rate": 0.03, "budget": "auto",
    "risk_model": "fixed:vol=0.24,drift=0.128", "measure": "var", "horizon": 1, "reset": "never", "workers": 1,
}  # fmt: skip
FLAGS = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in DESK.items()) + f" -s {RULE}"


def solve(curve, target, error=0.001):
    return search(lambda strikes: [Point(strike, curve(strike), error) for strike in strikes], target, 2.0)


@pytest.mark.parametrize(
    ("strategy", "settings", "per", "figure", "target"),
    [
        (RULE, DESK, "bar", "bar_breach_rate", 0.035),
        (RULE, DESK | {"market": "merton:intensity=5"}, "period", "breach_rate", 0.28),
    ],
)
def test_a_calibrated_strike_gives_its_target_on_fresh_seeds(strategy, settings, per, figure, target):
    found = calibrate(strategy, target=target, per=per, paths=3000, **settings)
    assert 0.5 < found.low < found.strike < found.high < 1
    assert riskbudget.run(found.spec, paths=3000, **settings)[0][figure] == found.probability

    def fresh(strike, seed):
        return riskbudget.run(f"{strategy},strike={strike}", paths=20_000, seed=seed, **settings)[0][figure]

    for seed in (1, 2):
        assert fresh(found.strike, seed) == pytest.approx(target, abs=3 * found.standard_error)
    ends = fresh(found.low, 3), fresh(found.high, 3)
    assert min(ends) < target < max(ends)


def test_the_search_solves_a_known_curve():
    found = solve(lambda strike: 0.05 * (1 - strike**8), 0.02)
    assert found.root.strike == pytest.approx(0.6 ** (1 / 8), abs=5e-4)
    assert found.interval == pytest.approx((0.56 ** (1 / 8), 0.64 ** (1 / 8)), abs=2e-4)
    assert found.monotone


def test_the_interval_covers_the_true_strike_as_often_as_it_says():
    def covers(seed):
        # A path defaults at strikes below its limit.
        limits = np.random.default_rng(seed).random(2000) ** 0.25

        def evaluate(strikes):
            defaults = [(strike, limits > strike) for strike in strikes]
            return [Point(strike, hit.mean(), hit.std() / 2000**0.5) for strike, hit in defaults]

        low, high = search(evaluate, 0.2, 1.96).interval
        return low <= 0.8**0.25 <= high

    assert np.mean([covers(seed) for seed in range(400)]) == pytest.approx(0.95, abs=0.03)


def test_a_peak_between_the_first_strikes_is_found_and_the_highest_root_taken():
    found = solve(lambda strike: 0.05 * np.exp(-(((strike - 0.38) / 0.2) ** 2)), 0.045, error=1e-4)
    assert found.root.strike == pytest.approx(0.38 + 0.2 * np.log(1 / 0.9) ** 0.5, abs=1e-3)
    assert "not monotone" in found.words(0.045, "bar", 0.95)


@pytest.mark.parametrize(
    ("target", "words"), [(0.2, "safer"), (0.001, "defaults more often"), (0.0095, "within the noise")]
)
def test_a_target_out_of_reach_is_explained(target, words):
    found = solve(lambda strike: 0.05 - 0.04 * strike, target)
    assert (found.root, found.interval) == (None, (None, None))
    assert words in found.words(target, "bar", 0.95)


def test_the_command_prints_the_table_and_stores_nothing(cli, tmp_path):
    command = f"calibrate {FLAGS} --paths 200 --per bar --target"
    text = cli(f"{command} 3.5%").stdout
    assert "95% interval" in text and max(map(len, text.splitlines())) <= 80
    assert "No strike gives" in cli(f"{command} 30%").stdout
    found = cli.json(f"{command} 30%")
    assert found["strike"] is found["low"] is None
    assert found["table"][0]["strike"] == 1 and found["table"][0]["standard_error"] > 0
    assert cli(f"{command} 30% --format csv").stdout.startswith("strike,probability,standard_error")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--market gbm", "--target 1%"),
        ("--market gbm --target 5", "Did you mean 0.05 or 5%?"),
        ("--market gbm --target 5% --per bars", "Did you mean 'bar'?"),
        ("--market gbm --target 5% -s cppi", "use sweep"),
        ("--market gbm --target 0.1% --paths 500", "Give 10,000"),
        ("--market gbm --target 5% --paths 10000000", "the limit is"),
        ("--data sample:sp500 --target 5%", "--market bootstrap"),
    ],
)
def test_bad_input_is_refused(cli, flags, message):
    assert message in cli.refused(f"calibrate {flags}")


def test_what_would_have_no_effect_is_not_taken_silently():
    with pytest.raises(InputError, match="stores nothing"):
        calibrate(target=0.1, market="gbm", db="a.db")
    with pytest.warns(RiskBudgetWarning, match="strike=0.5 was not used"):
        calibrate(f"{RULE},strike=0.5", target=0.3, per="bar", paths=30, **DESK)
