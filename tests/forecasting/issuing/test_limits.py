import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.forecast import Limit
from forecasting.forecaster import Forecaster
from forecasting.issuing.limits import limited, mark_limits
from forecasting.models.base import MEDIAN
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
        Steps(0, 2 * HOUR, HOUR, {"power": np.array([20.0, 10.0])}), [Limit(3 * HOUR // 2, 9 * HOUR, 0.0)], SERIES
    )
    assert screen(marked, SERIES).states.tolist() == [StepState.FREE, StepState.CURTAILED]


def test_a_step_at_a_planned_limit_is_held_back_and_one_below_it_is_not():
    steps = Steps(0, 4 * HOUR, HOUR, {"power": np.array([10.2, 9.9, 3.0, 10.1])})
    marked = mark_limits(steps, [Limit(HOUR, 3 * HOUR, 10.0)], SERIES)
    assert screen(marked, SERIES).states.tolist() == [
        StepState.FREE,
        StepState.CURTAILED,
        StepState.FREE,
        StepState.FREE,
    ]


def test_turbines_that_are_out_add_up_and_a_cap_holds_on_what_is_left():
    limits = [Limit(0, 3 * HOUR, np.inf, 0.8), Limit(HOUR, 3 * HOUR, np.inf, 0.7), Limit(2 * HOUR, 4 * HOUR, 4.0)]
    assert limited(np.full(5, 10.0), np.arange(5) * HOUR, HOUR, limits) == pytest.approx([8, 5, 4, 4, 10])


def forecast_after(power, limits):
    forecaster = Forecaster(SERIES)
    steps = Steps(0, 3 * HOUR, SERIES.step, {"power": np.resize(power, 3 * HOUR // SERIES.step)})
    forecaster.observe(mark_limits(steps, limits, SERIES))
    return forecaster.predict(limits=limits)


def test_turbines_that_are_out_already_are_not_taken_off_twice():
    power = SERIES.ceiling * np.array([0.6, 0.7])
    whole, half = forecast_after(power, []), forecast_after(power / 2, [Limit(0, 99 * HOUR, np.inf, 0.5)])
    assert half.quantiles == pytest.approx(whole.quantiles / 2)
    assert half.mean == pytest.approx(whole.mean / 2)
    assert half.potential == pytest.approx(whole.potential)


def test_an_outage_that_did_not_happen_loses_no_reading():
    steps = Steps(0, HOUR, HOUR, {"power": np.array([0.9 * SERIES.ceiling])})
    screened = screen(mark_limits(steps, [Limit(0, HOUR, np.inf, 0.5)], SERIES), SERIES)
    assert screened.readings == pytest.approx(steps.column("power"))


def test_a_forecast_under_other_limits_is_the_one_issued_under_those_and_is_scored_as_such():
    limits, records = [Limit(4 * HOUR, 6 * HOUR, 2.0)], []
    for first, second in ((limits, limits), ([], limits), ([], []), (limits, [])):
        forecaster = Forecaster(SERIES)
        forecaster.observe(Steps(0, 3 * HOUR, SERIES.step, {"power": np.full(3 * HOUR // SERIES.step, 9.0)}))
        forecast = forecaster.with_limits(forecaster.predict(limits=first), second)
        (pending,) = forecaster.record.saved().forecasts.values()
        assert pending[:, MEDIAN] == pytest.approx(forecast.median)
        records.append((forecast.mean.tolist(), forecast.quantiles.tolist(), forecast.warnings))
    assert records[0] == records[1] != records[2] == records[3]
