"""Each row's time as it is written, in one column or several, before any zone is applied."""

import re
from dataclasses import dataclass, field

import numpy as np

from daemon.readings.files.messages import FileError, counted, quoted
from daemon.readings.files.numbers import is_number
from daemon.readings.files.periods import parse_period_numbers, period_length
from daemon.readings.files.ranges import range_starts
from daemon.readings.files.stamps import Stamps, is_excel_day, is_stamp, parse_stamps
from daemon.readings.files.stated_zones import split_zone
from daemon.readings.files.table import Table
from daemon.readings.files.time_names import time_name
from daemon.readings.files.zones import count_distinct
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR

_LAST_TIME = 2900 * 365 * DAY  # keeps the arithmetic of dates away from years 1 and 9999


@dataclass(frozen=True)
class Periods:
    numbers: Integers  # of each row within its day, from 1
    length: int


@dataclass(frozen=True)
class WallTimes:
    stamps: Stamps  # only the dates, if there are periods
    at_end: bool = False  # of each row's interval
    is_range: bool = False
    periods: Periods | None = None
    zones: list[str] = field(default_factory=list)  # as named after each time; empty if none is


def read_wall_times(table: Table, name: str, places: tuple[int, ...], groups: Integers) -> WallTimes:
    """`name` is what --column calls it. The few rows that have no time, such as a row of totals, are NaN."""
    if numbered := _numbered(table, places):
        _check_times(table, name, places, numbered.stamps.seconds)
        return numbered
    texts = _texts(table, places)
    starts = range_starts(texts)
    parts = {text: split_zone(text) for text in set(starts or texts)}
    zones = [parts[text][1] for text in starts or texts] if any(zone for _, zone in parts.values()) else []
    texts = [parts[text][0] for text in starts or texts]
    stamps = parse_stamps(texts, table.hints.date_order)
    stamps = Stamps(np.clip(stamps.seconds, -100 * 365 * DAY, _LAST_TIME), stamps.local, stamps.order)
    _check_times(table, name, places, stamps.seconds)
    if stamps.local.all() and not re.search(r"[0-9] ?[ap]\.? ?m", texts[0], re.I):
        _check_full_clock(table, places, stamps.seconds, groups)
    stated = table.hints.stamps or ("end" if _says_end(table, places, texts, stamps.seconds) else "start")
    if at_end := stated == "end" and not starts:
        _close_days(stamps.seconds, groups)
    return WallTimes(stamps, at_end, bool(starts), zones=zones)


def _texts(table: Table, places: tuple[int, ...]) -> list[str]:
    """Each row's time as text, restoring the zeros that a spreadsheet drops from a clock time such as 0030."""
    clocks = [cell.strip() for cell in table.cells[places[-1]]] if _is_bare_date(table, places[:-1]) else []
    if all(map(str.isdigit, clocks)) and max(map(len, clocks), default=0) == 4:
        return [f"{day} {clock:0>4}" for day, clock in zip(table.texts(*places[:-1]), clocks, strict=True)]
    return table.texts(*places)


def _is_bare_date(table: Table, places: tuple[int, ...]) -> bool:
    """Whether these columns hold just a date, in one column or three, so that the next column has the time of day."""
    first = table.cells[places[0]][0].strip() if places else ""
    return len(places) == (1 if is_stamp(first) or is_excel_day(first) else 3)


def _numbered(table: Table, places: tuple[int, ...]) -> WallTimes | None:
    """None unless the time is a date and the number of an hour or a period."""
    name = time_name(table.header.headings[places[-1]].text)
    within_hour = name.role == "period" and _is_bare_date(table, places[:-2])
    dates = places[: -2 if within_hour else -1]
    if not _is_bare_date(table, dates):
        return None
    numbers = parse_period_numbers(table.cells[places[-1]])
    if np.isnan(numbers).mean() > 0.5:
        return None
    stamps = parse_stamps(table.texts(*dates), table.hints.date_order)
    numbers[np.isnan(stamps.seconds)] = np.nan  # a row of totals may sum them
    if np.isnan(numbers).all() or (np.nanmax(numbers) > 300 and name.role != "period"):
        return None
    lowest, highest = np.nanmin(numbers), np.nanmax(numbers)
    is_period = name.role == "period" or (highest > 25 and len(np.unique(numbers)) > 0.7 * highest)
    ends_hours = 1 <= lowest <= highest <= 25 and (name.edge == "end" or (highest >= 24 and not name.edge))
    if not is_period and (not ends_hours or table.hints.stamps == "start"):
        return None
    if within_hour:
        hours = parse_period_numbers(table.cells[places[-2]])
        numbers += (hours - (0 not in hours)) * highest
    days = np.where(np.isnan(numbers), np.nan, np.clip(stamps.seconds, 0, _LAST_TIME // DAY * DAY))
    known = ~np.isnan(days)
    if not known.any() or (days[known] % DAY).any():
        return None
    counts = np.nan_to_num(numbers).astype(np.int64) + int(lowest == 0)
    label = table.header.label(places[-1])
    length = period_length(days[known].astype(np.int64), counts[known], label) if is_period else HOUR
    return WallTimes(Stamps(days, np.ones(len(days), bool), stamps.order), periods=Periods(counts, length))


def _check_times(table: Table, name: str, places: tuple[int, ...], seconds: Floats) -> None:
    if not len(bad := np.flatnonzero(np.isnan(seconds))):
        return
    text = " ".join(table.cells[place][bad[0]] for place in places)
    place = f"line {table.lines[bad[0]]}: {quoted(text)} in {table.header.label(*places)} is not a time"
    first = table.cells[places[0]][bad[0]].strip()
    if len(bad) == len(seconds) and len(places) < 3 and is_number(first) and len(first) < 6:
        is_day = time_name(table.header.headings[places[0]].text).role in ("day", "date")
        raise FileError(
            f"{table.header.label(places[0])} holds {'day numbers' if is_day else 'a count'}, such as {quoted(first)}, "
            "and not dates, so the rows cannot be placed in time. Put dates such as 2013-07-01 in that column"
        )
    if len(bad) > max(3, len(seconds) / 1000) or 2 * len(bad) > len(seconds):
        raise FileError(
            f"{place} ({counted(len(bad), 'such row')}). Write times like 2013-07-01 12:30, or check "
            f"--date-order and --column {name}=HEADER"
        )
    table.notes.append(f"left out {counted(len(bad), 'row')} without a time ({place})")


def _check_full_clock(table: Table, places: tuple[int, ...], seconds: Floats, groups: Integers) -> None:
    known = ~np.isnan(seconds)
    order = np.argsort(groups[known], kind="stable")
    hours, own = (seconds[known] // HOUR).astype(np.int64)[order], groups[known][order]
    of_day = set(np.unique(hours % 24).tolist())
    if not {1, 12} <= of_day <= set(range(1, 13)):
        return
    one_follows_twelve = len(of_day) > 2 and ((np.abs(np.diff(hours)) == 11) & (np.diff(own) == 0)).any()
    twice = count_distinct(seconds[known].astype(np.int64), groups[known]) < 0.7 * known.sum()
    if one_follows_twelve or (twice and len(of_day) == 12 and np.ptp(hours) > 24):
        raise FileError(
            f"the hours in {table.header.label(*places)} run from 1 to 12 with no AM or PM, so morning and afternoon "
            "cannot be told apart. Export it with a 24-hour clock, or with AM and PM"
        )


def _says_end(table: Table, places: tuple[int, ...], texts: list[str], seconds: Floats) -> bool:
    edges = {time_name(table.header.headings[place].text).edge for place in places}
    titles = "\n".join(" ".join(row) for row in table.header.titles)
    if "end" in edges or re.search(r"time ?stamps? (indicate|mark)s? the end", titles, re.I):
        return True
    # No interval begins at 24:00.
    midnights = [texts[row] for row in np.flatnonzero(seconds % DAY == 0)]
    return "start" not in edges and bool(midnights) and all(re.search(r"[ T]24:?00(:00)?$", t) for t in midnights)


def _close_days(ends: Floats, groups: Integers) -> None:
    """A day's last interval may be written as ending at 00:00 on that same date."""
    order = np.argsort(groups, kind="stable")
    own, same = ends[order], np.diff(groups[order]) == 0
    goes_back = np.append(False, same & (np.diff(own) <= HOUR - DAY) & (np.diff(own) > -DAY))
    goes_on = np.append(~same | (np.diff(own) > DAY), True)
    ends[order[goes_back & goes_on & (own % DAY == 0)]] += DAY
