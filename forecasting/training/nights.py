"""When trainings are due."""

from dataclasses import dataclass

from forecasting.durations import DAY, HOUR
from forecasting.errors import InputError

_LONGEST_PAUSE = 365 * DAY


@dataclass(frozen=True)
class Nights:
    at: int = 2 * HOUR  # after midnight UTC
    every: int = DAY

    def __post_init__(self) -> None:
        if self.every % DAY or not DAY <= self.every <= _LONGEST_PAUSE:
            raise InputError("cannot retrain at that interval. Give whole days from 1d to 365d, such as 7d")

    def last(self, time: int, step: int) -> int:
        """The newest night's cutoff, by this time."""
        at = self.at - self.at % step
        return (time - at) // DAY * DAY + at

    def after(self, trained_until: int, step: int, accepted: bool) -> int:
        """The cutoff at which the next training is due. One that gave no new model is repeated the next night."""
        return self.last(trained_until, step) + (self.every if accepted else DAY)
