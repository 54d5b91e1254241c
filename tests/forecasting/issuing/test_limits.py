import numpy as np

from forecasting.durations import HOUR
from forecasting.forecast import Limit
from forecasting.issuing.limits import mark_limits
from forecasting.readings.screen import screen
from forecasting.readings.screened import StepState
from forecasting.steps import Steps
from tests.support.history import SERIES


def test_a_step_at_a_planned_limit_is_held_back_and_one_below_it_is_not():
    steps = Steps(0, 4 * HOUR, HOUR, {"power": np.array([10.2, 9.9, 3.0, 10.1])})
    marked = mark_limits(steps, [Limit(HOUR, 3 * HOUR, 10.0)])
    assert screen(marked, SERIES).states.tolist() == [
        StepState.FREE,
        StepState.CURTAILED,
        StepState.FREE,
        StepState.FREE,
    ]
