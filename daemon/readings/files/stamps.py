"""Cells as times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.numbers import plain
from daemon.runtime.zones import parse_offset
from forecasting.arrays import Floats, Mask
from forecasting.durations import DAY, HOUR, MINUTE

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# The first letters of each month in English, Portuguese, Spanish, German and French.
_MONTHS = (
    "jan ene|feb fev fév|mar mär mrz|apr abr avr|may mai|jun juin|jul juil|aug ago aoû|sep set|oct out okt|nov|dec dez "
    "dic déc"
)
_MONTH = {name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_SEPARATED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"([0-9]{1,4}|[^\W\d_]{3,9})([-/., 年]{1,2})([0-9]{1,2}|[^\W\d_]{3,9})[-/., 月]{1,2}([0-9]{1,4})(?![0-9])[.日]?(.*)"
)
_COMPACT = re.compile(r"((?:19|20)[0-9]{2})()([01][0-9])([0-3][0-9])((?:[0-9]{2}){0,3}(?:[^0-9].*)?)")
_CLOCK = re.compile(
    r"[t_, -]{0,3}?(?:([0-9]{1,2})(?:(?:[:h ]|\.(?=[0-9]{2}))([0-9]{1,2})(?:[:. ]([0-9]{1,2})([.,][0-9]+)?)?)?"
    r"|([0-9]{2})([0-9]{2})([0-9]{2})?)(?: ?([ap])\.? ?m\.?)? ?((?:z|utc|gmt|[-+]).*)?"
)
MIDNIGHT = re.compile(r"[ Tt]0?0:00(?::00)?(?= [0-9]|$)")  # spreadsheets add it to a date whose time is elsewhere
_COUNT = re.compile(r"[0-9]{1,19}(?:[.,][0-9]*)?")
_EXCEL_1970 = 25569
_EPOCH = date(1970, 1, 1).toordinal()

Day: TypeAlias = tuple[str, str, str, str]  # the first part, the separator, the second and the third


@dataclass(frozen=True)
class Stamps:
    seconds: Floats  # since 1970; NaN where the cell is no time
    local: Mask  # where no offset was stated, so that `seconds` is what a wall clock showed
    order: str | None  # the order of a date's parts, if it could have been another


def is_stamp(cell: str) -> bool:
    """A date, not merely a number that could count seconds or days."""
    day = _split(cell)[0]
    return day is not None and any(not np.isnan(_midnight(day, order)) for order in ORDERS)


def is_excel_day(cell: str) -> bool:
    return bool(re.fullmatch("[0-9]{5}", cell)) and _EXCEL_1970 <= int(cell) < 80_000


def is_clock(cell: str) -> bool:
    return ":" in cell and not np.isnan(_clock(plain(cell).lower())[0])


def has_clock(cell: str) -> bool:
    """A time of day other than the midnight that spreadsheets add to a date."""
    return bool(re.search(r"[0-9]:", MIDNIGHT.sub("", cell)))


def parse_stamps(cells: Sequence[str], order: str | None = None) -> Stamps:
    places: dict[str, int] = {}
    place = np.array([places.setdefault(cell, len(places)) for cell in cells], np.int64)
    parts = [_split(cell) for cell in places]
    days = {day for day, _, _ in parts if day}
    chosen = order or _date_order(days)
    midnights = {day: _midnight(day, chosen) for day in days}
    seconds = np.array([seconds + (midnights[day] if day else 0) for day, seconds, _ in parts])
    local = np.array([local for _, _, local in parts], bool)
    return Stamps(seconds[place], local[place], chosen if any(len(day[0]) < 4 for day in days) else None)


def _split(cell: str) -> tuple[Day | None, float, bool]:
    """The date, the seconds after it (or after 1970, if there is none), and whether those are local."""
    text = " ".join(plain(cell[:80]).lower().split())
    if match := _SEPARATED.fullmatch(text) or _COMPACT.fullmatch(text):
        seconds, local = _clock(match[5])
        return (None if np.isnan(seconds) else (match[1], match[2], match[3], match[4])), seconds, local
    day, _, clock = text.partition(" ")
    if clock and is_excel_day(day):
        seconds, local = _clock(clock)
        return None, (int(day) - _EXCEL_1970) * DAY + seconds, local
    if _COUNT.fullmatch(text):
        number = float(text.replace(",", "."))
        if _EXCEL_1970 <= number < 80_000:
            return None, round((number - _EXCEL_1970) * DAY), True
        for per_second in (1, 1e3, 1e6, 1e9):
            if 3e8 <= number / per_second < 5e9:
                return None, number // per_second, False
    return None, np.nan, False


@lru_cache(maxsize=2**17)
def _clock(text: str) -> tuple[float, bool]:
    if midnight := MIDNIGHT.match(text):
        text = text[midnight.end() :]
    if not text:
        return 0, True
    match = _CLOCK.fullmatch(text)
    if not match:
        return np.nan, False
    hour, minute, second = (int(match[i] or match[i + 4] or 0) for i in (1, 2, 3))
    if match[8]:
        hour = hour % 12 + 12 * (match[8] == "p") if hour <= 12 else 99
    offset = parse_offset(match[9]) if match[9] else 0
    seconds = hour * HOUR + minute * MINUTE + second
    if offset is None or minute > 59 or second > 60 or seconds > DAY:  # 24:00 ends a day
        return np.nan, False
    almost_next = (match[4] or "")[1:3] == "99"  # spreadsheets turn 00:30 into 00:29:59.997
    return seconds + almost_next - offset, not match[9]


def _midnight(parts: Day, order: str) -> float:
    first, _, second, third = parts
    if not first.isdigit():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif not second.isdigit() and order == "mdy":
        order = "dmy"
    year, month, day = ((first, second, third)[order.index(letter)] for letter in "ymd")
    try:
        number = int(month) if month.isdigit() else _MONTH.get(month[:4]) or _MONTH[month[:3]]
        century = {2: 2000 if int(year) < 70 else 1900, 4: 0}[len(year)]
        return (date(century + int(year), number, int(day)).toordinal() - _EPOCH) * DAY
    except (KeyError, ValueError):
        return np.nan


def _date_order(days: set[Day]) -> str:
    """The order in which the most dates exist; among several, the one in which they lie much the closest together."""
    ordered = sorted(days)
    readings = {order: np.array([_midnight(day, order) for day in ordered]) for order in ORDERS}
    valid = {order: np.count_nonzero(~np.isnan(values)) for order, values in readings.items()}
    if not (most := max(valid.values())):
        return "ymd"
    spread = {order: _spread(values) for order, values in readings.items() if valid[order] == most}
    best, *others = sorted(spread, key=spread.__getitem__)
    rivals = [o for o in others if spread[o] <= 4 * spread[best]]
    rivals = [o for o in rivals if not np.array_equal(readings[o], readings[best], equal_nan=True)]
    if not rivals:
        return best
    if "dmy" in (best, *rivals) and all(day[1] == "." for day in days):  # nobody writes month.day.year
        return "dmy"
    first, separator, second, third = ordered[0]
    raise FileError(
        f"dates such as {quoted(separator.join((first, second, third)))} can be read "
        f"{' or '.join(ORDERS[order] for order in (best, *rivals))}. "
        f"Add {' or '.join(f'--date-order {order}' for order in (best, *rivals))}"
    )


def _spread(midnights: Floats) -> float:
    """The typical gap between the dates, unaffected by one stray date."""
    gaps = np.diff(np.unique(midnights[~np.isnan(midnights)]))
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 0.0
