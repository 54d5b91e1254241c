import numpy as np
import pytest
from numpy.testing import assert_equal

from forecasting.durations import DAY, HOUR
from forecasting.readings.screened import StepState
from forecasting.series import Series
from tests.support.pairs import outcomes, rows


def test_outcomes_are_cut_and_padded_with_steps_that_have_no_reading():
    found = outcomes(DAY, [1, 2, 3]).between(DAY + HOUR, DAY + 4 * HOUR)
    assert_equal(found.readings, [2, 3, np.nan])
    assert (found.states.tolist(), found.whole.tolist()) == ([0, 0, -1], [True, True, False])
    assert (found.times.tolist(), found.end) == ([DAY + HOUR * hour for hour in (1, 2, 3)], DAY + 4 * HOUR)
    assert found.rows_of([DAY + 3 * HOUR, DAY + HOUR]).tolist() == [2, 0]


def test_newer_outcomes_take_the_place_of_those_that_they_overlap():
    old = outcomes(DAY, [1, 2, 3])
    assert_equal(old.followed_by(outcomes(DAY + 2 * HOUR, [np.nan, 9])).readings, [1, 2, np.nan, 9])
    assert_equal(old.overwritten(outcomes(DAY + HOUR, [9])).readings, [1, 9, 3])
    assert_equal(old.readings, [1, 2, 3])


@pytest.mark.parametrize(
    ("other", "differs"),
    [
        (outcomes(0, [5.00005]), False),
        (outcomes(0, [4.9998]), True),
        (outcomes(0, [np.nan]), True),
        (outcomes(0, [5], StepState.CURTAILED), True),
        (outcomes(0, [5], reporting=0.5), True),
    ],
)
def test_a_step_has_changed_with_its_state_its_sites_or_a_millionth_of_the_capacity(other, differs):
    assert other.differ_from(outcomes(0, [5]), Series(capacity=100)).tolist() == [differs]


def test_the_median_and_the_95_percent_band_are_scored():
    assert np.ravel(rows(0, HOUR, 50, late=1).scored) == pytest.approx([50, 40.5, 59.5, 0, 2, 1])
