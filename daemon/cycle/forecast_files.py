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
    lines: list[str] = []
    for forecast in forecasts:
        first, last = forecast.columns(), forecast.last_columns()
        if header and not lines:
            lines.append(",".join(["issued", "time", *first, "model", *last]))
        numbers = np.column_stack([*first.values(), *last.values()]) + 0.0  # no "-0"
        cells = [*[_NUMBER] * len(first), forecast.model, *[_NUMBER] * len(last)]
        row = ",".join([_time_text(forecast.issued), "%s", *cells])
        times = map(_time_text, forecast.times.tolist())
        lines += [row % (time, *values) for time, values in zip(times, numbers.tolist(), strict=True)]
    return "\n".join([*lines, ""])


def forecast_json(forecast: Forecast) -> dict[str, Any]:
    series, columns = forecast.series, forecast.columns() | forecast.last_columns()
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
