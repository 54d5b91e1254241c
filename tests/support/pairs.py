"""Forecasts and readings whose scores can be worked out by hand."""

import numpy as np

from forecasting.durations import HOUR
from forecasting.models.base import LEVELS
from forecasting.readings.screened import StepState
from forecasting.scoring.pairs import ForecastRows, Outcomes


def rows(times, leads, median, late=0.0):
    """The 95% band is 19 wide, the reference says 0, and the expected error is 2. The arguments broadcast."""
    times, leads, median, late = np.broadcast_arrays(np.atleast_1d(times), leads, np.asarray(median, float), late)
    quantiles, zeros = median[:, None] + 20 * (LEVELS - 0.5), np.zeros(len(times))
    return ForecastRows(times, leads, quantiles, median, zeros, zeros + 2, zeros, late)


def outcomes(start, readings, state=StepState.FREE, reporting=1.0, step=HOUR):
    readings = np.array(readings, np.float32)
    read = ~np.isnan(readings)
    states = np.where(read, state, StepState.NO_READING).astype(np.int8)
    return Outcomes(start, step, readings, states, (read * reporting).astype(np.float32))


def by_key(scores, *names):
    """By each score's labels, these of its values."""
    return {tuple(labels): [values.get(name) for name in names] for *labels, values in scores}
