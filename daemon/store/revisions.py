"""InfluxDB 3 may keep either of two writes to one series and time, so a point that changes is written a second later.

Steps and issue times are whole minutes, and a revision stays within its minute.
"""

from typing import TypeVar

from forecasting.arrays import Floats, Integers
from forecasting.durations import MINUTE

Time = TypeVar("Time", int, Integers, Floats)


def unrevised(time: Time) -> Time:
    return time - time % MINUTE


def next_revision(time: int) -> int:
    """From the minute's last second on, it is an overwrite after all."""
    return min(time + 1, unrevised(time) + MINUTE - 1)
