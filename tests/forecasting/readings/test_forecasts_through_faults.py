"""The checks and the default model together."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecaster import Forecaster
from forecasting.readings import Layout, Readings, to_grid
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm

T0, SERIES = parse_time("2024-03-01"), Series(capacity=30, step=HOUR, horizon=6 * HOUR)
FARM = SimulatedFarm().steps(T0 - 60 * DAY, T0 + 45 * DAY, HOUR)


def changed(steps, first_day, last_day, **values):
    spell = (steps.times >= T0 + first_day * DAY) & (steps.times < T0 + last_day * DAY)
    return replace(steps, columns=steps.columns | {n: np.where(spell, v, steps.column(n)) for n, v in values.items()})


def daily_forecasts(steps, days):
    """Trained once, at T0."""
    forecaster = Forecaster(SERIES)
    forecaster.retrain(steps.between(steps.start, T0))
    forecasts = []
    for day in range(days):
        forecaster.observe(steps.between(T0 + day * DAY, T0 + (day + 1) * DAY))
        forecasts.append(forecaster.predict())
    return forecaster, forecasts


def moves(forecasts, clean):
    return np.array([np.abs(f.median - c.median).mean() / 30 for f, c in zip(forecasts, clean, strict=False)])


@pytest.fixture(scope="module")
def clean():
    return daily_forecasts(FARM, 45)[1]


def test_one_reading_of_100_times_capacity_moves_neither_scaling_nor_forecasts(clean):
    wild = Readings(np.array([T0 - 9 * DAY, T0 + 2 * DAY - HOUR]) + 60, {"power": np.full(2, 3000.0)})
    steps = to_grid(Readings.join([Readings(FARM.times, FARM.columns), wild]), Layout(HOUR, 30), FARM.start, FARM.end)
    assert moves(daily_forecasts(steps, 3)[1], clean).max() < 1e-5


def test_an_anemometer_that_freezes_for_weeks_and_goes_silent_does_not_take_the_site_down(clean):
    forecaster, forecasts = daily_forecasts(
        changed(changed(FARM, 1, 22, wind_speed=19.5), 22, 45, wind_speed=np.nan), 45
    )
    assert forecaster.flag_counts["wind_speed:stuck"] == 21 * 24 - 5
    assert {forecast.model for forecast in forecasts} == {"echo"}
    assert moves(forecasts, clean).mean() < 0.03 and moves(forecasts, clean).max() < 0.1


def test_after_a_long_gap_the_forecast_recovers_by_itself_and_the_gap_is_not_scored(clean):
    forecaster, forecasts = daily_forecasts(changed(FARM, 1, 22, **dict.fromkeys(FARM.columns, np.nan)), 28)
    assert [forecast.model for forecast in forecasts] == ["echo"] * 5 + ["fallback"] * 17 + ["echo"] * 6
    assert moves(forecasts, clean)[23:].max() < 0.05
    counts = {(score.lead, score.window): score.values["count"] for score in forecaster.scores()}
    assert counts["all", "30d"] == 6 * 6  # the forecasts issued on days 22 to 27
