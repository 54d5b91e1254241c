"""Nothing depends on which of two writes is kept, and a busy server's files stop nothing."""

from dataclasses import replace

import numpy as np
import pytest

from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import SiteForecast, open_store
from daemon.store.databases.database import Selection, TooMuch
from daemon.store.issue_points import Grounds
from daemon.store.limit_points import StoredLimit
from daemon.store.weather_points import weather_points
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings import Readings
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.weather import Weather
from tests.support.project import QUICK, Project, tick_to
from tests.support.project import T0 as START
from tests.support.stores import SERIES, T0, forecast
from tests.support.versions import TOKEN, Version3

KEY = "hill", "power"


@pytest.fixture
def server(influx, monkeypatch):
    monkeypatch.setenv("TEST_TOKEN", TOKEN)
    with Version3(influx.url) as server:
        yield server


@pytest.fixture(params=["first", "last", "arbitrary"])
def core(request, server, database):
    server.keeps = request.param
    with open_store(StoreSettings(url=server.url, database=database, token={"env": "TEST_TOKEN"})) as store:
        yield store


def made(issued=T0, seed=0, series=SERIES, **more):
    return SiteForecast("hill", replace(forecast(issued, series, seed), basis=np.zeros(series.leads, int)), **more)


def scored(store, step=1800):
    rows = store.forecast_rows(KEY, T0 - DAY, T0 + DAY)[step]
    return rows.scored.median[np.lexsort((rows.leads, rows.times))].tolist()


def test_scores_and_schedules_use_the_last_version_of_a_forecast(core):
    for seed in (0, 1, 2, 1, 1):
        last = made(seed=seed, grounds=Grounds(newest_reading=seed))
        core.write_forecasts([last])
        assert scored(core) == pytest.approx(last.forecast.median)
        minutes, _ = core.minute_forecasts("hill", MinuteForecasts.blank(T0, np.full(120, 30.0)), T0)
        assert minutes.mean[::30] == pytest.approx(last.forecast.mean)
        assert core.grounds("hill", T0).newest_reading == seed
    (issues,) = core.database.read(Selection("wind_issue", ("issued",)), T0, T0 + DAY)
    assert (issues.times - T0).tolist() == [0, 1, 2, 3]
    assert core.newest_issues(["hill"], T0) == {KEY: T0}


def test_a_late_forecast_replaces_no_punctual_one_that_newer_ones_have_followed(core):
    core.write_forecasts([made(T0 + 1800 * i) for i in range(-3, 4)])
    before = scored(core)
    core.write_forecasts([made(T0 + 1800 * i, seed=1, late=True) for i in range(-3, 4)])
    assert scored(core) == before


def test_the_first_forecast_on_a_longer_step_is_whole_though_it_shares_points_with_an_older_one(core):
    core.write_forecasts([made(T0 - 1800)])
    hourly = made(T0, series=replace(SERIES, step=HOUR))
    core.write_forecasts([hourly])
    assert scored(core, HOUR) == pytest.approx(hourly.forecast.median)


def test_a_limit_that_is_removed_and_then_struck_out_stays_so(core):
    added = StoredLimit("L1", T0, T0 + DAY, T0, cap=5.0)
    for limit in (added, replace(added, removed=T0 + 5), replace(added, removed=T0 + 5, struck=T0 + 9)):
        core.write_limit("hill", limit)
        assert core.limits() == {"hill": (limit,)}


def test_of_two_rows_in_one_import_the_later_is_the_correction(core):
    times = T0 + np.tile(1800 * np.arange(8), 2)
    columns = {"power": np.repeat([1.0, 2], 8), "wind_speed": np.repeat([7, np.nan], 8)}
    core.write_readings(site := Site(name="hill", capacity=30), Readings(times, columns))
    steps = core.history(site, T0, T0 + 4 * HOUR)
    assert (steps.column("power").tolist(), steps.column("wind_speed").tolist()) == ([2] * 8, [7] * 8)


def test_more_limits_than_the_server_has_files_for_are_all_read(server, database):
    server.max_files = 10
    with open_store(StoreSettings(url=server.url, database=database, token={"env": "TEST_TOKEN"})) as store:
        for number in range(40):
            store.write_limit("hill", StoredLimit(f"L{number}", T0, T0 + DAY, T0 + number, cap=5.0))
            server.snapshot()
        assert [limit.id for limit in store.limits()["hill"]] == [f"L{number}" for number in range(40)]


@pytest.mark.parametrize("max_files", [20, 10], ids=["one step's files pass", "not even those"])
def test_the_daemon_starts_again_on_a_busy_server(server, database, tmp_path, max_files):
    store = f'url = "{server.url}"\ndatabase = "{database}"\ntoken = {{ env = "TEST_TOKEN" }}'
    defaults = QUICK.replace('"1h"', '"30min"')  # twelve leads, so a step has up to twelve files
    project = Project(tmp_path, store=store, defaults=defaults).fill(start=START - 2 * DAY, end=START + DAY)
    with project.daemon(START) as daemon:
        for issued in range(START, START + 8 * HOUR, 1800):
            tick_to(daemon, issued)
            server.snapshot()
    server.max_files = max_files
    with open_store(project.settings.store) as store, pytest.raises(TooMuch):
        store.database._rows(Selection("wind_forecast", ("issued",)), START + 6 * HOUR, START + 7 * HOUR)

    project.configure(tables='[[site]]\nname = "a"\n[[site]]\nname = "new"')
    project.fill("new", start=START - 2 * DAY, end=START + DAY)
    assert project.once(START + 9 * HOUR) == []
    with open_store(project.settings.store) as store:
        assert store.newest_issues(["a", "new"], START + DAY) == {
            (name, "power"): START + 9 * HOUR for name in ("a", "new")
        }


def test_a_years_fetches_at_any_minute_make_one_series_for_each_hour_of_lead():
    random, leads = np.random.default_rng(0), set()
    for issued in T0 + 6 * HOUR * np.arange(4 * 365) + MINUTE * random.integers(0, 60, 4 * 365):
        times = issued // HOUR * HOUR + HOUR * np.arange(1, 49)
        run = Weather(np.full(48, issued), times, {"wind_speed": np.ones(48)})
        (points,) = weather_points("hill", run, resolution=HOUR)
        assert (points.measurement, set(points.fields["issued"])) == ("wind_weather", {issued})
        leads |= set(points.leads.tolist())
    assert leads == set(range(0, 49 * 60, 60))
