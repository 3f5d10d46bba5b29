import numpy as np
import pytest

from riskbudget.inputs.series.quality import review, zone_warnings

DAYS = np.busday_offset("2020-01-01", np.arange(300)).astype("datetime64[s]")


def walk(seed=0, count=300):
    return 100 * np.exp(np.cumsum(0.01 * np.random.default_rng(seed).standard_t(5, count)))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("step", [1, 5, 21])
def test_an_ordinary_history_gets_no_warning(seed, step):
    assert review(DAYS[::step], walk(seed)[::step], prices=True) == []


def test_gaps_are_counted():
    times = np.delete(DAYS, np.r_[10:20, 100:130, 200])
    assert review(times, walk(count=len(times)), prices=True) == [
        "2 gaps of up to 43 days, first from 2020-01-14 to 2020-01-29."
    ]


def test_a_change_of_frequency_is_not_a_run_of_gaps():
    times = np.concatenate([DAYS[:210:21], DAYS[210:]])
    (warning,) = review(times, walk(count=len(times)), prices=True)
    assert "from monthly to daily at 2020-10-21" in warning


def test_a_change_to_intraday_bars():
    times = np.concatenate([DAYS[:50], DAYS[50] + np.arange(50) * np.timedelta64(5, "m")])
    (warning,) = review(times, walk(count=100), prices=True)
    assert "every 1440 minutes to one every 5" in warning


@pytest.mark.parametrize("prices", [True, False])
@pytest.mark.parametrize("factor", [10, 0.01])
def test_a_bad_tick(prices, factor):
    values = walk()
    values[40] *= factor
    (warning,) = review(DAYS, values, prices=prices)
    assert warning.startswith("1 one-bar spike")
    assert "2020-02-26" in warning


def test_a_split():
    values = walk()
    values[40:] /= 2
    (warning,) = review(DAYS, values, prices=True)
    assert "split" in warning


def test_gross_returns_are_doubted():
    values = 1 + 0.01 * np.random.default_rng(1).standard_normal(300)
    assert "gross returns" in review(DAYS, values, prices=True)[0]
    assert review(DAYS, walk() / walk().mean(), prices=True) == []


def test_future_dates():
    times = DAYS + np.timedelta64(52 * 7 * 150, "D")
    assert "in the future" in review(times, walk(), prices=True)[0]


def test_local_midnight_written_in_utc():
    assert "UTC" in zone_warnings(DAYS - np.timedelta64(9, "h"))[0]
    assert zone_warnings(DAYS + np.timedelta64(16, "h")) == []
