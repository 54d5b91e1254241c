"""A database that is down, slow or strange."""

import gzip
import logging
import traceback

import pytest

from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import SiteForecast, StoreError, open_store
from tests.support.proxy import Answer
from tests.support.servers import free_port
from tests.support.stores import SERIES, T0, forecast, plain, points, read_forecasts

SITE = Site(name="hill", capacity=30)


@pytest.mark.parametrize("fault", ["down", "partial", "lost_reply", 429, 500, 503])
def test_a_passing_fault_is_ridden_out(proxy, proxied, fault):
    proxy.fault, proxy.only, proxy.times = fault, "/write", 2
    assert proxied.write_forecasts([SiteForecast("hill", forecast())]) == []
    assert proxy.times == 0
    assert plain(read_forecasts(proxied, "hill", SERIES, T0, T0 + 1)) == plain([forecast()])


def test_back_off_is_bounded_however_long_the_server_asks_for(proxy, database, monkeypatch):
    pauses = []
    monkeypatch.setattr("daemon.store.databases.influx.client.sleep", pauses.append)
    with open_store(StoreSettings(url=proxy.url, database=database)) as store:
        for proxy.fault in (503, Answer(429, b"", (("Retry-After", "3600"),))):
            with pytest.raises(StoreError, match=r"it answers (503|429)"):
                store.database.check_readable()
    assert (pauses, proxy.requests) == ([0.25, 1, 5, 5], 6)


@pytest.mark.parametrize(
    ("fault", "pace"), [("hang", 0), (Answer(200, b" " * 9000), 0.05), (Answer(500, b" " * 9000), 0.05)]
)
def test_a_reply_that_never_comes_or_only_drips_times_out(proxy, database, fault, pace):
    proxy.fault, proxy.pace = fault, pace
    settings = StoreSettings(url=proxy.url, database=database, timeout="1s")
    with open_store(settings) as store, pytest.raises(StoreError, match="no answer in time"):
        store.steps([SITE], T0, T0 + 1800)


def test_a_closed_port_is_named(monkeypatch):
    monkeypatch.setattr("daemon.store.databases.influx.client.PAUSES", ())
    url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(StoreError, match=f"cannot reach InfluxDB at {url}: connection refused"):
        open_store(StoreSettings(url=url, database="wind")).database.check_readable()


def test_an_error_inside_http_200_is_not_taken_for_no_data(proxy, proxied):
    proxy.fault = Answer.json(200, {"results": [{"statement_id": 0, "error": "engine is closed"}]})
    with pytest.raises(StoreError, match="engine is closed"):
        proxied.steps([SITE], T0, T0 + 1800)


@pytest.mark.parametrize("status", [200, 302, 400, 404])
def test_a_web_page_is_not_taken_for_stored_or_refused_points(proxy, proxied, status):
    proxy.fault, proxy.only = Answer(status, b"<html>Sign in</html>"), "/write"
    with pytest.raises(StoreError, match="url"):
        proxied.write_forecasts([SiteForecast("hill", forecast())])


def test_a_request_that_is_too_large_is_halved(proxy, proxied):
    proxy.fault, proxy.only, proxy.times = 413, "/write", 2
    proxied.database.write_all([points("scada", {"site": "hill"}, range(0, 14400, 1800), power=2.0)])
    assert proxied.history(SITE, T0, T0 + 14400).columns["power"].tolist() == [2] * 8


def test_a_reply_over_the_limit_is_refused_even_when_compressed(proxy, proxied):
    proxy.fault = Answer(200, gzip.compress(b" " * 2**24), (("Content-Encoding", "gzip"),))
    with pytest.raises(StoreError, match="over 8 MiB"):
        proxied.database.measurements()


@pytest.mark.parametrize("status", [200, 401, 500])
def test_a_secret_that_the_server_repeats_reaches_no_error_or_log(proxy, database, monkeypatch, caplog, status):
    monkeypatch.setattr("daemon.store.databases.influx.client.PAUSES", ())
    monkeypatch.setenv("SECRET", "hunter2")
    caplog.set_level(logging.DEBUG)
    proxy.fault = Answer.json(status, {"error": "bad password hunter2 in Basic dTpodW50ZXIy"})
    settings = StoreSettings(url=proxy.url, database=database, username="u", password={"env": "SECRET"})
    with (
        open_store(settings) as store,
        pytest.raises(StoreError, match=r"bad password \*\*\* in Basic \*\*\*") as error,
    ):
        store.database.check_readable()
    assert "hunter2" not in "".join([*traceback.format_exception(error.value), caplog.text, repr(settings)])
