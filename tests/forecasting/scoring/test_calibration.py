import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import SCORES
from forecasting.scoring.calibration import Basis, Calibration
from forecasting.series import Series

SERIES = Series(capacity=100.0, step=HOUR, horizon=2 * HOUR)
CLAIMED = np.tile(50 + 4 * SCORES, (2, 1))


def coverage_after_a_month(calibration, deviation):
    inside, basis = [], np.zeros(2, int)
    for truth in np.random.default_rng(0).normal(50, deviation, 24 * 90):
        quantiles = calibration.apply(CLAIMED, basis)
        calibration.learn(quantiles, basis.astype(float), truth)
        inside.append([quantiles[0, low] <= truth <= quantiles[0, -1 - low] for low in (1, 2, 3)])
    return np.mean(inside[24 * 30 :], axis=0)


@pytest.mark.parametrize("deviation", [3.5, 4, 8])
def test_coverage_recovers_after_the_errors_change_their_size(deviation):
    assert coverage_after_a_month(Calibration(SERIES), deviation) == pytest.approx([0.95, 0.8, 0.5], abs=0.025)


def test_the_median_and_other_bases_are_left_alone():
    calibration = Calibration(SERIES)
    coverage_after_a_month(calibration, 8)
    assert calibration.apply(CLAIMED, np.zeros(2, int))[0, 5] == 50
    np.testing.assert_allclose(calibration.apply(CLAIMED, np.full(2, Basis.FALLBACK)), CLAIMED)


def moves(calibration, basis=Basis.READINGS):
    """Of the first lead's 2.5, 10, 50 and 90% quantiles, in widths: the 80% band's, and 15% of the capacity."""
    moved = calibration.apply(CLAIMED, np.full(2, basis)) - CLAIMED
    return moved[0, np.searchsorted(LEVELS, [0.025, 0.1, 0.5, 0.9])] / (2 * 4 * 1.2815516 + 15)


@pytest.mark.parametrize(("age", "gain"), [(0, 0.005), (7 * DAY, 0.005), (28 * DAY, 0.005 / 4)])
def test_a_reading_above_the_bands_raises_each_quantile_by_its_chance_of_holding(age, gain):
    calibration = Calibration(SERIES)
    calibration.learn(CLAIMED, np.zeros(2), 99.0, age)
    assert moves(calibration) == pytest.approx(gain * np.array([0.0225, 0.1, 0, 0.9]), rel=1e-4)


def test_a_reading_within_rounding_of_a_quantile_is_inside_it():
    calibration = Calibration(SERIES)
    calibration.learn(CLAIMED, np.zeros(2), CLAIMED[0, np.searchsorted(LEVELS, 0.9)] + 5e-5)
    assert moves(calibration)[-1] == pytest.approx(-0.005 * 0.1, rel=1e-4)


def test_a_held_back_or_absent_forecast_moves_nothing_and_a_row_moves_its_own_lead_and_basis():
    calibration = Calibration(SERIES)
    basis = np.array([Basis.HELD_BACK, np.nan, Basis.WEATHER])
    calibration.learn(CLAIMED[[0, 0, 0]], basis, 99.0, leads=np.array([0, 0, 1]))
    assert np.argwhere(calibration.offsets.any(axis=2)).tolist() == [[Basis.WEATHER, 1]]


def test_a_quantile_that_never_holds_moves_by_two_widths_at_most():
    calibration = Calibration(SERIES)
    for _ in range(500):
        calibration.learn(CLAIMED, np.zeros(2), 0.0)
    assert calibration.offsets.min() == -2
