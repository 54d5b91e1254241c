"""Spells in which a farm gives nothing, and whether that is a stop rather than a calm."""

from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import DAY
from forecasting.readings.faults import BREEZE, CALM, IDLE, METER_OFFSET
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.wrong_unit import UNIT_FLAG
from forecasting.series import Series
from forecasting.steps import Steps

LONGEST_CALM = 5 * DAY
_TRIP = 0.25  # of the capacity: the wind does not take this much away within one step, nor twice it in two
_TURNING = 0.1  # of the capacity: after so much, turbines do not stop for a calm at once


@dataclass(frozen=True)
class Standstill:
    start: int
    end: int  # of the newest step that showed it
    stop_shown: int | None  # the first step that showed it to be no calm
    running: float  # turbines, in the newest step; NaN if they were not counted

    def hides_wind(self, steps: ScreenedSteps) -> Mask:
        """The steps of a stop in which nothing measures the wind. A mast that has died with the grid may read 0."""
        if self.stop_shown is None:
            return np.zeros(len(steps), bool)
        unmeasured = ~(steps.column("wind_speed") >= CALM)
        return np.asarray((steps.times >= self.stop_shown) & unmeasured)


def follow_standstill(
    before: Standstill | None, last_powers: Floats, last_read: float, steps: ScreenedSteps, capacity: float
) -> Standstill | None:
    """The one that lasts after these steps, if any.

    `last_powers` are of the two steps before them, and `last_read` is the newest before them. Each may be NaN.
    """
    power, running, times = steps.readings / capacity, steps.column("turbines_running"), steps.times
    idle = (power <= IDLE) | ((power <= METER_OFFSET) & (running == 0))
    # The meter may have gone with the grid. After a calm, though, a count of 0 may only be the last one written.
    dark = ~steps.has_reading & (running == 0)
    newest = np.maximum.accumulate(np.where(steps.has_reading, np.arange(len(steps)), -1))
    cut_off = dark & ~(np.where(newest < 0, last_read / capacity, power[newest]) < _TURNING)
    # Turbines that are put back to work in a calm end a stop, though they give nothing yet.
    restarted = (running > np.append(before.running if before else np.nan, running[:-1])) & (
        steps.states == StepState.FREE
    )
    ends = np.flatnonzero((steps.has_reading & ~idle) | restarted | (steps.flags.get(UNIT_FLAG, 0) > 0))
    first, before = (int(ends[-1]), None) if len(ends) else (0, before)
    if not len(rows := first + np.flatnonzero((idle | cut_off)[first:])) and not before:
        return None
    start = before.start if before else int(times[rows[0]])
    earlier = np.append(last_powers / capacity, power)
    tripped = (earlier[1:-1] >= _TRIP) | (earlier[:-2] >= 2 * _TRIP)  # a trip seldom falls on a step's edge
    tripped &= ~((steps.column("wind_speed") >= CALM) & (steps.column("wind_speed") < BREEZE))  # the mast saw it drop
    shown = times[rows][(tripped | cut_off | steps.held_back | (times - start >= LONGEST_CALM))[rows]].tolist()
    if before and before.stop_shown is not None:
        shown = [before.stop_shown]
    seen = [*times[rows], *(times[dark & (times >= min(shown))] if shown else ())]
    end = int(max(seen)) + steps.step if seen or not before else before.end
    return Standstill(start, end, min(shown, default=None), float(running[-1]))


def without_shutdowns(history: Steps, series: Series) -> Steps:
    """Without the power from before commissioning, or of a standstill longer than any calm. It is not the wind's."""
    if series.target != "power":
        return history
    power = history.column("power")
    idle = power <= IDLE * series.capacity_at(history.times)
    spell = np.cumsum(~idle & ~np.isnan(power))  # 0 until the first output
    lengths = np.bincount(spell, idle) * history.step
    shut_down = idle & ((spell == 0) | (lengths[spell] >= LONGEST_CALM))
    return replace(history, columns=history.columns | {"power": np.where(shut_down, np.nan, power)})
