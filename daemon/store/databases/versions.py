"""A point that keeps its versions has each a second after the last, within the minute: all others are on the minute."""

from typing import TypeVar

from forecasting.arrays import Integers
from forecasting.durations import MINUTE

Time = TypeVar("Time", int, Integers)


def first_version(time: Time) -> Time:
    return time - time % MINUTE


def next_version(time: int) -> int:
    """From the minute's last second on, it is an overwrite after all."""
    return min(time + 1, first_version(time) + MINUTE - 1)
