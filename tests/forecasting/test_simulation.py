import numpy as np

from forecasting.durations import DAY, HOUR, MINUTE, parse_time
from forecasting.simulation import SimulatedFarm

START = parse_time("2024-01-01")
FARM = SimulatedFarm(seed=1)


def test_spans_asked_for_separately_join_up():
    whole = FARM.steps(START, START + 2 * DAY)
    joined = FARM.steps(START, START + DAY).followed_by(FARM.steps(START + DAY, START + 2 * DAY))
    for name, values in whole.columns.items():
        np.testing.assert_allclose(joined.column(name), values)


def test_an_hour_of_power_is_the_mean_of_its_ten_minute_steps():
    fine = FARM.steps(START, START + DAY, 10 * MINUTE).column("power")
    np.testing.assert_allclose(FARM.steps(START, START + DAY, HOUR).column("power"), fine.reshape(24, 6).mean(axis=1))


def test_a_year_looks_like_a_real_farm():
    share = FARM.steps(START, START + 365 * DAY).column("power") / FARM.capacity
    assert (share.min(), share.max()) == (0, 1)
    assert 0.3 < share.mean() < 0.5
    assert np.corrcoef(share[1:], share[:-1])[0, 1] > 0.95
    assert np.corrcoef(share[48:], share[:-48])[0, 1] < 0.6


def test_weather_runs_know_the_wind_less_well_further_ahead():
    speed = FARM.steps(START, START + 102 * DAY, HOUR).column("wind_speed")
    runs = FARM.weather(START, START + 100 * DAY)
    error = np.abs(runs.column("wind_speed") / 0.9 - speed[(runs.times - START) // HOUR])
    lead = runs.times - runs.issued
    assert error[lead < 6 * HOUR].mean() < error[lead > 42 * HOUR].mean() < speed.std() / 2
