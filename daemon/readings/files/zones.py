"""Local time to UTC, through both clock changes."""

from datetime import tzinfo

import numpy as np

from daemon.readings.files.messages import FileError, quoted
from daemon.runtime.zones import find_zone, wall_offsets
from forecasting.arrays import Integers, Mask
from forecasting.durations import DAY


def stated_zone(name: str, flag: str = "--timezone") -> tzinfo:
    if zone := find_zone(name):
        return zone
    raise FileError(f"unknown time zone {quoted(name)}. Give {flag} a name such as Europe/Berlin, or UTC+01:00")


def to_utc(wall: Integers, zone: tzinfo, groups: Integers) -> tuple[Integers, Mask]:
    """The times in UTC, and which of them the zone's clocks skipped.

    In the hour that clocks repeat, the rows of each group (a turbine, a weather run) tell by their order which
    pass they belong to.
    """
    before, after = wall_offsets(wall, zone)
    times = wall - before
    # The end of the last interval before the spring change may be written in the old time.
    skipped = (before < after) & np.less(*wall_offsets(wall - 1, zone))
    repeated = np.flatnonzero(before > after)
    newest_first = np.count_nonzero(np.diff(wall) < 0) > np.count_nonzero(np.diff(wall) > 0)
    passes: dict[tuple[int, int], list[int]] = {}
    for row in repeated[::-1] if newest_first else repeated:
        passes.setdefault((int(groups[row]), int(times[row] + DAY // 2) // (7 * DAY)), []).append(int(row))
    for rows in passes.values():
        second = np.array(rows)[_second_pass(wall[rows])]
        times[second] = wall[second] - after[second]
    return times, skipped


def ends_to_utc(wall: Integers, zone: tzinfo, groups: Integers) -> tuple[Integers, Mask]:
    """As `to_utc`, for ends of intervals. The one that ends as clocks go back may be written in either time."""
    times, skipped = to_utc(wall, zone, groups)
    just_before, missing = to_utc(wall - 1, zone, groups)
    in_old_time = np.where(missing, times, just_before + 1)
    if (in_old_time != times).any() and count_distinct(in_old_time, groups) > count_distinct(times, groups):
        return in_old_time, skipped
    return times, skipped


def count_distinct(values: Integers, groups: Integers) -> int:
    """Equal values count once in each group."""
    return len(np.unique(values + groups * 2**40))


def _second_pass(wall: Integers) -> Mask:
    if len(back := np.flatnonzero(np.diff(wall) < 0)):
        return np.arange(len(wall)) > int(back[0])
    return np.append(False, np.diff(wall) == 0)  # the file is sorted by local time, or has one row an hour
