"""The weather curve's estimates of the target, hour by hour for each vintage, over the series' scale."""

from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.lags import carry_forward

_FADE_HOURS = 12  # past a run's end, over which the weight of its last value falls to 0
_TIMING_HOURS = 2.5  # how early or late a run may be


class WeatherEstimate(NamedTuple):
    """Arrays of one shape."""

    value: Floats
    smoothed: Floats  # over the hours around
    timing_risk: Floats  # the value's deviation in those hours: what an error in timing would cost
    disagreement: Floats  # the deviation between the ensemble's members
    speed: Floats  # the predicted wind speed, standardised
    run_age: Floats  # from the run's issue to that hour, in days
    weight: Floats  # see `weather_weight`


class WeatherEstimates(NamedTuple):
    as_of: Integers  # (vintage,): when each was known
    first_hour: Integers  # (vintage,): the Unix hour at which each starts
    hourly: WeatherEstimate  # (vintage, hour)

    @classmethod
    def of(
        cls, as_of: Integers, first_hour: Integers, value: Floats, disagreement: Floats, speed: Floats, run_age: Floats
    ) -> Self:
        """From arrays of (hour, vintage). `speed` is NaN where there is no weather."""
        known = np.stack([value, disagreement, speed, run_age], axis=-1)
        known[np.isnan(speed)] = np.nan
        value, disagreement, filled_speed, run_age = np.nan_to_num(fill_holes(known)).T
        smoothed, square = gaussian_filter1d([value, value**2], _TIMING_HOURS, mode="nearest")
        timing_risk = np.sqrt(np.maximum(square - smoothed**2, 0))
        channels = (value, smoothed, timing_risk, disagreement, filled_speed, run_age, weather_weight(speed).T)
        return cls(as_of, first_hour, WeatherEstimate(*np.array(channels, np.float32)))

    def newest_vintage(self, issued: Integers) -> Integers:
        """For each issue time, the newest of the day before it, or -1. `as_of` must ascend."""
        vintage = np.searchsorted(self.as_of, issued, side="right") - 1
        return np.where(issued - self.as_of[vintage] < DAY, vintage, -1)

    def interpolate(self, channels: tuple[Floats, ...], vintage: Integers, times: Integers) -> list[Floats]:
        """Channels of `hourly` at (issue, time), each issue in its own vintage: linear between the hours' middles."""
        hours = channels[0].shape[1]
        position = np.clip((times - HOUR // 2) / HOUR - self.first_hour[vintage, None], 0, hours - 1)
        left = position.astype(int)
        cells, share = vintage[:, None] * hours + left, (position - left).astype(np.float32)
        if not share.any():
            return [channel.take(cells) for channel in channels]
        following = cells + (left < hours - 1)
        return [channel.take(cells) * (1 - share) + channel.take(following) * share for channel in channels]


def weather_weight(speed: Floats) -> Floats:
    """Along the first axis, of hours: 1 where a run gives a speed, falling to 0 with the distance from the nearest."""
    distance = np.minimum(carry_forward(speed, 0)[1], carry_forward(speed[::-1], 0)[1][::-1])
    weight: Floats = np.maximum(1 - distance / _FADE_HOURS, 0) ** 2
    return weight


def fill_holes(values: Floats) -> Floats:
    """Along the first axis, NaN takes the value before it, or else the one after."""
    filled = values.copy()
    for ordered in (filled, filled[::-1]):
        for hour in np.flatnonzero(np.isnan(ordered[1:]).reshape(len(ordered) - 1, -1).any(axis=1)):
            np.copyto(ordered[hour + 1], ordered[hour], where=np.isnan(ordered[hour + 1]))
    return filled
