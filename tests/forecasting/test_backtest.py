from concurrent.futures import Executor, Future

import numpy as np

from forecasting.backtest import backtest
from forecasting.durations import DAY
from forecasting.forecaster import Forecaster
from tests.support.history import NOW, SERIES, hours


class AtOnce(Executor):
    """Always ahead of the cycles."""

    submitted = 0

    def submit(self, work, *arguments):
        self.submitted += 1
        future = Future()
        future.set_result(work(*arguments))
        return future


def test_trainings_that_run_days_ahead_change_no_forecast():
    steps, executor = hours(-20 * 24, 3 * 24), AtOnce()
    alone = [forecast.quantiles for forecast in backtest(Forecaster(SERIES), steps, None, NOW)]
    ahead = []
    for forecast in backtest(Forecaster(SERIES), steps, None, NOW, executor=executor):
        ahead.append(forecast.quantiles)
        assert executor.submitted == 3 or forecast.issued < NOW + DAY // 4
    np.testing.assert_array_equal(ahead, alone)
