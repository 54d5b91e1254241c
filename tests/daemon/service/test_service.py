"""The long-running daemon, mostly as a real process."""

import json
import re
import signal
import socket
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import pytest

from daemon.cycle import checker
from daemon.health import status as status_module
from daemon.runtime.clock import Clock
from daemon.service import service as service_module
from daemon.service.daemon import Daemon
from daemon.service.service import Service
from forecasting.durations import DAY, HOUR, format_time
from tests.support.project import T0, Project, assert_same, hours
from tests.support.proxy import FaultProxy
from tests.support.servers import Server, wait_for


@pytest.fixture
def systemd(tmp_path_factory, monkeypatch):
    """A socket like the one on which systemd listens."""
    path = str(tmp_path_factory.mktemp("sd") / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(path)
        listener.settimeout(120)
        monkeypatch.setenv("NOTIFY_SOCKET", path)
        yield listener


@pytest.fixture(autouse=True)
def _outside_systemd(monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)


def receive(systemd, start):
    wait_for(lambda: systemd.recv(200).decode().startswith(start))


@contextmanager
def serving(daemon):
    with daemon:
        service = Service(daemon)
        thread = threading.Thread(target=service.run)
        thread.start()
        try:
            yield daemon.status
        finally:
            service.stop()
            thread.join()


def stored(status):
    site = status.site("a")
    return (site and site.targets[0].stored) or 0


def test_a_long_run_fires_its_cycles_and_its_retraining_by_itself(tmp_path):
    project = Project(tmp_path).fill(end=T0 + 30 * DAY)
    with serving(Daemon(project.settings, Clock(T0, speed=4 * HOUR), in_process=True)) as status:
        wait_for(lambda: stored(status) >= T0 + 4 * HOUR and sum(status.site("a").targets[0].trainings.values()) >= 2)
        assert status.site("a").targets[0].last_training.until % DAY == 2 * HOUR
    assert list(project.stored())[:5] == hours(0, 4)


def test_cycles_go_on_when_the_system_s_clock_is_set_back_under_the_scheduler(tmp_path, monkeypatch):
    daemon, set_back = Project(tmp_path).fill().daemon(T0), threading.Event()
    fire_time = service_module.AfterPause.get_next_fire_time

    def once_a_year_ahead(*given):
        """What the scheduler holds after the clock has gone back a year."""
        if set_back.is_set() or not stored(daemon.status):
            return fire_time(*given)
        set_back.set()
        return datetime.now(UTC) + timedelta(days=365)

    monkeypatch.setattr(service_module.AfterPause, "get_next_fire_time", once_a_year_ahead)
    with serving(daemon) as status:
        assert set_back.wait(120)
        for daemon.clock.time in hours(1, 2):
            wait_for(lambda: stored(status) == daemon.clock.time)


def test_the_watchdog_is_fed_only_while_cycles_finish(tmp_path, systemd, monkeypatch):
    daemon, release = Project(tmp_path).fill().daemon(T0), threading.Event()
    steps = daemon.store.steps
    monkeypatch.setattr(service_module, "TICK", 0.1)
    monkeypatch.setattr(status_module, "HUNG_AFTER", 1)
    monkeypatch.setattr(daemon.store, "steps", lambda *given: release.wait(120) and steps(*given))
    with serving(daemon) as status:
        try:
            wait_for(lambda: not status.healthy)
            systemd.settimeout(1)
            with pytest.raises(TimeoutError):  # once those sent before it hung have been read
                for _ in range(30):
                    systemd.recv(200)
        finally:
            release.set()
        receive(systemd, "WATCHDOG=1")


def test_the_real_process_is_ready_survives_a_pause_reloads_and_stops_cleanly(tmp_path, systemd):
    project = Project(tmp_path, '[[site]]\nname = "a"\n[[site]]\nname = "b"', daemon='log_format = "json"').fill()
    project.replay(T0 - HOUR, T0 - HOUR)
    with project.process("run", "--now", format_time(T0 - 3)) as process:
        receive(systemd, "READY=1")
        process.send_signal(signal.SIGSTOP)
        threading.Timer(4, process.send_signal, [signal.SIGCONT]).start()  # after the cycle was due
        server = Server(re.search(r"http://[\d.:]+", project.log)[0])

        def metrics():
            return server.request("GET", "/metrics").data.decode()

        wait_for(lambda: T0 in project.stored() and 'site="b"' in metrics())
        assert server.request("GET", "/readyz").status == 200

        project.configure(tables="[[site]]\nnmae = 1")
        process.send_signal(signal.SIGHUP)
        receive(systemd, "RELOADING=1\nMONOTONIC_USEC=")
        wait_for(lambda: "the running settings are kept" in project.log)
        assert 'site="b"' in metrics()
        project.configure(tables='[[site]]\nname = "a"')
        process.send_signal(signal.SIGHUP)
        wait_for(lambda: 'site="b"' not in metrics())

        process.terminate()
        assert process.wait(120) == 0
    assert [json.loads(line) for line in project.log.splitlines()][-1]["message"] == "stopping"


def test_sigterm_during_a_write_that_hangs_loses_no_forecast(tmp_path, influx):
    with FaultProxy(influx.url) as proxy:
        store = f'url = "{proxy.url}"\ndatabase = "{influx.database()}"'
        project = Project(tmp_path, store=store).fill()
        project.once(T0)
        project.configure(store=f'{store}\ntimeout = "3s"')
        proxy.fault, proxy.only = "hang", "/write"
        with project.process("run", "--now", format_time(T0 + HOUR)) as process:
            wait_for(lambda: list(tmp_path.glob("state/outbox/*.forecasts")))
            process.terminate()
            assert process.wait(120) == 0
        project.configure(store=store)
        assert list(project.stored()) == [T0]
        proxy.fault = None
        project.once(T0 + HOUR)
        assert list(project.stored()) == hours(0, 1)


def test_a_replay_that_is_killed_again_and_again_stores_what_an_unbroken_one_does(tmp_path, influx):
    unbroken, killed = (
        Project(tmp_path / name, store=f'url = "{influx.url}"\ndatabase = "{influx.database()}"').fill()
        for name in ("unbroken", "killed")
    )
    unbroken.replay(T0, T0 + 30 * HOUR)
    for hour in (2, 9, 20):  # the first is followed by a training
        with killed.process("replay", "--from", format_time(T0), "--to", format_time(T0 + 30 * HOUR)):
            wait_for(lambda: T0 + hour * HOUR in killed.stored())  # noqa: B023
    killed.replay(T0, T0 + 30 * HOUR)
    assert_same(killed.stored(), unbroken.stored())
    assert "set aside" not in killed.log


def test_the_service_checks_its_sites_and_a_slow_check_holds_up_no_cycle(tmp_path, monkeypatch):
    project = Project(tmp_path, '[[site]]\nname = "a"\ncapacity = 15').fill()
    daemon, started, release, check_site = project.daemon(T0), threading.Event(), threading.Event(), checker.check_site
    monkeypatch.setattr(
        checker, "check_site", lambda *given: started.set() or (release.wait(120) and check_site(*given))
    )
    with serving(daemon) as status:
        try:
            assert started.wait(120)
            daemon.clock.time = T0 + HOUR
            wait_for(lambda: stored(status) == T0 + HOUR)
            assert not status.site("a").checked
        finally:
            release.set()
        assert wait_for(lambda: status.site("a").problems)[0].cause == "capacity"
