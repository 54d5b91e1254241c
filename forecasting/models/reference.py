"""Nielsen's reference forecast: for each lead, the least-squares combination of the last reading and the mean."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.series import Series

# Typical of wind anywhere. They count for half a day of readings, so that any history, or none, gives an answer.
PRIOR_MEAN, PRIOR_DEVIATION, PRIOR_MEMORY = 0.35, 0.25, 12 * HOUR


def fit_reference(values: Floats, series: Series, leads: int) -> Floats:
    """(2, lead): slope and intercept, from the pairs of readings that lie a lead apart."""
    seen = ~np.isnan(values)
    anomaly = np.where(seen, values / series.scale - PRIOR_MEAN, 0)
    size = next_fast_len(len(values) + leads + 1, real=True)
    one, x, xx = rfft([seen, anomaly, anomaly**2] if len(values) else np.zeros((3, 1)), size)
    pairs = ((one, one), (x, one), (one, x), (xx, one), (x, x))
    count, now, later, square, product = irfft([a.conj() * b for a, b in pairs], size)[:, 1 : leads + 1]
    prior = DAY / 2 / series.step
    count += prior
    square += prior * PRIOR_DEVIATION**2
    product += prior * PRIOR_DEVIATION**2 * np.exp(-np.arange(1, leads + 1) * series.step / PRIOR_MEMORY)
    slope = (product - now * later / count) / (square - now**2 / count)
    intercept = (later - slope * now) / count + (1 - slope) * PRIOR_MEAN
    return np.array([slope, intercept * series.scale])
