from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from forecasting.forecaster import Forecaster
from forecasting.hazards.storms import _with_hysteresis
from forecasting.scoring.calibration import Basis
from tests.support.history import FARM, NOW, SERIES, START
from tests.support.turbines import SMALL, incident

PEAK, EARLIER = NOW + 14 * HOUR, (NOW - 30 * DAY, NOW - 12 * DAY)
STATED = SERIES.with_cut_out(25)
AT_PEAK = 14


def storm(times, peaks, speed):
    return np.max([speed * np.exp(-(((times - peak) / (8 * HOUR)) ** 4)) for peak in peaks], axis=0)


def weather(speed=31.0, peaks=(PEAK,), unit=1.0):
    runs = FARM.weather(START, NOW + 2 * DAY)
    speeds = np.maximum(runs.column("wind_speed"), storm(runs.times, peaks, speed))
    return replace(runs, columns=runs.columns | {"wind_speed": unit * speeds})


def readings(peaks=(), stops=False, end=NOW):
    steps = FARM.steps(START, end, HOUR)
    gale = storm(steps.times, peaks, 31.0) if peaks else 0
    power = np.where(gale > 13, np.where(stops & (gale > 25), 0, 30), steps.column("power"))
    return replace(steps, columns={"power": power})


@cache
def _snapshot(earlier, stops, unit):
    forecaster = Forecaster(SERIES, options=SMALL)
    forecaster.retrain(readings(earlier, stops), weather(peaks=(*earlier, PEAK), unit=unit))
    return forecaster.snapshot()


def restored(series=SERIES, earlier=(), stops=False, unit=1.0):
    forecaster = Forecaster(series, options=SMALL)
    forecaster.restore(_snapshot(earlier, stops, unit))
    return forecaster


def forecast(series=SERIES, speed=31.0, **history):
    return restored(series, **history).predict(weather(speed, unit=history.get("unit", 1.0)))


def test_without_a_cut_out_the_low_bands_reach_zero_and_the_median_stays():
    found = forecast()
    assert found.quantile(0.1)[AT_PEAK] == 0
    assert found.median[AT_PEAK] > 22
    assert found.basis[AT_PEAK] == Basis.STORM
    assert incident(found, "storm").start < PEAK < incident(found, "storm").end
    assert found.warnings["cut_out", DAY] > 0.9 > 0.1 > found.warnings["cut_out", HOUR]


CURVE = ((3, 0), (8, 900), (13, 2000), (25, 2000))


@pytest.mark.parametrize("series", [STATED, replace(SERIES, power_curve=(*CURVE, (25.5, 0)))], ids=["cut_out", "curve"])
def test_a_stated_cut_out_stops_the_farm(series):
    found = forecast(series)
    assert found.mean[AT_PEAK] < 3
    assert found.available_capacity[AT_PEAK] == 30
    assert found.mean[:3] == pytest.approx(forecast().mean[:3], abs=0.5)


def test_the_chance_allows_for_the_runs_error():
    """A run errs by about 3 m/s."""
    chances = [incident(forecast(STATED, speed), "storm").share for speed in (22, 25, 28)]
    assert chances == pytest.approx([0.15, 0.49, 0.82], abs=0.04)
    assert forecast(STATED, 15).incidents == ()


def test_turbines_restart_only_well_below_their_cut_out():
    assert _with_hysteresis(np.array([22.0, 27, 23, 22, 19, 22])).tolist() == [22, 27, 27, 26, 23, 23]


@pytest.mark.parametrize("series", [SERIES, STATED], ids=["unstated", "stated"])
def test_the_farms_own_storms_take_over(series):
    riding, stopping = (forecast(series, earlier=EARLIER, stops=stops) for stops in (False, True))
    assert riding.quantile(0.1)[AT_PEAK] > 15
    assert riding.incidents == ()
    assert stopping.mean[AT_PEAK] < 4


@pytest.mark.filterwarnings("ignore:Half of the wind_speed")
def test_a_source_that_was_always_in_km_h_foretells_no_storm():
    assert forecast(STATED, speed=12, unit=3.6).incidents == ()


def test_a_shutdown_under_way_ends_with_the_storm():
    forecaster = restored()
    forecaster.observe(readings((PEAK,), stops=True, end=PEAK).between(NOW, PEAK))
    found, calm = forecaster.predict(weather()), restored()
    calm.observe(readings(end=PEAK).between(NOW, PEAK))
    assert found.median[:3].tolist() == [0, 0, 0]
    assert found.mean[18:].sum() == pytest.approx(calm.predict(weather(0)).mean[18:].sum(), rel=0.2)


def test_an_anemometer_alone_warns_of_a_cut_out():
    forecaster, steps = Forecaster(STATED, "reference"), FARM.steps(START, NOW, HOUR)
    steps.columns["wind_speed"][-4:], steps.columns["power"][-4:] = (17, 21, 24, 26.5), 30
    forecaster.retrain(steps)
    assert forecaster.predict().warnings["cut_out", HOUR] == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize(
    ("curve", "speed"),
    [(CURVE, None), ((*CURVE, (26, 0)), 25.5), ((*CURVE, (30, 0)), 25.5), ((*CURVE[:3], (14, 1900)), None)],
)
def test_a_power_curve_states_a_cut_out_where_it_falls(curve, speed):
    assert replace(SERIES, power_curve=curve).stated_cut_out == speed


def test_a_cut_out_in_km_h_is_refused():
    with pytest.raises(WindechoError, match="no turbine cuts out at 90 m/s"):
        SERIES.with_cut_out(90)
