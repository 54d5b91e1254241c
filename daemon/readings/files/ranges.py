"""Cells that give an interval's start and its end, such as "14.03.2024 00:00 - 14.03.2024 01:00"."""

import re
from collections.abc import Sequence

from daemon.readings.files.numbers import plain
from daemon.readings.files.stamps import is_stamp
from daemon.readings.files.stated_zones import split_zone

_BETWEEN = r" ?(?:--?|[\u2013\u2014~/]) ?| (?:to|until|bis|a|à|au|até|tot) "
_CLOCK = r"([0-9]{1,2})(?:[:.h]([0-9]{2})(?::[0-9]{2})?|h)?"
_CLOCKS = re.compile(rf"(.*[ T]){_CLOCK}({_BETWEEN}){_CLOCK}( ?Z| [A-Z(].*)?")
_LONGEST = 6 * 60  # minutes


def is_range(cell: str) -> bool:
    return bool(_start_of_dates(cell) or ((match := _clocks(cell)) and is_stamp(match[1])))


def range_starts(cells: Sequence[str]) -> list[str] | None:
    """The text of each start, with its zone; None if these cells are not ranges."""
    sample = list(dict.fromkeys(cells[:500]))
    if 2 * sum(bool(_start_of_dates(cell)) for cell in sample) > len(sample):
        starts = {cell: _start_of_dates(cell) or cell for cell in set(cells)}
    elif _are_clock_ranges(sample):
        matches = {cell: _clocks(cell) for cell in set(cells)}
        starts = {cell: f"{m[1]}{m[2]}:{m[3] or '00'}{m[7] or ''}" if m else cell for cell, m in matches.items()}
    else:
        return None
    return [starts[cell] for cell in cells]


def _tidied(cell: str) -> str:
    return " ".join(plain(cell[:120]).split())


def _clocks(cell: str) -> re.Match[str] | None:
    return _CLOCKS.fullmatch(_tidied(cell))


def _start_of_dates(cell: str) -> str | None:
    text = _tidied(cell)
    for between in re.finditer(_BETWEEN, text):
        if 8 <= between.start() <= len(text) - 8:  # the shortest date
            (start, own_zone), (end, zone) = split_zone(text[: between.start()]), split_zone(text[between.end() :])
            if is_stamp(start) and is_stamp(end):
                return f"{start} ({own_zone or zone})" if own_zone or zone else start
    return None


def _are_clock_ranges(cells: list[str]) -> bool:
    """Whether cells like "04:00-05:00" are ranges, not times with an offset: an end moves with its start."""
    matches = [match for cell in cells if (match := _clocks(cell)) and is_stamp(match[1])]
    minutes = [(int(m[5]) - int(m[2])) * 60 + int(m[6] or 0) - int(m[3] or 0) for m in matches]
    short = sum(0 < length % (24 * 60) <= _LONGEST for length in minutes)
    moving = len({(match[5], match[6]) for match in matches}) > 2 or all(match[4] != "-" for match in matches)
    return moving and 2 * short > len(cells)
