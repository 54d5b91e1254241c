"""Values for tests of the stores."""

import numpy as np

from daemon.databases.database import Points
from forecasting.durations import parse_time
from forecasting.forecast import Forecast
from forecasting.series import Series

T0 = parse_time("2024-03-01")
SERIES = Series(capacity=30.0, horizon=7200)  # four leads


def forecast(issued: int = T0, series: Series = SERIES, seed: int = 0) -> Forecast:
    random = np.random.default_rng([issued, seed])
    quantiles = np.sort(random.uniform(0, 30, (series.leads, len(series.levels))))
    warnings = {("ramp", 3600): 0.0, ("ramp", 86400): random.uniform()}
    return Forecast(series, issued, "echo+weather", quantiles, *random.uniform(0, 30, (4, series.leads)), warnings)


def plain(forecasts: list[Forecast]) -> list[dict]:
    """In a form that == compares."""
    return [{name: np.asarray(value).tolist() for name, value in vars(each).items()} for each in forecasts]


def points(measurement: str, tags: dict[str, str], offsets, **fields) -> Points:
    """`offsets` are seconds after T0. A single value stands for every row."""
    times = T0 + np.asarray(offsets, np.int64)
    return Points(measurement, tags, times, {name: np.broadcast_to(v, times.shape) for name, v in fields.items()})
