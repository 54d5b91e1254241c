"""Steps that have passed the quality checks, and the state of the farm in each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.steps import Steps, padded_slice

EXCESS = "excess_power"  # the column with the MW that were cut off the reading, above the capacity


class StepState(IntEnum):
    NO_READING = -1
    FREE = 0  # the farm gave what the wind allowed
    UNAVAILABLE = 1  # turbines stood
    CURTAILED = 2  # it was held at a limit


_NO_READING, _FREE = StepState.NO_READING.value, StepState.FREE.value  # numpy compares with these several times faster


@dataclass(frozen=True, kw_only=True)
class ScreenedSteps(Steps):
    """Bad values are NaN and counted in `flags`. Nothing is filled in."""

    checked: bool = True
    target: str
    states: Integers  # a StepState for each step
    # What the target could have been: the reading if the step is free, else an estimate. NaN says only that there is
    # no estimate. A stopped farm without an anemometer has none, but it does have a reading.
    potential: Floats

    @classmethod
    def of(cls, steps: Steps, target: str, held_back: Integers | int, potential: Floats) -> ScreenedSteps:
        """`held_back` is the state of the steps that have a reading."""
        states = np.where(np.isnan(steps.column(target)), StepState.NO_READING, held_back).astype(np.int8)
        bounds = steps.start, steps.end, steps.step
        return cls(
            *bounds,
            steps.columns,
            steps.flags,
            turbines=steps.turbines,
            target=target,
            states=states,
            potential=potential,
        )

    @property
    def readings(self) -> Floats:
        return self.column(self.target)

    @property
    def produced(self) -> Floats:
        """The readings as the farm is paid for them, which may pass its capacity."""
        return np.asarray(self.readings + np.nan_to_num(self.column(EXCESS)))

    @property
    def free_readings(self) -> Floats:
        """NaN where the farm was held back: what a model of the wind may learn from."""
        return np.where(self.states == _FREE, self.readings, np.nan)

    @property
    def has_reading(self) -> Mask:
        return np.asarray(self.states != _NO_READING)

    @property
    def has_potential(self) -> Mask:
        return np.asarray(~np.isnan(self.potential))

    @property
    def held_back(self) -> Mask:
        return np.asarray(self.states > _FREE)

    def between(self, start: int, end: int) -> ScreenedSteps:
        if (start, end) == (self.start, self.end):
            return self
        steps = super().between(start, end)
        first = (start - self.start) // self.step
        states = padded_slice(self.states, first, len(steps), StepState.NO_READING)
        potential = padded_slice(self.potential, first, len(steps), np.nan)
        parts = start, end, self.step, steps.columns, steps.flags
        return ScreenedSteps(*parts, turbines=steps.turbines, target=self.target, states=states, potential=potential)

    def unhindered(self) -> ScreenedSteps:
        """As if nothing had held the farm back: the potential stands for the reading."""
        columns, closing = self.columns | {self.target: self.potential}, f"closing_{self.target}"
        if closing in columns:
            columns[closing] = np.where(self.held_back, np.nan, columns[closing])
        return ScreenedSteps.of(replace(self, columns=columns), self.target, StepState.FREE, self.potential)

    def newest_reading(self) -> Reading | None:
        if not len(read := self.has_reading.nonzero()[0]):
            return None
        row = int(read[-1])
        return Reading(self.start + (row + 1) * self.step, float(self.readings[row]), StepState(self.states[row]))


@dataclass(frozen=True)
class Reading:
    """Of the target, in one step."""

    end: int  # of the step
    value: float
    state: StepState
