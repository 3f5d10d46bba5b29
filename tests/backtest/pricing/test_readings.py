"""What term-smile reads from a run's files, and what the run says of them."""

import numpy as np
import pandas as pd
import pytest

import riskbudget as rb
from riskbudget.backtest.market.feed import MarketFeed
from riskbudget.backtest.pricing.readings import market_reading
from riskbudget.running.plan import make_plan
from riskbudget.running.settings import Settings
from riskbudget.strategies.registry import STRATEGIES

DAYS = pd.bdate_range("2019-01-01", periods=700)
_MOVES = np.random.default_rng(0).normal(0, 0.012, len(DAYS))
PRICES = pd.Series(100 * np.exp(_MOVES.cumsum()), DAYS, name="Close")
_SWINGS = np.exp(-30 * pd.Series(_MOVES, DAYS).ewm(alpha=0.1, adjust=False).mean())
FILES = {
    "implied_vol": (20 * _SWINGS).rename("VIX"),
    "implied_vol_3m": (22 * _SWINGS**0.7).rename("VIX3M"),
    "implied_vol_6m": (23 * _SWINGS**0.5).rename("VIX6M"),
    "skew": (135 / _SWINGS**0.2).rename("SKEW"),
}
VIX = FILES["implied_vol"]
MEMORY = np.exp(np.log(VIX / 100).ewm(halflife=42, adjust=False).mean())


def reading(**settings):
    plan = make_plan(Settings(**{"data": PRICES} | settings), uses_options=True)
    job = plan.job
    return market_reading(job.overlay.apply(job.source.block(range(job.source.paths))), plan.surface)


def put(spec="protective-put", **settings):
    return rb.run(spec, **{"data": PRICES} | settings)[0]


@pytest.mark.parametrize("bars", [slice(None), slice(300, None), slice(3, None, 5), slice(None, None, 21)])
def test_the_memory_is_the_files_own_whatever_the_bars(bars):
    memory = reading(data=PRICES[bars], implied_vol=VIX).memory
    assert memory[:, 0] == pytest.approx(MEMORY[bars].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("frequency", ["B", "W-FRI", "ME", "hourly"])
def test_the_half_life_is_two_months_at_any_frequency(frequency):
    hours = pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in DAYS[:200] for hour in range(10, 17)])
    times = hours if frequency == "hourly" else pd.date_range("2019-01-01", "2020-12-31", freq=frequency)
    index = pd.Series(np.where(times == times[0], 40.0, 10.0), times, name="VIX")
    memory = reading(data=pd.Series(100.0, times), implied_vol=index).memory[:, 0]
    years = (times - times[0]).days / 365
    assert np.interp(1 / 6, years, np.log(memory)) == pytest.approx(np.log(0.2), abs=0.05)


@pytest.mark.parametrize("files", [FILES, {}])
def test_nothing_looks_ahead(files):
    cut = {key: series[:500] for key, series in files.items()}
    whole, part = reading(data=PRICES[100:], **files), reading(data=PRICES[100:500], **cut)
    for long, short in zip(whole, part, strict=True):
        assert np.array_equal(long[:400], short)


def test_a_run_prices_the_longer_indices_that_it_is_given():
    plan = make_plan(Settings(data=PRICES, **FILES, pricing="term-smile:atm=1,skew-atm=0,tenor-atm=0"), True)
    pricer = plan.job.account.pricer(MarketFeed(plan.dataset.market, plan.job.clock))
    for days, key in ((30, "implied_vol"), (93, "implied_vol_3m"), (184, "implied_vol_6m")):
        assert pricer.vol(400, 0.0, days / 365) == pytest.approx(FILES[key].iloc[400] / 100)


def test_a_gap_enters_the_memory_and_leaves_the_excesses():
    calm, gapped = reading(**FILES), reading(**FILES, gap=0.2, gap_at="300")
    expected = np.exp(pd.Series(np.log(gapped.index[:, 0])).ewm(halflife=42, adjust=False).mean())
    assert gapped.memory[:, 0] == pytest.approx(expected.to_numpy(), rel=1e-3)
    assert gapped.memory[320] > 1.3 * calm.memory[320]
    assert np.array_equal(gapped.excess_6m, calm.excess_6m)


@pytest.mark.parametrize("files", [FILES, {}, {"implied_vol": 0.3}])
def test_a_bootstrap_starts_from_a_day_of_its_history_and_does_not_jump(files):
    history, paths = reading(**files), reading(**files, market="bootstrap:block=5", paths=50, bars=60)
    past, drawn = (np.stack(np.broadcast_arrays(*each)) for each in (history, paths))
    late = 0.02 if not files else 1e-9  # the estimate's prior differs, and is soon forgotten
    distances = np.abs(past - drawn[:, :1]).max(axis=0).min(axis=0)
    assert np.quantile(distances, 0.75) < late
    largest, seen = (np.abs(np.diff(each[2:], axis=1)).max(axis=(1, 2)) for each in (drawn, past))
    assert (largest <= seen + 1e-12).all()


def test_lanes_and_single_paths_agree():
    class OneByOne(STRATEGIES["protective-put"]):
        lane_safe = False

    terms = {"market": "bootstrap", "paths": 3, "bars": 70, **FILES}
    assert put(OneByOne(), **terms)["total_return"] == pytest.approx(put(**terms)["total_return"], rel=1e-9)


def test_the_default_is_term_smile_on_dated_histories_alone():
    def model(**settings):
        return put(**settings)["settings"]["pricing"].partition(":")[0]

    assert model() == model(market="bootstrap", paths=2, bars=5) == "term-smile"
    assert model(data=PRICES.to_numpy()) == "smile"
    assert model(data=None, market="gbm", paths=2, bars=5, implied_vol=0.2) == "smile"


def test_a_rerun_has_the_files_earlier_rows_which_leave_the_hash_of_the_data(tmp_path):
    terms = {"data": PRICES[400:], "db": tmp_path / "runs.db"}
    cold, warm = put(**terms | FILES | {"implied_vol": VIX[400:]}), put(**terms | FILES)
    assert cold["data_hash"] == warm["data_hash"] and cold["total_return"] != warm["total_return"]
    assert all(rb.Database(terms["db"]).rerun(run.run_id).identical for run in (cold, warm))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"implied_vol_3m": FILES["implied_vol_6m"], "implied_vol_6m": FILES["implied_vol_3m"]}, "swapped"),
        ({"implied_vol_3m": VIX}, "swapped"),
        ({"implied_vol_6m": FILES["skew"]}, "no term structure"),
        ({"implied_vol_3m": FILES["implied_vol_3m"][:400]}, "stale"),
        ({"skew": FILES["skew"][:400]}, "stale"),
        ({"skew": FILES["skew"][400:], "end": "2019"}, "no effect"),
        ({"pricing": "smile"}, "does not read --skew"),
    ],
)
def test_files_that_do_not_fit_are_warned_of(changes, words):
    assert any(words in text for text in put(**FILES | changes)["warnings"])


def test_files_may_start_late_and_hold_fractions():
    late = FILES | {"skew": FILES["skew"][200:], "implied_vol_3m": FILES["implied_vol_3m"][300:]}
    run = put(**late)
    assert not run["warnings"]
    in_fractions = put(**late | {"implied_vol_3m": late["implied_vol_3m"] / 100})
    assert in_fractions["total_return"] == pytest.approx(run["total_return"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"skew": VIX}, "between 100 and 200"),
        ({"skew": 130}, "not a number"),
        ({"implied_vol": 0.2}, "30-day"),
    ],
)
def test_what_cannot_be_read_is_refused(changes, words):
    with pytest.raises((rb.InputError, rb.DataError), match=words):
        put(**FILES | changes)


@pytest.mark.parametrize(
    ("terms", "words"),
    [("strike=0.5", "below 60%"), ("tenor=5y", "over two years"), ("strike=0.6,tenor=1y", None)],
)
def test_a_run_says_when_it_trades_beyond_the_quotes_that_were_checked(terms, words):
    said = [text for text in put(f"protective-put:{terms}")["warnings"] if "extrapolated" in text]
    assert [words in text for text in said] == ([True] if words else [])


def test_cboes_files_belong_together(shared):
    names = ("sp500_yahoo_GSPC", "VIX_History", "VIX3M_History", "VIX6M", "SKEW_History")
    files = {
        key: shared / f"data/history/{name}.csv" for key, name in zip(("data", *FILES), names, strict=True)
    }
    for start in ("1990-01-02", "2025"):
        assert make_plan(Settings(start=start, **files), True).remarks.warnings == []
