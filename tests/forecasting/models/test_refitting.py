"""Parts that a day hardly changes are kept, but never past their week, nor past a change in the history."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.models.refitting import NO_HISTORY, Extent, Turn
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from forecasting.weather import Weather

SERIES = Series(capacity=30.0, step=HOUR, horizon=6 * HOUR)
OPTIONS = {"neurons": 20, "weather_neurons": 20, "ensemble": 1}
FIRST = 120  # days of history at the first training
STEPS = SimulatedFarm(capacity=30).steps(0, 135 * DAY, HOUR)


def runs():
    issued = np.repeat(STEPS.times[:-24:12], 24)
    times = issued + np.tile(np.arange(24) * HOUR, len(issued) // 24)
    return Weather(issued, times, {"wind_speed": STEPS.column("wind_speed")[times // HOUR]})


def trained(running, history, weather=None):
    job = Forecaster(SERIES, options=OPTIONS).training_job()
    training = replace(job, running=running or job.running).run(history, weather or runs())
    assert training.outcome == "accepted"
    return training.fitted


@pytest.fixture(scope="module")
def nights():
    """Eight in a row. The first training is a day earlier still, since it keeps no day for a trial."""
    fitted = [trained(None, STEPS.between(0, FIRST * DAY))]
    for day in range(FIRST + 1, FIRST + 9):
        fitted.append(trained(fitted[-1], STEPS.between(0, day * DAY)))
    return fitted[1:]


def changes(nights, part):
    return [night for night in range(1, 8) if not np.array_equal(part(nights[night - 1]), part(nights[night]))]


def test_the_near_measurement_readout_and_the_drift_learn_every_night(nights):
    assert len(changes(nights, lambda fitted: fitted.model.near.measurement.weights)) == 7
    assert len(changes(nights, lambda fitted: np.concatenate([*fitted.model.weather.blend.drifts.values()]))) == 7


def test_the_other_parts_learn_once_a_week(nights):
    parts = [
        lambda fitted: fitted.model.near.quantiles.quantiles,
        lambda fitted: fitted.model.far.measurement.weights,
        lambda fitted: fitted.model.weather_readouts.with_readings.quantiles,
        lambda fitted: fitted.anomaly_baseline.by_weather.regression,
    ]
    assert [len(changes(nights, part)) for part in parts] == [1, 1, 1, 1]


@pytest.mark.parametrize("corrected", ["the archive", "the power"])
def test_a_corrected_past_renews_the_curves_at_once(nights, corrected):
    history, weather = STEPS.between(0, (FIRST + 8) * DAY), runs()
    if corrected == "the archive":
        wrong = history, replace(weather, columns={"wind_speed": weather.columns["wind_speed"] * 0.514})
    else:
        wrong = replace(history, columns=history.columns | {"power": history.column("power") * 0.8}), weather
    running = trained(None, wrong[0].between(0, history.end - 2 * DAY), wrong[1])
    (old,) = running.model.weather.curves.values()
    (kept,) = trained(running, *wrong).model.weather.curves.values()
    (new,) = trained(running, history, weather).model.weather.curves.values()
    assert kept.readouts is old.readouts
    assert not np.array_equal(new.readouts, old.readouts)


@pytest.mark.parametrize("change", ["a sensor goes", "a sensor's unit is mended", "half of the history goes"])
def test_a_changed_history_renews_all_readouts_at_once(nights, change):
    running, history = nights[-1], STEPS.between(0, (FIRST + 8) * DAY)
    assert trained(running, history).model.far is running.model.far
    history = {
        "a sensor goes": replace(history, columns={"power": history.column("power")}),
        "a sensor's unit is mended": replace(
            history, columns=history.columns | {"wind_speed": history.column("wind_speed") * 1.2}
        ),
        "half of the history goes": history.between(60 * DAY, history.end),
    }[change]
    new, old = trained(running, history).model, running.model
    assert new.far is not old.far
    assert new.near.quantiles is not old.near.quantiles
    assert new.weather_readouts is not old.weather_readouts


def test_without_weather_the_near_quantiles_learn_every_night():
    forecaster = Forecaster(SERIES, options=OPTIONS)
    fits = [forecaster.retrain(STEPS.between(0, (FIRST + day) * DAY)).fitted.model for day in range(2, 5)]
    assert not np.array_equal(fits[1].near.quantiles.quantiles, fits[2].near.quantiles.quantiles)
    assert fits[2].near.extent.end == (FIRST + 3) * DAY


def test_a_young_history_is_due_once_it_has_grown_by_a_tenth():
    fitted = Extent(21 * DAY, 15 * DAY)
    due = [fitted.is_due(Extent((21 + days) * DAY, (15 + days) * DAY), Turn.RANK_TEMPLATE) for days in (1, 2)]
    assert due == [False, True]
    assert NO_HISTORY.is_due(fitted, Turn.RANK_TEMPLATE)


def test_a_sites_first_stop_renews_all_readouts_at_once(nights):
    running, history = nights[-1], STEPS.between(0, (FIRST + 8) * DAY)
    standing = (history.times // DAY == FIRST + 5) * 0.5  # half of the turbines
    columns = {"power": history.column("power") * (1 - standing), "turbines_running": 10 * (1 - standing)}
    new = trained(running, replace(history, columns=history.columns | columns)).model
    assert new.near.extent.lost > running.model.near.extent.lost
    assert new.weather_readouts is not running.model.weather_readouts
