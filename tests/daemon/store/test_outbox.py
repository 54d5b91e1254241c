import errno
from dataclasses import replace

import pytest

from daemon.store import SiteForecast
from daemon.store.outbox import Outbox
from tests.support.stores import SERIES, T0, forecast, plain, read_forecasts

CYCLES = [forecast(T0 + 1800 * i) for i in range(4)]


@pytest.fixture
def outbox(tmp_path):
    return Outbox(tmp_path / "outbox")


def fill(outbox):
    return [outbox.put([SiteForecast("hill", each)]) for each in CYCLES]


def stored(store):
    return plain(read_forecasts(store, "hill", SERIES, T0, T0 + 86400))


def test_forecasts_wait_through_an_outage_and_a_restart_and_arrive_in_order(outbox, tmp_path, proxy, proxied):
    proxy.fault = "down"
    assert fill(outbox) == [True] * 4
    delivery = outbox.deliver(proxied)
    assert (delivery.stored, len(outbox), "cannot reach" in str(delivery.error)) == ({}, 4, True)

    proxy.fault, restarted = None, Outbox(tmp_path / "outbox")
    restarted.put([SiteForecast("hill", forecast(T0 + 7200))])
    order = [restarted.deliver(proxied, seconds=0).stored["hill", "power"] for _ in range(5)]
    assert order == [T0 + 1800 * i for i in range(5)]
    assert stored(proxied) == plain([*CYCLES, forecast(T0 + 7200)])
    assert (len(restarted), list((tmp_path / "outbox").iterdir())) == (0, [])


def test_a_half_written_cycle_does_not_count_as_delivered(outbox, proxy, proxied):
    proxy.fault, proxy.only = "partial", "/write"
    fill(outbox)
    assert (outbox.deliver(proxied).stored, len(outbox)) == ({}, 4)
    proxy.fault = None
    assert outbox.deliver(proxied).stored == {("hill", "power"): T0 + 5400}
    assert stored(proxied) == plain(CYCLES)


def test_a_forecast_that_can_never_be_written_is_reported_and_blocks_nothing(outbox, influx, database, proxied):
    influx.write(database, f"wind_forecast q05=1i {T0}")
    outbox.put([SiteForecast("doomed", forecast(series=replace(SERIES, levels=(0.05,))))])
    fill(outbox)
    delivery = outbox.deliver(proxied)
    assert [(refused.forecast.site, "type conflict" in refused.reason) for refused in delivery.refused] == [
        ("doomed", True)
    ]
    assert (delivery.stored, len(outbox)) == ({("hill", "power"): T0 + 5400}, 0)


def test_over_the_limit_the_oldest_are_dropped_and_counted(outbox, proxied, monkeypatch):
    monkeypatch.setattr("daemon.store.outbox.MAX_FILES", 3)
    fill(outbox)
    outbox.deliver(proxied)
    assert (outbox.dropped, stored(proxied)) == (1, plain(CYCLES[1:]))


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-30], lambda b: b[:900] + b"\xff" * 8 + b[908:]])
def test_a_damaged_file_is_dropped_and_blocks_nothing(outbox, tmp_path, proxied, damage):
    fill(outbox)
    oldest = min((tmp_path / "outbox").iterdir())
    oldest.write_bytes(damage(oldest.read_bytes()))
    outbox.deliver(proxied)
    assert (outbox.dropped, stored(proxied)) == (1, plain(CYCLES[1:]))


@pytest.mark.parametrize("trouble", ["full", "no folder"])
def test_forecasts_wait_in_memory_when_the_disk_fails(outbox, tmp_path, proxied, monkeypatch, trouble):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if trouble == "full":
        monkeypatch.setattr("daemon.runtime.whole_files.os.fsync", full)
    else:
        (tmp_path / "outbox").write_text("a file is in the way")
    assert fill(outbox) == [False] * 4
    outbox.deliver(proxied)
    assert stored(proxied) == plain(CYCLES)
    assert list(tmp_path.glob("outbox/*")) == []
