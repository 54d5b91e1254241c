"""The measurements that hold forecasts, and their fields."""

import numpy as np

from forecasting.arrays import Floats
from forecasting.forecast import Forecast
from forecasting.scoring.calibration import Basis
from forecasting.series import STANDARD_LEVELS, Series

EVERY = "wind_forecast"
REVISED = "wind_forecast_revised"  # InfluxDB's driver keeps in it a copy of what was written over a point of EVERY
REPLACED = "wind_forecast_replaced"
BY_ISSUE = "wind_forecast_by_issue"  # at issue times: InfluxDB 3 makes a file for each future step that is written to
LATEST, WARNING = "wind_forecast_latest", "wind_warning"  # for users alone, since they depend on overwrites
EXTRAS = ("mean", "potential", "reference", "expected_error")


def level_field(level: float) -> str:
    """0.025 is q025, 0.05 is q05, 0.1 is q10."""
    return "forecast" if level == 0.5 else "q" + f"{level:.6f}"[2:].rstrip("0").ljust(2, "0")


LIMITED = (*map(level_field, STANDARD_LEVELS), "mean", "available", "basis")
UNLIMITED = tuple(f"unlimited_{name}" for name in LIMITED)


def to_table(forecast: Forecast) -> Floats:
    """(lead, each level and then each of EXTRAS)"""
    return np.column_stack([forecast.quantiles, *(getattr(forecast, name) for name in EXTRAS)]).astype(np.float64)


def from_table(
    series: Series, issued: int, model: str, table: Floats, warnings: dict[tuple[str, int], float]
) -> Forecast:
    levels = len(series.levels)
    extras = dict(zip(EXTRAS, table.T[levels:], strict=True))
    return Forecast(series, issued, model, table[:, :levels], warnings=warnings, **extras)


def table_fields(series: Series) -> list[str]:
    return [*map(level_field, series.levels), *EXTRAS]


def unlimited_fields(forecast: Forecast) -> dict[str, Floats]:
    """So that a schedule can be made under other limits. Every held-back lead has them, so none is ever left over."""
    if forecast.basis is None or not (held_back := forecast.basis == Basis.HELD_BACK).any():
        return {}
    columns = zip(UNLIMITED, without_limits(forecast), strict=True)
    return {name: np.where(held_back, column, np.nan) for name, column in columns}


def without_limits(forecast: Forecast) -> Floats:
    """(each of LIMITED, lead)"""
    free = forecast.unlimited or forecast
    assert free.basis is not None
    return np.vstack([free.standard_quantiles.T, free.mean, free.available_capacity, free.basis])
