"""The combination learns how far to trust each estimate, so none may have seen the reading that it estimates."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_readout import choose_origins
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.ridge import FOLDS, folds
from forecasting.models.echo.training_set import TrainingSet
from forecasting.models.echo.weather_curve import fit_weather_curve
from forecasting.models.echo.weather_model import WeatherModel
from forecasting.models.sources.combination import learn_combination
from forecasting.models.sources.grid import Grid
from forecasting.readings.feeds import feeds
from forecasting.readings.screen import screen
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

SERIES = Series(capacity=30.0, step=HOUR, horizon=6 * HOUR)
OPTIONS = EchoOptions(weather_neurons=40, ensemble=1)
END = 30 * DAY
TIMES = np.arange(0, END, HOUR)
SPEED = np.random.default_rng(0).uniform(4, 12, len(TIMES) + 48)  # m/s, for each hour
POWER = 1.5 * SPEED[: len(TIMES)] + 3
ODD_DAY = 17  # its wind is northerly until noon, and then southerly


def screened(**columns):
    return screen(Steps(0, END, HOUR, columns), SERIES)


def training_set(history):
    reservoir = MeasurementReservoir(SERIES, OPTIONS, InputScaler.fit(history, SERIES))
    origins = choose_origins(history, len(history))
    state = reservoir.split(reservoir.advance(None, history)[origins])
    return TrainingSet(SERIES, reservoir, history, origins, state, range(SERIES.leads))


def odd_halves(times):
    """1 in the odd day's first half, -1 in its second, else 0."""
    return (times // DAY == ODD_DAY) * np.where(times % DAY < 12 * HOUR, 1, -1)


def perfect_runs():
    """One every 6 h, each 24 h long. The wind comes from the west on all days but the odd one."""
    issued = np.repeat(TIMES[::6], 24)
    times = issued + np.tile(np.arange(24) * HOUR, len(TIMES[::6]))
    direction = 270.0 + 90 * odd_halves(times)
    return Weather(issued, times, {"wind_speed": SPEED[times // HOUR], "wind_direction": direction})


def weather_model(power):
    return WeatherModel.fit(SERIES, OPTIONS, screened(power=power), perfect_runs(), END)


def morning_less_afternoon(power):
    """On the odd day, as a share of capacity: by the learned curve, and by its estimates over the history."""
    found, history = feeds(perfect_runs(), SERIES), screened(power=power)
    (feed,), grid = found.values(), Grid.for_training(SERIES, found, history)
    curve, past = fit_weather_curve(SERIES, OPTIONS, history, feed, grid)
    (noon,) = np.flatnonzero(grid.as_of == ODD_DAY * DAY + 12 * HOUR)
    estimates = curve.estimate(OPTIONS, feed, grid), past
    return np.array([each.value[:12, noon].mean() - each.value[12:24, noon].mean() for each in estimates])


def test_the_hours_of_a_day_share_a_fold_and_the_folds_share_the_days_evenly():
    by_day = folds(TIMES, END).reshape(-1, 24)
    assert (by_day == by_day[:, :1]).all()
    assert np.bincount(by_day[:, 0]).tolist() == [30 // FOLDS] * FOLDS


def test_on_pure_noise_the_out_of_fold_forecasts_from_readings_have_no_skill():
    rng = np.random.default_rng(0)
    names = ["power", *(f"neighbour{number}/power" for number in range(20))]  # much to overfit with
    noise = screened(**{name: rng.uniform(5, 25, len(TIMES)) for name in names})
    anchors = training_set(noise).rows_by_anchor(5000)
    correlations = [np.corrcoef(rows.predictors.readings.forecast[:, 0], rows.truth)[0, 1] for rows in anchors]
    assert np.mean(correlations) < 2 / np.sqrt(len(TIMES))  # two standard errors


def test_the_out_of_fold_estimates_from_weather_do_not_know_what_only_their_own_day_shows():
    # The halves move 0.5 of capacity apart.
    learned, held_out = morning_less_afternoon(POWER + 7.5 * odd_halves(TIMES)) - morning_less_afternoon(POWER)
    assert learned > 0.25
    assert held_out == pytest.approx(0, abs=0.02)


def test_the_combination_of_a_past_day_knows_no_later_reading():
    changed = np.where(TIMES < ODD_DAY * DAY, POWER, 30 - POWER)
    found = feeds(perfect_runs(), SERIES)
    grid = Grid.for_training(SERIES, found, screened(power=POWER))
    one, other = (
        learn_combination(SERIES, grid, found, {}, screened(power=power)).estimates().hourly
        for power in (POWER, changed)
    )
    before = grid.as_of < (ODD_DAY + 1) * DAY  # it learns once a day
    np.testing.assert_allclose(one.value[before], other.value[before], atol=1e-5)
    np.testing.assert_allclose(one.error_sd[before], other.error_sd[before], atol=1e-5)
    assert np.abs(one.value - other.value)[~before].mean() > 0.01


def test_a_past_forecast_rests_on_the_newest_run_of_its_issue_time_and_knows_that_runs_age():
    estimates = weather_model(POWER)[1].estimates()
    issued = TIMES[24:-24, None]
    times = issued + np.arange(SERIES.leads) * HOUR
    (age,) = estimates.interpolate(
        (estimates.hourly.run_age,), estimates.newest_vintage(issued[:, 0]), times + HOUR // 2
    )
    newest_run = issued - issued % (6 * HOUR)
    np.testing.assert_allclose(age, (times - newest_run) / DAY, atol=1e-4)


def test_in_a_learned_curve_a_year_old_reading_counts_half():
    """The farm gave 0.2 for a year and then 0.5, whatever the wind: (0.2 + 2 * 0.5) / 3 remains."""
    times = np.arange(0, 730 * DAY, HOUR)
    power = np.where(times % (5 * DAY) < DAY, np.where(times < 365 * DAY, 6.0, 15.0), np.nan) + times % 7 / 1000
    history = screen(Steps(0, 730 * DAY, HOUR, {"power": power}), SERIES)
    found = feeds(Weather(times // DAY * DAY, times, {"wind_speed": np.resize(SPEED, len(times))}), SERIES)
    (feed,), grid = found.values(), Grid.for_training(SERIES, found, history)
    _, past = fit_weather_curve(SERIES, OPTIONS, history, feed, grid)
    assert past.value[12:36].mean() == pytest.approx(0.4, abs=0.015)
