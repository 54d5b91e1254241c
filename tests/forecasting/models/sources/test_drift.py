import numpy as np
import pytest

from forecasting.models.sources.drift import drift_features, learn_drift
from forecasting.models.sources.grid import faded
from tests.support.estimates import SERIES, estimate_of, sample_of


def drift(errors, generic):
    """After each day, of a constant estimate with this error on each, by one feature that is 1."""
    sample = sample_of(0.2 + np.repeat(errors, 24))
    shape = sample.truth.shape
    return learn_drift(estimate_of(0.2, shape), np.ones((*shape, 1), np.float32), sample, generic)[-len(errors) :, 0]


@pytest.mark.parametrize(("generic", "half_life", "prior"), [(False, 9, 3.5), (True, 25, 1.1)])
def test_drift_is_the_fading_mean_error_shrunk_towards_none(generic, half_life, prior):
    errors = np.repeat([0.1, 0.0], 20)
    weights = 0.5 ** (np.arange(40)[::-1] / half_life)
    found = drift(errors, generic)
    assert found[0] == pytest.approx(0.1 / (1 + prior), rel=1e-3)
    assert found[-1] == pytest.approx(weights @ errors / (weights.sum() + prior), rel=1e-3)


def test_an_error_of_over_half_the_capacity_counts_as_half():
    assert drift([0.75], generic=False)[0] == pytest.approx(0.5 / 4.5, rel=1e-3)


def test_the_features_of_a_quarter_of_capacity_at_six_in_a_wind_from_the_east():
    features = drift_features(SERIES, np.full((1, 1), 0.25), np.full((1, 1), 6), np.array([[[1.0, 0.0]]]))
    daily, direction = [0.6, 0, 0, -0.375], [0.9, 0, 0, -0.75]  # the steepness is 0.75
    assert features.ravel() == pytest.approx([0.25, 0.25, 0.6, *daily, *direction], abs=1e-6)


def test_faded_sums_halve_a_day_in_the_half_life():
    assert faded(np.array([8.0, 0, 0, 0, 1]), 2)[[0, 2, 4]] == pytest.approx([8, 4, 3])
