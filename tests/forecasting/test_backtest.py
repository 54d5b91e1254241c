from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import pytest

from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.training.trial import Trial
from forecasting.weather import Weather
from tests.support.history import FARM, NOW, SERIES, hours

SMALL = {"neurons": 20, "weather_neurons": 20, "ensemble": 1}


class AtOnce(Executor):
    """Always ahead of the cycles."""

    submitted = 0

    def submit(self, work, *arguments):
        self.submitted += 1
        future = Future()
        future.set_result(work(*arguments))
        return future


def test_trainings_that_run_days_ahead_change_no_forecast():
    steps, executor = hours(-20 * 24, 3 * 24), AtOnce()
    alone = [forecast.quantiles for forecast in backtest(Forecaster(SERIES), steps, None, NOW)]
    ahead = []
    for forecast in backtest(Forecaster(SERIES), steps, None, NOW, executor=executor):
        ahead.append(forecast.quantiles)
        assert executor.submitted == 3
    np.testing.assert_array_equal(ahead, alone)


@pytest.mark.parametrize("executor", [None, AtOnce()])
@pytest.mark.parametrize(("days_before", "nights"), [(20, [3, 6]), (13, [0, 1, 2, 5])])
def test_retrain_every_counts_from_the_first_model(executor, days_before, nights):
    """A model needs 15 days. NOW is a midnight, and so belongs to the night before."""
    forecaster, steps = (
        Forecaster(SERIES, "persistence" if days_before == 20 else "echo"),
        hours(-days_before * 24, 180),
    )
    start = NOW + 3 * HOUR * (days_before == 20)
    cutoffs = {
        forecaster.last_training.until
        for _ in backtest(forecaster, steps, None, start, executor=executor, retrain_every=3 * DAY)
    }
    assert sorted(cutoffs) == [start, *(NOW + 2 * HOUR + night * DAY for night in nights)]


@pytest.mark.parametrize("days_before", [3, 40])
def test_batches_give_the_forecasts_of_single_cycles_through_gaps_stops_and_curtailment(days_before):
    steps, weather = hours(-days_before * 24, 50), FARM.weather(NOW - days_before * DAY, NOW + 3 * DAY)
    hour = (steps.times - NOW) // HOUR
    running = np.select([np.isin(hour, (14, 15, 16)), np.isin(hour, (30, 31, 32, 33))], [4.0, 0.0], 10.0)
    power = np.where(np.isin(hour, (7, 8, 9, 41)), np.nan, steps.column("power") * running / 10)
    steps = replace(steps, columns={"power": power, "turbines_running": running, "curtailed": 1.0 * (hour == 22)})
    weather = Weather(weather.issued + HOUR, weather.times, weather.columns)  # within a batch
    single, start = Forecaster(SERIES, options=SMALL), NOW + 3 * HOUR
    single.retrain(steps.between(steps.start, start), weather)
    forecasts = [*backtest(Forecaster(SERIES, options=SMALL), steps, weather, start)]
    for batched in forecasts:
        single.observe(steps.between(batched.issued - HOUR, batched.issued))
        expected = single.predict(weather)
        assert (batched.model, batched.source_weights) == (expected.model, expected.source_weights)
        for name, values in expected.columns().items():
            np.testing.assert_allclose(batched.columns()[name], values, atol=1e-3)
        assert batched.warnings == pytest.approx(expected.warnings, abs=0.005)
        if batched.issued % DAY == 2 * HOUR:
            single.retrain(steps.between(steps.start, batched.issued), weather)
    assert len(forecasts) == 48


def test_a_run_or_a_reading_later_in_a_batch_changes_no_earlier_forecast():
    steps, weather, later = hours(-40 * 24, 24), FARM.weather(NOW - 40 * DAY, NOW + 2 * DAY), NOW + 12 * HOUR

    def forecasts(factor, *new_sources):
        readings = {name: np.where(steps.times >= later - HOUR, factor, 1) * v for name, v in steps.columns.items()}
        runs = {name: np.where(weather.issued >= later, factor, 1) * v for name, v in weather.columns.items()}
        given = replace(steps, columns=readings), Weather.join([replace(weather, columns=runs), *new_sources])
        return np.array([f.quantiles for f in backtest(Forecaster(SERIES, options=SMALL), *given, NOW + 3 * HOUR)])

    plain, changed = forecasts(1), forecasts(0.5, weather.where(weather.issued >= later).named("new"))
    np.testing.assert_allclose(changed[:9], plain[:9], atol=1e-4)
    assert np.abs(changed[9] - plain[9]).max() > 1


def test_between_rare_trainings_the_drift_fades_in_a_batch_as_in_single_cycles():
    steps, weather = hours(-40 * 24, 100), FARM.weather(NOW - 40 * DAY, NOW + 6 * DAY)
    single = Forecaster(SERIES, options=SMALL)
    single.retrain(steps.between(steps.start, NOW), weather)
    for batched in backtest(Forecaster(SERIES, options=SMALL), steps, weather, NOW, retrain_every=7 * DAY):
        single.observe(steps.between(batched.issued - HOUR, batched.issued))
        np.testing.assert_allclose(batched.quantiles, single.predict(weather).quantiles, atol=1e-3)
    assert batched.issued == NOW + 100 * HOUR


@pytest.mark.parametrize("executor", [None, AtOnce()])
def test_a_rejected_model_is_tried_again_the_next_night(monkeypatch, executor):
    verdicts = iter([True, False, True, True])
    monkeypatch.setattr(Trial, "judge", lambda *given: (next(verdicts), ""))
    forecaster, start = Forecaster(SERIES, "persistence"), NOW + 2 * HOUR
    forecasts = backtest(forecaster, hours(-20 * 24, 200), None, start, executor=executor, retrain_every=3 * DAY)
    assert sorted({(forecaster.last_training.until - start) // DAY for _ in forecasts}) == [0, 3, 4, 7]


def test_a_delay_is_rounded_up_to_whole_steps():
    def first(delay):
        return next(backtest(Forecaster(SERIES), hours(-48, 1), None, NOW, delay=delay)).median.tolist()

    assert first(HOUR + 60) == first(2 * HOUR) != first(HOUR)
