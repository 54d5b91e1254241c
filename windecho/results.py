"""Forecasts as a frame with the columns of forecasts.csv."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from forecasting.forecast import Forecast


def forecasts_frame(forecasts: Iterable[Forecast]) -> pd.DataFrame:
    """A row per forecast and lead. There must be at least one forecast."""
    parts = [
        ({"time": each.times} | each.columns(), each.last_columns(), each.issued, each.model) for each in forecasts
    ]
    columns, last, issued, models = zip(*parts, strict=True)
    numbers = {name: np.concatenate([own[name] for own in columns]) for name in columns[0]}
    times = {"issued": np.repeat(issued, len(columns[0]["time"])), "time": numbers.pop("time")}
    frame = pd.DataFrame({name: pd.to_datetime(seconds, unit="s", utc=True) for name, seconds in times.items()})
    return frame.assign(
        **{name: values.astype(np.float64) + 0.0 for name, values in numbers.items()},  # no "-0"
        model=np.repeat(np.array(models, object), len(columns[0]["time"])),
        **{name: np.concatenate([own[name] for own in last]).astype(np.float64) for name in last[0]},
    )
