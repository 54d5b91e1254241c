"""Puts the two reservoirs and their readouts together."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers, nest, unnest
from forecasting.models.base import STALE, Model, NotEnoughHistory
from forecasting.models.echo.clues import Clues, from_readings, from_weather
from forecasting.models.echo.curve import Curve
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.memory import Memory
from forecasting.models.echo.past import Past
from forecasting.models.echo.readout import Sample, fit_readout, read_out, validation_error
from forecasting.steps import Steps
from forecasting.weather import Weather

_ROWS, _WEATHER_ROWS = 6000, 12_000  # for each knot
_WEATHER_MUST_SAVE = 0.1  # of the squared error on validation


class Echo(Model):
    Options = EchoOptions
    options: EchoOptions

    def fit(self, history: Steps, weather: Weather, previous: Self | None = None) -> None:
        series, before = self.series, previous.learned if previous else {}
        self.learned = nest("scaling", Memory.learn_scaling(history, series))
        self._memory = Memory(series, self.options, unnest("scaling", self.learned))
        past = Past(series, self._memory, history)
        self.learned |= nest("measured", past.readout)
        samples = past.samples(_ROWS)
        if not samples:
            raise NotEnoughHistory("the readings have too many gaps to span the horizon")
        self.learned |= nest("readings", fit_readout(samples, unnest("readings", before)))

        curve = Curve(series, self.options, unnest("curve", before)).updated(history, weather)
        if not curve:
            return
        self.learned |= nest("curve", curve.learned)
        estimates = curve.past_estimates(weather)
        samples = past.samples(_WEATHER_ROWS, estimates)
        if samples and _weather_helps(samples):
            self.learned |= nest("both", fit_readout(samples, unnest("both", before)))
            pooled = past.pooled_sample(2 * _WEATHER_ROWS, estimates) or samples[-1]
            alone = pooled._replace(clues=replace(pooled.clues, readings=None))
            self.learned |= nest("weather", fit_readout([alone], unnest("weather", before)))

    def advance(self, state: Floats | None, steps: Steps) -> Floats:
        return self._memory.advance(state, steps)

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        series, state, leads = self.series, self._memory.split(states), np.arange(self.series.leads)
        measured = self._memory.features(state, issued) @ self.learned["measured/weights"]
        measured += self._memory.fading(state) + self.learned["measured/intercept"]
        readings = from_readings(state, self._memory.mean, measured)
        clues = Clues(series, issued[:, None] + series.step * leads, readings, None)
        quantiles = read_out(unnest("readings", self.learned), clues)
        if len(weather) and (curve := self._curve()):
            estimates, recent = curve.estimate(weather, issued), state.recent + self._memory.mean
            said = from_weather(estimates, np.arange(len(issued)), recent, issued, leads, series.step)
            clues, stale = replace(clues, weather=said), state.ages[:, 0] * series.step > STALE
            informed = read_out(unnest("both", self.learned), clues)
            if stale.any():
                informed[stale] = read_out(unnest("weather", self.learned), replace(clues, readings=None))[stale]
            quantiles += said.estimate.cover[..., None] * (informed - quantiles)
        return quantiles * series.scale

    def weather_cover(self, issued: int, weather: Weather) -> Floats:
        curve = self._curve() if len(weather) else None
        return curve.cover(weather, issued) if curve else super().weather_cover(issued, weather)

    @cached_property
    def _memory(self) -> Memory:
        return Memory(self.series, self.options, unnest("scaling", self.learned))

    def _curve(self) -> Curve | None:
        """None unless the weather helps."""
        helps = "both/centres" in self.learned
        return Curve(self.series, self.options, unnest("curve", self.learned)) if helps else None


def _weather_helps(samples: list[Sample]) -> bool:
    """At some leads, on days that the blend was not fitted to. Where it does, each lead sets its own weight."""
    without = [sample._replace(clues=replace(sample.clues, weather=None)) for sample in samples]
    ratios = [validation_error(a) / (validation_error(b) + 1e-12) for a, b in zip(samples, without, strict=True)]
    return min(ratios) < 1 - _WEATHER_MUST_SAVE
