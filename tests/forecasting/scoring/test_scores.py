from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.scoring.scores import ScoredForecasts, score_terms, scores_from
from forecasting.series import Series
from tests.support.history import NOW, SERIES, hours

ISSUED = ScoredForecasts(
    *np.array([[5, 2, 1, 9, np.nan], [3, 0, 0, 8, 0], [7, 3, 2, 10, 9], [8, 0, 0.4, 0, 0], [1] * 5])
)
TRUTH, HELD_BACK = np.array([4, 4, 0.4, 3, 5]), np.array([0, 0, 0, 1, 0], bool)


def score(issued, truth, held_back, series):
    return scores_from(score_terms(issued, truth, held_back, series).sum(axis=0), series)


def test_scores_equal_those_worked_out_by_hand():
    assert score(ISSUED, TRUTH, HELD_BACK, Series(capacity=10)) == pytest.approx(
        {
            "count": 3,
            "nmae": 0.12,
            "mape": (1 / 4 + 2 / 4) / 2,  # 0.4 MW is under 5% of capacity
            "rmse": np.sqrt(5.36 / 3) / 10,
            "bias": -0.4 / 30,
            "skill": 1 - 3.6 / 8,
            "coverage": 2 / 3,
            "width": 0.3,
            "expected_nmae": 0.1,
            "reference_nmae": 8 / 30,
            "mean_reading": 0.28,
            "correlation": np.corrcoef([5, 2, 1], [4, 4, 0.4])[0, 1],
            "held_back_count": 1,
            "held_back_nmae": 0.6,
        }
    )


def test_speed_errors_are_over_the_mean_speed():
    assert score(ISSUED, TRUTH, HELD_BACK, Series("wind_speed"))["nmae"] == pytest.approx(1.2 / 2.8)


def test_a_score_with_nothing_behind_it_is_absent():
    assert score(ISSUED, TRUTH * np.nan, HELD_BACK, SERIES) == {}
    assert "mape" not in score(ISSUED, TRUTH * 0, HELD_BACK, SERIES)


def test_a_reading_within_rounding_of_the_bands_edge_is_inside_it():
    truth, band = (
        np.array([2 - 5e-5, 8 + 5e-5, 2 - 2e-4, 8 + 2e-4]),
        ScoredForecasts(*np.outer([5, 2, 8, 0, 0], [1] * 4)),
    )
    assert score(band, truth, np.zeros(4, bool), Series(capacity=100))["coverage"] == 0.5


def test_the_held_back_error_is_the_mean_of_those_steps():
    assert score(ISSUED, TRUTH, np.ones(5, bool), Series(capacity=10)) == pytest.approx(
        {"held_back_count": 4, "held_back_nmae": 0.24}
    )


def test_a_forecast_that_hardly_varies_has_no_correlation():
    level = ISSUED._replace(median=50 + np.arange(5) / 100)
    assert "correlation" not in score(level, 10 * TRUTH, HELD_BACK, Series(capacity=100))


def test_running_scores_are_those_of_the_forecasts_as_issued(trained):
    forecaster, forecasts, last = trained(), [], 9 * 24
    for hour in range(last):
        forecasts.append(forecaster.predict())
        forecaster.observe(hours(hour, hour + 1))
    truth = hours(0, last + 24).column("power")
    errors = np.array([np.abs(f.median - truth[i : i + 24]) for i, f in enumerate(forecasts)]) / 30
    times = np.array([f.times for f in forecasts])
    found = {(s.lead, s.window): s.values for s in forecaster.scores()}
    assert {lead for lead, _ in found} == {"1h", "6h", "24h", "all"}
    for window, days in (("24h", 1), ("7d", 7), ("30d", 30)):
        within = (times >= forecaster.end - days * DAY) & (times < forecaster.end)
        assert found["all", window]["nmae"] == pytest.approx(errors[within].mean(), rel=1e-5)
        assert found["6h", window]["nmae"] == pytest.approx(errors[:, 5][within[:, 5]].mean(), rel=1e-5)


def test_a_long_window_has_no_score_until_enough_steps_are_behind_it(trained):
    forecaster, windows = trained(), {}
    for hour in range(24):
        forecaster.predict()
        forecaster.observe(hours(hour, hour + 1))
        windows |= {s.window: hour + 1 for s in forecaster.scores() if s.window not in windows}
    assert windows == {"24h": 1, "7d": 6, "30d": 24}


def test_late_forecasts_count_in_the_scores_but_not_in_those_on_time(trained):
    forecaster, errors = trained(), []
    for hour in range(8):
        errors.append(abs(forecaster.predict(late=hour < 2).median[0] - hours(hour, hour + 1).column("power")[0]) / 30)
        forecaster.observe(hours(hour, hour + 1))
    (found,) = (s.values for s in forecaster.scores() if (s.lead, s.window) == ("1h", "24h"))
    assert (found["late_share"], found["on_time_count"]) == (0.25, 6)
    assert (found["nmae"], found["on_time_nmae"]) == pytest.approx((np.mean(errors), np.mean(errors[2:])), rel=1e-4)


def test_scores_expire_with_their_window(trained):
    forecaster = trained()
    forecaster.predict()
    forecaster.observe(hours(0, 24 * 9))
    assert {s.window for s in forecaster.scores()} == {"30d"}
    forecaster.observe(replace(hours(0, 1), start=NOW + 40 * DAY, end=NOW + 40 * DAY + HOUR))
    assert forecaster.scores() == []
