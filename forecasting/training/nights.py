"""When trainings are due."""

from dataclasses import dataclass

from forecasting.durations import DAY, HOUR, format_duration
from forecasting.errors import InputError

LONGEST_PAUSE = 365 * DAY


@dataclass(frozen=True)
class Nights:
    at: int = 2 * HOUR  # after midnight UTC
    every: int = DAY

    def __post_init__(self) -> None:
        if self.every % DAY or not DAY <= self.every <= LONGEST_PAUSE:
            raise InputError(
                f"cannot retrain every {format_duration(self.every)}. Give whole days from 1d to 365d, such as 7d"
            )

    def last(self, time: int, step: int) -> int:
        """The newest night's cutoff, by this time."""
        at = self.at - self.at % step
        return (time - at) // DAY * DAY + at

    def after(self, trained_until: int, step: int, has_model: bool) -> int:
        """The cutoff at which the next training is due. A site without a model tries every night."""
        return self.last(trained_until, step) + (self.every if has_model else DAY)
