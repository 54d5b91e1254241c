"""Neighbouring leads that learn together, because each is kept from only some issue times.

A pool is as wide as those issue times are apart. So every step has one forecast in each pool, which then learns as fast
as a near lead does, and from all hours of the day.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.retention import kept_every
from forecasting.series import Series


class Pools(NamedTuple):
    of_lead: Integers  # ascending; a lead that is always kept has a pool of its own
    weights: Floats  # of a lesson in each pool: above 1 in the last, if the horizon cuts it short


def lead_pools(series: Series) -> Pools:
    return _pools(series.step, series.horizon)


@cache  # a fleet's sites share them
def _pools(step: int, horizon: int) -> Pools:
    every = kept_every(Series("wind_speed", step=step, horizon=horizon))
    first = np.arange(0, horizon, step) % every == 0
    of_lead = np.cumsum(first) - 1
    return Pools(of_lead, every[first] / step / np.bincount(of_lead))
