"""A row counts for the steps that it overlaps, once it has ended. Times are in minutes here."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings import Layout, Readings, to_grid
from forecasting.steps import Steps

NAN = np.nan
STEP = 15 * MINUTE
STAMPS = pytest.mark.parametrize("stamps", ["start", "end"])


def grid(starts, length, power, end, stamps="start", step=15, jitter=0, **layout):
    times = (np.array(starts) + np.array(length) * (stamps == "end")) * MINUTE + jitter
    rows = Readings(times, {"power": np.array(power, float)})
    return to_grid(rows, Layout(step * MINUTE, 100, stamps, **layout), 0, end * MINUTE)


@STAMPS
@pytest.mark.parametrize("jitter", [0, 4, -4, np.array([3, -5, 5])])
def test_a_row_counts_by_its_overlap_and_only_once_it_has_ended(stamps, jitter):
    assert_allclose(grid([0, 10, 20], 10, [3, 6, 12], 15, stamps, jitter=jitter).column("power"), [3])
    assert_allclose(grid([0, 10, 20], 10, [3, 6, 12], 30, stamps, jitter=jitter).column("power"), [4, 10])


@STAMPS
def test_a_row_longer_than_the_step_fills_its_steps_when_it_ends(stamps):
    rows = [-120, -60, 0, 60], 60, [1, 1, 5, 7]
    assert_array_equal(grid(*rows, 105, stamps).column("power"), [5] * 4 + [NAN] * 3)
    assert_array_equal(grid(*rows, 120, stamps).column("power"), [5] * 4 + [7] * 4)


@STAMPS
def test_a_stated_interval_holds_from_the_first_row(stamps):
    assert_array_equal(grid([0], 60, [5], 45, stamps, interval=HOUR).column("power"), [NAN] * 3)
    assert_array_equal(grid([0], 60, [5], 60, stamps, interval=HOUR).column("power"), [5] * 4)


@STAMPS
@pytest.mark.parametrize("length", [2, 4, 10, 12, 20, 45, 60])
def test_energy_is_kept(stamps, length):
    starts = np.arange(-180, 720, length)
    power = np.random.default_rng(0).uniform(0, 100, len(starts))
    steps = grid(starts, length, power, 720, stamps)
    assert steps.column("power").sum() * 15 == pytest.approx(power[starts >= 0].sum() * length)


@STAMPS
def test_missing_rows_do_not_lengthen_the_others(stamps):
    steps = grid([-60, -30, 0, 60, 120, 180], 30, [1, 1, 2, 3, 4, 5], 210, stamps, step=30)
    assert_array_equal(steps.column("power"), [2, NAN, 3, NAN, 4, NAN, 5])


@pytest.mark.parametrize("outage", [120, 30 * 24 * 60])
def test_the_first_row_after_an_outage_waits_for_its_end_too(outage):
    rows = [-outage - 10, -outage, 10], 10, [1, 1, 6]
    assert_array_equal(grid(*rows, 15).column("power"), [NAN])
    assert_array_equal(grid(*rows, 45).column("power"), [6, 6, NAN])


@STAMPS
def test_a_logger_whose_rate_changed_is_followed(stamps):
    starts, lengths = [*range(-240, -120), *range(-120, 30, 10)], [1] * 120 + [10] * 15
    assert_allclose(grid(starts, lengths, [1] * 132 + [3, 6, 12], 30, stamps).column("power"), [4, 10])
    starts, lengths = [*range(-240, 0, 60), *range(0, 90, 5)], [60] * 4 + [5] * 18
    assert_allclose(grid(starts, lengths, [1] * 19 + [3, 6, 12], 90, stamps).column("power")[-1], 7)


def test_each_reading_has_its_own_length_and_changes_of_a_setpoint_shorten_none():
    fast = Readings(np.arange(STEP), {"wind_speed": np.full(STEP, 8.0)})
    slow = Readings(np.array([0, 600]), {"power": np.array([3.0, 6])})
    changes = Readings(np.array([0, 599]), {"setpoint": np.array([9.0, 9])})
    steps = to_grid(Readings.join([fast, slow, changes]), Layout(STEP, 10), 0, STEP)
    assert [steps.column(name) for name in ("wind_speed", "power", "setpoint")] == [8, 3, 9]


def test_the_closing_value_comes_from_rows_that_end_within_the_step():
    assert_array_equal(grid([0, 10, 20], 10, [3, 6, 12], 30).column("closing_power"), [NAN, 12])


@STAMPS
def test_turbines_whose_stamps_jitter_around_the_edges_all_count(stamps):
    times = np.repeat(np.arange(20) + (stamps == "end"), 30) * STEP + np.random.default_rng(0).integers(-5, 6, 600)
    rows = Readings(times, {"power": np.ones(600)}, np.tile(np.arange(30).astype(str), 20))
    steps = to_grid(rows, Layout(STEP, 30, stamps), 0, 20 * STEP)
    assert (steps.column("power").tolist(), steps.flags) == ([30] * 20, {})


def untidy_rows(seed, lengths):
    """Three turbines for eight hours, with a change of rate, jitter, missing and bad values, and duplicates."""
    random = np.random.default_rng(seed)
    times = np.r_[np.arange(0, 240, lengths[0]), np.arange(240, 480, lengths[1])] * MINUTE
    times, turbines = np.repeat(times, 3) + random.integers(-3, 4, 3 * len(times)), np.tile([*"abc"], len(times))
    limits = {"power": 9, "wind_speed": 30, "wind_direction": 360, "setpoint": 2}
    columns = {
        name: np.where(random.random(len(times)) < 0.15, NAN, random.uniform(0, top, len(times)))
        for name, top in limits.items()
    }
    rows = Readings(times, columns, turbines)
    return Readings.join([rows, rows.where(random.integers(0, len(rows), 3))])


def assert_same(found, expected):
    assert (found.start, found.end) == (expected.start, expected.end)
    for name in found.columns | expected.columns:
        assert_array_equal(found.column(name), expected.column(name), name)


UNTIDY = given(
    st.integers(0, 2**32),
    st.tuples(*[st.sampled_from([1, 5, 10, 20, 60])] * 2),
    st.sampled_from(["start", "end"]),
    st.integers(1, 32),
)


@settings(max_examples=150, derandomize=True, deadline=None)
@UNTIDY
def test_steps_as_known_at_a_time_are_those_of_a_grid_that_ends_then(seed, lengths, stamps, steps):
    rows, layout, time = untidy_rows(seed, lengths), Layout(STEP, 10, stamps), steps * STEP
    whole = to_grid(rows, layout, 0, 8 * HOUR)
    assert_same(whole.known_at(time), to_grid(rows, layout, 0, time))
    assert_same(whole.between(time - STEP, time).known_at(time), to_grid(rows, layout, time - STEP, time))
    assert_same(whole.between(time, 8 * HOUR), to_grid(rows, layout, time, 8 * HOUR))


def test_what_was_known_survives_joining_and_a_neighbour():
    ten = grid([0, 10, 20], 10, [3, 6, 12], 30)
    hourly = grid([-60, 0, 60], 60, [1, 5, 7], 120)
    joined = Steps(-STEP, 0, STEP, {"power": np.ones(1)}).followed_by(ten).followed_by(hourly.between(2 * STEP, DAY))
    assert_allclose(joined.known_at(STEP).column("power"), [1, 3])
    assert_allclose(joined.known_at(3 * STEP).column("power"), [1, 4, 10, NAN])
    both = ten.between(0, HOUR).with_neighbour("north", hourly)
    assert_array_equal(both.known_at(3 * STEP).column("north/power"), [NAN] * 3)
    assert_array_equal(both.known_at(HOUR).column("north/power"), [5] * 4)


def test_rows_that_divide_the_step_leave_nothing_to_revise():
    steps = grid(range(0, 60, 10), 10, [1, 2, 6, 4, 3, 5], 60, step=30)
    assert (steps.provisional, steps.provisional_for, steps.column("power").tolist()) == ({}, 0, [3, 4])
