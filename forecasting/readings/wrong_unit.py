"""Power that has shrunk a thousandfold and still follows the wind: a change of unit, and no stop."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.arrays import Floats, Mask
from forecasting.durations import HOUR
from forecasting.readings.power_curve import PowerCurve
from forecasting.readings.quantities import NEXT_TO_NOTHING
from forecasting.readings.spells import RECALL, held, run_lengths
from forecasting.steps import Steps

WRONG_UNIT = "wrong_unit"
UNIT_FLAG = f"power:{WRONG_UNIT}"
_WINDOW = 8 * HOUR
_LOADED = 0.15  # of the capacity, once the unit is put right
_FOLLOWS_CURVE, _SMOOTH = 0.8, 0.7  # correlations: with the power curve's output, or else with the step before
_ON_CURVE = 0.07  # a distance from the curve, over its level


def is_tiny(power: Floats, capacity: Floats | float) -> Mask:
    return np.asarray(np.abs(power) <= NEXT_TO_NOTHING * capacity)


def in_wrong_unit(steps: Steps, capacity: float, curve: PowerCurve | None) -> Mask:
    """From the moment it is evident. A stopped farm's meter reads next to nothing too, but not with the wind."""
    power, width = steps.column("power"), _WINDOW // steps.step
    tiny, righted = is_tiny(power, capacity), 1000 * power / capacity
    ends = np.flatnonzero((run_lengths(tiny) >= width) & (righted >= _LOADED))
    if not len(ends):
        return np.zeros(len(steps), bool)
    expected = curve.expected(steps.column("wind_speed")) / capacity if curve else np.full(len(steps), np.nan)
    own, curves = (sliding_window_view(values, width)[ends - width + 1] for values in (righted, expected))
    varies = (np.diff(np.sort(own), axis=1) > 0).mean(axis=1) >= 0.7  # the last digit of an idle meter repeats itself
    # At full power there is nothing to follow, so it must lie on the curve.
    on_curve = np.abs(own - curves).mean(axis=1) < _ON_CURVE * own.mean(axis=1)
    has_wind = curves.mean(axis=1) > own.mean(axis=1) / 3  # the trickle of a near calm follows the curve too
    by_curve = ((_correlation(own, curves) >= _FOLLOWS_CURVE) & has_wind) | on_curve
    by_itself = (_correlation(own[:, 1:], own[:, :-1]) >= _SMOOTH) & (np.ptp(own, axis=1) >= _LOADED)
    signs = np.where(tiny | np.isnan(power), np.nan, 0)
    signs[ends[np.where(np.isnan(curves).any(axis=1), by_itself & (own > 0).all(axis=1), by_curve) & varies]] = 1
    return np.asarray(tiny & (held(signs, RECALL // steps.step) == 1))


def unit_signs(screened: Steps, capacity: float) -> Floats:
    """See `spells`. A calm looks the same in any unit."""
    power = screened.column("power")
    return np.where(screened.flags.get(UNIT_FLAG, 0) > 0, 1, np.where(power > NEXT_TO_NOTHING * capacity, 0, np.nan))


def _correlation(one: Floats, other: Floats) -> Floats:
    """Of each pair of rows; 0 where either is flat."""
    one, other = (values - values.mean(axis=1, keepdims=True) for values in (one, other))
    return np.asarray((one * other).sum(axis=1) / np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1) + 1e-12))
