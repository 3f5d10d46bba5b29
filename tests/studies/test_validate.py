import numpy as np

import riskbudget as rb
from riskbudget.studies.validate import forecast_record, validate

WORLD = {"market": "gbm:mu=0.05,sigma=0.2", "paths": 1, "bars": 4000, "rate": 0.05, "level": 0.99}


def test_each_forecast_meets_the_next_bars_pnl_without_costs_or_interest(series):
    run = rb.run("constant-mix:weight=0.5", data=series([100, 90, 99]), rate=0.2, cost_bps=100)[0]
    bars, record = run.snapshots, forecast_record(run)
    np.testing.assert_allclose(record.pnl, bars.exposure[:2] * (np.array([0.9, 1.1]) - np.exp(0.2 / 365)))
    np.testing.assert_array_equal(record.var, bars.var_1bar[:2])


def test_the_true_model_gives_its_nominal_share_of_exceptions():
    found = [
        validate(rb.run("cppi", risk_model="fixed:vol=0.2", seed=seed, **WORLD)[0]) for seed in range(10)
    ]
    assert 340 < sum(result.exceptions for result in found) < 460  # 400 expected, give or take 20


def test_a_wrong_model_is_rejected_in_plain_words(cli):
    cli("run --market gbm:sigma=0.3 --risk-model fixed:vol=0.2 --paths 1 --bars 1000 -s buy-hold")
    assert "Risk is understated" in cli("validate 1").stdout
    assert cli.json("validate 1")[-1]["passed"] is False


def test_a_simulation_of_many_paths_is_refused(cli):
    cli("run --market gbm --paths 5 --bars 5 -s buy-hold")
    assert "--paths 1" in cli.refused("validate 1")
