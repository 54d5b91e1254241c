import numpy as np

from forecasting.durations import HOUR
from forecasting.forecast import Limit
from forecasting.issuing.limits import limited, mark_limits
from forecasting.readings.screen import screen
from forecasting.readings.screened import StepState
from forecasting.steps import Steps
from tests.support.history import SERIES


def test_an_outage_from_half_past_six_to_half_past_ten_takes_four_hours_energy():
    starts, outage = np.arange(6, 12) * HOUR, Limit(13 * HOUR // 2, 21 * HOUR // 2, 0.0)
    assert limited(np.full(6, 10.0), starts, HOUR, [outage]).tolist() == [5, 0, 0, 0, 5, 10]


def test_limits_within_one_step_each_cap_their_own_part_and_the_lowest_wins():
    limits = [Limit(0, HOUR // 2, 8.0), Limit(HOUR // 4, 3 * HOUR // 4, 4.0)]
    left = limited(np.array([[2.0, 6.0, 20.0]]), np.array([0]), HOUR, limits)
    assert left.tolist() == [[2, (6 + 4 + 4 + 6) / 4, (8 + 4 + 4 + 20) / 4]]


def test_a_step_with_an_outage_in_part_of_it_does_not_teach_that_the_wind_was_low():
    marked = mark_limits(
        Steps(0, 2 * HOUR, HOUR, {"power": np.array([20.0, 10.0])}), [Limit(3 * HOUR // 2, 9 * HOUR, 0.0)]
    )
    assert screen(marked, SERIES).states.tolist() == [StepState.FREE, StepState.CURTAILED]


def test_a_step_at_a_planned_limit_is_held_back_and_one_below_it_is_not():
    steps = Steps(0, 4 * HOUR, HOUR, {"power": np.array([10.2, 9.9, 3.0, 10.1])})
    marked = mark_limits(steps, [Limit(HOUR, 3 * HOUR, 10.0)])
    assert screen(marked, SERIES).states.tolist() == [
        StepState.FREE,
        StepState.CURTAILED,
        StepState.FREE,
        StepState.FREE,
    ]
