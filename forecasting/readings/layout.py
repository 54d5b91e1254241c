"""What must be known about a site to read its rows."""

from dataclasses import dataclass
from typing import Literal

from forecasting.arrays import Floats, Integers
from forecasting.series import DatedCapacities, capacity_at


@dataclass(frozen=True)
class Layout:
    """How a site's rows are to be read."""

    step: int
    capacity: float | None = None  # MW
    stamps: Literal["start", "end"] = "start"  # of the interval that a row covers
    on_change: tuple[str, ...] = ("setpoint", "curtailed")  # columns whose value holds until the next one
    turbines: int | None = None  # how many make up the capacity; None counts those that report together
    min_share: float = 0.5  # of the turbines: with fewer reporting, the farm's power is unknown
    capacity_from: DatedCapacities = ()  # `capacity` holds before the first
    interval: int | None = None  # the length of a row; None finds it from the stamps
    power_as: Literal["mean", "energy", "counter"] = "mean"  # MW; MWh within the row; or MWh so far, at its stamp
    rollover: float | None = None  # MWh, at which a counter starts again

    def stamps_within(self, start: int, end: int) -> tuple[int, int]:
        """The stamps, from the first up to but not including the second, that belong to these steps."""
        shift = int(self.stamps == "end")
        return start + shift, end + shift

    def capacity_at(self, times: Integers) -> Floats:
        return capacity_at(times, self.capacity, self.capacity_from)

    @property
    def recounts(self) -> list[int]:
        """The first whole step of each new capacity, from which the turbines are counted anew."""
        return sorted({date + -date % self.step for date, _ in self.capacity_from})
