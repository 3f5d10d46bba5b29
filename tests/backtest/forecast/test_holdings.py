"""Forecasts follow the holdings."""

import numpy as np
import pytest
from scipy.stats import norm

import riskbudget as rb

RISKS = ["var", "cvar", "var_1bar", "cvar_1bar"]


def holding(**shares):
    class Steady(rb.Strategy):
        def on_bar(self, ctx):
            return rb.Weights(shares)

    return Steady


@pytest.fixture
def pair(series, walk):
    first = walk(1, 400, vol=0.02)
    return [series(first).rename("A"), series(walk(2, 400, vol=0.002) * first**0.3).rename("B")]


@pytest.mark.parametrize("model", ["ewma", "ewma:drift=0.08", "student-t"])
@pytest.mark.parametrize("weight", [0.8, -0.2])
def test_one_asset_of_a_basket_has_the_risk_that_it_has_alone(pair, model, weight):
    terms = {"risk_model": model, "rate": 0.02}
    (within,) = rb.run(holding(A=weight), data=pair, weights=[0.1, 0.9], **terms)

    class Alone(rb.Strategy):
        def on_bar(self, ctx):
            return weight

    (alone,) = rb.run(Alone, data=pair[0], **terms)
    late = [run.snapshots[RISKS].to_numpy()[-50:] for run in (within, alone)]  # the priors have faded
    assert late[0] == pytest.approx(late[1], rel=1e-6)


def test_a_book_with_no_net_exposure_has_the_risk_and_shares_of_its_covariance(pair):
    (run,) = rb.run(holding(A=-0.5, B=0.5), data=pair)
    returns = np.diff(np.log(np.column_stack(pair)), axis=0)
    covariance = (returns.T * 0.06 * 0.94 ** np.arange(len(returns))[::-1]) @ returns
    last, held = run.snapshots.iloc[-1], run.positions["value"].to_numpy()[-2:]
    variance = held @ covariance @ held
    assert last["exposure"] == pytest.approx(0, abs=1e-6)
    assert last["var_1bar"] == pytest.approx(norm.ppf(0.95) * variance**0.5, rel=1e-3)
    assert last["cvar_1bar"] == pytest.approx(norm.pdf(norm.ppf(0.95)) / 0.05 * variance**0.5, rel=1e-3)
    assert last["budget_usage"] == pytest.approx(last["cvar"] / last["budget"])
    assert run.positions["risk_share"].to_numpy()[-2:] == pytest.approx(held * (covariance @ held) / variance)
    assert run["time_in_cash"] == 0
    assert run["raroc"] is not None


@pytest.mark.parametrize("model", ["ewma", "fixed", "student-t", "historical", "filtered-historical"])
@pytest.mark.parametrize("with_put", [False, True])
def test_risk_does_not_jump_as_the_holdings_leave_the_mix(pair, model, with_put):
    class Nudged(rb.Strategy):
        uses_options = True
        nudge = 0.0

        def on_bar(self, ctx):
            if ctx.bar == 0:
                return rb.Holding([rb.Leg(ctx.option("put", ctx.price, "1y"))] if with_put else [])
            shares = ctx.assets.values / ctx.equity - [self.nudge, 0]
            return rb.Weights(dict(zip("AB", shares, strict=True))) if ctx.bar == 1 and self.nudge else None

    runs = rb.run([Nudged(), Nudged(nudge=1e-7)], data=[prices[:40] for prices in pair], risk_model=model)
    assert runs[1].snapshots[RISKS].to_numpy() == pytest.approx(runs[0].snapshots[RISKS].to_numpy(), rel=1e-4)


def test_a_perfect_hedge_has_no_risk(pair):
    (run,) = rb.run(holding(A=1.0, B=-1.0), data=[pair[0], (2 * pair[0]).rename("B")])
    assert run.snapshots["cvar"].iloc[-1] == pytest.approx(0, abs=20)
