"""Which leads of a forecast are kept for scores and history.

With all of them, each step would have as many forecasts as there are leads, and the history would grow with their
square. A far lead changes little from one issue time to the next, so it is kept from fewer of them.
"""

import numpy as np

from forecasting.arrays import Integers, Mask
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.series import Series

_FAR, _FAR_EVERY = 2 * DAY, 6 * HOUR
_SHORT_STEP = 15 * MINUTE  # below it, the second day is kept only from whole hours


def kept_every(series: Series) -> Integers:
    """For each lead, the seconds between the issue times from which it is kept."""
    leads = series.step * np.arange(1, series.leads + 1)
    second_day = HOUR if series.step < _SHORT_STEP else series.step
    return np.where(leads > _FAR, _FAR_EVERY, np.where(leads > DAY, second_day, series.step))


def kept_leads(series: Series, issued: int) -> Mask:
    """They are always the first ones."""
    return np.asarray(issued % kept_every(series) == 0)
