"""The forecasts that every model must beat. Their bands are the quantiles of their own past errors."""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY
from forecasting.models.base import LEVELS, MEDIAN, Model, NotEnoughHistory
from forecasting.models.lags import ahead, carry_forward, windows
from forecasting.models.reference import fit_reference
from forecasting.readings.screened import ScreenedSteps
from forecasting.weather import Weather

_BAND_ORIGINS = 2000


@dataclass(frozen=True)
class TrivialFit:
    mean: float
    reference: Floats  # (slope or intercept, lead)
    errors: Floats  # (lead, level)


class _Trivial(Model[TrivialFit]):
    """The state is the last day of readings, gaps filled with the reading before."""

    Fit = TrivialFit
    min_history = 2 * DAY

    @abstractmethod
    def _median(self, states: Floats) -> Floats: ...

    def fit(self, history: ScreenedSteps, weather: Weather) -> None:
        values = history.free_readings
        origins = np.flatnonzero(~np.isnan(values))
        origins = origins[:: len(origins) // _BAND_ORIGINS * 2 + 1]
        truth = ahead(values, self.series.leads)[origins]
        if not len(origins) or np.isnan(truth).all(axis=0).any():
            raise NotEnoughHistory("the readings do not span the horizon yet")
        reference = fit_reference(values, self.series, self.series.leads)
        self.fitted = TrivialFit(float(np.nanmean(values)), reference, errors=np.empty(0))
        errors = np.nanquantile(truth - self._median(self.advance(None, history)[origins]), LEVELS, axis=0).T
        errors[:, MEDIAN] = 0
        self.fitted = replace(self.fitted, errors=errors)

    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        before = np.full(DAY // self.series.step, self.fitted.mean) if state is None else state
        return windows(before, carry_forward(steps.column(self.series.target), before[-1])[0])

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        quantiles: Floats = self._median(states)[:, :, None] + self.fitted.errors
        return quantiles


class Persistence(_Trivial):
    def _median(self, states: Floats) -> Floats:
        return np.repeat(states[:, -1:], self.series.leads, axis=1)


class Yesterday(_Trivial):
    def _median(self, states: Floats) -> Floats:
        return states[:, np.arange(self.series.leads) % states.shape[1]]


class Reference(_Trivial):
    def _median(self, states: Floats) -> Floats:
        slope, intercept = self.fitted.reference
        median: Floats = states[:, -1:] * slope + intercept
        return median
