"""What every model promises, checked on each of them."""

import pickle
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest

from daemon.store.checkpoints.packing import flatten, pack, unflatten, unpack
from forecasting.durations import DAY, HOUR, MINUTE, parse_time
from forecasting.forecaster import Forecaster
from forecasting.models import MODEL_NAMES, create_model
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.models.lags import ahead
from forecasting.readings.screen import screen
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from forecasting.snapshot import from_snapshot, to_snapshot
from forecasting.weather import Weather

pytestmark = pytest.mark.parametrize("name", MODEL_NAMES)

FARM = SimulatedFarm(seed=3)
SERIES = Series(capacity=FARM.capacity, step=30 * MINUTE, horizon=3 * HOUR)
START = parse_time("2024-03-01")
CUTOFF, END = START + 40 * DAY, START + 55 * DAY
STEPS = screen(FARM.steps(START, END), SERIES)
WEATHER = FARM.weather(START, END)
ISSUED = np.arange(CUTOFF, END - DAY, 3 * HOUR)
ROWS = (ISSUED - START) // SERIES.step - 1


def brief(name, epochs=1):
    return {"epochs": epochs} if "epochs" in asdict(create_model(name, SERIES).options) else {}


def fit(name):
    model = create_model(name, SERIES, brief(name, epochs=6))
    model.fit(STEPS.between(START, CUTOFF), WEATHER.known_at(CUTOFF, since=START))
    return model


fitted = cache(fit)


def forecasts(model, steps=STEPS, weather=WEATHER):
    return model.predict(model.advance(None, steps)[ROWS], ISSUED, weather)


def test_it_knows_more_than_the_mean_and_its_band_holds_most_readings(name):
    quantiles, truth = forecasts(fitted(name)), ahead(STEPS.column("power"), SERIES.leads)[ROWS]
    assert quantiles.shape == (len(ISSUED), SERIES.leads, len(LEVELS))
    assert ((quantiles[..., 1] <= truth) & (truth <= quantiles[..., -2])).mean() > 0.8
    if name not in ("yesterday", "analogue"):  # these two hardly heed the last reading
        assert np.abs(quantiles[..., MEDIAN] - truth).mean() < 0.6 * np.abs(truth.mean() - truth).mean()


def test_fitting_again_gives_the_same_forecasts(name):
    np.testing.assert_array_equal(forecasts(fit(name)), forecasts(fitted(name)))


def test_what_it_learned_is_arrays_and_json_and_restores_it(name):
    restored = create_model(name, SERIES, asdict(fitted(name).options))
    saved = pack(flatten(to_snapshot(restored.Fit, fitted(name).fitted)))
    restored.fitted = from_snapshot(restored.Fit, unflatten(unpack(saved)))
    np.testing.assert_allclose(forecasts(restored), forecasts(fitted(name)), atol=1e-4)


def test_one_step_at_a_time_gives_the_forecast_of_all_at_once(name):
    model, issued = fitted(name), ISSUED[4]
    state = model.advance(None, STEPS.between(START, CUTOFF))[-1]
    for end in range(CUTOFF + SERIES.step, issued + 1, SERIES.step):
        state = model.advance(state, STEPS.between(end - SERIES.step, end))[-1]
    alone = model.predict(state[None], ISSUED[4:5], WEATHER)[0]
    np.testing.assert_allclose(alone, forecasts(model)[4], atol=0.01)


def test_later_readings_and_weather_change_no_earlier_forecast(name):
    issued = ISSUED[20]
    gap = (STEPS.times >= issued - 2 * HOUR) & (STEPS.times < issued)  # filling it must not reach forward either
    steps = replace(STEPS, columns={n: np.where(gap, np.nan, v) for n, v in STEPS.columns.items()})
    changed = replace(steps, columns={n: np.where(steps.times >= issued, v / 3, v) for n, v in steps.columns.items()})
    steps, changed = screen(steps, SERIES), screen(changed, SERIES)
    later = issued < WEATHER.issued
    weather = replace(WEATHER, columns={n: np.where(later, v / 3, v) for n, v in WEATHER.columns.items()})
    before, after = forecasts(fitted(name), steps), forecasts(fitted(name), changed, weather)
    np.testing.assert_array_equal(after[:21], before[:21])
    assert not np.array_equal(after[21:], before[21:])


def test_gaps_and_lost_sensors_leave_its_forecasts_finite(name):
    lost = (np.random.default_rng(0).random(len(STEPS)) < 0.3) | (STEPS.times >= CUTOFF + 9 * DAY)
    steps = screen(replace(STEPS, columns={"power": np.where(lost, np.nan, STEPS.column("power"))}), SERIES)
    assert np.isfinite(forecasts(fitted(name), steps, Weather())).all()


@pytest.mark.parametrize(
    "series",
    [Series("wind_speed", step=10 * MINUTE, horizon=10 * MINUTE), Series(capacity=30, step=HOUR, horizon=120 * HOUR)],
    ids=["speed 10 min ahead", "power 120 h ahead"],
)
def test_a_forecaster_issues_it_with_bands_and_the_same_after_a_restart(name, series):
    end = START + (16 * DAY + 5 * series.horizon)
    first, second = (Forecaster(series, name, brief(name)) for _ in range(2))
    job = pickle.loads(pickle.dumps(first.training_job()))
    first.adopt(pickle.loads(pickle.dumps(job.run(FARM.steps(START, end, series.step)))))
    second.restore(first.snapshot())
    for forecaster in (first, second):
        forecaster.observe(FARM.steps(end, end + 5 * HOUR, series.step))
    forecast = first.predict()
    assert forecast.model == name
    assert (np.diff(forecast.quantiles) >= 0).all()
    assert (forecast.quantile(0.975) > forecast.quantile(0.025)).all()
    np.testing.assert_array_equal(second.predict().quantiles, forecast.quantiles)


def test_a_day_of_readings_is_too_little(name):
    assert Forecaster(SERIES, name).retrain(FARM.steps(START, START + DAY)).outcome == "too_little_history"


def test_a_farm_that_never_produced_is_forecast_to_produce_nothing(name):
    model = create_model(name, SERIES, brief(name))
    idle = screen(replace(STEPS, columns={"power": np.zeros(len(STEPS))}), SERIES)
    model.fit(idle.between(START, START + 20 * DAY), Weather())
    assert np.abs(forecasts(model, idle, Weather())[..., MEDIAN]).max() < 0.02 * FARM.capacity
