"""A new model and the running one forecast the newest day, which the new one's readouts have not seen."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.base import Model
from forecasting.models.lags import ahead
from forecasting.models.quantiles import pinball, uncross
from forecasting.models.states import states_at
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

HELD_OUT = DAY
_WARM_UP = 20 * DAY  # enough to compare two models, which both start from it
_FORECASTS = 24  # at most, whole hours apart
_WORSE_RATIO, _WORSE_MARGIN = 1.25, 0.005  # "clearly worse": a day's pinball loss is noisy; the margin is of the scale


@dataclass(frozen=True)
class Trial:
    series: Series
    steps: ScreenedSteps
    rows: Integers  # the steps after which the forecasts are issued
    weather: Weather

    @classmethod
    def of(cls, series: Series, history: ScreenedSteps, weather: Weather) -> Self:
        start = max(history.start, history.end - HELD_OUT - series.horizon)
        steps = history.between(max(history.start, start - _WARM_UP), history.end)
        stride = -(-(history.end - start) // (_FORECASTS * HOUR)) * HOUR // series.step
        rows = np.arange(len(steps) - 1, (start - steps.start) // series.step - 1, -stride)[::-1]
        return cls(series, steps, rows, weather.known_at(history.end, start - CONTEXT))

    def forecasts(self, model: Model[Any]) -> Floats:
        states = states_at(model.advance, self.steps, self.rows)
        return model.predict(states, self.steps.times[self.rows] + self.series.step, self.weather)

    def judge(self, forecasts: Floats, running: Model[Any] | None, unseen: int) -> tuple[bool, str]:
        """Whether the model that made these takes over, and why. No readout has seen the readings from `unseen` on."""
        if running is None:
            return True, "the first model"
        steps = self.steps
        truth = ahead(np.where(steps.times >= unseen, steps.free_readings, np.nan), self.series.leads)[self.rows]
        truth = np.where(steps.has_reading[self.rows, None], truth, np.nan)
        if np.isnan(truth).all():
            return True, "no new readings to judge it on"
        loss, old_loss = self._loss(forecasts, truth), self._loss(self.forecasts(running), truth)
        worse = loss > _WORSE_RATIO * old_loss + _WORSE_MARGIN
        return not worse, f"pinball loss on the newest day {loss:.4f}, against the running model's {old_loss:.4f}"

    def _loss(self, quantiles: Floats, truth: Floats) -> float:
        losses = pinball(uncross(quantiles, self.series.ceiling), truth)
        return float(losses[~np.isnan(truth)].mean()) / self.series.scale
