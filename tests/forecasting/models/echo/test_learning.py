"""Invented farms whose best forecast is known, and what the default model makes of them."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

SERIES = Series(capacity=30.0, step=HOUR, horizon=12 * HOUR)
SMALL = {"neurons": 20, "weather_neurons": 40, "ensemble": 1}
NOW = 60 * DAY
TIMES = np.arange(0, NOW, HOUR)
# m/s. No hour says anything about the next, so only weather that is on time can forecast it.
SPEED = np.random.default_rng(0).uniform(5, 11, len(TIMES) + 48)
POWER = 4 * (SPEED - 4)
PAST, AHEAD = slice(len(TIMES)), slice(len(TIMES), len(TIMES) + SERIES.leads)


def trained_on(weather=None, series=SERIES, **columns):
    forecaster = Forecaster(series, options=SMALL)
    forecaster.retrain(Steps(0, len(columns["power"]) * HOUR, HOUR, columns), weather)
    return forecaster


def runs(error_per_day=0.0):
    """One a day, each 48 h long. Their error, in m/s, grows from nothing with their age."""
    starts = np.arange(0, NOW + 1, DAY)
    issued, age = np.repeat(starts, 48), np.tile(np.arange(48) * HOUR, len(starts))
    error = np.random.default_rng(1).normal(0, error_per_day * age / DAY)
    return Weather(issued, issued + age, {"wind_speed": np.abs(SPEED[(issued + age) // HOUR] + error)})


def test_the_weather_of_each_hour_gives_the_power_of_that_hour():
    forecast = trained_on(runs(), power=POWER[PAST]).predict(runs())
    assert forecast.model == "echo+weather"
    assert forecast.median == pytest.approx(POWER[AHEAD], abs=1.5)  # neighbouring hours differ by 8 MW on average


def test_the_same_wind_from_an_older_run_gets_a_wider_band():
    forecaster = trained_on(runs(error_per_day=2.0), power=POWER[PAST])
    times, widths = NOW + np.arange(-12, 24) * HOUR, []
    for age in (0, 12 * HOUR):
        known = times[times >= NOW - age]
        issued = np.r_[np.full(len(times), NOW - DAY), np.full(len(known), NOW - age)]
        both = np.r_[times, known]
        forecast = forecaster.predict(Weather(issued, both, {"wind_speed": SPEED[both // HOUR]}))
        widths.append((forecast.quantile(0.9) - forecast.quantile(0.1)).mean())
    assert widths[1] > 1.1 * widths[0]


def test_a_year_old_reading_counts_half():
    """The farm followed its neighbour for a year, after a year of doing the opposite: (2 - 1) / (2 + 1) remains."""
    year = 365 * 24
    upwind = np.random.default_rng(0).uniform(-5, 5, 2 * year)
    power = 15 + np.repeat([-1, 1], year) * np.roll(upwind, 1)
    series = Series(capacity=30.0, step=HOUR, horizon=HOUR)
    forecaster, means = trained_on(series=series, power=power, **{"upwind/power": 15 + upwind}), []
    for reading in (13.0, 17.0):
        copy, end = deepcopy(forecaster), 2 * year * HOUR
        copy.observe(Steps(end, end + HOUR, HOUR, {"power": np.array([15.0]), "upwind/power": np.array([reading])}))
        means.append(copy.predict().mean[0])
    assert (means[1] - means[0]) / 4 == pytest.approx(1 / 3, abs=0.15)


def curtailed_at_high_output():
    """Columns of a farm that is held at 2 MW in two of three hours in which it could give over 20 MW."""
    curtailed = (POWER[PAST] > 20) & (np.random.default_rng(2).random(len(TIMES)) < 2 / 3)
    curtailed[-3:] = False
    return {"power": np.where(curtailed, 2.0, POWER[PAST]), "curtailed": curtailed.astype(float)}


def test_curtailed_hours_do_not_teach_that_the_best_wind_direction_gives_little():
    """Only the weather curve sees the direction, so no later regression can make up for what it gets wrong."""
    direction = 180 - np.degrees(np.arccos((POWER - 16) / 12))  # 4 MW from the north, 28 MW from the south
    weather = runs()
    columns = {"wind_speed": np.full(len(weather), 8.0), "wind_direction": direction[weather.times // HOUR]}
    weather = replace(weather, columns=columns)
    forecast = trained_on(weather, **curtailed_at_high_output()).predict(weather)
    assert POWER[AHEAD].max() > 24
    assert forecast.median == pytest.approx(POWER[AHEAD], abs=2)


def test_curtailed_hours_do_not_teach_that_strong_wind_upwind_gives_little():
    upwind = np.append(POWER[1 : len(TIMES)], 26)  # an hour ahead of the farm
    series = Series(capacity=30.0, step=HOUR, horizon=HOUR)
    forecast = trained_on(series=series, **curtailed_at_high_output(), **{"upwind/power": upwind}).predict()
    assert [forecast.quantile(level)[0] for level in (0.1, 0.5, 0.9)] == pytest.approx([26] * 3, abs=3)


def test_the_risk_of_a_stop_lowers_the_low_band_and_leaves_the_median():
    """Running, the farm gives 14 to 28 MW, evenly. In three hours of ten, six of its ten turbines stand."""
    rng = np.random.default_rng(0)
    running = np.where(rng.random(len(TIMES)) < 0.3, 4.0, 10.0)
    running[-3:] = 10
    forecast = trained_on(power=rng.uniform(14, 28, len(TIMES)) * running / 10, turbines_running=running).predict()
    assert forecast.median.mean() == pytest.approx(21, abs=1)
    assert forecast.quantile(0.1).mean() < 12
