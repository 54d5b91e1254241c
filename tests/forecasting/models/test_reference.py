import numpy as np
import pytest
from scipy.signal import lfilter

from forecasting.durations import DAY, HOUR
from forecasting.models.fallback import Fallback
from forecasting.models.reference import fit_reference
from forecasting.steps import Steps
from tests.support.history import SERIES


def test_the_blend_is_the_least_squares_line_of_each_lead():
    values = 15 + lfilter([1], [1, -0.9], np.random.default_rng(0).normal(0, 2, 20_000))
    values[::11] = np.nan
    for lead, blend in enumerate(fit_reference(values, SERIES, 3).T, 1):
        pairs = ~np.isnan(values[:-lead] + values[lead:])
        assert blend == pytest.approx(np.polyfit(values[:-lead][pairs], values[lead:][pairs], 1), abs=0.02)


def test_without_a_reading_the_fallback_is_the_daily_profile():
    history = Steps(0, 90 * DAY, HOUR)
    afternoon = history.times % DAY >= 12 * HOUR
    values = np.where(afternoon, 22.0, 6.0) + np.random.default_rng(0).normal(0, 1, len(history))
    median = Fallback.fit(SERIES, history, values).predict(np.array([history.end]), np.array([np.nan]), 100)[0, :, 5]
    assert median[[6, 18]] == pytest.approx([6, 22], abs=0.5)
