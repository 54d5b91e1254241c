"""Each row's time in UTC."""

from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np

from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.periods import period_starts
from daemon.readings.files.stamps import ORDERS
from daemon.readings.files.stated_zones import file_zone, is_offset, zone_in_header, zone_of_rows
from daemon.readings.files.table import Table
from daemon.readings.files.wall_times import WallTimes, read_wall_times
from daemon.readings.files.zones import ends_to_utc, to_utc
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, format_duration, format_time, parse_time
from forecasting.readings.grid import CLOCK_SLACK, MAX_SPAN

EARLIEST = parse_time("1980-01-01")  # a clock that lost its setting restarts before this


@dataclass(frozen=True)
class Times:
    seconds: Floats  # NaN in the few rows that have none, such as a row of totals
    at_end: bool  # of each row's interval
    note: str  # how they were read
    length: int | None = None  # of every interval, if they are numbered


def read_times(table: Table, name: str, places: tuple[int, ...], zone: tuple[int, ...], groups: Integers) -> Times:
    """Reads the times in the columns `places`, which --column calls `name`. `groups` numbers the turbines or runs."""
    wall = read_wall_times(table, name, places, groups)
    seconds, periods = wall.stamps.seconds.copy(), wall.periods
    said = [ORDERS[wall.stamps.order]] if wall.stamps.order else []
    said += ["the start of each range"] * wall.is_range
    said += [f"numbered periods of {format_duration(periods.length)}"] if periods else []
    local = np.flatnonzero(wall.stamps.local & ~np.isnan(seconds))
    if len(local):
        zones, how = _zones(table, places, zone, wall, local)
        said.append(how)
        for own, rows in zones:
            seconds[rows] = _to_utc(table, places, wall, rows, own, groups)
    note = ", ".join([f"{name}: {table.header.label(*places)}", *said])
    return Times(seconds, wall.at_end, note, periods.length if periods else None)


def usable_times(table: Table, times: Floats, now: int) -> tuple[Mask, dict[str, int]]:
    future, impossible = times > now + CLOCK_SLACK, times < EARLIEST
    usable = ~(np.isnan(times) | future | impossible)
    if not usable.any():
        raise FileError(f"none of its times is between 1980 and now, {format_time(now)}. Check --date-order")
    # A few rows that lie over a year from all the others have a mistyped year.
    ordered = np.sort(times[usable])
    spell = np.searchsorted(ordered[1:][np.diff(ordered) > 360 * DAY], times[usable], side="right")
    sizes = np.bincount(spell)
    impossible[usable] = (sizes[spell] < 10) & (sizes[spell] < sizes.max() / 10)
    usable &= ~impossible
    if np.ptp(times[usable]) > MAX_SPAN - DAY:
        raise FileError("its times span over 30 years. Check --date-order, or keep only the recent ones")
    for rows, reason in ((future, "in the future (is --timezone right?)"), (impossible, "years from the rest")):
        if rows.any():
            table.notes.append(f"left out {table.rows_at(rows)} stamped {reason}")
    counts = {"time:future": int(future.sum()), "time:impossible": int(impossible.sum())}
    return usable, {flag: count for flag, count in counts.items() if count}


def _to_utc(
    table: Table, places: tuple[int, ...], wall: WallTimes, rows: Integers, zone: tzinfo, groups: Integers
) -> Integers:
    seconds = wall.stamps.seconds[rows].astype(np.int64)
    if wall.periods:
        return period_starts(seconds, wall.periods.numbers[rows], wall.periods.length, zone, groups[rows])
    if zone is UTC:
        return seconds
    times, skipped = (ends_to_utc if wall.at_end else to_utc)(seconds, zone, groups[rows])
    if skipped.any():
        row = rows[skipped][0]
        raise FileError(
            f"line {table.lines[row]}: {quoted(table.texts(*places)[row])} does not exist in {zone}, whose clocks "
            "skipped that hour. If the logger ignores summer time, give its offset, such as --timezone UTC+01:00"
        )
    return times


def _zones(
    table: Table, places: tuple[int, ...], column: tuple[int, ...], wall: WallTimes, local: Integers
) -> tuple[list[tuple[tzinfo, Integers]], str]:
    """Each zone with its rows, and a description for the summary.

    An offset in the header, or a clear zone on every row, wins. Then comes the flag, then a zone that the file names.
    """
    written = zone_in_header(table.header, places)
    cells = wall.zones or (table.texts(*column) if column and not is_offset(written) else [])
    names, place = np.unique([cells[row].strip()[:60] for row in local] if cells else [""], return_inverse=True)
    if any(names) and len(names) <= 50:
        stated = [local[place == i] for i in range(len(names))]
        found = [
            (zone_of_rows(str(name), names.tolist(), wall.stamps.seconds[rows].astype(np.int64)), rows)
            for name, rows in zip(names, stated, strict=True)
        ]
        zones = [(zone, rows) for zone, rows in found if zone]
        # Periods are counted from midnight, whatever the offset has become since.
        changes_in_day = wall.periods and len(zones) > 1
        if len(zones) == len(names) and not changes_in_day:
            readings = (f"{quoted(str(name))} is {zone}" for name, (zone, _) in zip(names, zones, strict=True))
            return zones, f"in each row's own zone ({', '.join(readings)})"
        written = next((str(name) for name, (zone, _) in zip(names, found, strict=True) if not zone), "/".join(names))
        written = written or "(blank)"
    elif any(names):
        written = str(names[-1])
    zone = file_zone(table, written)
    return [(zone or UTC, local)], f"in {zone}" if zone else "no zone stated, so UTC (else add --timezone)"
