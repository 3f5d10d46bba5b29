"""Columns of text as local dates and times."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from riskbudget.backtest.lanes import Array
from riskbudget.backtest.market.calendar import Times, median
from riskbudget.inputs.tables.cells import CellError, shape_of, shapes_of
from riskbudget.inputs.tables.days import (
    FIRST_YEAR,
    LAST_YEAR,
    ORDER_NAMES,
    Integers,
    Mask,
    day_steps,
    days_in_order,
    full_years,
    is_sorted,
    make_days,
    possible_orders,
)
from riskbudget.inputs.tables.options import DATE_COUNTS, DATE_ORDERS
from riskbudget.inputs.tables.words import fold, is_date_filler, is_weekday, month_of

UNIX = "Unix times, in UTC"
_ISO = re.compile(r"0000-00-00(?:[ T]00:00:00(?:\.0+)?(?:Z|[-+]00:?00)?)?")
_THREE_NUMBERS = re.compile(r"0{1,2}([-/.])0{1,2}\1(?:00|0000)|0000([-/.])0{1,2}\2(?:0{1,2})")
_COUNT = re.compile(r"-?0+(?:[.,]0+)?")
_CLOCK = re.compile(
    r"(?:^|(?<=\d)T|,?\s+|_)(?P<before>오전|오후|上午|下午|午前|午後)?\s*(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<after>[AaPp]\.? ?[Mm]\.?)?\s*(?:[A-Z]{1,5}|Uhr|[A-Z][a-z]+/\w+)?\s*(?:[-+]\d\d?:?(?:\d\d)?)?$"
)
_PACKED_CLOCK = re.compile(r"^(\d{8})[ T]?(\d\d)(\d\d)(\d\d)?Z?$")
_ASIDE = re.compile(r"\(\D*\)|(?<=\d) (?:[A-Z]{1,3}T|UTC)$")
_DATE_TEXT = re.compile(r"'?[\w\s,./'’-]+")
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_QUARTER = re.compile(r"(\d{4})[- ]?q(\d)|q(\d)[- /]?(\d{4})")
_ERA = re.compile(r"[a-z]\d+[./-]\d+[./-]\d+")  # H31.4.26 counts its year from a Japanese reign
_AFTERNOON = ("p", "오후", "下午", "午後")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "s")
_LONGEST_DATE = 60
_NOT_A_DATE = "is not a date. Mend the cell, or give --date-format."

# How the three fields of a date are known.
_FIXED, _OPEN, _PERIOD, _SHORT_PERIOD = range(4)


class Dates(NamedTuple):
    times: Times
    form: str  # how they were read, for the user
    order: str | None = None  # the order of day and month, where the cells leave it open


def is_count(cell: str) -> bool:
    """Whether the cell is a bare number, which is a date only in the right column."""
    return bool(_COUNT.fullmatch(shape_of(cell)))


def is_written_date(cell: str) -> bool:
    """Whether the cell has the form of a date, real or not."""
    return len(cell) <= _LONGEST_DATE and _has_date_shape(shape_of(cell))


@lru_cache(maxsize=4096)
def _has_date_shape(shape: str) -> bool:
    return not _COUNT.fullmatch(shape) and _fields(_split_clock(shape)[0]) is not None


def fits_pattern(cell: str, pattern: str | None) -> bool:
    try:
        return bool(pattern and "%" in pattern and datetime.strptime(cell, pattern))
    except (ValueError, re.error):
        return False


def clock_seconds(cell: str) -> int | None:
    """The seconds since midnight of 16:30, 4:30:00 PM or 163000."""
    if cell.isdecimal() and len(cell) <= 6:
        digits = cell.zfill(6) if len(cell) > 4 else cell.zfill(4) + "00"
        cell = f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"
    rest, seconds = _split_clock(cell)
    return seconds if cell and not rest else None


def _split_clock(cell: str) -> tuple[str, int]:
    """The date's text and the time of day. A zone is dropped, which keeps the local time."""
    if packed := _PACKED_CLOCK.match(cell):
        cell = "{} {}:{}:{}".format(*packed.groups("00"))
    match = _CLOCK.search(cell) if ":" in cell else None
    if not match:
        return cell, 0
    hour, minute, second = int(match["h"]), int(match["m"]), int(match["s"] or 0)
    if hour > 24 or minute > 59 or second > 59:
        return cell, 0
    if half := match["before"] or match["after"]:
        hour = hour % 12 + 12 * half.lower().startswith(_AFTERNOON)
    return cell[: match.start()], hour * 3600 + minute * 60 + second


def _fields(text: str, order: str | None = None) -> tuple[int, int, int, int] | None:
    """Year, month, day and how they are known; in the written order if that is `_OPEN`."""
    text = fold(_ASIDE.sub("", text)).strip()
    if quarter := _QUARTER.fullmatch(text):
        return int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1, _PERIOD
    if not _DATE_TEXT.fullmatch(text) or _ERA.fullmatch(text):
        return None
    tokens = _TOKEN.findall(text)
    digits = [token for token in tokens if token.isdecimal()]
    names = [token for token in tokens if not token.isdecimal() and not is_date_filler(token)]
    if names and is_weekday(names[0]) and (len(names) == 2 or len(digits) == 3):
        del names[0]
    if len(digits) == 1 and len(digits[0]) in (6, 7, 8) and not names:  # a spreadsheet drops a leading 0
        digits = _unpack(digits[0].zfill(8) if len(digits[0]) == 7 else digits[0], order)
    sizes, numbers = [len(part) for part in digits], [int(part) for part in digits]
    if any(size not in (1, 2, 4) for size in sizes) or sizes.count(4) > 1 or len(names) > 1:
        return None
    if names:
        month = month_of(names[0])
        if month is None or not 1 <= len(numbers) <= 2:
            return None
        if len(numbers) == 1:
            return numbers[0], month, 1, _PERIOD if sizes[0] == 4 else _SHORT_PERIOD
        year_first = sizes[0] == 4 or (order == "ymd" and sizes[1] < 4)
        return numbers[not year_first], month, numbers[year_first], _FIXED
    if len(numbers) == 2 and 4 in sizes:
        return numbers[sizes.index(4)], numbers[1 - sizes.index(4)], 1, _PERIOD
    if len(numbers) != 3 or sizes[1] == 4:
        return None
    year_first = sizes[0] == 4 or "年" in text or "년" in text
    return numbers[0], numbers[1], numbers[2], _FIXED if year_first else _OPEN


def _unpack(digits: str, order: str | None) -> list[str]:
    year_first = order == "ymd" or (order is None and digits[4:6] <= "12" and "16" <= digits[:2] <= "21")
    cut = 4 if len(digits) == 8 and year_first else 2
    return [digits[:cut], digits[cut : cut + 2], digits[cut + 2 :]]


def parse_dates(cells: Sequence[str], form: str | None, settle: Callable[[], str | None]) -> Dates:
    """`form` is --date-format. `settle` is asked for the order of day and month if the column cannot tell."""
    if form and "%" in form:
        return _by_pattern(cells, form)
    shapes = shapes_of(cells)
    if all(map(_ISO.fullmatch, shapes)) and (times := _iso_times(cells, max(map(len, shapes)))) is not None:
        return Dates(times, "year first")
    if all(map(_COUNT.fullmatch, shapes)) and (dates := _counted(cells, form, shapes)):
        return dates
    order = form if form in DATE_ORDERS else None
    if all(map(_THREE_NUMBERS.fullmatch, shapes)):
        text = " ".join(cells).translate(str.maketrans("-/.", "   "))
        fields = np.fromstring(text, dtype=np.int64, sep=" ").reshape(-1, 3)
        kinds, seconds = np.where(fields[:, 0] > 99, _FIXED, _OPEN), np.zeros(len(cells), dtype=np.int64)
    else:
        fields, kinds, seconds = _take_apart(cells, order)
    open_order = kinds == _OPEN
    if not open_order.any():
        order = None
    elif order is None:
        order = _detect_order(cells, fields, open_order, settle)
    days = days_in_order(fields, open_order, order or "ymd")
    if np.isnat(days).any():
        how = f" when read {ORDER_NAMES[order]}" if order else ""
        raise CellError(
            int(np.isnat(days).argmax()), f"is no date{how}. Mend the cell, or give --date-format."
        )
    _refuse_doubtful(days, kinds)
    described = ORDER_NAMES[order] if order else "first day of each period" if kinds[0] >= _PERIOD else ""
    return Dates(days.astype("datetime64[s]") + seconds.astype("timedelta64[s]"), described, order)


def _in_range(times: Times) -> Mask:
    return (times >= np.datetime64(str(FIRST_YEAR))) & (times < np.datetime64(str(LAST_YEAR + 1)))


def _iso_times(cells: Sequence[str], longest: int) -> Times | None:
    """The fast path. None leaves a bad cell for the general one to find."""
    try:
        times = np.array([cell[:19] for cell in cells] if longest > 19 else cells, dtype="datetime64[s]")
    except ValueError:
        return None
    return times if _in_range(times).all() else None


def _take_apart(cells: Sequence[str], order: str | None) -> tuple[Integers, Integers, Integers]:
    fields_of = lru_cache(maxsize=4096)(_fields)  # intraday bars and option quotes repeat their dates
    parts = np.empty((len(cells), 5), dtype=np.int64)
    for index, cell in enumerate(cells):
        text, seconds = _split_clock(cell[:_LONGEST_DATE])
        fields = fields_of(text, order)
        if fields is None:
            raise CellError(index, _NOT_A_DATE)
        parts[index] = (*fields, seconds)
    return parts[:, :3], parts[:, 3], parts[:, 4]


def _detect_order(
    cells: Sequence[str], fields: Integers, open_order: Mask, settle: Callable[[], str | None]
) -> str:
    readings = possible_orders(fields, open_order)
    if re.match(r"\d+\. ?\d+\.", cells[int(open_order.argmax())]) and "dmy" in readings:
        readings.pop("mdy", None)  # no country puts the month first between dots
    first, *others = readings
    differ = np.any([readings[order] != readings[first] for order in others], axis=0)
    if not differ.any():
        return first
    if (settled := settle()) in readings:
        return str(settled)
    index = int(differ.argmax())
    choices = " or ".join(f"{days[index]} (--date-format {order})" for order, days in readings.items())
    raise CellError(index, f"may be {choices}, and no other row settles it. Give the one that is meant.")


def _refuse_doubtful(days: Times, kinds: Integers) -> None:
    steps = day_steps(days[kinds == _SHORT_PERIOD])
    if len(steps) and (median(steps) > 360 or not is_sorted(days)):
        raise CellError(
            int((kinds == _SHORT_PERIOD).argmax()),
            "may be a day without its year. Add the years, or give a --date-format such as '%b %y'.",
        )
    if (kinds == _OPEN).any() and (kinds == _FIXED).any() and not is_sorted(days):
        raise CellError(
            int((kinds != kinds[0]).argmax()),
            "is written unlike the dates before it, and the rows are out of order: a spreadsheet may have "
            "swapped day and month in some. Export the file again.",
        )


def _counted(cells: Sequence[str], form: str | None, shapes: set[str]) -> Dates | None:
    """Dates that are bare numbers; None for those with day, month and year packed into their digits."""
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    typical = float(median(np.abs(numbers)))
    if form in (None, "ymd") and {shape.partition(".")[0] for shape in shapes} == {"0" * 8}:
        packed = numbers.astype(np.int64)
        days = make_days(packed // 10_000, packed // 100 % 100, packed % 100)
        if packed.min() > FIRST_YEAR * 10_000 and not np.isnat(days).any():
            return Dates(days.astype("datetime64[s]"), "year first")
    if form not in DATE_COUNTS:
        if form or 1e6 <= typical < 1e8:
            return None
        if shapes <= {"0" * 12, "0" * 14} and all(
            "19" <= cell[:2] <= "20" and cell[4:6] <= "12" for cell in cells
        ):
            return None
        if FIRST_YEAR <= typical <= LAST_YEAR or shapes == {"0" * 6}:
            return _periods(numbers, typical)
        form = "unix" if typical > 1e8 else "excel" if 10_000 <= typical < 80_000 else None
    if form == "excel":
        seconds, origin, name = np.round(numbers * 86400), _EXCEL_EPOCH, "spreadsheet serial numbers"
    elif form == "unix":
        # Seconds to nanoseconds. A file may mix units, but a time near 1970 is small in any unit.
        thousands = np.clip((np.log10(np.maximum(np.abs(numbers), 1)) - 7.7) // 3, 0, 3)
        if numbers.min() < 1e8:
            thousands[:] = thousands.max()
        seconds, origin, name = numbers / 1000**thousands, np.datetime64(0, "s"), UNIX
    else:
        raise CellError(0, _NOT_A_DATE)
    times = origin + np.clip(np.round(seconds), -1e12, 1e12).astype(np.int64).astype("timedelta64[s]")
    if not _in_range(times).all():
        raise CellError(int(_in_range(times).argmin()), _NOT_A_DATE)
    return Dates(times, name)


def _periods(numbers: Array, typical: float) -> Dates | None:
    """2024, 2024.03 or 202403."""
    packed = np.round(numbers if typical > LAST_YEAR else numbers * 100).astype(np.int64)
    months = packed % 100
    days = make_days(packed // 100, months if months.any() else months + 1, np.ones_like(months))
    if not np.isnat(days).any() and packed.min() >= FIRST_YEAR * 100:
        return Dates(days.astype("datetime64[s]"), "first day of each period")
    if typical > LAST_YEAR:
        return None
    raise CellError(int(np.isnat(days).argmax()), _NOT_A_DATE)


def _by_pattern(cells: Sequence[str], pattern: str) -> Dates:
    moments = []
    for index, cell in enumerate(cells):
        try:
            moments.append(datetime.strptime(cell, pattern).replace(tzinfo=None))
        except (ValueError, re.error):
            raise CellError(index, f"does not fit --date-format '{pattern}'.") from None
    if not re.search("%[YyGcx]", pattern):
        raise CellError(0, f"has no year under --date-format '{pattern}'. Dates need their years.")
    if "%y" in pattern:  # strptime would put 1968 in 2068
        years = full_years(np.array([moment.year % 100 for moment in moments]))
        moments = [moment.replace(year=year) for moment, year in zip(moments, years.tolist(), strict=True)]
    return Dates(np.array(moments, dtype="datetime64[s]"), f"as {pattern}")
