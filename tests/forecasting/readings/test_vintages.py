import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.readings.vintages import Columns, hourly_vintages
from forecasting.weather import Weather

NAN = np.nan


def runs(*rows):
    issued, times, values = np.array(rows).T
    return Weather((issued * HOUR).astype(int), (times * HOUR).astype(int), {"wind_speed": values})


def vintages(weather, at, hours):
    return hourly_vintages(weather, Columns(("wind_speed",)), np.array(at) * HOUR, np.zeros(len(at), int), hours)


def speeds(weather, at, hours):
    return vintages(weather, at, hours).speeds[..., 0].T


def test_each_hour_comes_from_the_newest_known_run_that_has_it():
    old = [(0, hour, 5) for hour in range(5)]
    new = [(2, 2, 9), (2, 3, 8), (2, 4, NAN), (2, 5, -999)]
    expected = [[5, 5, 9, 8, 5, NAN], [5, 5, 5, 5, 5, NAN]]
    np.testing.assert_array_equal(speeds(runs(*new, *old), [2, 1], 6), expected)


def test_a_run_is_interpolated_over_short_holes_only():
    np.testing.assert_allclose(
        speeds(runs((0, 0, 3), (0, 3, 6), (0, 10, 1)), [0], 11), [[3, 4, 5, 6, *[NAN] * 6, 1]], rtol=1e-6
    )


def test_an_hour_with_several_values_gets_their_mean():
    quarters = [(0, quarter / 4, speed) for quarter, speed in enumerate([2, 4, 6, 8, 9, NAN, 9, 12])]
    np.testing.assert_allclose(speeds(runs(*quarters), [0], 2), [[5, 10]])


def test_the_revision_is_from_the_runs_before_and_the_older_count_less():
    run_change = vintages(runs((-24, 0, 4), (-12, 0, 6), (0, 0, 9)), [-24, -12, 0], 1).run_change
    np.testing.assert_allclose(run_change, [[0, 2, 9 - (6 - 2 / np.e)]], rtol=1e-5)


@pytest.mark.parametrize("west_of_north", [350.0, -10.0])
def test_directions_are_interpolated_as_angles(west_of_north):
    columns = {"wind_speed": np.ones(2), "wind_direction": np.array([west_of_north, 10])}
    weather = Weather(np.zeros(2, int), np.array([0, 2 * HOUR]), columns)
    seen = hourly_vintages(weather, Columns(("wind_speed",), ("wind_direction",)), np.array([0]), np.array([0]), 3)
    np.testing.assert_allclose([seen.sines[1, 0, 0], seen.cosines[1, 0, 0]], [0, np.cos(np.radians(10))], atol=1e-6)
