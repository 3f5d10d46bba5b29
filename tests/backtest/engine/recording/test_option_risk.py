import numpy as np
import pytest

import riskbudget as rb
from riskbudget.backtest.engine import job

BARS, PATHS = 40, 300
RETURNS = np.random.default_rng(3).normal(0, 0.02, (BARS, PATHS))
PRICES = 100 * np.exp(np.vstack([np.zeros(PATHS), RETURNS.cumsum(axis=0)]))


class LatePut(rb.Strategy):
    """It holds no option at first, and does not say that it will."""

    lane_safe = True

    def on_bar(self, ctx):
        if ctx.bar == 20:
            return rb.Holding([rb.Leg(ctx.option("put", 0.95 * ctx.price, "10b"))])
        return None if ctx.bar else 0.5


class LatePutByPath(LatePut):
    lane_safe = False


@pytest.mark.parametrize(
    ("spec", "risk_model"),
    [
        ("protective-put", "ewma"), ("covered-call", "student-t"), ("protective-put", "historical:window=40"),
        ("covered-call", "garch"), (LatePut, "ewma"), (LatePutByPath, "ewma"),
    ],
)  # fmt: skip
def test_a_later_path_has_the_forecast_of_the_bar_that_its_number_gives(spec, risk_model):
    settings = {"risk_model": risk_model, "measure": "var", "rate": 0.02, "workers": 1}
    paths = rb.run(spec, data=PRICES, **settings)[0].paths
    for path in (255, 256, 257, 258, 299):
        cvar = rb.run(spec, data=PRICES[:, path], **settings)[0].snapshots["cvar"]
        bar = int(path * (5**0.5 - 1) / 2 % 1 * (BARS + 1))
        assert paths["mean_cvar"][path] == pytest.approx(cvar.mean() if path < 256 else cvar[bar], rel=1e-5)


def test_a_figure_that_needs_every_bar_comes_from_the_first_paths_and_says_so():
    many, first = (rb.run("protective-put", data=PRICES[:, :count], workers=1)[0] for count in (PATHS, 256))
    assert many["peak_capital"] == pytest.approx(first["peak_capital"])
    assert many.paths["raroc"].notna().sum() == 256
    usage = [run.bands.query("series == 'budget_usage'")["q95"] for run in (many, first)]
    np.testing.assert_allclose(*usage)
    assert "estimated from one bar" in " ".join(many["notes"])
    assert "one bar" not in " ".join(first["notes"])


def test_the_blocks_change_no_paths_forecast(monkeypatch):
    whole = rb.run("protective-put", data=PRICES, workers=1)[0]
    monkeypatch.setattr(job, "BLOCK_LANES", 70)
    cut = rb.run("protective-put", data=PRICES, workers=1)[0]
    np.testing.assert_allclose(cut.paths["mean_cvar"], whole.paths["mean_cvar"], rtol=1e-9)


def test_one_bar_of_a_path_counts_the_risk_that_is_apart_from_the_mix():
    class Tilted(rb.Strategy):
        lane_safe = uses_options = True

        def on_bar(self, ctx):
            if ctx.bar == 0:
                return rb.Holding([rb.Leg(ctx.option("put", ctx.price, "3m"))])
            return rb.Weights(dict(zip(ctx.assets.names, (1.0, -0.5), strict=True)))

    settings = {"market": "basket", "bars": 3, "paths": PATHS, "workers": 1}
    usual, full = (
        rb.run(Tilted, full_stats=flag, **settings)[0].paths["mean_cvar"] for flag in (False, True)
    )
    assert usual[256:].mean() == pytest.approx(full[256:].mean(), rel=0.05)
