import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from forecasting.durations import HOUR
from forecasting.errors import WindechoError
from forecasting.steps import Steps
from forecasting.study import exploration
from forecasting.weather import Weather

NOISE = np.random.default_rng(0).normal(size=(2, 40_000))


def test_one_high_value_in_four_has_the_moments_of_a_bernoulli_trial():
    summary = exploration.summarise(np.array([0, 0, np.nan, 0, 1]))
    np.testing.assert_allclose(summary, [0, 0, 0.25, 1, np.sqrt(3) / 4, 2 / np.sqrt(3), -2 / 3])


def test_the_weibull_fit_recovers_shape_and_scale_despite_calms_and_gaps():
    speeds = np.append(8 * np.random.default_rng(0).weibull(2.3, 5000), [0, 0, np.nan])
    np.testing.assert_allclose(exploration.fit_weibull(speeds), [2.3, 8], rtol=0.03)


def test_the_north_sector_of_the_rose_lies_on_both_sides_of_north():
    rose = exploration.wind_rose(np.array([5.0, 6, 20, 9, np.nan]), np.array([350.0, 10, 360, 90, 180]))
    assert {tuple(place): rose[tuple(place)] for place in np.argwhere(rose)} == {
        (0, 1): 0.5,
        (0, 4): 0.25,
        (4, 2): 0.25,
    }


def test_the_power_curve_is_the_mean_of_each_bin_with_three_steps():
    curve = exploration.power_curve(np.array([4.9, 5, 5.1, 5, 9]), np.array([1, 2, 6, np.nan, 20]))
    np.testing.assert_allclose(curve, [[5], [3]])


def test_a_second_order_process_with_gaps_suggests_two_lags():
    values = lfilter([1], [1, -0.5, -0.3], NOISE[0])
    values[np.arange(len(values)) % 1000 < 200] = np.nan
    total, partial = exploration.autocorrelations(values, 10)
    assert total[1] == pytest.approx(0.5 / 0.7, abs=0.02)
    np.testing.assert_allclose(partial[2:], [0.3, *[0] * 8], atol=0.02)
    assert exploration.suggested_lags(partial, exploration.noise_limit(values)) == 2


def test_cross_correlation_peaks_at_the_delay():
    curve = exploration.cross_correlation(np.roll(NOISE[0], 3) + NOISE[1], NOISE[0], 5)
    np.testing.assert_allclose(curve, [0, 0, 0, np.sqrt(0.5), 0, 0], atol=0.02)


def test_a_column_adds_only_what_the_target_does_not_already_say():
    target = lfilter([1], [1, -0.9], NOISE[0])
    assert exploration.added_correlation(target, target + NOISE[1]) == pytest.approx(0, abs=0.02)
    assert exploration.added_correlation(target, np.roll(NOISE[0], -1)) == pytest.approx(1)


def test_predicted_speed_comes_from_the_newest_run_issued_beforehand():
    issued, times = HOUR * np.array([[0, 0, 0, 1, 9], [0, 1, 2, 2, 1]])
    weather = Weather(issued, times, {"wind_speed": np.array([2.0, 4, 5, 8, 30])})
    np.testing.assert_array_equal(exploration.predicted_speed(weather, Steps(0, 3 * HOUR, HOUR)), [3, 6, np.nan])


def test_without_statsmodels_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.stattools", None)
    with pytest.raises(WindechoError, match=r"\[study\]"):
        exploration.autocorrelations(NOISE[0], 3)
