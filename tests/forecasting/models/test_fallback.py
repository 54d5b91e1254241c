import numpy as np
import pytest
from scipy.signal import lfilter

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.models.base import MEDIAN
from forecasting.models.fallback import Fallback
from forecasting.models.quantiles import SCORES
from forecasting.series import Series
from forecasting.steps import Steps

SERIES = Series(capacity=30.0, step=HOUR, horizon=12 * HOUR)


def test_as_the_last_reading_ages_the_fallback_says_the_same_of_each_step():
    forecaster = Forecaster(SERIES)
    forecaster.observe(Steps(DAY, DAY + HOUR, HOUR, {"power": np.array([27.0])}))
    prompt = forecaster.predict()
    forecaster.observe(Steps(DAY + HOUR, DAY + 6 * HOUR, HOUR))
    late = forecaster.predict()
    assert (prompt.model, late.model) == ("fallback", "fallback")
    np.testing.assert_allclose(late.quantiles[:-5], prompt.quantiles[5:], atol=1e-4)


@pytest.mark.parametrize("age", [0, 4])
def test_the_reference_fades_to_the_mean_as_fast_as_the_wind_forgets(age):
    """Each hour keeps 0.8 of the last one's departure from 15 MW."""
    power = 15 + lfilter([1], [1, -0.8], np.random.default_rng(0).normal(0, 2, 365 * 24))
    power[-1] = 23
    forecaster = Forecaster(SERIES, "persistence")
    forecaster.retrain(Steps(0, 365 * DAY, HOUR, {"power": power}).between(0, 365 * DAY + age * HOUR))
    hours = age + np.arange(1, 13)
    assert forecaster.predict().reference == pytest.approx(15 + 8 * 0.8**hours, abs=0.5)


def young_farm(last, nudge=0.0):
    """Seventeen days in round numbers, a third of them at full power and a third at none."""
    power = np.round(np.clip(15 + 30 * np.sin(np.arange(17 * 24) / 7), 0, 30) / 0.15) * 0.15
    steps = Steps(0, 17 * DAY, HOUR, {"power": power + nudge * (power > 0) * (power < 30)})
    return Fallback.fit(SERIES, steps, steps.column("power")).predict(np.array([17 * DAY]), np.array([last]), 0)[0]


@pytest.mark.parametrize(("last", "nudged"), [(30.0, 30 - 1e-12), (0.0, 1e-12), (15.0, 15 - 1e-12)])
def test_rounding_in_the_last_reading_moves_no_quantile(last, nudged):
    np.testing.assert_allclose(young_farm(nudged), young_farm(last), atol=1e-8)


def test_rounding_in_readings_on_the_bins_edges_moves_no_quantile():
    np.testing.assert_allclose(young_farm(20.0, nudge=-1e-12), young_farm(20.0, nudge=1e-12), atol=1e-8)


@pytest.mark.parametrize("last", [0.0, 30.0])
def test_a_farm_at_nothing_or_full_power_is_expected_to_stay_there_for_the_next_step(last):
    assert young_farm(last)[0, MEDIAN] == pytest.approx(last, abs=0.01)


def test_a_rank_fades_to_the_middle_while_its_uncertainty_grows():
    """The profile is normal, with a mean of 15 MW and a deviation of 4 MW. Each hour keeps 0.8 of a departure."""
    profile = np.tile(15 + 4 * np.linspace(-3.5, 3.5, 57), (24, 1))
    fallback = Fallback(SERIES, profile, -HOUR / np.log(0.8), np.empty(0))
    fresh, unknown = fallback.predict(np.array([DAY, DAY]), np.array([19.0, np.nan]), 0)
    assert fresh[0] == pytest.approx(15 + 4 * (0.8 + 0.6 * SCORES), abs=0.02)
    assert fresh[1, MEDIAN] == pytest.approx(15 + 4 * 0.64, abs=0.02)
    assert unknown[0] == pytest.approx(15 + 4 * SCORES)
