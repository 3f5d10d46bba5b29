"""Warnings about a dated series: gaps, changes of frequency, bad ticks and misleading dates."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import DAY, Times, distinct_days, median
from riskbudget.inputs.series.dated import Doubt
from riskbudget.inputs.tables.cells import counted, time_text

_FREQUENCIES = ("daily", "weekly", "fortnightly", "monthly", "quarterly", "half-yearly", "yearly")
_LONGEST_STEPS = np.array([4.5, 10, 20, 45, 135, 270])  # days, for each frequency but the last
_SHORTEST_RUN = 4  # steps in a row that make a frequency, not a holiday
_LONGEST_HOLIDAY = 7  # days from close to close
_NEIGHBOURS = 20  # moves on each side that set the usual size
_SPIKE, _SPIKE_TIMES_USUAL = 0.05, 8
_DOUBTED_SPIKE = 0.08  # real markets make smaller ones
_JUMP, _JUMP_TIMES_USUAL = 0.35, 15  # a 3-for-2 split moves the log price by 0.41
_SMALL_SPLITS = np.log([6 / 5, 5 / 4, 4 / 3, 7 / 5, 3 / 2, 2])
_SPLIT_MISS, _CALM_AFTER = 0.03, 5  # the day's own move; the bars that would shake after a crash
_CALM = 0.21  # of the jump: the largest of those moves
_LONG_BAR_TIMES_USUAL, _LONGEST_BAR = 6, 35  # for weeks and months, whose own moves are large; days
_MOST_EXAMINED = 5000
LIKE_A_SPLIT = "in the ratio of a split"


def review(
    times: Times, values: Array, *, prices: bool, explained: Collection[np.datetime64] = ()
) -> list[str]:
    """At most one sentence for each kind of doubt. The moves at the `explained` times hide no small split."""
    found = [*_spacing_warnings(times), *move_warnings(values, prices, times, explained)]
    if prices and _is_noise_around_one(values):
        found.append(
            Doubt(
                "The values scatter around 1 like gross returns; if they are, subtract 1 and give --returns."
            )
        )
    ahead = times[times > np.datetime64("today") + 2 * DAY]
    if len(ahead):
        found.append(f"{counted(len(ahead), 'bar')} dated in the future, first {time_text(ahead[0])}.")
    return found


def _weekdays(times: Times) -> NDArray[np.int64]:
    """Monday is 0."""
    return (times.astype("datetime64[D]").astype(np.int64) + 3) % 7


def is_dated_at_start(times: Times) -> bool:
    """Whether weekly bars fall on Sunday or Monday, or slower ones on the first days of a month."""
    step = median(np.diff(times) / DAY) if len(times) > 2 else 0
    if 6 <= step <= 8:
        return bool(np.isin(_weekdays(times), (0, 6)).mean() >= 0.75)
    return bool(step >= 28 and np.mean(times - times.astype("datetime64[M]") < 4 * DAY) >= 0.75)


def zone_warnings(times: Times) -> list[str]:
    """Midnight east of Greenwich, written in UTC, falls on the day before."""
    days = times.astype("datetime64[D]")
    if (days[1:] == days[:-1]).any():
        return []
    late, weekdays = times - days >= np.timedelta64(10, "h"), _weekdays(times)
    sundays = late & (weekdays == 6)
    if not sundays.any() or (late & np.isin(weekdays, (4, 5))).any():
        return []
    return [
        Doubt(
            f"{counted(int(sundays.sum()), 'bar')} late on a Sunday and none on a Friday, first "
            f"{time_text(times[sundays][0])}: times in UTC may have moved the dates a day back."
        )
    ]


def _spacing_warnings(times: Times) -> list[str]:
    days = distinct_days(times)
    steps = np.diff(days) / DAY
    found = _intraday_change(times) if len(days) < len(times) else []
    if len(steps) < 2:
        return found
    classes = np.searchsorted(_LONGEST_STEPS, steps)
    starts = np.flatnonzero(np.diff(classes, prepend=-1))
    lengths = np.diff(starts, append=len(steps))
    runs = starts[lengths >= _SHORTEST_RUN]
    changes = np.flatnonzero(np.diff(classes[runs]))
    if len(changes) and not found:
        before, after = runs[changes[0]], runs[changes[0] + 1]
        often = f" ({len(changes)} changes in all)" if len(changes) > 1 else ""
        found.append(
            f"The frequency changes from {_FREQUENCIES[classes[before]]} to {_FREQUENCIES[classes[after]]} "
            f"at {time_text(days[after])}{often}."
        )
    is_gap = (steps > max(_LONGEST_HOLIDAY, 1.75 * median(steps))) & np.repeat(
        lengths < _SHORTEST_RUN, lengths
    )
    if is_gap.any():
        first, longest = int(is_gap.argmax()), steps[is_gap].max()
        found.append(
            f"{counted(int(is_gap.sum()), 'gap')} of up to {longest:,.0f} days, first from "
            f"{time_text(days[first])} to {time_text(days[first + 1])}."
        )
    return found


def _intraday_change(times: Times) -> list[str]:
    minutes = np.diff(times) / np.timedelta64(60, "s")
    if len(minutes) < 4 * _SHORTEST_RUN:
        return []
    part = min(len(minutes) // 4, 100)
    early, late = median(minutes[:part]), median(minutes[-part:])
    if max(early, late) < 3 * min(early, late):
        return []
    return [f"The frequency changes from a bar every {early:g} minutes to one every {late:g}."]


def move_warnings(
    values: Array, prices: bool, times: Times | None = None, explained: Collection[np.datetime64] = ()
) -> list[str]:
    if len(values) < 3:
        return []

    def when(row: int) -> str:
        return f"bar {row}" if times is None else time_text(times[row])

    if prices:
        moves, least = np.diff(np.log(values)), _SPIKE
    else:  # a rate may cross zero, so its moves count against its level
        level = np.maximum(np.minimum(np.abs(values[1:]), np.abs(values[:-1])), median(np.abs(values)))
        moves, least = np.diff(values) / np.maximum(level, 1e-12), 0.75
    sizes = np.abs(moves)
    smaller = np.minimum(sizes[:-1], sizes[1:])
    undone = (smaller > least) & (np.abs(moves[:-1] + moves[1:]) < smaller / 3)
    if not prices and np.allclose(values, values.round(2), rtol=0):  # a step in the last digit is rounding
        undone &= np.abs(np.diff(values))[1:] > 0.015
    spikes = _unusual(sizes, np.flatnonzero(undone), 2, _SPIKE_TIMES_USUAL)
    found = []
    if spikes:
        at = spikes[0]
        large = prices and smaller[spikes].max() > _DOUBTED_SPIKE
        found.append(
            (Doubt if large else str)(
                f"{counted(len(spikes), 'one-bar spike')} like a bad tick, first {when(at + 1)}: "
                f"{values[at]:.6g}, {values[at + 1]:.6g}, {values[at + 2]:.6g}."
            )
        )
    sizes_left = sizes.copy()
    sizes_left[spikes + [at + 1 for at in spikes]] = 0
    jumps = _unusual(sizes, np.flatnonzero(sizes_left > (_JUMP if prices else 20)), 1, _JUMP_TIMES_USUAL)
    kinds = {"as large as a split or a change of unit": jumps}
    step = 1.0 if times is None else float(median(np.diff(times) / DAY))
    if prices and len(sizes) >= _NEIGHBOURS and step <= _LONGEST_BAR:
        kinds[LIKE_A_SPLIT] = [
            at
            for at in _like_splits(moves, sizes_left, step > _LONGEST_STEPS[0])
            if at not in jumps and (times is None or times[at + 1] not in explained)
        ]
    for kind, some in kinds.items():
        if some:
            at = some[0]
            mend = " If it is a split, give adjusted prices or a column of split ratios." * prices
            found.append(
                (Doubt if prices else str)(
                    f"{counted(len(some), 'jump')} {kind}, first {when(at + 1)}: {values[at]:.6g} to "
                    f"{values[at + 1]:.6g}.{mend}"
                )
            )
    return found


def _like_splits(moves: Array, sizes: Array, long_bars: bool) -> list[int]:
    """Moves by a split's ratio that leave the market calm, which a crash does not."""
    # Good news and a bad month are often as large as 6 for 5, so those count from 5 for 4.
    plain = sizes > _SMALL_SPLITS[1] - _SPLIT_MISS
    large = np.flatnonzero(plain | ((sizes > _SMALL_SPLITS[0] - _SPLIT_MISS) & (moves < 0) & (not long_bars)))
    near = large[np.abs(sizes[large, None] - _SMALL_SPLITS).min(axis=1) < _SPLIT_MISS * (1 + 2 * long_bars)]

    def is_calm(at: int) -> bool:
        around = np.abs(np.concatenate([moves[max(at - 1, 0) : at], moves[at + 1 : at + 1 + _CALM_AFTER]]))
        return bool(around.sum() < sizes[at] / 2 or (plain[at] and around.max() < _CALM * sizes[at]))

    multiple = _LONG_BAR_TIMES_USUAL if long_bars else _JUMP_TIMES_USUAL
    return list(filter(is_calm, _unusual(sizes, near, 1, multiple)))


def _unusual(sizes: Array, candidates: NDArray[np.intp], span: int, multiple: float) -> list[int]:
    """The candidates whose `span` moves dwarf those around them: in a crash, the neighbours are large too."""
    unusual = []
    for at in candidates[:_MOST_EXAMINED].tolist():
        around = np.concatenate(
            [sizes[max(at - _NEIGHBOURS, 0) : at], sizes[at + span : at + span + _NEIGHBOURS]]
        )
        usual = median(around) if len(around) else _SPIKE
        if sizes[at : at + span].min() > multiple * usual:
            unusual.append(at)
    return unusual


def _is_noise_around_one(values: Array) -> bool:
    """A price stays near the last one; independent returns move by 1.4 times their own deviation."""
    return (
        len(values) >= 30
        and abs(values.mean() - 1) < 0.05
        and np.diff(values).std() > 1.2 * values.std() > 1e-3
    )
