"""What each turbine does in a step, from its own rows and its neighbours' in that step."""

from enum import IntEnum

import numpy as np

from forecasting.arrays import Floats, Integers

# Columns of a farm that has a row for each turbine.
TURBINES, SILENT = "turbines", "silent_turbines"  # how many it has, and how many of them gave no power reading
REPORTED = "reported_power"  # MW: the sum of the others
ESTIMATED = "estimated_share"  # of `power`, that stands for silent turbines; 0 where a meter measured it all

_PRODUCING, _TRICKLE = 0.005, 0.03  # of a turbine's rating, and of what the others give
# Of their rating: where most turbines give so much, or a few so much, all of them have wind enough.
WINDY, _WINDY_FOR_FEW = 0.08, 0.25
_LULL, _STORM = (0.5, 3.0), 20.0  # m/s on its own nacelle. Below the lull, the anemometer is as dead as the turbine


class TurbineState(IntEnum):
    SILENT = 0
    RUNNING = 1
    STANDING = 2  # it gives nothing, though it has wind
    IDLE = 3  # it gives nothing, and a calm or a storm may be why


def turbine_states(shares: Floats, speeds: Floats | None) -> Integers:
    """(turbine, step), from each one's power over an even share of the capacity, and its own wind speed."""
    reporting, producing = ~np.isnan(shares), shares > _PRODUCING
    count = producing.sum(axis=0)
    ranked = np.sort(np.where(producing, shares, np.inf), axis=0)
    median = np.where(count > 0, np.take_along_axis(ranked, (np.maximum(count - 1, 0) // 2)[None], axis=0)[0], 0)
    windy = median >= np.where(2 * count >= reporting.sum(axis=0), WINDY, _WINDY_FOR_FEW)
    if speeds is not None:
        becalmed = (speeds > _LULL[0]) & (speeds < _LULL[1]) & (median < _WINDY_FOR_FEW)
        windy = windy & ~becalmed & ~(speeds >= _STORM)
    running = producing & (shares > _TRICKLE * median)
    still = np.where(windy, TurbineState.STANDING, TurbineState.IDLE)
    return np.where(running, TurbineState.RUNNING, np.where(reporting, still, TurbineState.SILENT)).astype(np.int8)
