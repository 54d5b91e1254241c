"""When the farm gave less than the wind allowed, and how much it could have given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.readings.faults import METER_OFFSET
from forecasting.readings.ice import ICE_FREE, find_ice, temperature_of
from forecasting.readings.power_curve import PowerCurve
from forecasting.readings.screened import StepState
from forecasting.series import Series
from forecasting.steps import Steps

_SHORT = 0.85  # of the usual number of turbines: one in fifteen is often out, and the model may as well learn that
_WORKING = 0.25  # of their capacity: if the running turbines give this much, the others did not stop for a calm
_TRIP_LASTS = 12 * HOUR  # after this, no turbines running may as well be a calm
_CURVE_SPAN = 180 * DAY
_NEAR_CUT_OUT = 3.0  # m/s: gusts stop turbines below the mean speed that is named
_SHARES = np.linspace(0, 1, 11)
_FOREVER = 2**62


@dataclass(frozen=True)
class UsualTurbines:
    start: int  # of a period with one capacity
    end: int
    running: float  # in a good wind
    counts_idle: bool  # some farms count the turbines that are available, others only those that turn


@dataclass(frozen=True)
class SiteBaseline:
    """What is normal for a farm. Each part is None or empty until there is enough history to learn it."""

    highest_power: float | None = None  # MW, in a strong wind
    setpoint: float | None = None  # MW: a limit that nearly always applies is the farm's real size
    turbines: tuple[UsualTurbines, ...] = ()
    power_curve: PowerCurve | None = None
    mean_above: Floats | None = None  # MW: the mean output above each of _SHARES of the capacity


def learn_limits(history: Steps, capacity: float, changes: Sequence[int]) -> SiteBaseline:
    """The parts that need no other: the usual set-point, and the turbine count between the changes of capacity."""
    read, setpoint = ~np.isnan(history.column("power")), None
    if "setpoint" in history.columns and np.count_nonzero(read) * history.step >= 14 * DAY:
        setpoint = float(np.quantile(np.fmin(history.column("setpoint")[read], capacity), 0.9))
    periods = (_usual_turbines(history, capacity, *period) for period in pairwise([-_FOREVER, *changes, _FOREVER]))
    return SiteBaseline(setpoint=setpoint, turbines=tuple(filter(None, periods)))


def _usual_turbines(history: Steps, capacity: float, start: int, end: int) -> UsualTurbines | None:
    during = (history.times >= start) & (history.times < end)
    power, running = history.column("power")[during], history.column("turbines_running")[during]
    loaded = running[(power > _WORKING * capacity) & (running > 0)]
    idle = running[(power < 0.03 * capacity) & (running >= 0)]
    if len(loaded) * history.step < DAY / 2:
        return None
    usual = float(np.quantile(loaded, 0.75))
    counts_idle = len(idle) >= 20 and np.mean(idle < _SHORT * usual) < np.mean(loaded < _SHORT * usual) + 0.05
    return UsualTurbines(start, end, usual, bool(counts_idle))


def learn_output(history: Steps, series: Series, baseline: SiteBaseline) -> SiteBaseline:
    """Adds the power curve and `mean_above`, from the steps that `baseline` finds free."""
    power, speed = history.column("power"), history.column("wind_speed")
    free = find_held_back(history, power, series, baseline).states == StepState.FREE
    usable, curve = free & (speed < series.likely_cut_out - _NEAR_CUT_OUT), None
    for rows in (usable & ~(temperature_of(history) <= ICE_FREE), usable):  # a site may have known only winter
        pairs = np.flatnonzero(rows)[-_CURVE_SPAN // history.step :]
        curve = curve or PowerCurve.fit(speed[pairs], power[pairs])
    baseline = replace(baseline, power_curve=curve)
    if np.count_nonzero(free) * history.step < 7 * DAY:
        return baseline
    power, levels = power[free], _SHARES * series.ceiling
    return replace(baseline, mean_above=np.array([np.append(power[power >= level], level).mean() for level in levels]))


class HeldBack(NamedTuple):
    states: Integers  # a StepState for each step
    potential: Floats  # the power that it could have had, or NaN
    ice: Floats | None  # see `find_ice`


def find_held_back(steps: Steps, raw_power: Floats, series: Series, baseline: SiteBaseline) -> HeldBack:
    """Of checked steps."""
    power, capacity, ice = steps.column("power"), series.ceiling, None
    curtailed = is_curtailed(steps, capacity, baseline.setpoint)
    unavailable, estimate = np.zeros(len(steps), bool), np.full(len(steps), np.nan)
    for usual in baseline.turbines if "turbines_running" in steps.columns else ():
        during = (steps.times >= usual.start) & (steps.times < usual.end)
        share = np.where(during, steps.columns["turbines_running"] / usual.running, np.nan)
        short = _short_of_turbines(share, raw_power / capacity, steps.step, usual.counts_idle)
        unavailable |= short
        np.divide(power, share, out=estimate, where=short & (share >= _WORKING))
    if curve := baseline.power_curve:
        speed = steps.column("wind_speed")
        speed = np.where(speed < series.likely_cut_out - _NEAR_CUT_OUT, speed, np.nan)
        ice, iced = find_ice(steps, speed, curve, explained=unavailable | curtailed)
        unavailable = unavailable | iced | (power < curve.least(speed))
        estimate = np.where(np.isnan(speed), estimate, curve.expected(speed))
    if baseline.mean_above is not None and curtailed.any():
        above = np.interp(power, _SHARES * capacity, baseline.mean_above)
        estimate = np.where(curtailed & np.isnan(estimate), above, estimate)
    states = np.where(curtailed, StepState.CURTAILED, np.where(unavailable, StepState.UNAVAILABLE, StepState.FREE))
    states[np.isnan(power)] = StepState.NO_READING
    return HeldBack(states, np.where(states > StepState.FREE, np.clip(estimate, power, capacity), power), ice)


def is_curtailed(steps: Steps, capacity: float, usual_setpoint: float | None = None) -> Mask:
    """Flagged, or at a set-point below the usual one. A set-point that the wind does not reach holds nothing back."""
    curtailed = steps.column("curtailed") > 0
    if "setpoint" in steps.columns:
        setpoint, usual = steps.columns["setpoint"], capacity if usual_setpoint is None else usual_setpoint
        excess = (steps.column("power") - setpoint) / capacity
        curtailed |= (setpoint < 0.98 * usual) & (excess > -0.05) & (excess < 0.1)
    return curtailed


def _short_of_turbines(share: Floats, power: Floats, step: int, counts_idle: bool) -> Mask:
    """`share` is of the usual turbines, and `power` of the capacity."""
    # If the farm gives more than they can, it is the count that is wrong.
    short = (share < _SHORT) & (power <= np.maximum(1.1 * share + 0.01, METER_OFFSET))
    if counts_idle or not short.any():
        return short
    # With none running, the last step in which some ran tells a trip from a calm.
    position = np.arange(len(share))
    last = np.maximum.accumulate(np.where(share == 0, -1, position))
    recent = (last >= 0) & ((position - last) * step <= _TRIP_LASTS)
    return short & recent & (power[last] >= _WORKING * share[last])
