"""Small grids of weather, and estimates on them."""

import numpy as np

from forecasting.durations import DAY, HOUR
from forecasting.models.sources.estimates import Estimate
from forecasting.models.sources.grid import Grid, TrainingSample
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

SERIES = Series(capacity=10.0, step=HOUR, horizon=24 * HOUR)


def daily_grid(days):
    """A vintage each midnight, with 24 h between its 12 h of context."""
    return Grid(np.arange(days) * DAY, 48)


def history_of(shares):
    power = SERIES.ceiling * np.asarray(shares, float)
    return ScreenedSteps.of(Steps(0, len(power) * HOUR, HOUR, {"power": power}), "power", StepState.FREE, power)


def sample_of(shares):
    """From hourly shares of the capacity, over whole days."""
    return TrainingSample.of(SERIES, daily_grid(len(shares) // 24), history_of(shares))


def estimate_of(value, shape, run_age=0.0):
    zeros = np.zeros(shape)
    return Estimate(value + zeros, zeros, zeros, zeros, run_age + zeros)


def one_run(hours=48, **columns):
    """Issued at the time 0, from 12 h before it."""
    times = (np.arange(hours) - 12) * HOUR
    return Weather(0 * times, times, {name: np.resize(np.asarray(v, float), hours) for name, v in columns.items()})
