"""Each method, on readings whose future is known."""

import sys

import numpy as np
import pytest
from scipy.signal import lfilter

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.errors import WindechoError
from forecasting.models import create_model
from forecasting.models.base import MEDIAN
from forecasting.models.lags import ahead
from forecasting.models.published.perceptrons import roughness
from forecasting.models.published.reservoirs import pseudo_inverse_readout
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

NOISE = np.random.default_rng(0).normal(size=6000)
RESERVOIRS = ["rc-speed", "rc-power", "rc-bands"]
DAY_AHEAD = ["mlp-direct", "mlp-per-hour", "mlp-recursive", "mlp-recursive-6", "mlp-hourly", "mlp-combined"]


def forecast(name, speeds, leads, step=HOUR, columns=None, states=StepState.FREE, **options):
    """The model fitted to all but the last 300 steps, its quantiles on those, and their outcomes."""
    steps = Steps(0, len(speeds) * step, step, {"wind_speed": speeds} | (columns or {}))
    steps = ScreenedSteps.of(steps, "wind_speed", states, speeds)
    model = create_model(name, Series("wind_speed", step=step, horizon=leads * step), options)
    model.fit(steps.between(0, steps.end - 300 * step), Weather())
    rows = np.arange(len(speeds) - 300, len(speeds) - leads)
    quantiles = model.predict(model.advance(None, steps)[rows], steps.times[rows] + step, Weather())
    return model, quantiles, ahead(speeds, leads)[rows]


@pytest.mark.parametrize("name", [*RESERVOIRS, "mlp", "ftdnn", "ftdnn-met", *DAY_AHEAD])
def test_a_network_continues_a_wave_in_step(name):
    # Its period is not a day, so the hour says nothing. Being one step late would cost 0.31 m/s.
    speeds = 8 + 3 * np.sin(2 * np.pi * np.arange(2000) / 38.3)
    _, quantiles, truth = forecast(name, speeds, 8, 30 * MINUTE, **({} if name in RESERVOIRS else {"epochs": 25}))
    assert np.abs(quantiles[..., MEDIAN] - truth).mean() < 0.2


@pytest.mark.parametrize("name", RESERVOIRS)
def test_a_reservoir_learns_the_logistic_map(name):
    values = [0.3]
    while len(values) < 1500:
        values.append(3.9 * values[-1] * (1 - values[-1]))
    _, quantiles, truth = forecast(name, 10 * np.array(values), 1, lags=1)
    assert np.abs(quantiles[..., MEDIAN] - truth).mean() < 0.05


def test_the_readout_is_least_squares_over_each_leads_known_cases():
    features, targets = NOISE[:500].reshape(100, 5), NOISE[500:700].reshape(100, 2).copy()
    targets[::3, 1] = np.nan
    known = np.isfinite(targets[:, 1])
    expected = [np.linalg.pinv(features) @ targets[:, 0], np.linalg.pinv(features[known]) @ targets[known, 1]]
    np.testing.assert_allclose(pseudo_inverse_readout(features, targets).T, expected, atol=1e-12)


def test_the_published_band_on_pure_noise_is_1_96_times_the_root_of_twice_its_variance():
    _, quantiles, _ = forecast("rc-bands", 9 + 2 * NOISE, 1)
    np.testing.assert_allclose(quantiles[..., -2] - quantiles[..., MEDIAN], 1.96 * np.sqrt(2 * 2**2), rtol=0.04)


@pytest.mark.parametrize(
    ("name", "step", "options", "inputs", "neurons", "outputs"),
    [
        ("mlp", 30, {}, 10, 6, 48),
        ("ftdnn", 60, {}, 4, 6, 24),
        ("ftdnn-met", 60, {}, 8, 6, 24),
        ("mlp-direct", 10, {}, 300, 10, 144),
        ("mlp-direct", 10, {"direction": False}, 156, 10, 144),
        ("mlp-per-hour", 10, {}, 21, 4, 1),
        ("mlp-recursive", 10, {}, 60, 4, 2),
        ("mlp-recursive-6", 10, {}, 51, 10, 6),
        ("mlp-recursive-6", 10, {"direction": True}, 66, 10, 12),
        ("mlp-hourly", 10, {}, 60, 6, 24),
    ],
)
def test_a_perceptron_has_the_published_shape(name, step, options, inputs, neurons, outputs):
    model, _, _ = forecast(name, 9 + NOISE[:2500], DAY // (step * MINUTE), step * MINUTE, epochs=1, batch=2, **options)
    assert getattr(model.weights, "block", model.weights).shape[1] == (inputs + 1) * neurons + (neurons + 1) * outputs


def test_the_second_time_delay_network_uses_its_sensors_and_says_which_it_lacks():
    columns = {"temperature": np.roll(NOISE[:2000], -1)}  # it foretells the next speed
    model, quantiles, truth = forecast("ftdnn-met", 9 + NOISE[:2000], 1, columns=columns, epochs=10)
    assert np.abs(quantiles[..., MEDIAN] - truth).mean() < 0.1
    assert model.lacking == ["wind_direction", "roughness"]


def test_roughness_is_recovered_from_a_logarithmic_profile():
    low, high = np.array([np.log(40 / 0.03), 5, np.nan]), np.array([np.log(60 / 0.03), 4, 5])
    np.testing.assert_allclose(roughness(40, low, 60, high), [0.03, 0, np.nan])


def test_the_analogue_repeats_what_followed_the_same_day():
    _, quantiles, truth = forecast("analogue", np.tile(9 + NOISE[: 11 * 24], 4), 30)
    np.testing.assert_allclose(quantiles[..., MEDIAN], truth)


def test_arima_finds_the_best_forecast_of_a_known_process():
    deviations = lfilter([1, 0.4], [1, -0.8], NOISE)  # ARMA(1, 1)
    _, quantiles, _ = forecast("arima", 12 + deviations, 3)
    best = 12 + np.outer(0.8 * deviations + 0.4 * NOISE, 0.8 ** np.arange(3))[-300:-3]
    assert np.abs(quantiles[..., MEDIAN] - best).mean() < 0.08


def test_arima_of_a_random_walk_is_the_last_reading():
    speeds = 30 + 0.1 * NOISE.cumsum()
    _, quantiles, _ = forecast("arima", speeds, 3, order="0-1-0")
    np.testing.assert_allclose(quantiles[:, 2, MEDIAN], speeds[-300:-3])


def test_held_back_steps_are_not_taught():
    held_back = (np.arange(2000) // 50 % 2) * (np.arange(2000) < 1700.0)
    _, quantiles, _ = forecast(
        "rc-power", np.where(held_back, 0, 9 + 0.1 * NOISE[:2000]), 24, states=held_back * StepState.UNAVAILABLE
    )
    np.testing.assert_allclose(quantiles[30:, :, MEDIAN], 9, atol=0.2)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mlp", {"neurons": 0}, "from 1 to 2000"),
        ("rc-power", {"connectivity": float("nan")}, "connectivity is nan"),
        ("analogue", {"gaps": "spline"}, "weekdays, neighbours, drop"),
        ("arima", {"order": "2,0"}, "2-0-1"),
    ],
)
def test_a_bad_option_is_refused_with_its_cure(name, options, message):
    with pytest.raises(WindechoError, match=message):
        create_model(name, Series("wind_speed"), options)


def test_arima_without_statsmodels_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", None)
    with pytest.raises(WindechoError, match=r"\[study\]"):
        create_model("arima", Series("wind_speed"))
