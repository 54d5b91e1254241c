"""A new model is judged on the newest day, which is fair only if it has learned nothing from that day."""

from copy import deepcopy

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.models import create_model
from forecasting.models.base import LEVELS
from forecasting.readings.screen import screen
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from forecasting.training.trial import Trial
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


class Constant:
    """A model that forecasts one value at every level."""

    def __init__(self, value):
        self.value = value

    def advance(self, state, steps):
        return np.zeros((len(steps), 1))

    def predict(self, states, issued, weather):
        return np.full((len(issued), SERIES.leads, len(LEVELS)), self.value)


@pytest.mark.parametrize(("miss", "wins"), [(4.0, True), (5.29, True), (5.31, False)])
def test_a_new_model_loses_only_if_it_is_worse_by_a_quarter_and_half_a_percent_of_capacity(miss, wins):
    """A miss of 4 MW has a pinball loss of 2 MW. 1.25 * 2 + 0.15 is that of a miss of 5.3 MW."""
    power = np.where(np.arange(END // HOUR) < 24 * 24, 20.0, 10.0)  # only the held-out day counts
    trial = Trial.of(
        SERIES, ScreenedSteps.of(Steps(0, END, HOUR, {"power": power}), "power", StepState.FREE, power), Weather()
    )
    won, reason = trial.judge(trial.forecasts(Constant(10 + miss)), Constant(14.0), END - DAY)
    assert won == wins
    assert reason.endswith(f"{miss / 60:.4f}, against the running model's 0.0667")
