import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from daemon.health.checks.sources import check_sources
from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import Store, open_store
from daemon.weather.refresh import refresh_weather
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.weather import Weather, weather_window
from tests.support.openmeteo import MODELS, OpenMeteo, run_start
from tests.support.proxy import Answer
from tests.support.stores import T0, points

NOW = T0 + 9 * HOUR


@pytest.fixture
def service():
    with OpenMeteo(NOW) as server:
        yield server


@pytest.fixture
def embedded(tmp_path):
    with open_store(StoreSettings(url=f"sqlite:{tmp_path}/wind.db")) as store:
        yield store


def site(service, name="hill", horizon="24h", **weather):
    place = {"provider": "open-meteo", "latitude": 30.4, "longitude": -0.9, "url": service.url, "backfill": "0d"}
    return Site(name=name, capacity=30, horizon=horizon, weather=place | weather)


def sources(store, site, until=NOW + DAY):
    return store.weather([site], until, T0 - 90 * DAY)[site.name].by_source()


def issues(store, site, source="weather"):
    return np.unique(sources(store, site).get(source, Weather()).issued).tolist()


def refresh(store, sites, service, now):
    service.now = now
    return {name: str(error) for name, error in refresh_weather(store, sites, now).items()}


def archive_queries(service):
    return [query for query in service.queries if "start_date" in query]


def test_a_site_without_a_provider_makes_no_request(proxy, proxied):
    assert refresh_weather(proxied, [Site(name="hill", capacity=30)], NOW) == {}
    assert proxy.requests == 0


def test_a_run_is_kept_with_the_time_it_was_fetched_and_the_next_waits_until_it_is_due(store, service):
    hill = site(service, models=["best_match"])
    for now in range(NOW + 20, NOW + 4 * HOUR, 1800):
        assert refresh_weather(store, [hill], now) == {}
    assert issues(store, hill) == [NOW + 60, NOW + 3 * HOUR + 60]
    assert len(service.queries) == 2
    assert len(store.weather([hill], NOW, NOW)["hill"]) == 0


@pytest.mark.parametrize("ignores_unit", [False, True])
def test_speeds_are_in_metres_per_second_and_a_null_tail_is_a_gap(embedded, service, ignores_unit):
    service.ignores_unit, service.reach = ignores_unit, 2 * HOUR
    refresh_weather(embedded, [site(service)], NOW)
    run = embedded.weather([site(service)], NOW, NOW)["hill"].by_source()["weather"]
    assert_allclose(run.columns["wind_speed"], [9.009, 10.010, 11.011] + [np.nan] * 37)


def test_each_default_model_is_a_source_and_the_best_match_is_not_back_filled(store, service):
    hill = site(service, backfill="2d")
    assert refresh_weather(store, [hill], NOW) == {}
    found = sources(store, hill)
    assert set(found) == set(hill.live_source_names) == {"weather", "ecmwf_ifs025", "icon_global", "gfs_global"}
    assert list(found["weather"].columns) == ["wind_direction", "wind_speed", "wind_speed_10m"]
    assert issues(store, hill) == [NOW]
    for runs in (found["icon_global"].where(found["icon_global"].issued < NOW), found["gfs_global"]):
        assert [set(runs.columns[name]) for name in ("temperature", "pressure", "humidity")] == [{8}, {990}, {80}]
    service.queries.clear()
    assert (refresh_weather(store, [hill], NOW + 10 * MINUTE), service.queries) == ({}, [])


@pytest.mark.parametrize(
    ("model", "horizon", "spread"), [("icon_global", "120h", 0), ("gfs_global", "24h", 0), ("ecmwf_ifs025", "24h", 6)]
)
def test_back_filled_and_live_values_are_equally_old_at_their_stamps(embedded, service, model, horizon, spread):
    hill = site(service, horizon=horizon, backfill="4d", models=[model])
    for now in range(NOW, NOW + 13 * HOUR, HOUR):
        assert refresh(embedded, [hill], service, now) == {}
    runs = sources(embedded, hill)[model]
    runs = runs.where((runs.issued != NOW) & (runs.times >= runs.issued))  # the first fetch came at no set time
    waited = runs.issued - run_start(runs.times, runs.columns["wind_speed"])
    (live,), earlier = set(waited[runs.issued > NOW]), waited[runs.issued < NOW]
    assert MODELS[model].publishing <= live <= MODELS[model].publishing + 2 * HOUR
    assert (earlier.min(), earlier.max()) == (live, live + spread * HOUR)
    assert len(service.queries) - len(archive_queries(service)) == 3

    past = NOW - 2 * DAY - HOUR
    known = embedded.weather([hill], past, past)["hill"]
    assert set(known.times) == set(range(past, weather_window(past, hill.horizon)[1] + 1, HOUR))


def test_a_model_that_has_stopped_is_not_stamped_anew_nor_asked_at_every_call(embedded, service):
    hill = site(service, models=["icon_global", "gfs_global"])
    service.stopped["icon_global"] = NOW
    for now in range(NOW, NOW + 7 * HOUR, 20 * MINUTE):
        assert refresh(embedded, [hill], service, now) == {}
    assert (issues(embedded, hill, "icon_global"), issues(embedded, hill, "gfs_global")) == (
        [NOW],
        [NOW, T0 + 14 * HOUR],
    )
    assert [query["models"] for query in service.queries].count("icon_global") == 3


def test_a_model_that_fails_holds_up_no_other(embedded, service):
    service.model_failures["gfs_global"] = Answer(500)
    sites = [site(service, name, models=["icon_d2", "gfs_global", "icon_global"], backfill="1d") for name in "ab"]
    failures = refresh(embedded, sites, service, NOW)
    assert '"icon_d2": ' in failures["b"]
    assert "No data is available for this location" in failures["b"]
    assert '"gfs_global": ' in failures["b"]
    assert (list(sources(embedded, sites[1])), len(archive_queries(service))) == (["icon_global"], 2)
    service.model_failures.clear()
    refresh(embedded, sites, service, NOW + 10 * MINUTE)
    assert issues(embedded, sites[1], "gfs_global")[-1] == NOW + 10 * MINUTE


def test_runs_fetched_at_any_minute_share_their_series(embedded, service):
    hill = site(service, models=["icon_global"])
    for number in range(4):
        refresh(embedded, [hill], service, NOW + number * (6 * HOUR + 7 * MINUTE))
    assert len(issues(embedded, hill, "icon_global")) == 4
    assert len(embedded.database.tag_values("wind_weather_source", "lead", {})) == 12 + 60 + 1


def test_a_failed_backfill_goes_on_at_the_next_call_from_where_it_stopped(embedded, service, monkeypatch):
    monkeypatch.setattr("daemon.weather.backfill.DAYS_PER_CALL", 4)
    answer = service.answer

    def fail_early_days(request):
        early = request.query.get("start_date", "9") < "2024-02-25" and request.query["models"] == "gfs_global"
        return Answer.json(500, {"reason": "busy"}) if early else answer(request)

    hill, whole = (site(service, name, backfill="9d", models=["gfs_global", "icon_global"]) for name in ("hill", "b"))
    refresh_weather(embedded, [whole], NOW)
    with monkeypatch.context() as patch:
        patch.setattr(service, "answer", fail_early_days)
        assert '"gfs_global": earlier runs: ' in refresh(embedded, [hill], service, NOW)["hill"]
    service.queries.clear()
    assert refresh(embedded, [hill], service, NOW + 10 * MINUTE) == {}
    assert {(query["models"], query["end_date"] < "2024-03") for query in service.queries} == {("gfs_global", True)}
    mended, unbroken = (sources(embedded, each)["gfs_global"] for each in (hill, whole))
    assert (mended.issued.tolist(), mended.times.tolist()) == (unbroken.issued.tolist(), unbroken.times.tolist())


def test_days_that_the_archive_lacks_are_not_asked_for_after_a_restart(embedded, service):
    hill = site(service, backfill="50d", models=["icon_global"])
    refresh_weather(embedded, [hill], NOW)
    service.queries.clear()
    assert (refresh_weather(Store(embedded.database), [hill], NOW + MINUTE), service.queries) == ({}, [])


def test_a_plan_without_the_archive_is_logged_once_and_live_runs_go_on(embedded, service, monkeypatch, caplog):
    monkeypatch.setenv("KEY", "k3y")
    service.plan, sites = "standard", [site(service, name, api_key={"env": "KEY"}, backfill="2d") for name in "ab"]
    for now in (NOW, NOW + 6 * HOUR):
        assert refresh(embedded, sites, service, now) == {}
    assert (caplog.text.count("The Standard plan has no earlier runs"), len(archive_queries(service))) == (1, 1)
    assert issues(embedded, sites[1], "ecmwf_ifs025") == [NOW, NOW + 6 * HOUR]
    service.plan = "professional"
    refresh(embedded, sites, service, NOW + DAY)
    assert issues(embedded, sites[1], "ecmwf_ifs025")[0] < NOW - DAY


def test_many_sites_keep_within_the_limits_and_get_their_present_before_their_past(embedded, service, monkeypatch):
    monkeypatch.setattr("daemon.weather.providers.rate_limit.time", lambda: service.now)
    monkeypatch.setattr("daemon.weather.providers.rate_limit.LIMITS", (("a minute", MINUTE, 8),))
    monkeypatch.setattr("tests.support.openmeteo.LIMITS", {"Minutely": (MINUTE, 8)})
    sites = [site(service, f"s{number}", models=["icon_global"], backfill="10d") for number in range(10)]
    assert list(refresh(embedded, sites, service, NOW)) == ["s8", "s9"]
    assert archive_queries(service) == []
    for now in range(NOW + 10 * MINUTE, NOW + HOUR + 1, 10 * MINUTE):
        assert refresh(embedded, sites, service, now) == {}
    assert (service.refused, len(archive_queries(service))) == (0, 10)
    assert max(service.calls.values()) == 8


def test_workers_share_the_limits_and_ask_one_at_a_time(embedded, service, monkeypatch):
    monkeypatch.setattr("daemon.weather.providers.rate_limit.LIMITS", (("an hour", HOUR, 5),))
    service.delay, sites = 0.01, [site(service, f"s{number}", models=["icon_global"]) for number in range(8)]
    with ThreadPoolExecutor(8) as workers:  # each opens the tally anew, as a process would
        failures = list(workers.map(lambda each: refresh_weather(Store(embedded.database), [each], NOW), sites))
    assert (sum(map(bool, failures)), len(service.queries), service.most_at_once) == (3, 5, 1)
    assert refresh_weather(embedded, [site(service, "own", rate_limit=False)], NOW) == {}


def test_after_a_429_no_other_site_calls(embedded, service):
    service.failure = Answer.json(429, {"reason": "Daily API request limit exceeded"})
    failures = refresh_weather(embedded, [site(service, name) for name in "abc"], NOW)
    assert (list(failures), len(service.queries)) == (["a", "b", "c"], 1)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (Answer.json(400, {"reason": "The key k3y/1 is invalid"}), "400: The key *** is invalid"),
        (Answer(404, b"no /v1/forecast?apikey=k3y%2F1"), "apikey=***"),
        (Answer(200, b"<html>"), "is not Open-Meteo's"),
        (Answer(200, b"", (("no header", "\r\nat all"),)), "is not Open-Meteo's"),
    ],
)
def test_the_key_is_sent_but_reaches_no_error_or_log(embedded, service, monkeypatch, caplog, failure, message):
    monkeypatch.setenv("KEY", "k3y/1")
    caplog.set_level(logging.DEBUG)
    service.failure = failure
    error = str(refresh_weather(embedded, [site(service, api_key={"env": "KEY"})], NOW)["hill"])
    assert (service.queries[0]["apikey"], message in error) == ("k3y/1", True)
    assert "k3y" not in error + caplog.text


def test_a_clock_set_to_another_year_stores_nothing(embedded, service):
    assert "clock" in str(refresh_weather(embedded, [site(service)], NOW - 400 * DAY)["hill"])
    assert embedded.database.measurements() == []


@pytest.fixture
def overwriting(store):
    """Where the provider's own overwrites may be lost, there is only a warning to give."""
    if store.database.keeps_overwrites():
        return store
    pytest.skip("this server may keep either of a provider's two writes")


def test_a_provider_that_overwrites_its_rows_gets_a_warning_where_that_may_be_lost(store):
    store.database.write_all([points("nwp", {"site": "hill"}, range(0, 2 * DAY, HOUR), wind_speed=np.arange(48) / 4)])
    findings = check_sources(store, Site(name="hill", capacity=30, weather={"measurement": "nwp"}), NOW)
    warned = [finding for finding in findings if finding.cause and "may be an old run" in finding.text]
    assert len(warned) == (not store.database.keeps_overwrites())


def test_a_measurement_that_its_provider_overwrites_is_copied_whenever_it_has_changed(overwriting):
    store = overwriting
    hill = Site(name="hill", capacity=30, weather={"measurement": "nwp", "every": "1h"})
    for hour, value in enumerate([5.0, 5.0, 5.0, 8.0]):
        store.database.write_all([points("nwp", {"site": "hill"}, range(0, 4 * DAY, HOUR), wind_speed=value)])
        assert refresh_weather(store, [hill], NOW + hour * HOUR) == {}
    assert issues(store, hill) == [NOW, NOW + 3 * HOUR]
    assert set(store.weather([hill], NOW + 2 * HOUR, NOW)["hill"].columns["wind_speed"]) == {5}


def test_each_copied_source_has_its_own_due_time_and_a_missing_one_holds_up_no_other(overwriting):
    store = overwriting
    hill = Site(
        name="hill",
        capacity=30,
        weather_source={"gone": {"measurement": "nothing"}, "met": {"measurement": "vendor", "every": "2h"}},
        outside={"acme": {"measurement": "vendor", "every": "1h", "fields": {"power": "p"}, "units": {"power": "%"}}},
    )
    for hour in range(3):
        rows = points("vendor", {"site": "hill"}, range(0, 2 * DAY, HOUR), wind_speed=5.0 + hour, p=10.0 * (hour + 1))
        store.database.write_all([rows])
        assert refresh_weather(store, [hill], NOW + hour * HOUR) == {}
    assert issues(store, hill, "met") == [NOW, NOW + 2 * HOUR]
    assert {name: list(runs.columns) for name, runs in sources(store, hill).items()} == {
        "acme": ["power"],
        "met": ["wind_speed"],
    }
    assert_allclose(store.outside([hill], NOW + DAY, T0 + DAY, T0 + DAY + 1)["hill"].columns["power"], [3, 6, 9])
