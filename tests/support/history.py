"""Two months of a simulated farm, and ways to change its readings."""

from dataclasses import replace

import numpy as np

from forecasting.durations import DAY, HOUR, parse_time
from forecasting.scoring.pairs import Outcomes
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm

FARM = SimulatedFarm(capacity=30.0)
SERIES = Series(capacity=30.0, step=HOUR)
START = parse_time("2024-01-01")
NOW = START + 60 * DAY


def hours(first, last):
    """The farm's readings between these hours after NOW."""
    return FARM.steps(NOW + first * HOUR, NOW + last * HOUR, HOUR)


def only_power(steps, power):
    return replace(steps, columns={"power": np.broadcast_to(np.asarray(power, float), len(steps)).copy()})


def outcome(end, power):
    """Of the hour before `end`, in which all of a portfolio's sites reported."""
    return Outcomes(end - HOUR, HOUR, np.array([power], np.float32), np.zeros(1, np.int8), np.ones(1, np.float32))


def band_width(forecast):
    return forecast.quantile(0.975) - forecast.quantile(0.025)
