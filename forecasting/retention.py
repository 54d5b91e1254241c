"""The one rule that thins leads, for the scores, the calibration and the store.

With all of them, each step would have as many forecasts as there are leads, and the record would grow with their
square. A far lead changes little from one issue time to the next, so it is kept from fewer of them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.series import Series


def kept_every(leads: Integers | int, step: int) -> Integers:
    """The seconds between the issue times from which a lead is kept. `leads` are the seconds to each step's end."""
    return np.where(leads > 2 * DAY, 6 * HOUR, np.where(leads > DAY, HOUR if step < 15 * MINUTE else step, step))


def is_kept(issued: Integers | int, leads: Integers, step: int) -> Mask:
    return np.asarray(issued % kept_every(leads, step) < step)


def kept_leads(series: Series, issued: int) -> Mask:
    """They are always the first ones."""
    return is_kept(issued, np.arange(series.step, series.horizon + 1, series.step), series.step)


def is_stored_thinned(step: int, horizon: int) -> bool:
    """Other sites store every lead, since their users' queries may count on that."""
    return horizon > 120 * HOUR or step < 10 * MINUTE


def shown_places(step: int, horizon: int) -> Integers:
    """The newest forecast must reach as far at every issue time, so it has two of every far pool's leads instead."""
    starts = np.arange(0, horizon, step)
    every = kept_every(starts + step, step)
    return np.flatnonzero((every <= HOUR) | (starts % (every // 2) == 0) | (not is_stored_thinned(step, horizon)))


class Pools(NamedTuple):
    """Neighbouring leads that learn together. A pool is as wide as the issue times that keep it are apart.

    So every step has one forecast in each pool, which learns as fast as a near lead, and from all hours of the day.
    """

    of_lead: Integers  # ascending; a lead that is always kept has a pool of its own
    weights: Floats  # of an update in each pool: above 1 in the last, if the horizon cuts it short


@cache  # a fleet's sites share them
def lead_pools(step: int, horizon: int) -> Pools:
    starts = np.arange(0, horizon, step)
    every = kept_every(starts + step, step)
    first = starts % every == 0
    of_lead = np.cumsum(first) - 1
    return Pools(of_lead, every[first] / step / np.bincount(of_lead))
