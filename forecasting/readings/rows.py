"""Readings as they were recorded, and what must be known about a site to read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Floats, Integers, Mask
from forecasting.series import DatedCapacities, capacity_at


@dataclass(frozen=True)
class Readings:
    """Rows at any rate and in any order, with tidy names and units. NaN means that a row lacks that value.

    Of two values for the same time and turbine, the later row's is the correction.
    """

    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    columns: dict[str, Floats] = field(default_factory=dict)
    turbines: NDArray[np.str_] | None = None  # "" in a row that is about the whole farm

    def __len__(self) -> int:
        return len(self.times)

    def column(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def turbine_numbers(self) -> Integers:
        """For each row, its turbine's place in order of name."""
        if self.turbines is None:
            return np.zeros(len(self), np.int64)
        return np.unique(self.turbines, return_inverse=True)[1]

    def where(self, keep: Mask | Integers) -> Readings:
        turbines = None if self.turbines is None else self.turbines[keep]
        return Readings(self.times[keep], {name: values[keep] for name, values in self.columns.items()}, turbines)

    @staticmethod
    def join(parts: Sequence[Readings]) -> Readings:
        parts = [Readings(), *parts]
        names = dict.fromkeys(name for part in parts for name in part.columns)
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in names}
        turbines = None
        if any(part.turbines is not None for part in parts):
            turbines = np.concatenate([np.full(len(p), "") if p.turbines is None else p.turbines for p in parts])
        return Readings(np.concatenate([part.times for part in parts]), columns, turbines)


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

    @property
    def shift(self) -> int:
        """Seconds from a step's start to the first stamp that belongs to it."""
        return int(self.stamps == "end")

    def capacity_at(self, times: Integers) -> Floats:
        return capacity_at(times, self.capacity, self.capacity_from)

    @property
    def recounts(self) -> list[int]:
        """The first whole step of each new capacity, from which the turbines are counted anew."""
        return sorted({date + -date % self.step for date, _ in self.capacity_from})
