import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose

from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.sources.refresh import refresh_weather
from daemon.store import open_store
from forecasting.durations import DAY, HOUR
from tests.support.openmeteo import OpenMeteo, speed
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
    place = {"provider": "open-meteo", "latitude": 52.4, "longitude": -0.9, "url": service.url, "backfill": "0d"}
    return Site(name=name, capacity=30, horizon=horizon, weather=place | weather)


def issues(store, site, until=NOW + DAY):
    return np.unique(store.weather([site], until, T0 - 90 * DAY)[site.name].issued).tolist()


def test_a_site_without_a_provider_makes_no_request(proxy, proxied):
    assert refresh_weather(proxied, [Site(name="hill", capacity=30)], NOW) == {}
    assert proxy.requests == 0


def test_a_run_is_kept_with_the_time_it_was_fetched_and_the_next_waits_until_it_is_due(store, service):
    hill = site(service)
    for now in range(NOW + 20, NOW + 4 * HOUR, 1800):
        assert refresh_weather(store, [hill], now) == {}
    assert issues(store, hill) == [NOW + 60, NOW + 3 * HOUR + 60]
    assert len(service.queries) == 2
    assert len(store.weather([hill], NOW, NOW)["hill"]) == 0


@pytest.mark.parametrize("ignores_unit", [False, True])
def test_speeds_are_in_metres_per_second_and_a_null_tail_is_a_gap(embedded, service, ignores_unit):
    service.ignores_unit, service.reach = ignores_unit, 2 * HOUR
    refresh_weather(embedded, [site(service)], NOW)
    run = embedded.weather([site(service)], NOW, NOW)["hill"]
    assert_allclose(run.columns["wind_speed"], [9, 10, 11] + [np.nan] * 34)


@pytest.mark.parametrize("horizon", ["24h", "120h"])
def test_earlier_runs_hold_only_what_had_been_published_by_their_issue_time(embedded, service, horizon):
    hill = site(service, horizon=horizon, backfill="5d")
    assert refresh_weather(embedded, [hill], NOW) == {}
    assert issues(embedded, hill) == [*range(T0 - 4 * DAY, T0 + 1, DAY), NOW]
    runs = embedded.weather([hill], T0, T0 - 9 * DAY)["hill"]
    ages = np.round((runs.columns["wind_speed"] - speed(runs.times)) * 10)
    published = runs.times - ages * DAY + 6 * HOUR
    assert ((published <= runs.issued) & (published > runs.issued - DAY)).all()


def test_a_failed_backfill_keeps_the_new_run_and_is_made_up_once(embedded, service, monkeypatch):
    monkeypatch.setattr("daemon.sources.refresh.DAYS_PER_CALL", 2)
    hill, service.archive_failure = site(service, backfill="5d"), Answer.json(503, {"reason": "busy"})
    assert "503: busy" in str(refresh_weather(embedded, [hill], NOW)["hill"])
    assert issues(embedded, hill) == [NOW]
    service.archive_failure = None
    assert refresh_weather(embedded, [hill], NOW + 3 * HOUR) == {}
    assert issues(embedded, hill) == [*range(T0 - 4 * DAY, T0 + 1, DAY), NOW, NOW + 3 * HOUR]
    service.queries.clear()
    refresh_weather(embedded, [hill], NOW + 6 * HOUR)
    assert len(service.queries) == 1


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


def test_a_measurement_that_its_provider_overwrites_is_copied_whenever_it_has_changed(store):
    hill = Site(name="hill", capacity=30, weather={"measurement": "nwp", "every": "1h"})
    for hour, value in enumerate([5.0, 5.0, 5.0, 8.0]):
        store.database.write_all([points("nwp", {"site": "hill"}, range(0, 4 * DAY, HOUR), wind_speed=value)])
        assert refresh_weather(store, [hill], NOW + hour * HOUR) == {}
    assert issues(store, hill) == [NOW, NOW + 3 * HOUR]
    assert set(store.weather([hill], NOW + 2 * HOUR, NOW)["hill"].columns["wind_speed"]) == {5}
