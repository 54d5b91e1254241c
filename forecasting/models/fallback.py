"""The forecast that needs no training: the last reading fading into the site's daily profile."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, ndtr, ndtri

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.quantiles import SCORES
from forecasting.models.reference import fit_reference
from forecasting.series import Series
from forecasting.steps import Steps

_GRID = np.linspace(-3.5, 3.5, 57)  # normal scores at which the profile is kept
_BINS = 200
_EVEN_SCORES = ndtri((np.arange(2 * _BINS) + 0.5) / (2 * _BINS))  # of equally likely outcomes
_PRIOR_DAYS = 8  # what typical wind counts for beside the site's own
_PROFILE_DAYS = 20  # what the site's whole day counts for beside one hour of it
_RECENT = 90 * DAY  # the daily profile changes with the season
_LAG = 3 * HOUR  # at which the wind's memory is measured


@dataclass(frozen=True)
class Fallback:
    """The last reading's rank within its hour of day decays towards the middle, and its uncertainty grows."""

    series: Series
    profile: Floats  # (hour of day, normal score of _GRID): quantiles
    correlation_time: float  # seconds in which correlation falls to 1/e
    regression: Floats  # the reference forecast's slope and intercept, for leads up to a day past the horizon

    @classmethod
    def fit(cls, series: Series, history: Steps, values: Floats) -> Self:
        """From the values of the history's steps, which may be few or none."""
        regression = fit_reference(values, series, series.leads + DAY // series.step)
        recent = np.flatnonzero(~np.isnan(values))[-_RECENT // series.step :]
        profile = _daily_profile(series, history.times[recent], values[recent])
        correlation = np.clip(regression[0, _LAG // series.step - 1], 0.3, 0.97)
        return cls(series, profile, float(-_LAG / np.log(correlation)), regression)

    def predict(self, issued: Integers, last: Floats, age: int) -> Floats:
        """(issue, lead, level), from each issue's last reading (NaN if none) and the steps that have ended since."""
        step, leads = self.series.step, np.arange(self.series.leads)
        kept = np.exp(-(leads + age + 1) * step / self.correlation_time) * ~np.isnan(last)[:, None]
        first = list(map(self._normal_score, np.nan_to_num(last), (issued - (age + 1) * step) // HOUR % 24))
        scores = (kept * np.array(first)[:, None])[..., None] + np.sqrt(1 - kept**2)[..., None] * SCORES
        position = np.clip((scores - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
        hours, left = (issued[:, None] + leads * step) // HOUR % 24, position.astype(int)
        low, high = (self.profile.take(hours[..., None] * len(_GRID) + left + side) for side in (0, 1))
        return np.asarray(low + (position - left) * (high - low))

    def reference(self, last: float, age: int) -> Floats:
        slope, intercept = self.regression[:, min(age, DAY // self.series.step) :][:, : self.series.leads]
        if np.isnan(last) or age * self.series.step > DAY:
            last = float(np.median(self.profile))
        reference: Floats = np.clip(slope * last + intercept, 0, self.series.ceiling)
        return reference

    def _normal_score(self, value: float, hour: int) -> float:
        """Of its rank in the hour's profile. Outcomes within a bin of it count in part, so ties give the middle rank.

        A farm gives exactly nothing, or all, for hours: by a plain rank, a rounding error would leap over all of them.
        """
        outcomes = np.interp(_EVEN_SCORES, _GRID, self.profile[hour])
        below = np.clip(0.5 + (value - outcomes) / (2 * _top(self.series) / _BINS), 0, 1)
        return float(np.clip(ndtri(below.mean()), -2.5, 2.5))


def _top(series: Series) -> float:
    return series.ceiling if series.target == "power" else 40


def _daily_profile(series: Series, times: Integers, values: Floats) -> Floats:
    edges = np.linspace(0, _top(series), _BINS + 1)
    # Power is often near zero and at times rated. Speed is Rayleigh, with a mean of 7 m/s.
    prior = betainc(0.5, 0.9, edges / edges[-1]) if series.target == "power" else 1 - np.exp(-((edges / 8) ** 2))
    # A reading is shared between the two nearest bins, since round numbers lie on their edges.
    position = np.clip(values / edges[1] - 0.5, 0, _BINS - 1)
    left = np.minimum(position.astype(int), _BINS - 2)
    cells, share = times // HOUR % 24 * _BINS + left, position - left
    counts = np.bincount(cells, 1 - share, 24 * _BINS) + np.bincount(cells + 1, share, 24 * _BINS)
    days = counts.reshape(24, _BINS) * series.step / HOUR
    whole_day = days.mean(axis=0) + _PRIOR_DAYS * np.diff(prior)
    nearby = sum(np.roll(days, shift, axis=0) * (3 - abs(shift)) / 9 for shift in range(-2, 3))
    mass = nearby + _PROFILE_DAYS * whole_day / whole_day.sum() + 1e-9
    below = np.pad(mass.cumsum(axis=1) / mass.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))
    if series.target == "power":  # a farm gives exactly nothing, or exactly all, for hours: the band must hold that
        edges[1], edges[-2] = edges[0], edges[-1]
    return np.array([np.interp(ndtr(_GRID), hour, edges) for hour in below])
