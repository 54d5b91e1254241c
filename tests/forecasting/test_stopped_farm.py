"""A farm that stands, in every mix of sensors and weather. Its history has no stop to learn from."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.readings.standstill import without_shutdowns
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from tests.support.history import NOW, SERIES

FARM = SimulatedFarm(capacity=30.0, mean_speed=10.0)
_POWER = FARM.steps(NOW, NOW + 60 * DAY, HOUR).column("power")
STOP = NOW + HOUR * (1 + int(np.convolve(_POWER, np.ones(36), "valid").argmax()))  # as a day and a half of gale begins
WEATHER = FARM.weather(STOP - 40 * DAY, STOP + 10 * DAY)
SENSORS = [(), ("wind_speed",), ("turbines_running",), ("wind_speed", "turbines_running")]
NAN = np.nan


def readings(first, last, sensors, **changes):
    steps = FARM.steps(STOP + first * HOUR, STOP + last * HOUR, HOUR)
    columns = {name: v for name, v in (steps.columns | {"turbines_running": 10}).items() if name in ("power", *sensors)}
    columns |= {name: v for name, v in changes.items() if name in columns or name in ("curtailed", "setpoint")}
    return replace(steps, columns={name: np.zeros(len(steps)) + v for name, v in columns.items()})


@cache
def _snapshot(sensors, weather):
    forecaster = Forecaster(SERIES)
    forecaster.retrain(readings(-40 * 24, 0, sensors), WEATHER if weather else None)
    return forecaster.snapshot()


def forecasts(sensors, weather, spells, delay=0):
    """One for each hour of the spells, which are (hours, changes to the readings)."""
    forecaster, found = Forecaster(SERIES), []
    forecaster.restore(_snapshot(sensors, weather))
    steps = readings(-24, 0, sensors)
    for hour, changes in enumerate(changes for length, changes in spells for _ in range(length)):
        steps = steps.followed_by(readings(hour, hour + 1, sensors, **changes))
        forecaster.observe(steps.known_at(steps.end, delay * HOUR))
        found.append(forecaster.predict(WEATHER if weather else None))
    return found


STANDING = {"power": 0, "turbines_running": 0}
KINDS = {
    "plain": [(12, STANDING)],
    "the mast dies too": [(12, STANDING | {"wind_speed": NAN})],
    "the mast reads zero": [(12, STANDING | {"wind_speed": 0})],
    "the count is frozen": [(12, {"power": 0})],
    "it draws power": [(12, STANDING | {"power": -0.2})],
    "by order": [(12, STANDING | {"curtailed": 1})],
    "then all falls silent": [(2, STANDING), (10, dict.fromkeys(["power", "wind_speed", "turbines_running"], NAN))],
}


@pytest.mark.parametrize(("sensors", "weather"), list(product(SENSORS, [False, True])))
def test_it_is_not_forecast_to_run_in_the_next_hours_and_is_again_once_it_does(sensors, weather):
    for kind, spells in KINDS.items():
        *standing, _, running = forecasts(sensors, weather, [*spells, (2, {})])
        assert [forecast.median[:2].max() for forecast in standing] == [0] * 12, kind
        assert max(forecast.mean[0] for forecast in standing) < 6, kind
        assert standing[-1].quantile(0.975)[6] > 15, kind  # it may start again
        assert standing[3].potential[0] > 20, kind
        assert running.median[0] > 22, kind


@pytest.mark.parametrize("weather", [False, True])
def test_no_turbine_running_is_a_stop_even_if_the_meter_is_silent(weather):
    found = forecasts(("turbines_running",), weather, [(8, STANDING | {"power": NAN})])
    assert [forecast.median[0] for forecast in found] == [0] * 8


@pytest.mark.parametrize("weather", [False, True])
def test_a_silent_meter_alone_is_no_stop(weather):
    assert min(f.median[0] for f in forecasts(("turbines_running",), weather, [(3, {"power": NAN})])) > 18


@pytest.mark.parametrize(("running", "weather"), list(product([1, 5], [False, True])))
def test_with_some_turbines_standing_the_rest_are_forecast(running, weather):
    some = {"power": 2.95 * running, "turbines_running": running}
    for forecast in forecasts(("turbines_running",), weather, [(6, some)]):
        assert forecast.median[0] == pytest.approx(some["power"], rel=0.25)
        assert forecast.potential[0] > 18


def test_the_longer_a_stop_has_lasted_the_longer_it_is_expected_to_go_on():
    found = forecasts(("turbines_running",), True, [(12, STANDING)])
    assert [int(np.argmax(found[hour].median > 0)) for hour in (0, 3, 11)] == [3, 8, 22]


@pytest.mark.parametrize(("weather", "delay"), list(product([False, True], [0, 4])))
def test_a_trip_early_in_a_step_is_a_stop_that_ages(weather, delay):
    found = forecasts((), weather, [(1, {}), (1, {"power": 5}), (18, STANDING)], delay)
    assert found[-1].median[:8].max() == 0


@pytest.mark.parametrize("delay", [0, 4])
def test_hours_of_nothing_in_a_forecast_gale_are_a_stop_however_gently_it_began(delay):
    fading = [(1, {"power": power}) for power in (20, 12, 6, 2)]
    assert forecasts((), True, [*fading, (16, STANDING)], delay)[-1].median[:8].max() == 0


def test_a_meter_that_reads_a_little_hides_no_stop():
    found = forecasts(("turbines_running",), True, [(6, STANDING | {"power": 0.45})])
    assert [forecast.median[0] for forecast in found] == [0] * 6


def test_a_count_of_none_that_is_carried_on_from_a_calm_is_no_stop():
    fading = [(1, {"power": power}) for power in (20, 12, 6, 2, 0.5)]
    found = forecasts(("turbines_running",), True, [*fading, (1, STANDING), (12, STANDING | {"power": NAN})])
    assert found[-1].median[0] > 15


@pytest.mark.parametrize("delay", [0, 4])
def test_a_curtailment_that_has_lasted_is_expected_to_go_on(delay):
    forecast = forecasts(("wind_speed",), True, [(20, {"power": 9, "setpoint": 9})], delay)[-1]
    assert forecast.median[:6] == pytest.approx(9)
    assert min(forecast.potential[3], forecast.quantile(0.975)[3]) > 20


def test_a_wind_that_the_mast_sees_drop_is_no_trip():
    [forecast] = forecasts(("wind_speed",), False, [(1, {"power": 0, "wind_speed": 2.5})])
    assert forecast.median[5] == forecast.potential[5] > 0


def test_a_calm_is_no_stop():
    power = FARM.steps(NOW - 60 * DAY, NOW + 60 * DAY, HOUR).column("power")
    calm = (NOW - 60 * DAY - STOP) // HOUR + 40 * 24 + int(np.flatnonzero(power[40 * 24 :] == 0)[0]) + 1
    forecaster = Forecaster(SERIES)
    forecaster.retrain(readings(calm - 40 * 24, calm, ()))
    forecast = forecaster.predict()
    np.testing.assert_array_equal(forecast.median, forecast.potential)


def test_zeros_before_commissioning_and_of_a_long_shutdown_are_not_learned_from():
    running = readings(-20 * 24, 0, ())
    early = Steps(running.start - 90 * DAY, running.start, HOUR, {"power": np.zeros(90 * 24)})
    plain, commissioned = Forecaster(SERIES), Forecaster(SERIES)
    plain.retrain(running)
    commissioned.retrain(early.followed_by(running))
    # The running means start from other values.
    np.testing.assert_allclose(commissioned.predict().median, plain.predict().median, atol=1)

    power = np.concatenate([[9], np.zeros(4 * 24), [9], np.zeros(5 * 24), [9]])
    kept = without_shutdowns(Steps(0, len(power) * HOUR, HOUR, {"power": power}), SERIES).column("power")
    assert np.flatnonzero(np.isnan(kept)).tolist() == list(range(2 + 4 * 24, len(power) - 1))
