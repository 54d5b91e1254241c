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


def test_a_curtailment_that_nobody_entered_caps_the_next_hour_and_is_no_limit():
    forecaster = Forecaster(Series(capacity=30.0, step=HOUR, horizon=2 * HOUR))
    forecaster.observe(Steps(0, 2 * HOUR, HOUR, {"power": np.array([25.0, 8.0]), "curtailed": np.array([0.0, 1.0])}))
    forecast = forecaster.predict()
    assert (forecast.cap.tolist(), forecast.quantiles[0].max(), forecast.limits) == ([8, 30], 8, ())
