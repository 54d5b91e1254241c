"""Whether a turbine's rows are live or only repeat themselves, as after a lost link."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask

METER_AT_ZERO = "power:meter_at_zero"  # the flag of steps in which the meter shows nothing, and the turbines do
_NEXT_TO_NOTHING = 0.03  # of the capacity, or of the turbines' sum


class StepRows(NamedTuple):
    """(turbine, step), of one column."""

    last: Floats
    spread: Floats  # see `samples.spreads`


def frozen(power: StepRows, speed: StepRows) -> Mask:
    """A set-point or the rating holds the power still too, but at whole kW, and not the wind speed."""
    reporting = ~np.isnan(power.last)
    # A dead, coarse or shared anemometer repeats itself anyway.
    wind_repeats = (
        (speed.spread == 0) & ~_is_whole(speed.last) & _most(speed.spread > 0, reporting & (speed.spread != 0))
    )
    is_odd = wind_repeats | (~_is_whole(1000 * power.last) & ~(speed.spread > 0))
    repeats = (power.last > 0) & (power.spread == 0) & is_odd
    is_live = (power.spread > 0) | ((power.last <= 0) & (speed.spread > 0))
    return np.asarray(repeats & _most(is_live, reporting & ~repeats))


def live_power(power: StepRows) -> Floats:
    """Of the turbines whose rows are seen to change. Row by row, for the same bits at any length."""
    return np.asarray(sum(np.where(power.spread > 0, power.last, 0), np.zeros(power.last.shape[1])))


def meter_misses(meter: Floats, turbines: Floats, capacity: Floats) -> Mask:
    return np.asarray((turbines > _NEXT_TO_NOTHING * capacity) & (meter < _NEXT_TO_NOTHING * turbines))


def _is_whole(values: Floats) -> Mask:
    return np.asarray(np.abs(values - np.round(values)) < 1e-3)


def _most(chosen: Mask, among: Mask) -> Mask:
    return np.asarray(2 * chosen.sum(axis=0) > among.sum(axis=0))
