"""The blend learns how far to trust each estimate, so none may have seen the reading that it estimates."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.ridge import FOLDS, folds
from forecasting.models.echo.training_set import TrainingSet
from forecasting.models.echo.weather_curve import update_weather_curve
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
    return TrainingSet(SERIES, reservoir, history, reservoir.advance(None, history), range(SERIES.leads), 10**6)


def odd_halves(times):
    """1 in the odd day's first half, -1 in its second, else 0."""
    return (times // DAY == ODD_DAY) * np.where(times % DAY < 12 * HOUR, 1, -1)


def perfect_runs():
    """One every 6 h, each 24 h long. The wind comes from the west on all days but the odd one."""
    issued = np.repeat(TIMES[::6], 24)
    times = issued + np.tile(np.arange(24) * HOUR, len(TIMES[::6]))
    direction = 270.0 + 90 * odd_halves(times)
    return Weather(issued, times, {"wind_speed": SPEED[times // HOUR], "wind_direction": direction})


def weather_curve(power):
    return update_weather_curve(None, SERIES, OPTIONS, screened(power=power), perfect_runs())


def morning_less_afternoon(estimates):
    """On the odd day, as a share of capacity."""
    noon = np.array([ODD_DAY * DAY + 12 * HOUR])
    middles = noon[:, None] + np.arange(-12, 12) * HOUR + HOUR // 2
    (values,) = estimates.interpolate((estimates.hourly.value,), estimates.newest_vintage(noon), middles)
    return values[0, :12].mean() - values[0, 12:].mean()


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
    weather, noon = perfect_runs(), np.array([ODD_DAY * DAY + 12 * HOUR])
    curves = (
        weather_curve(POWER),
        weather_curve(POWER + 7.5 * odd_halves(TIMES)),
    )  # the halves move 0.5 of capacity apart
    learned = [morning_less_afternoon(curve.estimate(SERIES, OPTIONS, weather, noon)) for curve in curves]
    held_out = [morning_less_afternoon(curve.out_of_sample(SERIES, weather)) for curve in curves]
    assert learned[1] - learned[0] > 0.25
    assert held_out[1] - held_out[0] == pytest.approx(0, abs=0.02)


def test_a_past_forecast_rests_on_the_newest_run_of_its_issue_time_and_knows_that_runs_age():
    estimates = weather_curve(POWER).out_of_sample(SERIES, perfect_runs())
    issued = TIMES[24:-24, None]
    times = issued + np.arange(SERIES.leads) * HOUR
    (age,) = estimates.interpolate(
        (estimates.hourly.run_age,), estimates.newest_vintage(issued[:, 0]), times + HOUR // 2
    )
    newest_run = issued - issued % (6 * HOUR)
    np.testing.assert_allclose(age, (times - newest_run) / DAY, atol=1e-4)
