from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.readings.screen import learn_baseline, screen
from forecasting.readings.wrong_unit import UNIT_FLAG
from tests.support.history import SERIES
from tests.support.turbines import BAD, START, forecast_at, incident, quiet


def flagged_hours(rows, anemometer):
    steps = rows.steps()
    steps = steps if anemometer else replace(steps, columns={"power": steps.columns["power"]}, turbines={})
    flags = screen(steps, SERIES, learn_baseline(steps.between(START, BAD), SERIES)).flags
    return (steps.times[flags.get(UNIT_FLAG, np.zeros(len(steps))) > 0] - BAD) // HOUR


@pytest.mark.parametrize("anemometer", [True, False])
def test_power_that_shrinks_a_thousandfold_is_dropped_until_it_is_back(anemometer):
    hours = flagged_hours(quiet().shrunk(0, 60), anemometer)
    assert 7 <= hours[0] <= 24
    assert hours[-1] == 59


@pytest.mark.parametrize("anemometer", [True, False])
@pytest.mark.parametrize("meter", [0.0, 0.002, np.random.default_rng(1).uniform(0.001, 0.002, len(quiet().times))])
def test_the_meter_of_a_stopped_farm_is_in_no_wrong_unit(anemometer, meter):
    rows = replace(quiet(), power=np.where(quiet().during(0, 60), meter, quiet().power))
    assert not len(flagged_hours(rows, anemometer))


def test_the_farm_is_then_forecast_to_run():
    forecast, usual = forecast_at(36, quiet().shrunk(0, 60)), forecast_at(36, quiet())
    assert forecast.mean[6:].sum() == pytest.approx(usual.mean[6:].sum(), rel=0.1)
    assert [each.kind for each in forecast.incidents] == ["power_unit"]
    assert not incident(forecast_at(62, quiet().shrunk(0, 60)), "power_unit")
