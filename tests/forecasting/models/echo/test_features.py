"""What the readouts see, against values worked out by hand."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.models.echo.features import Predictors, WeatherPredictors, recent_errors
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.echo.quantile_readout import QuantileReadout, anchor_shares
from forecasting.models.quantiles import SCORES
from forecasting.models.sources.estimates import WeatherEstimate, WeatherEstimates
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.steps import Steps
from tests.support.estimates import SERIES, daily_grid, estimate_of, history_of

RESERVOIR = MeasurementReservoir(SERIES, EchoOptions(neurons=4), InputScaler([], np.array([0.4]), np.ones(1)))


def state_after(steps):
    return RESERVOIR.split(RESERVOIR.advance(None, steps)[-1:])


def test_a_gap_is_bridged_by_the_last_value_fading_to_the_mean_in_twelve_hours():
    assert state_after(history_of([0.9, *[np.nan] * 12])).lags[0, -1] == pytest.approx(0.5 / np.e)


def test_damped_persistence_fades_to_the_mean_in_nine_hours():
    assert RESERVOIR.damped_persistence(state_after(history_of([0.9])), np.array([8])) == pytest.approx(
        0.4 + 0.5 / np.e
    )


def test_the_running_means_and_the_variability_have_their_time_constants():
    state, memories = state_after(history_of([0.9] * 6)), np.array([6, 48, 192, 600])
    assert state.means[0] == pytest.approx(0.5 * (1 - np.exp(-6 / memories)))
    assert state.variability[0] == pytest.approx([0.5 * -np.expm1(-1 / m) * np.exp(-5 / m) for m in (2, 24)])


@pytest.mark.parametrize(("state", "shortfall", "closing"), [(StepState.FREE, 0, 0.1), (StepState.UNAVAILABLE, 0.3, 0)])
def test_the_shortfall_is_of_standing_turbines_and_the_closing_of_a_free_step(state, shortfall, closing):
    steps = Steps(0, HOUR, HOUR, {"power": np.array([5.0]), "closing_power": np.array([6.0])})
    found = state_after(ScreenedSteps.of(steps, "power", state, np.array([8.0])))
    assert (found.shortfall.item(), found.closing.item()) == pytest.approx((shortfall, closing), abs=1e-6)


def test_recent_errors_are_the_readings_less_the_estimate():
    ones, lags = np.ones((48, 1)), np.array([[0.5] * 10 + [0.4, 0.7]])
    estimates = WeatherEstimates.of(SERIES, daily_grid(1), estimate_of(0.5, ones.shape), ones, ones, ones, {})
    errors, size = recent_errors(estimates, np.zeros(1, int), lags, np.zeros(1, int), HOUR)
    # The share of the last of twelve hours in a running mean over 2, 12 and 4 h, and that of the one before.
    fast, slow, middle = (0.3944, 0.2392), (0.1265, 0.1164), (0.2328, 0.1813)
    assert np.ravel(errors) == pytest.approx([0.2, -0.1, *(np.array([fast, slow]) @ [0.2, -0.1])], abs=1e-4)
    assert size.item() == pytest.approx(np.dot(middle, [0.2, 0.1]), abs=1e-4)


def test_anchors_double_and_a_lead_between_two_shares_them_by_its_logarithm():
    shares = anchor_shares(range(8))
    assert shares[[0, 1, 3, 7]].tolist() == np.eye(4).tolist()
    assert shares[2] == pytest.approx([0, 0.415, 0.585, 0], abs=1e-3)


def test_a_readouts_bands_widen_as_the_sources_err_more_than_in_training():
    channels = dict.fromkeys(WeatherEstimate._fields, 0.0) | {"value": 0.5, "error_sd": 0.3}
    estimate = WeatherEstimate(**{name: np.full((1, 1), value) for name, value in channels.items()})
    predictors = Predictors(SERIES, np.array([[DAY]]), None, WeatherPredictors(estimate, [], np.empty(0)))
    point = 0.1 * np.eye(predictors.point_features().shape[-1])[:1]
    quantiles = 0.01 * np.eye(predictors.quantile_features(estimate.value).shape[-1])[:1, :, None] * SCORES
    found = QuantileReadout(point, quantiles, np.array([0.15])).predict(predictors, np.array([3]), range(24))
    assert found.ravel() == pytest.approx(6 + 0.2 * SCORES, abs=1e-3)
