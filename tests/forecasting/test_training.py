from dataclasses import replace

import numpy as np
import pytest

from daemon.store.checkpoints.packing import flatten
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecaster import Forecaster
from forecasting.models.echo import Echo
from forecasting.models.echo.model import EchoFit
from forecasting.snapshot import to_snapshot
from forecasting.training import last_night
from tests.support.history import NOW, SERIES, hours

HISTORY = hours(-60 * 24, 48)


def spoil_new_models(monkeypatch, change):
    fit = Echo.fit

    def spoilt(model, *arguments):
        fit(model, *arguments)
        model.fitted.near.measurement.intercept[:] += change

    monkeypatch.setattr(Echo, "fit", spoilt)


def test_the_night_starts_at_two_utc():
    night = parse_time("2024-03-31T02:00")
    assert [last_night(night + shift, HOUR) for shift in (-HOUR, 0, 23 * HOUR)] == [night - DAY, night, night]


def test_a_new_model_is_judged_on_a_day_that_it_was_not_fitted_to(trained):
    training = trained().retrain(HISTORY)
    assert training.outcome == "accepted"
    assert training.fitted.fitted_until == HISTORY.end - DAY
    assert "against the running model's" in training.reason


@pytest.mark.parametrize(("change", "reason"), [(np.nan, "not finite"), (0.6, "pinball loss")])
def test_a_broken_or_clearly_worse_model_leaves_the_running_one(trained, monkeypatch, change, reason):
    forecaster, untouched = trained(), trained()
    untouched.observe(hours(0, 48))
    spoil_new_models(monkeypatch, change)
    training = forecaster.retrain(HISTORY)
    assert training.outcome == "rejected"
    assert reason in training.reason
    # The fallback, which has a say beside so young a model, has learned two more days.
    np.testing.assert_allclose(forecaster.predict().quantiles, untouched.predict().quantiles, atol=0.3)


def test_a_training_that_is_adopted_late_gives_the_same_forecast(trained):
    prompt, slow = trained(), trained()
    training = prompt.training_job().run(HISTORY)
    prompt.adopt(training)
    prompt.observe(hours(48, 53))
    slow.observe(hours(0, 53))
    slow.adopt(training)
    np.testing.assert_allclose(slow.predict().quantiles, prompt.predict().quantiles, atol=1e-3)


def test_gaps_in_the_targets_make_no_weight_nan():
    power = HISTORY.column("power").copy()
    power[100], power[500:600], power[700::7] = np.nan, np.nan, np.nan
    training = Forecaster(SERIES).retrain(replace(HISTORY, columns=HISTORY.columns | {"power": power}))
    entries = flatten(to_snapshot(EchoFit, training.fitted.model))
    arrays = [value for value in entries.values() if isinstance(value, np.ndarray)]
    assert arrays
    assert all(np.isfinite(values).all() for values in arrays)


def test_empty_steps_and_columns_around_the_history_change_nothing(trained):
    padded = hours(-60 * 24, 0).between(NOW - 3000 * DAY, NOW)
    forecaster = Forecaster(SERIES)
    forecaster.retrain(replace(padded, columns=padded.columns | {"temperature": padded.column("temperature")}))
    np.testing.assert_array_equal(forecaster.predict().quantiles, trained().predict().quantiles)


def test_too_little_history_says_how_much_is_needed():
    training = Forecaster(SERIES).retrain(hours(-5 * 24, 0))
    assert (training.outcome, training.reason) == ("too_little_history", "5.0 days of readings; training needs 15.0")
