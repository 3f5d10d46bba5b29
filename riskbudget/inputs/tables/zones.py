"""How far the times that a file writes are from UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from riskbudget.backtest.market.calendar import Times

_ZONE = re.compile(
    r"(?:\d:\d\d(?::\d\d(?:[.,]\d+)?)?|\d{8}[ T]?\d{4,6})\s*(?:[AaPp]\.? ?[Mm]\.?)?\s*"
    r"(?P<zone>(?:[A-Z][\w/]*)?\s*(?:[-+]\d\d?:?(?:\d\d)?)?)$"
)
_OFFSET = re.compile(r"([-+])(\d\d??):?(\d\d)?$")
# Names with several meanings, such as CST and IST, are left out.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3}
_HOURS |= {"MSK": 3, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "PST": -8, "PDT": -7}
_PLACES = {"ET": "America/New_York", "CT": "America/Chicago"}


def written_instants(cells: Sequence[str], times: Times) -> Times | None:
    """The cells' local `times` in UTC; None unless each of them states its zone."""
    zones: dict[str, tzinfo | None] = {}
    seconds = np.zeros(len(cells), dtype=np.int64)
    for index, (cell, moment) in enumerate(zip(cells, times.tolist(), strict=True)):
        if moment is None:
            continue
        name = match["zone"] if (match := _ZONE.search(cell)) else ""
        if name not in zones:
            zones[name] = _zone(name)
        zone = zones[name]
        if zone is None or (offset := zone.utcoffset(moment)) is None:
            return None
        seconds[index] = offset.total_seconds()
    return np.asarray(times - seconds.astype("timedelta64[s]"))


def _zone(name: str) -> tzinfo | None:
    if offset := _OFFSET.search(name):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(shift if offset[1] == "+" else -shift) if shift < timedelta(days=1) else None
    if name in _HOURS:
        return timezone(timedelta(hours=_HOURS[name])) if _HOURS[name] else UTC
    if "/" not in (name := _PLACES.get(name, name)):
        return None
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def ascending(local: Times, instants: Times) -> Times:
    """Local times in the order of their instants. Where clocks go back, bars follow a second apart."""
    offsets = local - instants
    if offsets.max() - offsets.min() > np.timedelta64(2, "h"):  # rows from several places
        return np.asarray(instants + offsets[0])
    steps = np.arange(len(local)).astype("timedelta64[s]")
    return np.asarray(np.maximum.accumulate(local - steps) + steps)
