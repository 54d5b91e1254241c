"""All ice here is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.forecaster import Forecaster
from forecasting.readings.ice import iced_steps
from forecasting.readings.screen import learn_baseline, screen
from tests.support.history import SERIES
from tests.support.turbines import BAD, SMALL, START, WEATHER, forecast_at, incident, quiet


def iced_hours(rows):
    steps = rows.steps()
    screened = screen(steps, SERIES, learn_baseline(steps.between(START, BAD), SERIES))
    return ((steps.times[iced_steps(screened) & screened.held_back] - BAD) // HOUR).tolist()


def test_output_under_the_curve_in_frost_is_ice_and_so_is_the_stop_that_follows():
    assert iced_hours(quiet().iced(0.4, 8, 24)) == [*range(8, 24)]
    assert iced_hours(quiet().iced(0.4, 8, 70).standing(range(12), 14, 70)) == [*range(8, 70)]


@pytest.mark.parametrize(
    "rows",
    [
        quiet().frost(0, 70),
        quiet().slowed(0.5, 4, 20),
        quiet().frost(0, 70).standing(range(12), 10, 70),
        quiet().frost(0, 70).standing(range(4), 10, 70),
        quiet().slowed(0.5, 0, 70).frost(10, 70),
        quiet().frost(0, 70).curtailed(4, 10, 30),
    ],
    ids=["frost alone", "no frost", "a trip", "some turbines trip", "it was low before the frost", "curtailed"],
)
def test_what_is_no_ice(rows):
    assert iced_hours(rows) == []


def test_ice_under_way_is_an_incident_and_lowers_the_next_hours():
    forecast = forecast_at(20, quiet().iced(0.5, 4, 40))
    assert incident(forecast, "ice").share == pytest.approx(0.5, abs=0.05)
    assert forecast.median[:2] == pytest.approx(forecast_at(20, quiet()).median[:2] / 2, rel=0.15)
    assert forecast.available_capacity[0] == 30


def with_air(rows, humidity):
    """The runs foretell the site's temperature."""
    temperature = np.interp(WEATHER.times, rows.times, rows.temperature)
    air = {"temperature": temperature, "humidity": np.where(temperature < 0, humidity, 70.0)}
    return replace(WEATHER, columns=WEATHER.columns | air)


def before_frost(share, spells, humidity=93.0):
    """After so many frosts of 36 h, in which the farm gave this share, a forecast of the next."""
    rows = quiet().frost(6, 40)
    for spell in range(spells):
        rows = rows.iced(share, -100 * (spell + 1), 36 - 100 * (spell + 1))
    forecaster = Forecaster(SERIES, options=SMALL)
    forecaster.retrain(rows.steps().between(START, BAD), with_air(rows, humidity))
    return forecaster.predict(with_air(rows, humidity))


def test_cold_wet_air_is_a_warning_and_lowers_nothing_without_a_history():
    wet, dry = before_frost(1, 0), before_frost(1, 0, humidity=91.0)
    found = incident(wet, "ice_likely")
    assert (found.start, found.share, found.value) == (BAD + 8 * HOUR, 0, pytest.approx(-5, abs=0.1))
    assert wet.mean == pytest.approx(dry.mean, rel=0.01)
    assert dry.incidents == ()


def test_it_lowers_the_forecast_as_far_as_the_history_supports():
    clean, once, often = (before_frost(share, spells).mean[12:].sum() for share, spells in ((1, 0), (0.3, 1), (0.3, 7)))
    assert 0.65 < once / clean < 0.9
    assert 0.3 < often / clean < 0.55


def test_air_that_has_proved_harmless_is_no_warning():
    assert before_frost(1, 8).incidents == ()
