from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.readings.screen import LOOKBACK, NO_BASELINE, learn_baseline, screen
from forecasting.readings.screened import StepState
from forecasting.series import Series
from forecasting.steps import Steps
from tests.support.real_data import real_data

NAN = np.nan
FARM, MAST = Series(capacity=10, step=HOUR), Series("wind_speed", step=HOUR)
HOURS = 60 * 24
SPELL = slice(1000, 1048)


def output(speed):
    return 10 * np.clip((speed - 3) / 9, 0, 1)


def healthy(*names):
    """Sixty days of a farm of ten turbines with a straight power curve."""
    random, hour = np.random.default_rng(1), np.arange(HOURS)
    speed = 8 + 6.5 * np.sin(hour / 11) + random.normal(0, 0.2, HOURS)
    columns = {
        "power": output(speed),
        "wind_speed": speed,
        "wind_speed_40m": 0.9 * speed,
        "wind_direction": random.uniform(0, 360, HOURS),
        "temperature": 10 + random.normal(0, 1, HOURS),
        "turbines_running": np.full(HOURS, 10.0),
        "setpoint": np.full(HOURS, 10.0),
        "curtailed": np.zeros(HOURS),
    }
    return Steps(0, HOURS * HOUR, HOUR, {name: columns[name] for name in names or columns})


def during(steps, spell=SPELL, **values):
    columns = {name: column.copy() for name, column in steps.columns.items()}
    for name, value in values.items():
        columns[name][spell] = value
    return replace(steps, columns=columns)


def screened(steps, series=FARM):
    return screen(steps, series, learn_baseline(steps, series))


def flagged(steps):
    return {name: np.flatnonzero(counts).tolist() for name, counts in steps.flags.items()}


def test_a_healthy_farm_passes_untouched():
    steps = screened(healthy())
    assert not steps.flags and not steps.held_back.any()
    assert_array_equal(steps.potential, healthy().column("power"))


def test_the_target_is_clipped_to_its_bounds_and_gaps_stay_gaps():
    steps = Steps(0, 3 * HOUR, HOUR, {"power": np.array([-0.1, NAN, 10.2]), "north/power": np.array([50.0, 1, 2])})
    assert_array_equal(screen(steps, FARM).column("power"), [0, NAN, 10])
    assert_array_equal(screen(steps, FARM).column("north/power"), [50, 1, 2])


@pytest.mark.parametrize(
    ("column", "value", "hours"),
    [
        ("power", 4.2, 8),
        ("wind_speed", 7.3, 6),
        ("wind_speed", 0, 18),
        ("wind_direction", 200.5, 6),
        ("temperature", 9, 12),
    ],
)
def test_a_sensor_that_freezes_for_weeks_then_goes_silent_is_flagged_until_it_does(column, value, hours):
    steps = during(during(healthy(column), slice(700, 1300), **{column: value}), slice(1300, None), **{column: NAN})
    result = screened(steps, FARM if column == "power" else MAST)
    assert flagged(result) == {f"{column}:stuck": list(range(700 + hours - 1, 1300))}
    assert np.isnan(result.column(column)[700 + hours - 1 :]).all()


def test_a_frozen_sensor_with_dropouts_is_flagged_too():
    steps = during(during(healthy("wind_direction"), wind_direction=200.5), slice(1001, 1048, 2), wind_direction=NAN)
    assert flagged(screened(steps, MAST)) == {"wind_direction:stuck": list(range(1006, 1048, 2))}


@pytest.mark.parametrize("power", [0, 10])
def test_days_at_rated_power_or_at_zero_are_not_stuck(power):
    assert not screened(during(healthy("power"), power=power)).flags


def test_a_plateau_below_the_nameplate_is_rated_power_if_the_farm_never_gives_more():
    steps = healthy("power")
    assert not screened(during(during(steps, slice(None), power=0.85 * steps.column("power")), power=8.5)).flags


def test_a_calm_is_not_stuck():
    steps = during(healthy(), slice(1000, 1016), power=0, wind_speed=0.215, wind_speed_40m=0.215, wind_direction=90)
    assert not screened(steps).flags


@pytest.mark.parametrize(("temperature", "reason"), [(0.5, "iced"), (3, "stuck")])
def test_a_cup_that_stands_still_while_another_turns_is_dropped_at_once(temperature, reason):
    steps = during(healthy("wind_speed", "wind_speed_40m", "temperature"), slice(0, 4), wind_speed=0.2)
    result = screened(during(steps, slice(0, 4), temperature=temperature), MAST)
    assert flagged(result) == {f"wind_speed:{reason}": [0, 1, 2, 3]}
    assert_array_equal(result.column("wind_speed_40m"), steps.column("wind_speed_40m"))


def test_a_vane_that_stops_in_a_frost_is_iced():
    steps = during(healthy(), slice(0, 5), wind_direction=45, temperature=-1)
    assert flagged(screened(steps)) == {"wind_direction:iced": [2, 3, 4]}


def test_a_spike_is_dropped_but_not_the_return_from_it():
    assert flagged(screened(during(healthy(), 10, wind_speed=45))) == {"wind_speed:spike": [10]}


def test_a_squall_that_two_anemometers_feel_is_kept():
    assert not screened(
        during(healthy("wind_speed", "wind_speed_40m"), 10, wind_speed=30, wind_speed_40m=27), MAST
    ).flags


@pytest.mark.parametrize("signal", [{"setpoint": 4}, {"curtailed": 1}])
def test_curtailment_is_marked_and_the_power_curve_gives_the_potential(signal):
    free = healthy().column("power")
    result = screened(during(healthy(), power=np.minimum(free[SPELL], 4), **signal))
    held = result.states
    assert (held[SPELL][free[SPELL] > 4] == StepState.CURTAILED).all() and not np.delete(held, SPELL).any()
    assert_allclose(result.potential, free, atol=0.3)
    assert not result.flags


def test_a_setpoint_that_the_wind_does_not_reach_holds_nothing_back():
    steps = during(healthy("power", "setpoint"), power=np.linspace(1, 3, 48), setpoint=4)
    assert not screened(steps).held_back.any()


def test_a_permanent_export_limit_is_the_farms_normal_state():
    steps = healthy("power", "setpoint")
    steps = during(steps, slice(None), power=np.minimum(steps.column("power"), 8), setpoint=8)
    assert not screened(steps).held_back.any() and not screened(steps).flags


def test_without_a_wind_speed_the_potential_of_a_curtailed_farm_is_its_mean_above_the_limit():
    free = np.delete(healthy().column("power"), SPELL)
    result = screened(during(healthy("power", "curtailed"), power=4, curtailed=1))
    assert_allclose(result.potential[SPELL], free[free >= 4].mean(), atol=0.02)


def test_stopped_turbines_are_unavailability_and_the_rest_give_the_potential():
    power = np.linspace(2, 4, 48)
    result = screened(during(healthy("power", "turbines_running"), power=power, turbines_running=5))
    assert (result.states[SPELL] == StepState.UNAVAILABLE).all()
    assert_allclose(result.potential[SPELL], 2 * power)


@pytest.mark.parametrize(
    ("running", "power", "expected"),
    [(9, 6, StepState.FREE), (3, 0.1, StepState.FREE), (0, 6, StepState.FREE), (6, 4, StepState.UNAVAILABLE)],
    ids=["one short", "a calm", "a wrong count", "an outage"],
)
def test_a_count_that_falls_in_a_calm_marks_only_real_outages(running, power, expected):
    steps = healthy("power", "turbines_running")
    steps = during(steps, steps.column("power") == 0, turbines_running=0)
    steps = during(steps, 1000, turbines_running=running, power=power)
    assert np.flatnonzero(screened(steps).held_back).tolist() == ([1000] if expected else [])


def test_a_trip_of_the_whole_farm_is_told_from_a_calm_by_the_wind_before_it():
    steps = healthy("power", "turbines_running")
    steps = during(
        during(steps, steps.column("power") == 0, turbines_running=0), slice(15, 20), turbines_running=0, power=0
    )
    assert np.flatnonzero(screened(steps).held_back).tolist() == [15, 16, 17, 18, 19]


def test_standing_still_in_good_wind_is_unavailability_but_not_in_a_storm():
    steps = during(healthy("power", "wind_speed"), slice(10, 16), power=0, wind_speed=[7.5, 9, 14, 20, 26, 23])
    result = screened(steps)
    assert np.flatnonzero(result.held_back).tolist() == [10, 11, 12, 13]
    assert_allclose(result.potential[10:16], [5, 6.67, 10, 10, 0, 0], atol=0.2)


def test_an_anemometer_that_says_nothing_about_the_power_marks_nothing():
    steps = during(
        healthy("power", "wind_speed"), slice(None), wind_speed=np.random.default_rng(2).uniform(2, 13, HOURS)
    )
    assert not screened(steps).held_back.any()


def test_no_history_teaches_nothing_and_screens_to_nothing():
    assert learn_baseline(Steps(0, DAY, HOUR), FARM) == NO_BASELINE
    assert np.isnan(screen(Steps(0, DAY, HOUR), FARM).potential).all()
    assert len(screen(Steps(0, 0, HOUR), FARM, learn_baseline(healthy(), FARM)).states) == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_step_depends_only_on_the_day_before_it(seed):
    random, steps = np.random.default_rng(seed), healthy()
    baseline = learn_baseline(steps, FARM)
    baseline = replace(baseline, turbines=(replace(baseline.turbines[0], counts_idle=False),))
    for _ in range(150):
        name, start = random.choice(list(steps.columns)), random.integers(200)
        spell = slice(start, start + random.integers(1, 60), random.choice([1, 1, 3]))
        steps = during(steps, spell, **{name: random.choice([0, 0.5, 4, 30, NAN])})
    whole = screen(steps, FARM, baseline)
    assert len(whole.flags) >= 4
    for end in range(HOUR, 260 * HOUR, HOUR):
        part = screen(steps.between(end - HOUR - LOOKBACK, end), FARM, baseline)
        last = whole.between(end - HOUR, end)
        assert_array_equal([part.states[-1:], part.potential[-1:]], [last.states, last.potential], f"at {end}")
        for name, values in last.columns.items():
            assert_array_equal(part.columns[name][-1:], values, f"{name} at {end}")


def test_a_real_masts_stuck_vane_is_flagged_within_a_day_and_its_speeds_are_kept():
    series, steps, _ = load(SeriesOptions(readings=real_data("mast/readings.csv"), target="wind_speed", step="10min"))
    result, stuck_since = screened(steps, series), parse_time("2017-08-11T02:10")
    stuck = result.times[result.flags["wind_direction:stuck"] > 0]
    assert stuck_since < stuck[0] < stuck_since + DAY and stuck[-1] == result.times[-1]
    assert np.isfinite(result.column("wind_speed")).sum() > 0.999 * np.isfinite(steps.column("wind_speed")).sum()
