"""What keeps long horizons and short steps cheap must give what the plain way would."""

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.models import states
from forecasting.models.echo import weather_curve
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.measurement_readout import knots_of
from forecasting.models.echo.measurement_reservoir import InputScaler, MeasurementReservoir
from forecasting.models.sources.grid import Grid
from forecasting.readings.feeds import feeds
from forecasting.readings.screen import screen
from forecasting.series import Series
from forecasting.simulation import SimulatedFarm
from forecasting.weather import Weather

SERIES = Series(capacity=30.0, step=HOUR, horizon=12 * HOUR)
OPTIONS = EchoOptions(neurons=20, weather_neurons=20, ensemble=2)
HISTORY = screen(SimulatedFarm(capacity=30).steps(0, 40 * DAY, HOUR), SERIES)


@pytest.mark.parametrize("step", [5 * MINUTE, 15 * MINUTE, HOUR])
def test_knots_span_the_leads_and_hardly_grow_with_their_number(step):
    leads = range(240 * HOUR // step)
    knots = knots_of(leads, step)
    assert knots[:4].tolist() == [0, 1, 2, 3]
    assert knots[-1] == leads[-1]
    assert np.diff(knots).max() * step == 2 * HOUR
    assert len(knots) < 170


def test_states_in_pieces_are_those_of_one_run(monkeypatch):
    monkeypatch.setattr(states, "_STEPS_AT_ONCE", 100)
    reservoir, rows = MeasurementReservoir(SERIES, OPTIONS, InputScaler.fit(HISTORY, SERIES)), np.arange(0, 900, 7)
    found = states.states_at(reservoir.advance, HISTORY, rows)
    np.testing.assert_allclose(found, reservoir.advance(None, HISTORY)[rows], atol=1e-4)


def test_a_curve_fitted_in_batches_estimates_every_vintage(monkeypatch):
    issued = np.repeat(HISTORY.times[:-48:6], 48)
    times = issued + np.tile(np.arange(48) * HOUR, len(issued) // 48)
    found = feeds(Weather(issued, times, {"wind_speed": HISTORY.column("wind_speed")[times // HOUR]}), SERIES)
    arguments = SERIES, OPTIONS, HISTORY, *found.values(), Grid.for_training(SERIES, found, HISTORY)
    _, whole = weather_curve.fit_weather_curve(*arguments)
    monkeypatch.setattr(weather_curve, "_MAX_CELLS", 2500)
    monkeypatch.setattr(weather_curve, "_CELLS_AT_ONCE", 2500)
    difference = np.abs(weather_curve.fit_weather_curve(*arguments)[1].value - whole.value).mean(axis=0)
    assert 0 < difference.max() < 0.04  # of the capacity, in the vintage that differs most
