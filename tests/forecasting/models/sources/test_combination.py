import numpy as np
import pytest

from forecasting.durations import DAY
from forecasting.models.sources.combination import SourceCombination
from forecasting.models.sources.error_covariance import ErrorCovariance
from forecasting.models.sources.generic_curve import _FACTORS
from forecasting.readings.feeds import feeds
from forecasting.weather import Weather
from tests.support.estimates import SERIES, daily_grid, estimate_of, one_run

AS_IT_IS = np.eye(len(_FACTORS))[len(_FACTORS) // 2]  # the factor 1
AT_ISSUE = 0, 12


def equal_and_independent(deviation):
    covariance = deviation**2 * np.eye(2)[None]
    return ErrorCovariance(covariance[None], covariance, np.ones((1, 2)), np.full((1, 2), 600.0))


def generic_and_learned(days_without_readings, generic_drift=0.0, learned_drift=0.0):
    """The generic curve says 0.2, and the learned one 0.6. A drift's first feature is 0.25."""
    drifts = {
        "weather:power": 4 * generic_drift * np.eye(11)[0],
        "weather:power learned": 4 * learned_drift * np.eye(7)[0],
    }
    combination = SourceCombination(
        {"weather:power": AS_IT_IS}, drifts, equal_and_independent(0.1), -days_without_readings * DAY
    )
    found, learned = feeds(one_run(power=2.0), SERIES), {"weather:power": estimate_of(0.6, (48, 1))}
    return combination.estimates(SERIES, daily_grid(1), found, learned).hourly.value[AT_ISSUE]


@pytest.mark.parametrize(("days", "generic_weight"), [(0, 1 / 2), (2, 1 / 2), (3, 1 / 3.5), (30, 1 / 5)])
def test_without_readings_the_generic_estimate_gives_way_to_the_learned_one(days, generic_weight):
    """Its variance counts 1 + 3 (1 - fresh) times, and after two days fresh halves each day."""
    assert generic_and_learned(days) == pytest.approx(0.6 - 0.4 * generic_weight, abs=0.002)


@pytest.mark.parametrize(("days", "learned_part", "generic_part"), [(0, 0.5, 0.5), (30, 0, 0.2)])
def test_without_readings_only_the_learned_curves_drift_fades(days, learned_part, generic_part):
    plain = generic_and_learned(days)
    assert generic_and_learned(days, learned_drift=0.1) - plain == pytest.approx(0.1 * learned_part, abs=0.001)
    assert generic_and_learned(days, generic_drift=0.1) - plain == pytest.approx(0.1 * generic_part, abs=0.001)


@pytest.mark.parametrize(("apart", "error_sd"), [(0.0, 0.1 / np.sqrt(2)), (0.3, 0.3)])
def test_sources_that_contradict_each_other_are_taken_to_err_by_as_much(apart, error_sd):
    runs = [one_run(power=5.7 + 10 * side * apart).named(name) for name, side in (("a", -1), ("b", 1))]
    found = feeds(Weather.join(runs), SERIES)
    combination = SourceCombination(
        dict.fromkeys(found, AS_IT_IS), dict.fromkeys(found, np.zeros(11)), equal_and_independent(0.1)
    )
    estimates = combination.estimates(SERIES, daily_grid(1), found, {})
    assert estimates.hourly.value[AT_ISSUE] == pytest.approx(0.57, abs=0.002)
    assert estimates.hourly.error_sd[AT_ISSUE] == pytest.approx(error_sd, rel=0.01)
    assert estimates.source_weights(SERIES) == [pytest.approx({"a": 0.5, "b": 0.5})]
