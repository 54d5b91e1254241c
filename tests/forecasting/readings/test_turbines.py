"""Every turbine gives 1 MW, so the farm's power is its count of turbines."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from forecasting.readings import Layout, Readings, to_grid

STEP = 1800


def farm(*spells, jitter=0):
    """Each spell is the turbines' names, and for how many 10-minute rows they report."""
    names = [names for names, rows in spells for _ in range(rows)]
    times = np.array([600 * row for row, own in enumerate(names) for _ in own])
    times += np.random.default_rng(0).integers(0, jitter + 1, len(times))
    return Readings(times, {"power": np.ones(len(times))}, np.array([*"".join(names)]))


def power(rows, capacity=12, **layout):
    end = (int(rows.times.max()) // STEP + 1) * STEP
    return to_grid(rows, Layout(STEP, capacity, **layout), 0, end).column("power").tolist()


@pytest.mark.parametrize("jitter", [0, 5])
@pytest.mark.parametrize("row", [1, 9, 10, 11])
@pytest.mark.parametrize("renamed", ["abcdeX", "UVWXYZ"])
def test_renamed_turbines_add_none(renamed, row, jitter):
    assert power(farm(("abcdef", row), (renamed, 30 - row), jitter=jitter)) == [6] * 10


@pytest.mark.parametrize("mistyped", ["abcdeX", "abcdefX"])
def test_a_mistyped_name_adds_none(mistyped):
    assert power(farm(("abcdef", 10), (mistyped, 1), ("abcdef", 19))) == [6] * 10


def test_a_turbine_that_is_silent_for_nearly_all_the_history_is_scaled_up_for():
    assert power(farm(("abcdef", 3), ("abcde", 2997))) == [6] * 1000


def test_growth_leaves_the_earlier_steps_as_they_were():
    assert power(farm(("abcdef", 12), ("abcdefghijkl", 9), ("abcdefghijk", 6))) == [6] * 4 + [12] * 5


def test_one_more_turbine_counts_once_it_has_lasted():
    assert power(farm(("abcdef", 6), ("abcdefg", 9), ("abcdef", 3))) == [6, 6, 6, 6, 7, 7]


def test_turbines_that_stamp_their_rows_at_different_moments_all_count():
    rows = farm(("abcdef", 12))
    assert power(Readings(rows.times + np.arange(72) % 6 * 100, rows.columns, rows.turbines)) == [6] * 4


def test_a_mast_among_the_turbines_is_not_one():
    rows = farm(("abcM", 6))
    rows.columns["power"][rows.turbines == "M"] = np.nan
    assert power(rows) == [3, 3]


def test_a_stated_number_of_turbines_holds_throughout():
    assert power(farm(("abcdef", 3), ("abcdefghijkl", 3)), turbines=12) == [12, 12]


def test_a_farm_can_shrink_at_a_new_capacity():
    rows = farm(("abcdef", 9), ("abcd", 6), ("abc", 3))
    assert power(rows, 6) == [6] * 6
    assert power(rows, 6, capacity_from=((3 * STEP, 4),)) == [6, 6, 6, 4, 4, 4]


def test_power_is_impossible_against_the_capacity_of_its_time():
    rows = Readings(np.arange(4) * STEP, {"power": np.array([5, 11, 11, 11.0])})
    assert_array_equal(power(rows, 6, capacity_from=((2 * STEP, 12), (3 * STEP, 6))), [5, np.nan, 11, np.nan])
