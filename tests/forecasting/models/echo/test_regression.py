import numpy as np
import pytest

from forecasting.models.base import LEVELS
from forecasting.models.echo.quantile_regression import fit_quantiles
from forecasting.models.echo.ridge import fit_ridge, refit_ridge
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


@pytest.mark.parametrize("start", ["cold", "last night", "nonsense"])
def test_quantile_regression_finds_a_spread_that_grows(start):
    rng = np.random.default_rng(0)
    level = rng.uniform(0, 1, 40_000)
    x, y = np.float32([level**0, level]).T, np.float32(2 * level + (0.5 + level) * rng.normal(size=len(level)))
    expected = np.array([0.5 * SCORES, 2 + SCORES], np.float32)
    first = {"cold": None, "last night": expected * 1.05, "nonsense": expected * -40}[start]
    found = fit_quantiles(x, y, np.ones((len(y), len(LEVELS)), np.float32), 0.0, first)
    np.testing.assert_allclose(found[:, 1:-1], expected[:, 1:-1], atol=0.15)


def test_running_means_follow_their_recursion_over_many_blocks():
    values, memory = np.random.default_rng(0).normal(size=(700, 2)), np.array([2.0, 300.0])
    mean = np.array([1.0, -1.0])
    found = running_mean(values, memory, mean)
    for row in values:
        mean = mean + (1 - np.exp(-1 / memory)) * (row - mean)
    assert found[-1] == pytest.approx(mean)


@pytest.mark.parametrize("last_night", [-1.3, -1.05, -0.9, -0.5, 0.0])
def test_a_rare_feature_whose_rows_all_agree_does_not_send_its_weight_flying(last_night):
    rng = np.random.default_rng(0)
    standing = rng.random(6000) < 0.02
    x = np.float32([np.ones(6000), rng.normal(size=6000), standing]).T
    y = np.float32(np.where(standing, -1, rng.normal(0, 0.05, 6000)))
    start = np.float32([0.05 * SCORES, 0 * SCORES, last_night - 0.05 * SCORES])
    found = fit_quantiles(x, y, np.ones((len(y), len(LEVELS)), np.float32), 0.0, start)
    np.testing.assert_allclose(found[0, 2:-2] + found[2, 2:-2], -1, atol=0.1)


def test_a_refit_with_the_chosen_ridges_gives_the_same_readout():
    rng = np.random.default_rng(0)
    x, weight = rng.normal(size=(500, 10)).astype(np.float32), rng.uniform(0.5, 1, 500)
    y = np.column_stack([3 + 2 * x[:, 0], np.where(x[:, 1] > 1, np.nan, rng.normal(size=500))])
    fitted = fit_ridge(x, y, weight, np.arange(500) // 100, np.geomspace(0.01, 1e5, 8))
    weights, intercept = refit_ridge(x, y, weight, fitted.chosen)
    np.testing.assert_allclose(weights, fitted.weights, atol=1e-4)
    np.testing.assert_allclose(intercept, fitted.intercept, atol=1e-4)
