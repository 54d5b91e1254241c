"""Estimates of the target from what speaks of the future, hour by hour for each vintage, over the series' scale."""

from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.models.lags import carry_forward
from forecasting.models.sources.grid import Grid
from forecasting.series import Series

# Of the capacity: errors would vanish so far below nothing, and so far above full power, where outages add to them.
_BELOW, _ABOVE = 0.06, 0.2
ERROR_RANGE = (-_BELOW, 1 + _ABOVE)
_FADE_HOURS = 12  # past a run's end, over which the weight of its last value falls to 0
_TIMING_HOURS = 2.5  # how early or late a run may be
_PREDICTABLE_HOURS = 200  # the run age at which a run's departure from the usual is worth 1/e of itself
_DOUBLING_HOURS = 80  # the run age at which the error's variance has doubled
USUAL = 0.35  # of the scale


class Estimate(NamedTuple):
    """By one curve from one feed. Each is (hour, vintage), and all but the age are filled where the feed has a hole."""

    value: Floats
    disagreement: Floats  # the deviation among the curves that it is the mean of
    speed: Floats  # the predicted wind speed, standardised
    run_change: Floats  # how far that lies from the runs before, in the same unit
    run_age: Floats  # hours from the run's issue to that hour; NaN where the feed says nothing

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.run_age)


class WeatherEstimate(NamedTuple):
    """The combination of all estimates. Arrays of one shape."""

    value: Floats
    smoothed: Floats  # over the hours around
    timing_risk: Floats  # the value's deviation in those hours: what an error in timing would cost
    disagreement: Floats  # the deviation among all curves
    speed: Floats
    run_change: Floats
    run_age: Floats  # in days
    error_sd: Floats  # this and the next as in SourceWeights
    support: Floats
    presence: Floats  # 1 where a run has the hour, falling to 0 with the distance from the nearest such hour
    weight: Floats  # the presence, less where the sources have lately been of little use


class WeatherEstimates(NamedTuple):
    as_of: Integers  # (vintage,): when each was known
    first_hour: Integers  # (vintage,): the Unix hour at which each starts
    hourly: WeatherEstimate  # (vintage, hour)
    sources: dict[str, Floats]  # (vintage, hour): each one's part in the combination

    @classmethod
    def of(
        cls,
        series: Series,
        grid: Grid,
        mean: Estimate,
        error_sd: Floats,
        support: Floats,
        skill: Floats,
        sources: dict[str, Floats],
    ) -> Self:
        """From arrays of (hour, vintage)."""
        run_age = np.minimum(mean.run_age / 24, series.horizon / DAY + 2)  # training has rarely seen older runs
        known = np.stack([*mean[:-1], run_age, error_sd, support, skill], axis=-1)
        known[~mean.present] = np.nan
        value, *others, skill = np.nan_to_num(fill_holes(known)).T
        smoothed, square = gaussian_filter1d([value, value**2], _TIMING_HOURS, mode="nearest")
        timing_risk, presence = np.sqrt(np.maximum(square - smoothed**2, 0)), _presence(mean.run_age).T
        channels = np.array([value, smoothed, timing_risk, *others, presence, presence * skill], np.float32)
        return cls(grid.as_of, grid.first_hour, WeatherEstimate(*channels), {n: v.T for n, v in sources.items()})

    def take(self, vintages: Integers) -> "WeatherEstimates":
        hourly = WeatherEstimate(*(channel[vintages] for channel in self.hourly))
        sources = {name: parts[vintages] for name, parts in self.sources.items()}
        return WeatherEstimates(self.as_of[vintages], self.first_hour[vintages], hourly, sources)

    def at_steps(self, vintage: Integers, starts: Integers, step: int) -> WeatherEstimate:
        """For the steps that start at these (issue, time)."""
        return WeatherEstimate(*self.interpolate(self.hourly, vintage, starts + step // 2))

    def known_at(self, issued: Integers) -> "WeatherEstimates":
        """With a vintage for each issue time: its `newest_vintage`, or one that has no weight."""
        vintages = self.newest_vintage(issued)
        taken = self.take(vintages)
        taken.hourly.weight[vintages < 0] = 0
        return taken._replace(as_of=issued)

    def source_weights(self, series: Series) -> list[dict[str, float]]:
        """Over the horizon of each vintage."""
        if len(self.sources) == 1:
            return [dict.fromkeys(self.sources, 1.0) for _ in self.as_of]
        middles = self.as_of[:, None] + series.step * np.arange(series.leads) + series.step // 2
        sums = np.sum(self.interpolate(tuple(self.sources.values()), np.arange(len(middles)), middles), axis=2).T
        return [dict(zip(self.sources, (own / own.sum()).tolist(), strict=True)) if own.any() else {} for own in sums]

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


def steepness(series: Series, value: Floats) -> Floats:
    """Errors are largest on the steep part of the power curve, and in speed grow with it. Both peak near 1."""
    bounded = np.clip(value, 0, 1)
    return np.asarray(4 * bounded * (1 - bounded) if series.target == "power" else 2 * bounded)


def error_shape(series: Series, value: Floats) -> Floats:
    """How an estimate's error goes with its value; 1 in the middle."""
    if series.target != "power":
        return 0.5 + np.clip(value, 0, 2)
    return steepness(series, (np.clip(value, 0, 1) + _BELOW) / (1 + _BELOW + _ABOVE))


def error_growth(run_age: Floats) -> Floats:
    """How it goes with the run's age, until the run says nothing."""
    return np.asarray(np.sqrt(1 + np.minimum(run_age / _DOUBLING_HOURS, 1.6) ** 2))


def predictability_at(run_age: Floats) -> Floats:
    """From 1 down to 0, as is typical of weather models."""
    return np.asarray(np.exp(-((np.nan_to_num(run_age) / _PREDICTABLE_HOURS) ** 2)))


def fading_with_age(estimate: Estimate, in_training: float = 1.0) -> Estimate:
    """Nearer to the usual value, the older its run. `in_training` is the mean `predictability_at` there."""
    return estimate._replace(value=USUAL + (estimate.value - USUAL) * predictability_at(estimate.run_age) / in_training)


def _presence(run_age: Floats) -> Floats:
    distance = np.minimum(carry_forward(run_age, 0)[1], carry_forward(run_age[::-1], 0)[1][::-1])
    presence: Floats = np.maximum(1 - distance / _FADE_HOURS, 0) ** 2
    return presence


def fill_holes(values: Floats) -> Floats:
    """Along the first axis, NaN takes the value before it, or else the one after."""
    filled = values.copy()
    if not np.isnan(values).any():
        return filled
    for ordered in (filled, filled[::-1]):
        for hour in np.flatnonzero(np.isnan(ordered[1:]).any(axis=tuple(range(1, values.ndim)))):
            np.copyto(ordered[hour + 1], ordered[hour], where=np.isnan(ordered[hour + 1]))
    return filled
