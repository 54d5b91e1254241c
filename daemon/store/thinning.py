"""Which leads are stored where all of them would be too many: past a horizon of 120 h, or at steps of 5 minutes.

Other sites store every lead, since their users' queries may count on that.
"""

import numpy as np

from forecasting.arrays import Integers, Mask
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecast import Forecast
from forecasting.retention import kept_leads

_FAR, _FAR_SPACING = 2 * DAY, 3 * HOUR


def stored_leads(forecast: Forecast) -> Mask:
    """For the history."""
    series = forecast.series
    thinned = _is_thinned(series.step, series.horizon)
    return kept_leads(series, forecast.issued) if thinned else np.ones(series.leads, bool)


def shown_places(step: int, horizon: int) -> Integers:
    """For the newest forecast, which must reach as far at every issue time: far leads are spaced out instead."""
    starts = np.arange(0, horizon, step)
    return np.flatnonzero((starts < _FAR) | (starts % _FAR_SPACING == 0) | (not _is_thinned(step, horizon)))


def _is_thinned(step: int, horizon: int) -> bool:
    return horizon > 120 * HOUR or step < 10 * MINUTE
