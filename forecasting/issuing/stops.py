"""Turbines that stand now may go on standing, and a curtailment may go on."""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.series import Series

# The length of stops has a Pareto tail: the longer one has lasted, the longer it will. With these, half of those that
# are an hour old last another 3.4 h, and half of those that are a day old another 42 h.
_TAIL_INDEX, _TIME_SCALE = 0.7, HOUR
_LONGEST_SILENCE = 2 * DAY  # for which the lack of readings is taken to be the stop's doing
_MOST_FROM_SILENCE = 0.9


@dataclass(frozen=True)
class Stop:
    start: int
    end: int  # of the newest step that showed it
    share: float = 0.0  # of its potential that the farm gives meanwhile
    limit: float = np.inf  # and the most, in MW

    def lasts(self, series: Series, issued: int, usual_delay: int) -> Floats:
        """The chance that it still holds in the middle of each lead."""
        # What stops a whole farm often stops its readings too, so an unusual silence is no sign that it is over.
        silence = 0 if self.share else min(max(issued - usual_delay - self.end, 0), _LONGEST_SILENCE)
        middles, origin = issued + series.step * (np.arange(series.leads) + 0.5), self.start - _TIME_SCALE
        chance = ((self.end + silence - origin) / (middles - origin)) ** _TAIL_INDEX
        return np.asarray(np.minimum(chance, _MOST_FROM_SILENCE) if silence else chance)
