"""A farm is screened and modelled as if it had always had its first capacity, with all its turbines."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from forecasting.arrays import Floats
from forecasting.readings.screened import EXCESS, ScreenedSteps
from forecasting.series import Series
from forecasting.steps import Steps

AVAILABLE = "available_share"  # the column with the share of the turbines that could run
LEAST_AVAILABLE = 0.02  # fewer say too little about what the farm could have given
_IN_MW = ("power", "closing_power", "setpoint", EXCESS)
AnySteps = TypeVar("AnySteps", bound=Steps)


def at_first_size(steps: AnySteps, series: Series) -> AnySteps:
    return _scaled(steps, series, -1)


def at_real_size(steps: AnySteps, series: Series) -> AnySteps:
    return _scaled(steps, series, 1)


def available_share(steps: Steps) -> Floats:
    return np.asarray(np.nan_to_num(steps.column(AVAILABLE), nan=1))


def _scaled(steps: AnySteps, series: Series, exponent: int) -> AnySteps:
    if not series.capacity_from and AVAILABLE not in steps.columns:
        return steps
    available = available_share(steps) ** exponent
    sizes = available * (series.capacity_at(steps.times) / (series.capacity or 1)) ** exponent
    factors = dict.fromkeys(_IN_MW, sizes) | {"turbines_running": available}
    columns = steps.columns | {name: steps.columns[name] * by for name, by in factors.items() if name in steps.columns}
    if isinstance(steps, ScreenedSteps) and steps.target == "power":
        return replace(steps, columns=columns, potential=steps.potential * sizes)
    return replace(steps, columns=columns)
