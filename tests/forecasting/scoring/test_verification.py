"""What verified forecasts teach the bands, and the lead under which they are scored."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecaster import Forecaster
from forecasting.models.quantiles import SCORES
from forecasting.scoring.calibration import Calibration
from forecasting.series import Series
from forecasting.steps import Steps

SERIES = Series(capacity=30.0, step=HOUR, horizon=12 * HOUR)


def run(steps):
    """An untrained forecaster after these steps, and the forecast that it issued after each."""
    forecaster, forecasts = Forecaster(SERIES), []
    for start in steps.times.tolist():
        forecaster.observe(steps.between(start, start + HOUR))
        forecasts.append(forecaster.predict())
    return forecaster, forecasts


@pytest.mark.parametrize("curtailed", [True, False])
def test_low_output_moves_the_bands_unless_it_was_curtailed(curtailed):
    power = np.append(np.random.default_rng(0).uniform(1, 2, 48), 20)
    steps = Steps(0, 49 * HOUR, HOUR, {"power": power, "curtailed": curtailed * (power < 20) * 1.0})
    taught, untaught = run(steps)[1][-1], run(steps.between(48 * HOUR, 49 * HOUR))[1][-1]
    assert np.allclose(taught.quantiles, untaught.quantiles) == curtailed


def test_a_day_of_misses_widens_a_band_as_much_at_any_step():
    moves = []
    for step in (10 * MINUTE, HOUR):
        calibration = Calibration(Series(capacity=100.0, step=step, horizon=step))
        claimed, basis = 50 + 4 * SCORES[None], np.zeros(1, int)
        for _ in range(DAY // step):
            calibration.learn(claimed, basis.astype(float), 99.0)
        moves.append(calibration.apply(claimed, basis) - claimed)
    assert moves[1][0, -1] > 1
    np.testing.assert_allclose(moves[0], moves[1], atol=1e-3)


@pytest.mark.parametrize("hours", [1, 6, 12])
def test_a_leads_score_is_of_the_steps_that_ended_that_long_after_their_issue_time(hours):
    power = np.random.default_rng(0).uniform(5, 25, 40)
    forecaster, forecasts = run(Steps(0, 40 * HOUR, HOUR, {"power": power}))
    errors = [
        abs(forecast.median[forecast.times + HOUR == end].item() - power[end // HOUR - 1])
        for forecast in forecasts
        if (end := forecast.issued + hours * HOUR) <= 40 * HOUR
    ]
    (score,) = (score.values for score in forecaster.scores() if (score.lead, score.window) == (f"{hours}h", "7d"))
    assert (score["count"], score["nmae"]) == pytest.approx((40 - hours, np.mean(errors) / 30), rel=1e-4)
