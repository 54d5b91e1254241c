"""The two sides of a score: what was forecast, and what happened."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.scoring.scores import ScoredForecasts
from forecasting.series import Series
from forecasting.steps import padded_slice

_BAND = np.searchsorted(LEVELS, [0.025, 0.975])


@dataclass(frozen=True)
class Outcomes:
    """What happened in consecutive steps."""

    start: int
    step: int
    readings: Floats
    states: Integers  # a StepState for each
    reporting: Floats  # the share of the capacity behind each reading; below 1 only in a portfolio

    @classmethod
    def of(cls, steps: ScreenedSteps) -> Outcomes:
        return cls(
            steps.start,
            steps.step,
            steps.readings.astype(np.float32),
            steps.states,
            steps.has_reading.astype(np.float32),
        )

    @classmethod
    def none(cls, step: int) -> Outcomes:
        return cls(0, step, np.empty(0, np.float32), np.empty(0, np.int8), np.empty(0, np.float32))

    @property
    def end(self) -> int:
        return self.start + len(self.readings) * self.step

    @property
    def times(self) -> Integers:
        return np.arange(self.start, self.end, self.step)

    @property
    def whole(self) -> Mask:
        return np.asarray(self.reporting == 1)

    def rows_of(self, times: Integers | Sequence[int]) -> Integers:
        return (np.asarray(times, np.int64) - self.start) // self.step

    def between(self, start: int, end: int) -> Outcomes:
        """Cut or padded to these bounds."""
        first, count = (start - self.start) // self.step, max(end - start, 0) // self.step
        parts = ((self.readings, np.nan), (self.states, StepState.NO_READING), (self.reporting, 0))
        return Outcomes(start, self.step, *(padded_slice(values, first, count, fill) for values, fill in parts))

    def followed_by(self, newer: Outcomes) -> Outcomes:
        return self.between(self.start, newer.end).overwritten(newer)

    def overwritten(self, newer: Outcomes) -> Outcomes:
        """`newer` must lie within these steps."""
        rows = slice((newer.start - self.start) // self.step, (newer.end - self.start) // self.step)
        readings, states, reporting = self.readings.copy(), self.states.copy(), self.reporting.copy()
        readings[rows], states[rows], reporting[rows] = newer.readings, newer.states, newer.reporting
        return Outcomes(self.start, self.step, readings, states, reporting)

    def differ_from(self, other: Outcomes, series: Series) -> Mask:
        """In the same steps, by more than the order of a sum would explain."""
        moved = np.abs(self.readings - other.readings) > 1e-6 * series.scale
        return np.asarray(moved | (self.states != other.states) | (self.reporting != other.reporting))


class ForecastRows(NamedTuple):
    """Past forecasts of steps of one length, a row for each step and lead."""

    times: Integers  # the step's start
    leads: Integers  # seconds from the issue time to the step's end
    quantiles: Floats  # (row, level of LEVELS)
    mean: Floats
    reference: Floats
    expected_error: Floats
    basis: Floats  # NaN if it is not known
    late: Floats  # 1 if it was overdue, else 0

    def where(self, keep: Mask) -> ForecastRows:
        parts: list[Any] = [values[keep] for values in self]
        return ForecastRows(*parts)

    @property
    def scored(self) -> ScoredForecasts:
        low, high = self.quantiles[:, _BAND].T
        return ScoredForecasts(self.quantiles[:, MEDIAN], low, high, self.reference, self.expected_error, self.late)


Pairs = Sequence[tuple[ForecastRows, Outcomes]]  # for each length of step that a period's forecasts have
