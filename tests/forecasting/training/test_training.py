from dataclasses import replace

import numpy as np
import pytest

from daemon.store.checkpoints.packing import flatten
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.errors import WindechoError
from forecasting.forecaster import Forecaster
from forecasting.models.echo import Echo
from forecasting.models.echo.model import EchoFit
from forecasting.snapshot import to_snapshot
from forecasting.training import Nights
from tests.support.history import NOW, SERIES, hours, only_power

HISTORY = hours(-60 * 24, 48)


def spoil_new_models(monkeypatch, change):
    fit = Echo.fit_and_hindcast

    def spoilt(model, *arguments):
        hindcast = fit(model, *arguments)
        model.fitted.near.measurement.intercept[:] += change
        return hindcast

    monkeypatch.setattr(Echo, "fit_and_hindcast", spoilt)


def test_the_night_starts_at_two_utc():
    night = parse_time("2024-03-31T02:00")
    assert [Nights().last(night + shift, HOUR) for shift in (-HOUR, 0, 23 * HOUR)] == [night - DAY, night, night]


def test_the_next_training_is_due_whole_nights_later_but_the_next_night_if_it_gave_no_model():
    night, weekly = parse_time("2024-03-31T02:00"), Nights(every=7 * DAY)
    assert [weekly.after(night + shift, HOUR, True) for shift in (0, 23 * HOUR)] == [night + 7 * DAY] * 2
    assert weekly.after(night, HOUR, False) == night + DAY
    assert Nights(at=2 * HOUR + 1500).last(night + HOUR, HOUR) == night  # at a step's edge


@pytest.mark.parametrize("every", [0, 12 * HOUR, 36 * HOUR, 366 * DAY])
def test_trainings_are_whole_days_apart(every):
    with pytest.raises(WindechoError, match="Give whole days from 1d to 365d"):
        Nights(every=every)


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
    training = forecaster.training_job().run(HISTORY)
    # The climate, which has a part beside so young a model, learns whichever model wins.
    climate = untouched.training_job().running.fallback
    forecaster.adopt(replace(training, fitted=replace(training.fitted, fallback=climate)))
    assert training.outcome == "rejected"
    assert reason in training.reason
    # MW. The state is rebuilt from the last 60 days, which its slowest running mean still shows.
    np.testing.assert_allclose(forecaster.predict().quantiles, untouched.predict().quantiles, atol=0.005)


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


def test_rounding_in_a_young_sites_readings_moves_no_quantile():
    young = hours(-17 * 24, 0)
    power = np.round(np.minimum(1.3 * young.column("power"), 30) / 0.15) * 0.15  # on the edges of the climate's bins
    power[-1], forecasts = 30, []
    for rounding in (0, 1e-12):
        forecaster = Forecaster(SERIES)
        assert forecaster.retrain(only_power(young, np.maximum(power - rounding, 0))).outcome == "accepted"
        forecasts.append(forecaster.predict().quantiles)
    np.testing.assert_allclose(*forecasts, atol=1e-6)


@pytest.mark.parametrize(("standing_hours", "knows"), [(23, False), (25, True)])
def test_a_model_knows_stops_once_they_have_cost_twelve_hours_at_full_power(standing_hours, knows):
    """In each such hour, half of the turbines stand while the others give nearly all."""
    history = hours(-30 * 24, 0)
    standing = np.isin(np.arange(len(history)), 100 + 10 * np.arange(standing_hours))
    power = np.where(standing, 14.9, history.column("power"))
    columns = {"power": power, "turbines_running": np.where(standing, 5.0, 10.0)}
    assert Forecaster(SERIES, "persistence").retrain(replace(history, columns=columns)).fitted.knows_stops == knows
