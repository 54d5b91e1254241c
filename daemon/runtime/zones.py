"""Time zones, by name or by offset."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from forecasting.arrays import Integers
from forecasting.durations import HOUR, MINUTE

_QUARTER = 15 * MINUTE  # clocks change on a quarter of an hour
_OFFSET = r"(?:z|utc|gmt)?(?:([-+])([01]?[0-9])(?::?([0-5][0-9]))?)?"


def parse_offset(text: str) -> int | None:
    """Seconds ahead of UTC, from Z, +01:00 or UTC-3."""
    match = re.fullmatch(_OFFSET, text.lower().replace(" ", ""))
    if not match or not match[0]:
        return None
    return (-1 if match[1] == "-" else 1) * (int(match[2] or 0) * HOUR + int(match[3] or 0) * MINUTE)


def find_zone(name: str) -> tzinfo | None:
    if (offset := parse_offset(name)) is not None:
        return timezone(timedelta(seconds=offset)) if offset else UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def offset_at(time: int, zone: tzinfo) -> int:
    """Seconds ahead of UTC."""
    return int((datetime.fromtimestamp(max(time, 0), zone).utcoffset() or timedelta()).total_seconds())


def wall_offsets(wall: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """Seconds ahead of UTC by the rule before a change and by the one after; they differ only in the hour changed."""
    quarters, place = np.unique(wall // _QUARTER, return_inverse=True)
    midnight_1970 = datetime(1970, 1, 1, tzinfo=zone)
    moments = [midnight_1970 + timedelta(seconds=int(quarter) * _QUARTER) for quarter in quarters]
    before, after = (
        np.array([(m.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for m in moments], np.int64)
        for fold in (0, 1)
    )
    return before[place], after[place]
