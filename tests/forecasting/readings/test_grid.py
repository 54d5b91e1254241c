import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from daemon.readings.mapping.rule import Address, Rule
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from forecasting.readings import Layout, Readings, to_grid
from forecasting.readings.grid import Grid
from forecasting.readings.quantities import check_unit

NAN = np.nan
STEP = 1800


def grid(times, steps=2, turbines=None, now=None, layout=None, **columns):
    columns = {name: np.array(values, float) for name, values in columns.items()}
    readings = Readings(np.array(times, np.int64), columns, turbines and np.array(turbines))
    return to_grid(readings, Layout(STEP, 10, **layout or {}), 0, steps * STEP, now)


def flags(steps):
    return {name: counts.tolist() for name, counts in steps.flags.items()}


def test_rows_in_any_order_are_averaged_and_a_step_without_any_is_missing():
    assert_array_equal(grid([600, 3600, 0, 1200], steps=3, power=[2, 7, 1, 6]).column("power"), [3, NAN, 7])


def test_readings_at_1_hz_are_averaged():
    assert_allclose(grid(range(3600), power=np.arange(3600) / 1000).column("power"), [0.8995, 2.6995])


def test_a_stamp_at_the_end_belongs_to_the_step_that_it_closes():
    steps = grid([0, 600, 1800, 1801, 3600, 3601], power=[9, 1, 3, 5, 7, 9], layout={"stamps": "end"})
    assert_array_equal(steps.column("power"), [2, 6])


def test_directions_average_as_angles():
    assert_allclose(grid([0, 600, 1800, 2400], wind_direction=[350, 10, 80, 100]).column("wind_direction"), [0, 90])


def test_sentinels_and_impossible_values_are_dropped_and_counted():
    steps = grid([0, 1, 2, 3, 1800, 1801], power=[-999, 9999, 1000, 4, -0.05, np.inf], pressure=[999] * 6)
    assert_array_equal(steps.column("power"), [4, -0.05])
    assert_array_equal(steps.column("pressure"), [999, 999])
    assert flags(steps) == {"power:sentinel": [2, 0], "power:impossible": [1, 1]}


def test_a_spike_is_dropped_before_the_mean_hides_it():
    steps = grid([0, 600, 1200, 1800, 2400, 3000], wind_speed=[8, 40, 9, 8, 15, 19])
    assert_array_equal(steps.column("wind_speed"), [8.5, 14])
    assert flags(steps) == {"wind_speed:spike": [1, 0]}


def test_the_later_of_two_values_for_one_time_is_the_correction():
    steps = grid([0, 600, 0], steps=1, power=[9, 2, 4], wind_speed=[6, 8, NAN])
    assert (steps.column("power"), steps.column("wind_speed")) == (3, 7)
    assert flags(steps) == {"power:duplicate": [1]}


def test_readings_stamped_in_the_future_are_counted_and_not_used():
    steps = grid([0, 3650, 4_000_000_000], now=3660, power=[1, 5, 5])
    assert_array_equal(steps.column("power"), [1, NAN])
    assert flags(steps) == {"time:future": [0, 1]}


def test_a_silent_turbine_is_not_read_as_a_drop_in_wind():
    times, turbines = [0] * 4 + [1800] * 3 + [3600], [*"abcd", *"abc", "a"]
    steps = grid(times, 3, turbines, power=[1, 2, 3, 2, 1, 2, 3, 2], wind_speed=[8] * 8)
    assert_array_equal(steps.column("power"), [8, 8, NAN])
    assert_array_equal(steps.column("wind_speed"), [8, 8, 8])
    assert flags(steps) == {"power:silent_turbine": [0, 1, 0], "power:too_few_turbines": [0, 0, 1]}


def test_the_share_of_turbines_that_must_report_can_be_set():
    assert grid([0], 1, ["a"], layout={"turbines": 4, "min_share": 0.25}, power=[2]).column("power") == 8


def test_a_turbine_that_reports_more_often_weighs_no_more():
    assert grid([0, 600, 1200, 0], 1, [*"aaab"], power=[1, 1, 1, 4]).column("power") == 5


def test_a_renamed_turbine_does_not_enlarge_the_farm():
    assert_array_equal(grid([0, 0, 1800, 1800], 2, [*"abac"], power=[2] * 4).column("power"), [4, 4])


def test_the_farms_own_meter_wins_over_its_turbines():
    assert_array_equal(
        grid([0, 0, 0, 1800, 1800], 2, ["a", "b", "", "a", "b"], power=[2, 2, 3.9, 1, 1]).column("power"), [3.9, 2]
    )


def test_a_setpoint_written_on_change_is_carried_forward_and_weighed_by_time():
    steps = grid([-90 * DAY, 2250], steps=3, setpoint=[10, 2], curtailed=[0, 3])
    assert_array_equal(steps.column("setpoint"), [10, 4, 2])
    assert_array_equal(steps.column("curtailed"), [0, 0.75, 1])


def test_a_measurement_written_on_change_is_carried_for_a_day_at_most():
    power = grid([0], steps=50, power=[3], layout={"on_change": ("power",)}).column("power")
    assert power[:48].tolist() == [3] * 48
    assert np.isnan(power[48:]).all()


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(["start", "end"]))
def test_a_window_gives_the_same_bits_as_the_whole_history(seed, stamps):
    random = np.random.default_rng(seed)
    times = random.integers(0, 120, 900) * 300
    limits = {"power": 2.1, "wind_speed": 30, "wind_direction": 360, "setpoint": 2}
    columns = {n: np.where(random.random(900) < 0.2, NAN, random.uniform(0, top, 900)) for n, top in limits.items()}
    readings = Readings(times, columns, random.choice([*"abcdefghij"], 900))
    layout, (start, end) = Layout(STEP, 10, stamps, turbines=10), np.sort(random.integers(0, 20, 2)) * STEP + [0, STEP]
    needed = Grid(readings, layout, 0, 20 * STEP).needed_from(start)
    assert np.count_nonzero(~np.isnan(needed.column("power")[needed.times < start - HOUR])) <= 100
    window = to_grid(needed, layout, start, end)
    whole = to_grid(readings, layout, 0, 20 * STEP).known_at(end).between(start, end)
    for name in columns:
        assert_array_equal(window.column(name), whole.column(name))
    assert flags(window) == {name: counts for name, counts in flags(whole).items() if any(counts)}


def test_a_century_of_steps_is_refused():
    with pytest.raises(WindechoError, match="30 years"):
        to_grid(Readings(), Layout(HOUR), 0, 36500 * DAY)


@pytest.mark.parametrize(
    ("column", "unit", "value", "tidy"),
    [
        ("power", "kW", 1500, 1.5),
        ("power", "w", 2e6, 2),
        ("wind_speed_60m", "km/h", 36, 10),
        ("wind_speed", "kt", 10, 5.14444),
        ("temperature", "°F", 212, 100),
        ("pressure", "Pa", 101300, 1013),
    ],
)
def test_units_are_converted_but_sentinels_stay_sentinels(column, unit, value, tidy):
    rule = Rule(Address(column), unit=check_unit(column, unit))
    assert_allclose(rule.tidy(column, np.array([value, -999.0])), [tidy, -999], rtol=1e-5)


def test_a_unit_of_another_quantity_is_refused():
    with pytest.raises(WindechoError, match=r"not a unit of power\. Use one of: MW, kW"):
        check_unit("power", "m/s")


def test_a_step_with_several_rows_also_gives_the_mean_of_their_last_third():
    times, power = np.array([0, 600, 1200, 1800, 3600, 4500]), np.array([1, 2, 6, 4, 3, 5.0])
    steps = to_grid(Readings(times, {"power": power}), Layout(1800, 10), 0, 5400)
    np.testing.assert_array_equal(steps.column("power"), [3, 4, 4])
    np.testing.assert_array_equal(steps.column("closing_power"), [6, np.nan, 5])
