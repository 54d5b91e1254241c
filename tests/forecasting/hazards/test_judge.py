from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.weather import Weather
from tests.support.history import SERIES, band_width
from tests.support.turbines import BAD, END, FARM, SMALL, START, WEATHER, incident

RUN = BAD - BAD % DAY + DAY  # the issue time of the run that is spoilt
TRUTH = FARM.steps(START, END + 12 * DAY, HOUR)
_SHARES = np.clip((WEATHER.column("wind_speed") / 0.9 - 3) / 10, 0, 1) ** 1.5
VENDOR = replace(WEATHER, columns={"power": 30 * _SHARES}).named("acme")
DAILY = WEATHER.where((WEATHER.issued % DAY == 0) & (WEATHER.times < WEATHER.issued + DAY))
SOURCES = {
    "weather": WEATHER,
    "two": Weather.join([WEATHER, WEATHER.named("other")]),
    "vendor": Weather.join([WEATHER, VENDOR]),
    "vendor alone": VENDOR,
    "daily": DAILY,
    "daily vendor": Weather.join(
        [WEATHER, VENDOR.where((VENDOR.issued % DAY == 0) & (VENDOR.times < VENDOR.issued + DAY))]
    ),
}


def spoilt(runs, by, first=RUN, last=RUN):
    """`by` is a factor, or a function of the values and their times."""
    name, chosen = "power" if "power" in runs.columns else "wind_speed", (runs.issued >= first) & (runs.issued <= last)
    values = runs.columns[name]
    changed = by(values, runs.times) if callable(by) else by * values
    return replace(runs, columns=runs.columns | {name: np.where(chosen, changed, values)})


@cache
def _snapshot(sources):
    forecaster = Forecaster(SERIES, options=SMALL)
    forecaster.retrain(TRUTH.between(START, RUN - HOUR), SOURCES[sources])
    return forecaster.snapshot()


def forecasts(sources, weather, hours=(0,)):
    """At so many hours after RUN. The forecaster is saved and restored between them."""
    snapshot, found = _snapshot(sources), []
    for hour in hours:
        forecaster = Forecaster(SERIES, options=SMALL)
        forecaster.restore(snapshot)
        forecaster.observe(TRUTH.between(forecaster.end, RUN + hour * HOUR))
        found.append(forecaster.predict(weather))
        snapshot = forecaster.snapshot()
    return found


def kinds(forecast):
    return [each.kind for each in forecast.incidents]


@pytest.mark.parametrize("factor", [1.944, 3.6, 0.5, 0])
def test_a_run_in_another_unit_or_of_zeros_gives_way_to_the_one_before(factor):
    [found], [late] = (forecasts("weather", w) for w in (spoilt(WEATHER, factor), WEATHER.where(WEATHER.issued != RUN)))
    assert found.median.tolist() == late.median.tolist()
    assert (kinds(found), found.incidents[0].names, found.incidents[0].start) == (["run_set_aside"], ("weather",), RUN)
    assert found.incidents[0].value == pytest.approx(factor, rel=0.1)


def test_the_next_sound_run_or_a_correction_ends_it():
    assert [*map(kinds, forecasts("weather", spoilt(WEATHER, 2), (0, 5, 6)))] == [["run_set_aside"]] * 2 + [[]]
    forecaster, ended = Forecaster(SERIES, options=SMALL), WEATHER.where(WEATHER.issued <= RUN)
    forecaster.restore(_snapshot("weather"))
    for hour, weather, said in ((0, spoilt(ended, 2), 1), (20, spoilt(ended, 2), 1), (21, ended, 0)):
        forecaster.observe(TRUTH.between(forecaster.end, RUN + hour * HOUR))
        assert len(forecaster.predict(weather).incidents) == said


def test_a_unit_that_stays_wrong_is_set_aside_for_five_days_and_then_used_with_a_warning():
    weather = spoilt(FARM.weather(START, END + 9 * DAY), 1.944, last=END + 9 * DAY)
    found = forecasts("weather", weather, range(0, 6 * 24, 6))
    assert all(incident(each, "run_set_aside") for each in found[:20])
    assert all(incident(each, "run_unusual") for each in found[20:])
    assert found[16].model == "echo"


def test_a_source_that_is_mended_after_that_is_believed_at_once():
    weather = spoilt(FARM.weather(START, END + 9 * DAY), 1.944, last=RUN + 6 * DAY)
    *_, wrong, mended, later = forecasts("weather", weather, range(0, 6 * 24 + 13, 6))
    assert [*map(kinds, (wrong, mended, later))] == [["run_unusual"], [], []]


def test_a_front_in_the_newest_run_alone_passes():
    front = spoilt(WEATHER, lambda speed, times: speed + 12 * (np.abs(times - RUN - 14 * HOUR) < 9 * HOUR))
    assert not incident(forecasts("weather", front)[0], "run_set_aside")


def test_a_change_of_all_hours_passes_once_the_next_run_agrees():
    """The runs before had missed the wind. Had they been right, the readings would have shown it by then."""

    def calm(speed, times):
        return 3.5 + np.sin(times / 9e3)

    missed, wrong = spoilt(WEATHER, calm, RUN - 3 * DAY, RUN - 1), spoilt(WEATHER, calm, last=RUN + DAY)
    assert [*map(kinds, forecasts("weather", missed, (0, 6)))] == [["run_set_aside"], []]
    assert [*map(kinds, forecasts("weather", wrong, (0, 6)))] == [["run_set_aside"]] * 2


def test_or_at_once_if_another_source_agrees():
    both, one = ([spoilt(WEATHER, 0.5), spoilt(WEATHER, factor).named("other")] for factor in (0.5, 1))
    assert kinds(forecasts("two", Weather.join(both))[0]) == []
    assert kinds(forecasts("two", Weather.join(one))[0]) == ["run_set_aside"]


@pytest.mark.parametrize("last", [RUN, END], ids=["alone", "with later runs"])
def test_or_if_the_readings_do(last):
    """All earlier runs were far too low."""
    weather = spoilt(WEATHER, 0.4, first=RUN - 3 * DAY, last=RUN - 1).where(WEATHER.issued <= last)
    forecaster = Forecaster(SERIES, options=SMALL)
    forecaster.restore(_snapshot("weather"))
    for hour, said in ((0, ["run_set_aside"]), (13, [])):
        forecaster.observe(TRUTH.between(forecaster.end, RUN + hour * HOUR))
        assert kinds(forecaster.predict(weather)) == said


@pytest.mark.parametrize("sources", ["vendor", "daily vendor"])
@pytest.mark.parametrize("factor", [100 / 30, 1 / 30, 1e3, 1e-3], ids=["percent", "shares", "kW", "GW"])
def test_an_outside_forecast_in_another_unit_is_set_aside(sources, factor):
    vendor = SOURCES[sources].by_source()["acme"]
    [found] = forecasts(sources, Weather.join([WEATHER, spoilt(vendor, factor)]))
    [late] = forecasts(sources, Weather.join([WEATHER, vendor.where(vendor.issued != RUN)]))
    assert incident(found, "run_set_aside").names == ("acme",)
    assert found.median.tolist() == late.median.tolist()


@pytest.mark.parametrize(
    "outage",
    [0, 0.5, lambda power, times: power.clip(0, 5), lambda power, times: power * (times < RUN + 6 * HOUR)],
    ids=["whole", "half the turbines", "a cap", "from later on"],
)
def test_an_outage_that_it_foretells_is_followed(outage):
    [found], [usual] = (forecasts("vendor alone", runs) for runs in (spoilt(VENDOR, outage), VENDOR))
    assert not incident(found, "run_set_aside")
    assert found.median[12:].sum() < 0.85 * usual.median[12:].sum()


def test_so_is_its_return_from_one():
    returned = spoilt(VENDOR, 0, RUN - 2 * DAY, RUN - 1)
    assert kinds(forecasts("vendor alone", returned)[0]) == []


def test_where_nothing_overlaps_an_unusual_run_is_used_with_wider_bands():
    [found], [usual] = (forecasts("daily", runs) for runs in (spoilt(DAILY, 1.944), DAILY))
    assert (kinds(usual), incident(found, "run_unusual").start) == ([], RUN)
    assert found.median.sum() >= usual.median.sum()
    assert band_width(found)[6:].mean() > 20


def test_training_leaves_out_the_runs_that_were_set_aside():
    bad, medians = RUN - 5 * DAY, []
    for weather in (spoilt(WEATHER, 3.6, bad, bad), WEATHER.where(WEATHER.issued != bad)):
        forecaster = Forecaster(SERIES, options=SMALL)
        forecaster.retrain(TRUTH.between(START, RUN), weather)
        medians.append(forecaster.predict(weather).median.tolist())
    assert medians[0] == medians[1]


def test_a_backtest_sets_it_aside_too():
    runs = (spoilt(WEATHER, 2), WEATHER.where(WEATHER.issued != RUN))
    found, late = ([*backtest(Forecaster(SERIES, options=SMALL), TRUTH, w, RUN - HOUR, RUN + HOUR)][-1] for w in runs)
    assert found.median == pytest.approx(late.median, abs=1e-3)
