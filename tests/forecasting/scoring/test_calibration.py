import numpy as np
import pytest

from forecasting.durations import HOUR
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
