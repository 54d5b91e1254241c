import numpy as np
import pytest
from numpy.testing import assert_allclose

from forecasting.durations import HOUR, MINUTE
from forecasting.scoring.outside import outside_power, row_lengths
from forecasting.series import Series
from forecasting.weather import Weather

QUARTER = 15 * MINUTE


def said(rows, known_at, starts, length):
    """`rows` are (issued, quarter, MW), of a farm of 30 MW."""
    issued, quarters, power = np.array(rows).T
    source = Weather(issued.astype(int), quarters.astype(int) * QUARTER, {"power": power})
    starts = np.array(starts) * QUARTER
    return outside_power(source, np.array(known_at), starts, starts + length, Series(capacity=30).capacity_at)


def test_a_run_counts_from_the_second_of_its_issue():
    rows = [(10, 4, 1), (10, 5, 1), (20, 4, 2), (20, 5, 2)]
    assert_allclose(said(rows, [20, 9, 10, 19], [4], QUARTER), [2, np.nan, 1, 1])


def test_a_step_is_the_mean_of_its_parts_each_from_its_newest_run_and_needs_them_all():
    rows = [(0, 0, 2), (0, 1, 4), (0, 2, 6), (1, 1, 10), (1, 2, -999)]
    assert_allclose(said(rows, [0, 1, 1], [0, 0, 2], 2 * QUARTER), [3, 6, np.nan])
    assert_allclose(said(rows, [1], [2], QUARTER), [6])


def test_an_hours_row_holds_for_its_quarters_within_the_capacity():
    assert_allclose(said([(0, 0, 31), (0, 4, -1)], [0], [3, 4, 7, 8], QUARTER), [30, 0, 0, np.nan])


@pytest.mark.parametrize(
    ("quarters", "lengths", "reaching_back"),
    [
        ([0, 1, 2, 10, 11], [1, 1, 1, 1, 1], [1, 1, 1, 1, 1]),
        ([0, 1, 2, 6, 10], [1, 1, 4, 4, 4], [1, 1, 1, 4, 4]),
        ([5], [4], [4]),
    ],
)
def test_a_row_lasts_until_the_next_but_not_across_a_hole(quarters, lengths, reaching_back):
    times = np.array(quarters) * QUARTER
    assert (row_lengths(0 * times, times, HOUR) / QUARTER).tolist() == lengths
    assert (row_lengths(0 * times, times, HOUR, at_end=True) / QUARTER).tolist() == reaching_back
