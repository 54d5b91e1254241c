"""The forecast that needs no training: the last reading fading into the site's daily profile."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betainc, ndtr

from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.models.quantiles import SCORES
from forecasting.models.reference import fit_reference
from forecasting.series import Series
from forecasting.steps import Steps

_GRID = np.linspace(-3.5, 3.5, 57)  # normal scores at which the profile is kept
_BINS = 200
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
    blend: Floats  # the reference forecast's slope and intercept, for leads up to a day past the horizon

    @classmethod
    def fit(cls, series: Series, history: Steps, values: Floats) -> Self:
        """From the values of the history's steps, which may be few or none."""
        blend = fit_reference(values, series, series.leads + DAY // series.step)
        recent = np.flatnonzero(~np.isnan(values))[-_RECENT // series.step :]
        profile = _daily_profile(series, history.times[recent], values[recent])
        correlation = np.clip(blend[0, _LAG // series.step - 1], 0.3, 0.97)
        return cls(series, profile, float(-_LAG / np.log(correlation)), blend)

    def predict(self, issued: int, last: float, age: int) -> Floats:
        """(lead, level), from the last reading (NaN if none) and the steps that have ended since."""
        series = self.series
        leads = np.arange(series.leads)
        kept, score = np.zeros(series.leads), 0.0
        if not np.isnan(last):
            kept = np.exp(-(leads + age + 1) * series.step / self.correlation_time)
            score = np.interp(last, self.profile[(issued - (age + 1) * series.step) // HOUR % 24], _GRID)
            score = np.clip(score, -2.5, 2.5)
        scores = kept[:, None] * score + np.sqrt(1 - kept**2)[:, None] * SCORES
        position = np.clip((scores - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
        hours, left = ((issued + leads * series.step) // HOUR % 24)[:, None], position.astype(int)
        low, high = self.profile[hours, left], self.profile[hours, left + 1]
        quantiles: Floats = low + (position - left) * (high - low)
        return quantiles

    def reference(self, last: float, age: int) -> Floats:
        slope, intercept = self.blend[:, min(age, DAY // self.series.step) :][:, : self.series.leads]
        if np.isnan(last) or age * self.series.step > DAY:
            last = float(np.median(self.profile))
        reference: Floats = np.clip(slope * last + intercept, 0, self.series.ceiling)
        return reference


def _daily_profile(series: Series, times: np.ndarray, values: Floats) -> Floats:
    if series.target == "power":
        edges = np.linspace(0, series.ceiling, _BINS + 1)
        prior = betainc(0.5, 0.9, edges / series.ceiling)  # much time near zero, some at rated power
    else:
        edges = np.linspace(0, 40, _BINS + 1)
        prior = 1 - np.exp(-((edges / 8) ** 2))  # Rayleigh, with a mean of 7 m/s
    bins = np.minimum((values / edges[1]).astype(int), _BINS - 1)
    days = np.bincount(times // HOUR % 24 * _BINS + bins, minlength=24 * _BINS).reshape(24, _BINS) * series.step / HOUR
    whole_day = days.mean(axis=0) + _PRIOR_DAYS * np.diff(prior)
    nearby = sum(np.roll(days, shift, axis=0) * (3 - abs(shift)) / 9 for shift in range(-2, 3))
    mass = nearby + _PROFILE_DAYS * whole_day / whole_day.sum() + 1e-9
    below = np.pad(mass.cumsum(axis=1) / mass.sum(axis=1, keepdims=True), ((0, 0), (1, 0)))
    if series.target == "power":  # a farm gives exactly nothing, or exactly all, for hours: the band must hold that
        edges[1], edges[-2] = edges[0], edges[-1]
    return np.array([np.interp(ndtr(_GRID), hour, edges) for hour in below])
