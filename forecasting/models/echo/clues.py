"""What the readings and the weather each say about a lead, and how the readouts combine it.

All values are over the series' scale, and all arrays broadcast to (issue, lead).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.echo.estimates import Estimate, Estimates
from forecasting.models.echo.memory import State, harmonics
from forecasting.series import Series

_BENDS = (0.05, 0.2, 0.5, 0.8, 0.93)  # where a quantile's dependence on the centre may bend
_ERROR_MEMORIES = (2 * HOUR, 12 * HOUR)
_ERROR_SIZE_MEMORY = 4 * HOUR


class FromReadings(NamedTuple):
    forecast: Floats  # the measurement readout's
    last: Floats
    change: Floats  # in the last step
    closing: Floats
    shortfall: Floats
    gusts: Floats  # over hours
    daily_gusts: Floats


class FromWeather(NamedTuple):
    estimate: Estimate
    errors: list[Floats]  # the estimate's: in the last step, the one before, and over _ERROR_MEMORIES
    error_size: Floats


def from_readings(state: State, mean: float, forecast: Floats) -> FromReadings:
    last, before = state.recent[:, -1:], state.recent[:, -2:-1]
    return FromReadings(
        forecast, last + mean, last - before, state.closing, state.shortfall, state.gusts[:, :1], state.gusts[:, 1:]
    )


def from_weather(
    estimates: Estimates, view: Integers, recent: Floats, issued: Integers, leads: Integers, step: int
) -> FromWeather:
    """`view` (issue,) picks the estimates known at each issue; `recent` (issue, step) is the target before it."""
    back = np.arange(-recent.shape[1], 0)
    middles, hourly = issued[:, None] + step // 2, estimates.hourly
    value, cover = estimates.read((hourly.value, hourly.cover), view, middles + step * back)
    errors = (recent - np.maximum(value, 0)) * cover
    fading = np.exp(back[:, None] * step / np.array([*_ERROR_MEMORIES, _ERROR_SIZE_MEMORY]), dtype=np.float32)
    fading /= fading.sum(axis=0)
    running = errors @ fading[:, :2]
    listed = [errors[:, -1:], errors[:, -2:-1], running[:, :1], running[:, 1:]]
    return FromWeather(
        Estimate(*estimates.read(hourly, view, middles + step * leads)), listed, np.abs(errors) @ fading[:, 2:]
    )


@dataclass(frozen=True)
class Clues:
    """With readings, weather, or both."""

    series: Series
    times: Integers  # of the steps forecast
    readings: FromReadings | None
    weather: FromWeather | None

    @property
    def first_guess(self) -> Floats:
        if self.readings:
            return self.readings.forecast
        assert self.weather
        return self.weather.estimate.value

    def corrections(self) -> Floats:
        """(..., feature), from which a regression turns the first guess into the centre."""
        r, w = self.readings, self.weather and self.weather.estimate
        parts: list[Floats | float] = [1, self.first_guess - 0.4]
        if r:
            parts += [r.shortfall]
        if w:
            parts += [w.smooth - w.value]
        if r and w and self.weather:
            news = w.value - r.forecast
            parts += [
                news,
                news * w.age * 0.5,
                news * w.spread * 10,
                r.last - r.forecast,
                r.change,
                3 * r.closing,
                *self.weather.errors,
            ]
        return self._stacked(parts)

    def shapes(self, centre: Floats) -> Floats:
        """(..., feature), from which each quantile's distance to the centre is read."""
        r, w = self.readings, self.weather and self.weather.estimate
        level = np.clip(centre, 0, 1)
        # Errors are largest on the steep part of the power curve, and in speed grow with it.
        steep = 4 * level * (1 - level) if self.series.target == "power" else 2 * level
        daily = harmonics(self.times, 1)
        parts: list[Floats | float] = [
            1,
            centre - 0.4,
            *(np.maximum((level - b) * np.sign(b - 0.4, dtype=np.float32), 0) for b in _BENDS),
        ]
        parts += [0.2 * steep * daily[..., 0], 0.2 * steep * daily[..., 1]]
        if r:
            parts += [r.last - centre, r.change, 3 * r.shortfall, 2 * r.gusts, 3 * steep * r.daily_gusts]
            parts += [4 * np.maximum(0.05 - r.last, 0), 2 * r.closing, 2 * np.abs(r.closing)]
        if w:
            parts += [2 * w.swing, 3 * w.spread, 0.2 * steep * w.age]
            parts += [0.1 * w.speed, 0.2 * np.maximum(w.speed - 1, 0), 0.2 * np.maximum(-w.speed - 0.7, 0)]
        if r and w and self.weather:
            parts += [w.value - centre, np.abs(w.value - centre), self.weather.error_size]
        return self._stacked(parts)

    def _stacked(self, parts: list[Floats | float]) -> Floats:
        stacked = np.empty((len(parts), *self.times.shape), np.float32)
        for row, part in zip(stacked, parts, strict=True):
            row[:] = part
        return np.moveaxis(stacked, 0, -1)
