"""Forecasts as CSV and JSON."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from forecasting.durations import format_duration, format_time
from forecasting.forecast import Forecast

_NUMBER = "%.7g"  # a band that ends at the capacity must still end there when it is read back
_time_text = lru_cache(maxsize=2048)(format_time)  # consecutive forecasts share nearly all their times


def forecasts_csv(forecasts: Sequence[Forecast], header: bool = True) -> str:
    """A row per forecast and lead. No cell holds a user's text, so none can be taken for a formula."""
    lines = [",".join(["issued", "time", *forecasts[0].columns(), "model"])] if header and forecasts else []
    for forecast in forecasts:
        numbers = np.column_stack(list(forecast.columns().values())) + 0.0  # no "-0"
        row = ",".join([_time_text(forecast.issued), "%s", *[_NUMBER] * numbers.shape[1], forecast.model])
        times = map(_time_text, forecast.times.tolist())
        lines += [row % (time, *values) for time, values in zip(times, numbers.tolist(), strict=True)]
    return "\n".join([*lines, ""])


def forecast_json(forecast: Forecast) -> dict[str, Any]:
    series, columns = forecast.series, forecast.columns()
    return {
        "target": series.target,
        "unit": series.unit,
        "issued": format_time(forecast.issued),
        "step": format_duration(series.step),
        "model": forecast.model,
        "source_weights": {name: round(float(weight), 4) for name, weight in forecast.source_weights.items()},
        "warnings": [
            {"kind": kind, "within": format_duration(within), "probability": round(float(chance), 4)}
            for (kind, within), chance in forecast.warnings.items()
        ],
        "steps": [
            {"time": format_time(time)} | {name: float(_NUMBER % values[lead]) for name, values in columns.items()}
            for lead, time in enumerate(forecast.times.tolist())
        ],
    }
