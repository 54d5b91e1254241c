"""A simulated farm with a row for each turbine, and things that go wrong at it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from forecasting.durations import DAY, HOUR
from forecasting.forecast import Limit
from forecasting.forecaster import Forecaster
from forecasting.issuing.limits import mark_limits
from forecasting.readings import Layout, Readings, to_grid
from forecasting.simulation import SimulatedFarm
from tests.support.history import NOW, SERIES

COUNT, RATED = 12, 2.5
NAMES = np.array([f"T{number:02}" for number in range(COUNT)])
FARM = SimulatedFarm(capacity=30.0, mean_speed=8.5)
_AHEAD = FARM.steps(NOW, NOW + 200 * DAY, HOUR).column("power")
_WINDOWS = np.lib.stride_tricks.sliding_window_view(_AHEAD, 72)
# The first of three days in which the wind never drops, and is seldom enough for full power.
BAD = NOW + HOUR * int(np.where(_WINDOWS.min(axis=1) > 5, (_WINDOWS < 27).sum(axis=1), 0).argmax())
START, END = BAD - 40 * DAY, BAD + 4 * DAY
WEATHER = FARM.weather(START, END)
SMALL = {"neurons": 20, "weather_neurons": 40, "ensemble": 1}


@dataclass(frozen=True)
class Rows:
    """Arrays are (turbine, hour), or (hour,) for the whole farm. Hours in arguments count from BAD."""

    times: np.ndarray
    potential: np.ndarray
    power: np.ndarray  # what each really gave
    heard: np.ndarray
    speed: np.ndarray
    temperature: np.ndarray
    setpoint: np.ndarray
    unit: np.ndarray  # by which the power is written too large
    limits: tuple[Limit, ...] = ()
    metered: bool = False

    def during(self, first, last, turbines=None):
        hours = (self.times >= BAD + first * HOUR) & (self.times < BAD + last * HOUR)
        return hours if turbines is None else np.isin(np.arange(COUNT), turbines)[:, None] & hours

    def standing(self, turbines, first, last):
        return replace(self, power=np.where(self.during(first, last, turbines), -0.004, self.power))

    def silent(self, turbines, first, last):
        return replace(self, heard=self.heard & ~self.during(first, last, turbines))

    def entered(self, count, first, last):
        limit = Limit(BAD + first * HOUR, BAD + last * HOUR, np.inf, 1 - count / COUNT)
        return replace(self, limits=(*self.limits, limit))

    def frost(self, first, last):
        return replace(self, temperature=self.temperature - 9 * self.during(first, last))

    def slowed(self, share, first, last):
        return replace(self, power=self.power * np.where(self.during(first, last), share, 1))

    def iced(self, share, first, last):
        return self.frost(first, last).slowed(share, first, last)

    def curtailed(self, megawatts, first, last):
        setpoint = np.where(self.during(first, last), megawatts, self.setpoint)
        share = np.minimum(setpoint / np.maximum(self.power.sum(axis=0), 1e-9), 1)
        return replace(self, setpoint=setpoint, power=self.power * share)

    def shrunk(self, first, last):
        return replace(self, unit=np.where(self.during(first, last), 1e-3, self.unit))

    def readings(self):
        turbine, hour = np.nonzero(self.heard)
        own = {"power": (self.power * self.unit)[turbine, hour], "wind_speed": self.speed[turbine, hour]}
        farm = {"temperature": self.temperature, "setpoint": self.setpoint}
        farm |= {"power": self.power.sum(axis=0) * self.unit} if self.metered else {}
        return Readings.join([Readings(self.times[hour], own, NAMES[turbine]), Readings(self.times, farm)])

    def steps(self):
        return to_grid(self.readings(), Layout(HOUR, 30.0), START, END)

    def marked(self):
        return mark_limits(self.steps(), self.limits, SERIES)


@cache
def quiet():
    steps, noise = FARM.steps(START, END, HOUR), np.random.default_rng(0)
    shape, times = (COUNT, len(steps)), steps.times
    power = RATED * (steps.column("power") / 30 * noise.normal(1, 0.02, shape)).clip(0, 1)
    speed = steps.column("wind_speed") + noise.normal(0, 0.1, shape).clip(-0.1)
    temperature, flat = 5.5 + 1.5 * np.sin(2 * np.pi * times / DAY), np.ones(len(times))
    return Rows(times, power, power, np.ones(shape, bool), speed.clip(0), temperature, 30 * flat, flat)


@cache
def _snapshot():
    forecaster = Forecaster(SERIES, options=SMALL)
    forecaster.retrain(quiet().steps().between(START, BAD), WEATHER)
    return forecaster.snapshot()


def forecast_at(hour, rows, weather=WEATHER, series=SERIES):
    """By a model that has known only quiet days."""
    forecaster = Forecaster(series, options=SMALL)
    forecaster.restore(_snapshot())
    forecaster.observe(rows.marked().between(BAD, BAD + hour * HOUR))
    return forecaster.predict(weather, rows.limits)


def incident(forecast, kind):
    return next((each for each in forecast.incidents if each.kind == kind), None)
