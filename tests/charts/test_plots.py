import numpy as np
import plotly.graph_objects as go
import pytest
from hypothesis import given
from hypothesis import strategies as st

import riskbudget
from riskbudget.charts.style import STRETCHES, thinned
from riskbudget.charts.sweep import efficient


@pytest.fixture(scope="module")
def replays():
    return riskbudget.run(["buy-hold", "cppi"], data="sample:sp500", start="2007", end="2009", cost_bps=5)


def test_a_run_plots_its_own_numbers(replays):
    run = replays["cppi"]
    figure = run.plot()
    floor, equity, drawdown, exposure = figure.data
    assert isinstance(figure, go.Figure) and figure.layout.yaxis.type == "log"
    np.testing.assert_array_equal(equity.y, run.snapshots["equity"])
    assert equity.x[0] == run["first_time"] and floor.y[0] == 900_000
    assert drawdown.y.min() == pytest.approx(-run["max_drawdown"])
    assert exposure.y.mean() == pytest.approx(run["mean_exposure"])


def test_results_plot_one_colour_a_run(replays):
    colours = {(trace.name, trace.line.color) for trace in replays.plot().data}
    assert len(colours) == len({colour for _, colour in colours}) == 2


def test_a_simulation_plots_its_quantiles_but_not_beside_dates(replays):
    run = riskbudget.run("cppi", market="gbm", paths=50, bars=20)[0]
    median = next(trace for trace in run.plot().data if trace.showlegend)
    assert median.y[-1] == pytest.approx(run.paths["final_equity"].median())
    with pytest.raises(riskbudget.InputError, match="no time axis"):
        riskbudget.Results([run, replays[0]]).plot()


def test_quantstats_takes_the_returns_and_agrees(replays):
    stats = pytest.importorskip("quantstats").stats
    for run in replays:
        assert stats.comp(run.returns) == pytest.approx(run["total_return"])
        assert stats.sharpe(run.returns) == pytest.approx(run["sharpe"])
        assert stats.volatility(run.returns) == pytest.approx(run["volatility"])
        assert stats.max_drawdown(run.returns) == pytest.approx(-run["max_drawdown"])


@given(st.integers(1, 30_000), st.integers(0, 99))
def test_thinning_keeps_the_ends_and_every_spike(count, seed):
    generator = np.random.default_rng(seed)
    values = generator.normal(size=count)
    spikes = np.arange(seed % count, count, 97)
    values[spikes] = generator.choice([-50, 50], len(spikes))
    values[np.setdiff1d(generator.integers(count, size=20), spikes)] = np.nan
    kept = thinned(values)
    assert {0, count - 1, *spikes} <= set(kept)
    assert len(kept) <= 5 * STRETCHES and (np.diff(kept) > 0).all()


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=20))
def test_the_frontier_is_the_points_that_none_beats(points):
    risks, costs = np.array(points, dtype=float).T
    unbeaten = {p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert [points[place] for place in efficient(risks, costs)] == sorted(unbeaten)
