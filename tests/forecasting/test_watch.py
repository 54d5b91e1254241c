from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecaster import Forecaster
from forecasting.series import Series
from forecasting.watch.causes import SUSPECT, run_jump
from forecasting.watch.student import fit_student
from forecasting.weather import Weather
from tests.support.history import FARM, NOW, SERIES, START

END = NOW + 3 * DAY
FAULT = NOW + DAY
WEATHER = FARM.weather(START, END)
STEPS = FARM.steps(START, END, HOUR)
STEPS = replace(STEPS, columns={"power": STEPS.column("power")})  # an anemometer would show a loss by the power curve


def watching(steps, weather, series=SERIES, start=START):
    forecaster = Forecaster(series, "persistence")
    forecaster.retrain(steps.between(start, NOW), weather)
    return forecaster


def suspected(forecaster, steps, weather, end=END):
    """Each cause that was ever suspected, with the first issue time at which it was."""
    found = {}
    for issued in range(forecaster.end + steps.step, end + 1, steps.step):
        forecaster.observe(steps.between(issued - steps.step, issued))
        forecaster.predict(weather)
        assert all(0 <= value <= 1 for value in forecaster.suspicions.values())
        found = {cause: issued for cause, value in forecaster.suspicions.items() if value >= SUSPECT[cause]} | found
    return found


def cut_back(share, until=END, **more):
    during = (STEPS.times >= FAULT) & (STEPS.times < until)
    power = STEPS.column("power") * np.where(during, share, 1)
    return replace(STEPS, columns={"power": power} | {name: value * during for name, value in more.items()})


def shifted(hours, since=FAULT):
    return replace(WEATHER, times=WEATHER.times + hours * HOUR * (WEATHER.issued >= since))


@pytest.mark.parametrize("step", [HOUR, 10 * MINUTE])
@pytest.mark.parametrize("target", ["power", "wind_speed"])
def test_a_sound_site_is_not_suspected(target, step):
    steps = FARM.steps(START, END, step)
    forecaster = watching(steps, WEATHER, Series(target, 30, step, 6 * HOUR))
    assert suspected(forecaster, steps, WEATHER, NOW + 30 * HOUR) == {}
    assert set(forecaster.suspicions) - {"output_low"} == {"weather_shifted", "weather_too_strong"}
    assert ("output_low" in forecaster.suspicions) == (target == "power")


@pytest.mark.parametrize("weather", [WEATHER, Weather()], ids=["with weather", "alone"])
def test_output_lost_without_a_flag_is_suspected(weather):
    assert suspected(watching(STEPS, weather), cut_back(0.5), weather)["output_low"] > FAULT


def test_flagged_curtailment_is_no_fault():
    assert suspected(watching(STEPS, WEATHER), cut_back(0.5, curtailed=1.0), WEATHER) == {}


def test_the_suspicion_ends_when_the_output_returns():
    forecaster = watching(STEPS, WEATHER)
    assert "output_low" in suspected(forecaster, cut_back(0.25, until=FAULT + DAY), WEATHER)
    assert forecaster.suspicions["output_low"] < 0.01


@pytest.mark.parametrize("hours", [-12, 12])
def test_a_run_that_is_shifted_against_the_one_before_is_suspected_on_arrival(hours):
    assert suspected(watching(STEPS, WEATHER), STEPS, shifted(hours), FAULT)["weather_shifted"] == FAULT


def test_a_shift_that_was_there_before_the_first_look_shows_in_the_readings():
    assert "weather_shifted" in suspected(watching(STEPS, WEATHER), STEPS, shifted(-12, since=NOW - 5 * DAY))


def test_weather_in_kmh_is_suspected_on_arrival():
    speed = WEATHER.column("wind_speed") * np.where(WEATHER.issued >= FAULT, 3.6, 1)
    weather = replace(WEATHER, columns=WEATHER.columns | {"wind_speed": speed})
    assert suspected(watching(STEPS, WEATHER), STEPS, weather, FAULT) == {"weather_too_strong": FAULT}


def test_a_young_site_and_one_without_weather_show_only_what_they_can():
    young, alone = watching(STEPS, WEATHER, start=NOW - 16 * DAY), watching(STEPS, None)
    young.predict(WEATHER)
    alone.predict()
    assert (young.suspicions, list(alone.suspicions)) == ({}, ["output_low"])


def test_weather_that_never_changes_or_lacks_a_direction_is_no_trouble():
    weather = replace(WEATHER, columns={"wind_speed": np.full(len(WEATHER), 7.0)})
    assert suspected(watching(STEPS, weather), STEPS, weather, FAULT) == {}


def test_a_restart_forgets_no_evidence():
    steps, unbroken, restarted = cut_back(0.7), watching(STEPS, WEATHER), Forecaster(SERIES, "persistence")
    suspected(unbroken, steps, WEATHER, FAULT + 30 * HOUR)
    restarted.restore(unbroken.snapshot())
    assert restarted.suspicions == unbroken.suspicions
    assert suspected(restarted, steps, WEATHER) == suspected(unbroken, steps, WEATHER)
    assert restarted.suspicions == unbroken.suspicions


def test_runs_that_hardly_overlap_are_not_compared():
    wind = np.column_stack([np.arange(48.0), np.zeros((48, 3))])
    old, new = wind.copy(), wind + 5
    old[24:] = new[:20] = np.nan
    assert np.isnan(run_jump(old, new))


def test_the_regression_finds_centre_and_spread_through_heavy_tails():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 20_000)
    values = 0.2 + 0.5 * x + np.exp(-2 + 0.7 * x) * rng.standard_t(5, len(x))
    weights = fit_student(np.column_stack([np.ones_like(x), x]), values)
    np.testing.assert_allclose(weights, [[0.2, -2], [0.5, 0.7]], atol=0.03)
