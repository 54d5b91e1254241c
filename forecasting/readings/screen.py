"""Quality checks on the grid, and the periods in which the farm was held back."""

from dataclasses import replace

import numpy as np

from forecasting.arrays import Snapshot
from forecasting.durations import DAY
from forecasting.series import Series
from forecasting.steps import Steps

LOOKBACK = DAY
FREE, UNAVAILABLE, CURTAILED = 0, 1, 2


def learn_baseline(history: Steps, series: Series) -> Snapshot:
    return {}


def screen(steps: Steps, series: Series, baseline: Snapshot) -> Steps:
    target = np.clip(steps.column(series.target), 0, series.ceiling)
    held_back = np.where((steps.column("curtailed") > 0) & (series.target == "power"), CURTAILED, FREE).astype(float)
    added = {series.target: target, "held_back": held_back, "potential": np.where(held_back, np.nan, target)}
    return replace(steps, columns=steps.columns | added)
