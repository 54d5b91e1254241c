import numpy as np
import pytest

from forecasting.models.base import LEVELS
from forecasting.models.echo.quantile_regression import fit_quantiles
from forecasting.models.echo.ridge import fit_ridge
from forecasting.models.echo.smoothing import running_mean
from forecasting.models.quantiles import SCORES


def test_the_ridge_is_light_on_a_signal_and_heavy_on_noise():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 40)).astype(np.float32)
    y = np.column_stack([3 + 2 * x[:, 0], rng.normal(size=500)])
    fitted = fit_ridge(x, y, np.ones(500), np.arange(500) // 100, np.geomspace(0.01, 1e5, 8), np.eye(2))
    assert (fitted.intercept[0], fitted.weights[0, 0]) == pytest.approx((3, 2), abs=1e-3)
    assert np.linalg.norm(fitted.weights[:, 1]) < 0.5 * np.linalg.norm(np.linalg.lstsq(x, y[:, 1])[0])


def test_a_folds_weights_know_nothing_of_that_fold():
    x, fold = np.random.default_rng(0).normal(size=(500, 1)).astype(np.float32), np.arange(500) // 100
    fitted = fit_ridge(x, x * np.where(fold == 2, -1, 1)[:, None], np.ones(500), fold, np.array([1e-3]), np.eye(1))
    assert fitted.by_fold[2, 0, 0] == pytest.approx(1, abs=0.01)


def test_quantile_regression_finds_a_spread_that_grows():
    rng = np.random.default_rng(0)
    level = rng.uniform(0, 1, 40_000)
    x, y = np.float32([level**0, level]).T, np.float32(2 * level + (0.5 + level) * rng.normal(size=len(level)))
    expected = np.array([0.5 * SCORES, 2 + SCORES], np.float32)
    found = fit_quantiles(x, y, np.ones((len(y), len(LEVELS)), np.float32), 0.0)
    np.testing.assert_allclose(found[:, 1:-1], expected[:, 1:-1], atol=0.15)


def test_running_means_follow_their_recursion_over_many_chunks():
    values, memory = np.random.default_rng(0).normal(size=(700, 2)), np.array([2.0, 300.0])
    mean = np.array([1.0, -1.0])
    found = running_mean(values, memory, mean)
    for row in values:
        mean = mean + (1 - np.exp(-1 / memory)) * (row - mean)
    assert found[-1] == pytest.approx(mean)


@pytest.mark.parametrize("share", [0.005, 0.02, 0.1])
def test_a_rare_feature_whose_rows_all_agree_does_not_send_its_weight_flying(share):
    rng = np.random.default_rng(0)
    standing = rng.random(6000) < share
    x = np.float32([np.ones(6000), rng.normal(size=6000), standing]).T
    y = np.float32(np.where(standing, -1, rng.normal(0, 0.05, 6000)))
    found = fit_quantiles(x, y, np.ones((len(y), len(LEVELS)), np.float32), 0.0)
    np.testing.assert_allclose(found[0, 2:-2] + found[2, 2:-2], -1, atol=0.1)
