import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecast import Limit
from forecasting.forecaster import Forecaster
from forecasting.series import Series
from forecasting.steps import Steps


def test_in_a_planned_outage_the_mean_is_zero_and_so_is_the_expected_error():
    forecaster = Forecaster(Series(capacity=30.0, step=HOUR, horizon=4 * HOUR))
    forecaster.observe(Steps(DAY - HOUR, DAY, HOUR, {"power": np.array([20.0])}))
    free, limited = forecaster.predict(), forecaster.predict(limits=[Limit(DAY + HOUR, DAY + 3 * HOUR, 0.0)])
    running = np.array([1, 0, 0, 1])
    assert free.mean.min() > 10
    assert limited.mean == pytest.approx(free.mean * running)
    assert limited.expected_error == pytest.approx(free.expected_error * running)
