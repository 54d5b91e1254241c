import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.models.sources.estimates import (
    WeatherEstimate,
    WeatherEstimates,
    error_shape,
    fading_with_age,
    fill_holes,
)
from forecasting.models.sources.generic_bands import generic_quantiles
from forecasting.series import Series
from tests.support.estimates import SERIES, daily_grid, estimate_of, sample_of

HOURS = np.arange(48.0)[:, None]  # of a vintage, which starts 12 h before its time


def estimates(value, run_age=0.0, skill=1.0, days=1):
    ones = np.ones((48, days))
    return WeatherEstimates.of(
        SERIES, daily_grid(days), estimate_of(value, ones.shape, run_age), ones, ones, skill * ones, {}
    )


def test_a_step_takes_the_value_at_its_middle_between_the_hours_middles():
    quarters = np.arange(4)[None] * HOUR // 4
    found = estimates(HOURS).at_steps(np.zeros(1, int), quarters, HOUR // 4)
    assert found.value[0] == pytest.approx(12 + np.array([-3, -1, 1, 3]) / 8)


def test_the_weight_fades_over_twelve_hours_past_a_runs_end():
    hourly = estimates(0.5, np.where(HOURS <= 20, 0, np.nan), skill=0.8).hourly
    assert hourly.presence[0, [20, 23, 26, 32]] == pytest.approx([1, 0.5625, 0.25, 0])
    assert hourly.weight[0, 26] == pytest.approx(0.2)


def test_the_timing_risk_of_a_steady_ramp_is_its_change_in_two_and_a_half_hours():
    assert estimates(0.02 * HOURS).hourly.timing_risk[0, 24] == pytest.approx(0.05, rel=0.01)


def test_an_issue_time_takes_the_newest_vintage_of_the_day_before_it_or_has_no_weather():
    found = estimates(np.array([0.1, 0.2]), days=2).known_at(np.array([-1, DAY - 1, DAY, 2 * DAY]))
    assert found.hourly.weight[:, 0].tolist() == [0, 1, 1, 0]
    assert found.hourly.value[1:3, 0] == pytest.approx([0.1, 0.2])


def test_a_run_of_200_hours_keeps_a_third_of_its_departure_from_the_usual():
    assert fading_with_age(estimate_of(0.85, 1, 200)).value == pytest.approx(0.35 + 0.5 / np.e)
    assert fading_with_age(estimate_of(0.75, 1, 0), in_training=0.8).value == pytest.approx(0.85)


def test_errors_are_largest_in_the_middle_and_least_in_a_calm():
    assert error_shape(SERIES, np.array([0, 0.57, 1])) == pytest.approx([0.1814, 1, 0.5341], abs=1e-4)


def test_a_hole_takes_the_value_before_it_or_else_the_one_after():
    assert fill_holes(np.array([[np.nan], [1], [np.nan], [3], [np.nan]])).ravel().tolist() == [1, 1, 1, 3, 3]


def test_a_standstill_of_18_hours_is_left_out_of_the_training_sample():
    shares = np.full(72, 0.5)
    shares[2:19], shares[30:48] = 0, 0
    assert np.isnan(sample_of(shares).truth[12:36].T.ravel()).nonzero()[0].tolist() == list(range(30, 48))


def bands(series, value, last_error, hours):
    channels = dict.fromkeys(WeatherEstimate._fields, 0.0) | {"value": value, "error_sd": 0.01}
    estimate = WeatherEstimate(**{name: np.full((1, 1), each) for name, each in channels.items()})
    return generic_quantiles(series, estimate, np.array([[last_error]]), np.array([hours * HOUR]))[0, 0]


def test_the_generic_band_is_students_t_around_the_estimate():
    """With 8 degrees of freedom, 2.306 deviations hold 95%."""
    low, middle, high = bands(Series("wind_speed", step=HOUR), 0.5, np.nan, 1)[np.isin(LEVELS, (0.025, 0.5, 0.975))]
    assert (low, middle, high) == pytest.approx((10 - 0.4612, 10, 10 + 0.4612), abs=1e-3)
    assert bands(SERIES, 0.5, np.nan, 1)[[1, MEDIAN, -2]] == pytest.approx([5 - 0.228, 5, 5 + 0.228], abs=0.003)


def test_the_last_error_fades_in_five_hours_and_narrows_the_band_meanwhile():
    found = bands(Series("wind_speed", step=HOUR), 0.5 - 0.2 / np.e, 0.2, 5)
    assert found[MEDIAN] == pytest.approx(10)
    assert found[-2] - 10 == pytest.approx(0.4612 * np.sqrt(1 - np.exp(-1.5)), abs=1e-3)


def test_the_median_of_power_lies_further_out_than_the_estimate():
    """On the logistic scale, 0.2 lies 1.124 below 0.5, and the median 1.18 times as far."""
    assert bands(SERIES, 0.2, np.nan, 1)[MEDIAN] == pytest.approx(1.608, abs=0.005)
