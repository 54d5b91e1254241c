"""What the weather said of the target at given moments, hour by hour, over the series' scale."""

from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.lags import carry_forward

_FADE_HOURS = 12  # past a run's end, over which its last word loses its weight
_TIMING_HOURS = 2.5  # how early or late a run may be


class Estimate(NamedTuple):
    """Arrays of one shape."""

    value: Floats
    smooth: Floats  # over the hours around
    swing: Floats  # in those hours: what an error in timing would cost
    spread: Floats  # between the ensemble's members
    speed: Floats  # predicted, standardised
    age: Floats  # of the run at that hour, in days
    cover: Floats  # 1 where a run reaches, fading to 0 beyond


class Estimates(NamedTuple):
    at: Integers  # (view,): when each was known
    first: Integers  # (view,): the Unix hour at which each starts
    hourly: Estimate  # (view, hour)

    @classmethod
    def summarise(
        cls, at: Integers, first: Integers, value: Floats, spread: Floats, speed: Floats, age: Floats
    ) -> Self:
        """From arrays of (hour, view). `speed` is NaN where there is no weather."""
        known = np.stack([value, spread, speed, age], axis=-1)
        known[np.isnan(speed)] = np.nan
        value, spread, filled_speed, age = np.nan_to_num(fill_holes(known)).T
        smooth, square = gaussian_filter1d([value, value**2], _TIMING_HOURS, mode="nearest")
        swing = np.sqrt(np.maximum(square - smooth**2, 0))
        channels = (value, smooth, swing, spread, filled_speed, age, cover(speed).T)
        return cls(at, first, Estimate(*np.array(channels, np.float32)))

    def newest(self, issued: Integers) -> Integers:
        """Where `at` ascends: the view that stands in for each issue time, or -1."""
        view = np.searchsorted(self.at, issued, side="right") - 1
        return np.where(issued - self.at[view] < DAY, view, -1)

    def read(self, channels: tuple[Floats, ...], view: Integers, times: Integers) -> list[Floats]:
        """Channels of `hourly` at (issue, time), each issue in its own view: on lines between the hours' middles."""
        hours = channels[0].shape[1]
        position = np.clip((times - HOUR // 2) / HOUR - self.first[view, None], 0, hours - 1)
        left = position.astype(int)
        cells, share = view[:, None] * hours + left, (position - left).astype(np.float32)
        if not share.any():
            return [channel.take(cells) for channel in channels]
        following = cells + (left < hours - 1)
        return [channel.take(cells) * (1 - share) + channel.take(following) * share for channel in channels]


def cover(speed: Floats) -> Floats:
    """Along the first axis, of hours: 1 where there is a speed, falling to 0 with the distance from the nearest."""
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
