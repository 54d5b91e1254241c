"""The forecasts that every model must beat. Their bands are the quantiles of their own past errors."""

from abc import abstractmethod
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.models.base import LEVELS, MEDIAN, Model, NotEnoughHistory
from forecasting.models.lags import ahead, carry_forward, free_target, windows
from forecasting.models.reference import fit_reference
from forecasting.steps import Steps
from forecasting.weather import Weather

_BAND_ORIGINS = 2000


class _Trivial(Model):
    """The state is the last day of readings, gaps filled with the reading before."""

    min_history = 2 * DAY

    @abstractmethod
    def _median(self, states: Floats) -> Floats: ...

    def fit(self, history: Steps, weather: Weather, previous: Self | None = None) -> None:
        values = free_target(history, self.series.target)
        origins = np.flatnonzero(~np.isnan(values))
        origins = origins[:: len(origins) // _BAND_ORIGINS * 2 + 1]
        truth = ahead(values, self.series.leads)[origins]
        if not len(origins) or np.isnan(truth).all(axis=0).any():
            raise NotEnoughHistory("the readings do not span the horizon yet")
        self.learned = {
            "mean": float(np.nanmean(values)),
            "blend": fit_reference(values, self.series, self.series.leads),
        }
        errors = np.nanquantile(truth - self._median(self.advance(None, history)[origins]), LEVELS, axis=0).T
        errors[:, MEDIAN] = 0
        self.learned["errors"] = errors

    def advance(self, state: Floats | None, steps: Steps) -> Floats:
        before = np.full(DAY // self.series.step, self.learned["mean"]) if state is None else state
        return windows(before, carry_forward(steps.column(self.series.target), before[-1])[0])

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        quantiles: Floats = self._median(states)[:, :, None] + self.learned["errors"]
        return quantiles


class Persistence(_Trivial):
    def _median(self, states: Floats) -> Floats:
        return np.repeat(states[:, -1:], self.series.leads, axis=1)


class Yesterday(_Trivial):
    def _median(self, states: Floats) -> Floats:
        return states[:, np.arange(self.series.leads) % states.shape[1]]


class Reference(_Trivial):
    def _median(self, states: Floats) -> Floats:
        slope, intercept = self.learned["blend"]
        median: Floats = states[:, -1:] * slope + intercept
        return median
