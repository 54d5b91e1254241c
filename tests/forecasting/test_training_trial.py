"""A new model is judged on the newest day, which is fair only if it has learned nothing from that day."""

from copy import deepcopy

import numpy as np

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.models import create_model
from forecasting.readings.screen import screen
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from forecasting.weather import Weather

SERIES = Series(capacity=30.0, step=HOUR, horizon=3 * HOUR)
OPTIONS = {"neurons": 20}
END = 25 * DAY


def test_the_newest_days_readings_do_not_change_the_new_model():
    simulated = SimulatedFarm().steps(0, END, HOUR)
    power, running = simulated.column("power"), Forecaster(SERIES, options=OPTIONS)
    running.retrain(Steps(0, END - 2 * DAY, HOUR, {"power": power[:-48]}))
    probe, forecasts = screen(simulated.between(0, DAY), SERIES), []
    for newest_day in (power[-24:], power[-24:] / 2):
        training = deepcopy(running).retrain(Steps(0, END, HOUR, {"power": np.append(power[:-24], newest_day)}))
        assert training.outcome == "accepted"
        model = create_model(running.model, SERIES, OPTIONS)
        model.fitted = training.fitted.model
        forecasts.append(model.predict(model.advance(None, probe), probe.times + HOUR, Weather()))
    np.testing.assert_array_equal(*forecasts)
