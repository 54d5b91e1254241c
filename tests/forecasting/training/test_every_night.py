"""Every readout is fitted again each night, and validation stops it."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.models.echo import perceptron, quantile_regression
from forecasting.models.echo.perceptron import Perceptrons
from forecasting.models.echo.ridge import FOLDS, fit_ridge
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm

FARM, FIRST = SimulatedFarm(capacity=30), 120 * DAY  # so old that a day adds less than a hundredth
PARTS = {
    "near measurement readout": lambda fitted: fitted.model.near.measurement.weights,
    "near point forecast": lambda fitted: fitted.model.near.quantiles.point,
    "near quantiles": lambda fitted: fitted.model.near.quantiles.quantiles,
    "far measurement readout": lambda fitted: fitted.model.far.measurement.weights,
    "far quantiles": lambda fitted: fitted.model.far.quantiles.quantiles,
    "weather reservoirs' readouts": lambda fitted: next(iter(fitted.model.weather.curves.values())).readouts,
    "perceptrons": lambda fitted: next(iter(fitted.model.weather.curves.values())).perceptrons.hidden_weights,
    "point forecast with weather": lambda fitted: fitted.model.weather_readouts.with_readings.point,
    "quantiles with weather": lambda fitted: fitted.model.weather_readouts.with_readings.quantiles,
    "quantiles from weather alone": lambda fitted: fitted.model.weather_readouts.alone.quantiles,
    "drift": lambda fitted: np.concatenate([*fitted.model.weather.combination.drifts.values()]),
    "error covariance": lambda fitted: fitted.model.weather.combination.errors.recent,
    "rank template": lambda fitted: fitted.rank_template,
    "climate": lambda fitted: fitted.fallback.profile,
    "normal behaviour": lambda fitted: fitted.anomaly_baseline.by_weather.regression,
}


@pytest.fixture(scope="module")
def nights():
    """Eight in a row. The first training is a day earlier still, since it holds no day out."""
    series, options = Series(capacity=30.0, step=HOUR, horizon=6 * HOUR), {"weather_neurons": 20, "ensemble": 1}
    forecaster, weather = Forecaster(series, options=options), FARM.weather(0, FIRST + 9 * DAY)
    trainings = [forecaster.retrain(FARM.steps(0, FIRST + day * DAY, HOUR), weather) for day in range(9)]
    assert {training.outcome for training in trainings} == {"accepted"}
    return [training.fitted for training in trainings[1:]]


def test_each_readout_changes_each_night(nights):
    def changes(part):
        return sum(not np.array_equal(part(nights[night]), part(nights[night + 1])) for night in range(7))

    assert {name: changes(part) for name, part in PARTS.items()} == dict.fromkeys(PARTS, 7)


@pytest.mark.parametrize(("holds_in_every_fold", "slope"), [(True, 1), (False, 0)])
def test_validation_holds_a_ridge_readout_back_from_what_only_one_fold_shows(holds_in_every_fold, slope):
    """The last fold alone would give a slope of 1 over all rows, but no other fold bears it out."""
    x, fold = np.resize(np.float32([-1, 1]), (500, 1)), np.arange(500) // 100
    y = x * (1 if holds_in_every_fold else FOLDS * (fold == FOLDS - 1)[:, None])
    assert fit_ridge(x, y, np.ones(500), fold, np.array([1e-3, 1e6])).weights[0, 0] == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize(("newest_agree", "steps"), [(True, 10), (False, 1)])
def test_a_quantile_regression_stops_when_the_newest_rows_stop_gaining(monkeypatch, newest_agree, steps):
    """Its steps are cut to a tenth, so that it has far to go when validation begins."""
    lengths, taken = quantile_regression._step_lengths, []
    monkeypatch.setattr(quantile_regression, "_step_lengths", lambda *given: taken.append(1) or lengths(*given) / 10)
    rng = np.random.default_rng(0)
    x = np.float32([np.ones(2000), rng.normal(size=2000)]).T
    y = np.float32(np.where((np.arange(2000) < 1700) | newest_agree, 1, -1) * x[:, 1] + rng.normal(0, 0.1, 2000))
    weights = quantile_regression.fit_quantiles(x, y, np.ones((2000, len(LEVELS)), np.float32), 0.0)
    assert len(taken) == 4 + steps + 2  # four to begin with, and two on all rows
    assert weights[1, MEDIAN] > 0


@pytest.mark.parametrize("noise", [False, True])
def test_perceptrons_stop_early_on_noise_and_keep_weights_that_validation_bears_out(monkeypatch, noise):
    gradient, steps = Perceptrons._gradient, []
    monkeypatch.setattr(Perceptrons, "_gradient", lambda *given: steps.append(1) or gradient(*given))
    monkeypatch.setattr(perceptron, "_LEARNING_RATE", 0.001)
    rng, fold = np.random.default_rng(0), np.arange(200) % FOLDS
    x = rng.normal(size=(200, 20 if noise else 1)).astype(np.float32)
    y = np.float32(rng.random(200) if noise else 1 / (1 + np.exp(-2 * x[:, 0])))
    fitted = Perceptrons.fit(x, y, np.full(200, 50.0), fold, seed=0)
    error = np.sqrt(np.mean((fitted.out_of_fold(x, fold) - y) ** 2))
    assert len(steps) < 600 if noise else len(steps) == 1000
    assert error < (1.15 * y.std() if noise else 0.02)
