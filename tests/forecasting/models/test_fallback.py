import numpy as np
import pytest
from scipy.signal import lfilter

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.series import Series
from forecasting.steps import Steps

SERIES = Series(capacity=30.0, step=HOUR, horizon=12 * HOUR)


def test_as_the_last_reading_ages_the_fallback_says_the_same_of_each_step():
    forecaster = Forecaster(SERIES)
    forecaster.observe(Steps(DAY, DAY + HOUR, HOUR, {"power": np.array([27.0])}))
    prompt = forecaster.predict()
    forecaster.observe(Steps(DAY + HOUR, DAY + 6 * HOUR, HOUR))
    late = forecaster.predict()
    assert (prompt.model, late.model) == ("fallback", "fallback")
    np.testing.assert_allclose(late.quantiles[:-5], prompt.quantiles[5:], atol=1e-4)


@pytest.mark.parametrize("age", [0, 4])
def test_the_reference_fades_to_the_mean_as_fast_as_the_wind_forgets(age):
    """Each hour keeps 0.8 of the last one's departure from 15 MW."""
    power = 15 + lfilter([1], [1, -0.8], np.random.default_rng(0).normal(0, 2, 365 * 24))
    power[-1] = 23
    forecaster = Forecaster(SERIES, "persistence")
    forecaster.retrain(Steps(0, 365 * DAY, HOUR, {"power": power}).between(0, 365 * DAY + age * HOUR))
    hours = age + np.arange(1, 13)
    assert forecaster.predict().reference == pytest.approx(15 + 8 * 0.8**hours, abs=0.5)
