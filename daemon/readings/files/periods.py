"""Intervals that are numbered within their day: hours 1 to 24, and settlement periods."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from daemon.readings.files.messages import FileError
from daemon.readings.files.numbers import plain
from daemon.readings.files.zones import count_distinct, ends_to_utc, to_utc
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE, format_time

LENGTHS = (HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE)
_NUMBER = re.compile(r"(?:he|h|sp|p)? ?([0-9]{1,4})(?:[.,]0+)? ?[abx*]?")  # a letter marks the repeated hour


def parse_period_numbers(cells: Sequence[str]) -> Floats:
    matches = {cell: _NUMBER.fullmatch(plain(cell[:20]).lower()) for cell in set(cells)}
    numbers = {cell: float(match[1]) if match else np.nan for cell, match in matches.items()}
    return np.array([numbers[cell] for cell in cells])


def period_length(days: Integers, numbers: Integers, header: str) -> int:
    """From the number of periods in a day. `numbers` count from 1."""
    highest = np.maximum.reduceat(numbers[np.argsort(days)], np.unique(np.sort(days), return_index=True)[1])
    if len(highest) == 1 and highest[0] <= 50 and re.search(r"settlement|half|^\W*sp\W*$", header, re.I):
        return 30 * MINUTE
    fitting = [length for length in LENGTHS if 23 * HOUR <= highest.max() * length <= 25 * HOUR]
    if not fitting:
        raise FileError(
            f"{header} numbers each day's periods up to {highest.max()}, which does not tell how long they are. "
            "Export whole days, of 24, 48, 96, 144 or 288 periods"
        )
    for length in LENGTHS:  # the last day may have stopped anywhere
        if length > fitting[0] and (highest[:-1] == DAY // length).sum() >= min(2, len(highest) / 4):
            raise FileError(
                f"{header} counts {DAY // length} periods on some days and {DAY // fitting[0]} on others. "
                "Split the file where their length changes"
            )
    return fitting[0]


def period_starts(days: Integers, numbers: Integers, length: int, zone: tzinfo, groups: Integers) -> Integers:
    """In UTC. `days` are local midnights, and `numbers` count from 1.

    When clocks change, some markets count on, to 23 or 25 hours. Others go by the clock, and skip or repeat a number.
    """
    dates, place = np.unique(days, return_inverse=True)
    midnights, next_midnights = (to_utc(dates + shift, zone, np.arange(len(dates)))[0] for shift in (0, DAY))
    counts, usual = (next_midnights - midnights) // length, DAY // length
    if len(over := np.flatnonzero(numbers > np.maximum(counts, usual)[place])):
        raise FileError(
            f"{format_time(int(days[over[0]]))[:10]} has a period {numbers[over[0]]}, as on a day when clocks go back, "
            f"but in {zone} that day has {counts[place[over[0]]]}. "
            "Name the market's zone, such as --timezone Europe/London"
        )
    starts: Integers = midnights[place] + (numbers - 1) * length
    for day in np.flatnonzero(counts != usual):
        rows = np.flatnonzero(place == day)
        own = _extra_hour_in_place(numbers[rows], usual)
        if _go_by_the_clock(own, groups[rows], counts[day], usual):
            ends, skipped = ends_to_utc(days[rows] + own * length, zone, groups[rows])
            if skipped.any() or len(np.unique(own)) > counts[day]:
                raise FileError(
                    f"{format_time(int(dates[day]))[:10]} has periods in the hour that the clocks of {zone} skipped. "
                    "If the file ignores summer time, give its offset, such as --timezone UTC+01:00"
                )
            starts[rows] = ends - length
    return starts


def _extra_hour_in_place(numbers: Integers, usual: int) -> Integers:
    """Renumbers the repeated hour of autumn where it is written as 25: in 1, 2, 25, 3, it is the second hour 2."""
    before, after = np.roll(numbers, 1), np.roll(numbers, -1)
    return np.where((numbers == usual + 1) & (before < 5) & (after == before + 1), before, numbers)


def _go_by_the_clock(numbers: Integers, groups: Integers, count: int, usual: int) -> bool:
    highest = int(numbers.max())
    if count < usual:
        return highest > count or (numbers.min() == 1 and len(np.unique(numbers)) == highest - (usual - count))
    return highest == usual or (highest < usual and count_distinct(numbers, groups) < len(numbers))
