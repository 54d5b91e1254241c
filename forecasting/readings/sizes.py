"""A farm whose capacity changes is screened and modelled as if it had always had its first one."""

from dataclasses import replace
from typing import TypeVar

from forecasting.arrays import Floats
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.steps import Steps

_IN_MW = ("power", "closing_power", "setpoint")
AnySteps = TypeVar("AnySteps", bound=Steps)


def at_first_size(steps: AnySteps, series: Series) -> AnySteps:
    return _scaled(steps, 1 / _sizes(steps, series)) if series.capacity_from else steps


def at_real_size(steps: AnySteps, series: Series) -> AnySteps:
    return _scaled(steps, _sizes(steps, series)) if series.capacity_from else steps


def _sizes(steps: Steps, series: Series) -> Floats:
    return series.capacity_at(steps.times) / (series.capacity or 1)


def _scaled(steps: AnySteps, factors: Floats) -> AnySteps:
    columns = steps.columns | {name: steps.columns[name] * factors for name in _IN_MW if name in steps.columns}
    if isinstance(steps, ScreenedSteps) and steps.target == "power":
        return replace(steps, columns=columns, potential=steps.potential * factors)
    return replace(steps, columns=columns)
