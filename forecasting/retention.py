"""Which leads of a forecast are kept for scores and calibration.

With all of them, each step would have as many forecasts as there are leads, and the record would grow with their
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
    return _every(series.step * np.arange(1, series.leads + 1), series.step)


def kept_leads(series: Series, issued: int) -> Mask:
    """They are always the first ones."""
    return is_kept(issued, series.step * np.arange(1, series.leads + 1), series.step)


def is_kept(issued: Integers | int, leads: Integers, step: int) -> Mask:
    """`leads` are the seconds to each step's end."""
    return np.asarray(issued % _every(leads, step) < step)


def _every(leads: Integers, step: int) -> Integers:
    return np.where(leads > _FAR, _FAR_EVERY, np.where(leads > DAY, HOUR if step < _SHORT_STEP else step, step))
