from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.incidents import Incident
from tests.support.history import SERIES
from tests.support.turbines import BAD, NAMES, SMALL, START, WEATHER, forecast_at, incident, quiet

FOUR = range(4)
STANDING = quiet().standing(FOUR, 0, 96)
DEAD = STANDING.silent(FOUR, 0, 96)


def turbines_sold(rows, hour=39, leads=slice(0, 2)):
    return 12 * forecast_at(hour, rows).mean[leads].sum() / forecast_at(hour, quiet()).mean[leads].sum()


def test_a_quiet_farm_has_no_incident_and_all_its_capacity():
    forecast = forecast_at(39, quiet())
    assert forecast.incidents == ()
    assert forecast.available_capacity.tolist() == [30] * 24


def test_turbines_that_stand_are_named_and_left_out():
    forecast = forecast_at(39, STANDING)
    assert forecast.incidents == (Incident("turbines_standing", BAD, None, 1 / 3, 0, tuple(NAMES[:4]), 4, 12),)
    assert turbines_sold(STANDING) == pytest.approx(8, abs=0.3)
    assert forecast.available_capacity == pytest.approx(np.maximum(forecast.mean, 20))
    assert forecast.potential == pytest.approx(forecast_at(39, quiet()).median, rel=0.03)


def test_a_young_stop_is_expected_to_end_and_an_old_one_to_last():
    """Of stops that are 1 h old, 15% last 12 h more. Of those that are 39 h old, 88% do."""
    assert turbines_sold(quiet().standing(FOUR, 38, 96), leads=slice(11, 13)) == pytest.approx(12 - 4 * 0.15, abs=0.5)
    assert turbines_sold(STANDING, leads=slice(11, 13)) == pytest.approx(12 - 4 * 0.88, abs=0.5)
    assert forecast_at(39, quiet().standing(FOUR, 38, 96)).available_capacity[12] == 30


def test_a_turbine_that_runs_again_is_sold_again():
    assert turbines_sold(quiet().standing(FOUR, 0, 38)) == pytest.approx(12, abs=0.2)


@pytest.mark.parametrize(
    ("rows", "sold"),
    [
        (STANDING.entered(4, 0, 96), 8),
        (STANDING.entered(4, 39, 96), 8),
        (STANDING.entered(2, 0, 96), 8),
        (STANDING.entered(6, 39, 96), 6),
        (DEAD.entered(4, 0, 96), 8),
        (DEAD.entered(4, 0, 96).standing([7], 5, 96), 7),
        (replace(DEAD, metered=True), 8),
        (STANDING.silent(FOUR, 5, 96), 8),
    ],
    ids=["entered", "from now", "half entered", "more entered", "silent", "one more", "metered", "fell silent"],
)
def test_no_turbine_is_taken_off_twice(rows, sold):
    assert turbines_sold(rows) == pytest.approx(sold, abs=0.35)
    assert forecast_at(39, rows).available_capacity[0] == pytest.approx(2.5 * sold, abs=0.4)


def test_an_entered_outage_ends_on_time_and_is_no_incident():
    rows = STANDING.entered(4, 0, 45)
    assert turbines_sold(rows, leads=slice(6, 24)) == pytest.approx(12, abs=0.2)
    assert forecast_at(39, rows).incidents == ()
    assert incident(forecast_at(47, rows), "turbines_standing").count == 4


def test_silent_turbines_are_named_with_the_share_that_is_an_estimate():
    found = incident(forecast_at(39, quiet().silent(FOUR, 2, 96)), "turbines_silent")
    assert (found.start, found.names, found.count, found.of) == (BAD + 2 * HOUR, tuple(NAMES[:4]), 4, 12)
    assert found.share == pytest.approx(1 / 3)
    assert not incident(forecast_at(39, replace(quiet().silent(FOUR, 2, 96), metered=True)), "turbines_silent").share


def test_turbines_that_run_during_their_outage_are_an_incident():
    assert incident(forecast_at(39, quiet().standing([0], 0, 96).entered(4, 0, 96)), "outage_not_seen").count == 3


def test_stops_that_come_every_night_are_forecast():
    night = (quiet().times % DAY < 6 * HOUR) & (np.arange(12) < 6)[:, None]
    noon, means = BAD - BAD % DAY + DAY + 12 * HOUR, []
    for rows in (quiet(), replace(quiet(), power=np.where(night, 0, quiet().power))):
        forecaster = Forecaster(SERIES, options=SMALL)
        forecaster.retrain(rows.steps().between(START, noon), WEATHER)
        means.append(forecaster.predict(WEATHER).mean)
    assert (means[1] / means[0])[[6, 14, 22]] == pytest.approx([1, 0.5, 1], abs=0.08)
