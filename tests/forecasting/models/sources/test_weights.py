import numpy as np
import pytest

from forecasting.models.sources.error_covariance import ErrorCovariance
from forecasting.models.sources.weights import least_variance, source_weights
from tests.support.estimates import SERIES, estimate_of, sample_of


@pytest.mark.parametrize(
    ("covariance", "present", "expected"),
    [
        ([[1, 0], [0, 4]], [True, True], [0.8, 0.2]),
        ([[2, 1], [1, 4]], [True, True], [0.75, 0.25]),
        ([[1, 1.8], [1.8, 4]], [True, True], [1, 0]),  # without the bound, 1.57 and -0.57
        ([[1, 1.8, 0], [1.8, 4, 0], [0, 0, 3]], [True] * 3, [0.75, 0, 0.25]),
        ([[1, 0], [0, 4]], [False, True], [0, 1]),
        ([[1, 0], [0, 4]], [False, False], [0, 0]),
    ],
)
def test_the_weights_have_the_least_variance_and_none_is_negative(covariance, present, expected):
    assert least_variance(np.array([covariance], float), np.array([present]))[0] == pytest.approx(expected)


def weighed(ages=(0, 0), handicaps=(0, 0), skill=(0.5, 0.5), days=(600, 600)):
    """Two estimates whose errors are independent, with deviations of 0.1."""
    covariance = 0.01 * np.eye(2)[None]
    errors = ErrorCovariance(covariance[None], covariance, np.array([skill]), np.array([days], float))
    estimates = [estimate_of(0.5, (48, 1), age) for age in ages]
    found = source_weights(SERIES, errors, estimates, np.zeros(1, int), np.array([handicaps]))
    return found._replace(weights=found.weights[:, 0, 0])


def test_two_equal_independent_estimates_share_the_weight_and_halve_the_variance():
    found = weighed(days=(600, 30))
    assert found.weights == pytest.approx([0.5, 0.5])
    assert found.error_sd == pytest.approx(0.1 / np.sqrt(2), rel=0.005)
    assert found.support == pytest.approx(0.75)  # all of 60 days, and half


def test_a_run_of_80_hours_has_twice_the_variance():
    assert weighed(ages=(0, 80)).weights == pytest.approx([2 / 3, 1 / 3], abs=0.01)


def test_a_handicap_of_three_makes_the_variance_four_times_as_large():
    assert weighed(handicaps=(3, 0)).weights == pytest.approx([0.2, 0.8], abs=0.002)


def test_an_estimate_without_skill_gets_next_to_no_weight():
    assert weighed(skill=(0.5, 0)).weights == pytest.approx([21 / 22, 1 / 22], abs=0.002)


@pytest.mark.parametrize(("skill", "use"), [(0.03, 0), (0.115, 0.5), (0.2, 1)])
def test_sources_are_of_full_use_once_they_save_a_fifth_of_the_squared_error(skill, use):
    assert weighed(skill=(skill, skill)).skill == pytest.approx(use)


def learned(*errors):
    """Each estimate is its errors away from readings that swing around 0.57, where `error_shape` is 1."""
    shares = np.resize([0.56, 0.58], len(errors[0]))
    sample = sample_of(shares)
    estimates = [estimate_of((shares + own).take(sample.hours, mode="clip"), sample.hours.shape) for own in errors]
    return ErrorCovariance.learn(SERIES, estimates, sample)


def test_the_covariance_is_that_of_the_errors():
    one, other = np.resize([1, -1], 200 * 24), np.resize([1, 1, -1, -1], 200 * 24)
    errors = learned(0.02 * one, 0.03 * (0.6 * one + 0.8 * other))
    assert errors.long_run[0] == pytest.approx(np.array([[4, 3.6], [3.6, 9]]) * 1e-4, rel=0.02)
    assert errors.days[0] == pytest.approx(200)


def test_the_last_week_counts_for_a_quarter_of_the_recent_variance():
    errors = learned(np.resize([1, -1], 400 * 24) * np.repeat([0.02, 0.04], [393 * 24, 7 * 24]))
    age = np.arange(400)
    weights = 0.77 * 0.5 ** (age / 7) + 0.23 * 0.5 ** (age / 45)
    expected = np.average(np.where(age < 7, 0.04, 0.02) ** 2, weights=weights)
    assert weights[:7].sum() / weights.sum() == pytest.approx(0.24, abs=0.01)
    assert errors.recent[-1].item() == pytest.approx(expected, rel=0.1)
    assert errors.newest().faded(np.zeros(1)).recent.item() == errors.long_run.item()


def test_an_estimate_without_a_record_is_taken_for_a_poor_one_that_errs_like_the_others():
    known = ErrorCovariance(np.full((1, 1, 1, 1), 0.01), np.full((1, 1, 1), 0.01), np.ones((1, 1)), np.ones((1, 1)))
    assert known.of(np.array([-1, 0])).recent[0, 0] == pytest.approx(np.array([[0.0625, 0.02], [0.02, 0.01]]))
