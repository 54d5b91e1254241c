"""When a part that one more day hardly changes is fitted again."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from forecasting.durations import DAY
from forecasting.readings.screened import ScreenedSteps, StepState

WEEK = 7 * DAY
GROWTH = 0.1  # a history that has grown or shrunk by this share has something new to teach


class Turn(IntEnum):
    """The day of its period on which each part is due, so that no night has to fit them all."""

    RANK_TEMPLATE = 0
    NEAR_READOUTS = 2
    ANOMALY_BASELINE = 3
    FAR_READOUTS = 5


@dataclass(frozen=True)
class Extent:
    """Of the history that a part was fitted to."""

    end: int = 0
    span: int = 0  # of its readings, without their gaps
    lost: float = 0.0  # MW s, by turbines that stood

    @classmethod
    def of(cls, history: ScreenedSteps) -> Self:
        span = int(np.count_nonzero(history.has_reading)) * history.step
        lost = np.nansum((history.potential - history.readings)[history.states == StepState.UNAVAILABLE])
        return cls(history.end, span, float(lost) * history.step)

    def is_outgrown(self, now: Self) -> bool:
        return abs(now.span - self.span) >= GROWTH * self.span

    def lacks_stops(self, now: Self) -> bool:
        """Stops are rare, so one day may hold most of what a site has shown of them."""
        return now.lost > (1 + GROWTH) * max(self.lost, 0)

    def is_due(self, now: Self, turn: Turn, period: int = WEEK) -> bool:
        return (now.end - turn * DAY) // period != (self.end - turn * DAY) // period or self.is_outgrown(now)


NO_HISTORY = Extent()  # any history outgrows it
