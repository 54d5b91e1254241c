"""A batch that cannot be delivered is kept, and holds up neither the others nor the cycles."""

import errno
from pathlib import Path

import pytest

from daemon.health.summary import summarise
from daemon.store import Store, StoreError
from forecasting.durations import HOUR
from tests.support.project import T0, Project, hours, tick_to
from tests.support.servers import wait_for


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Its forecast of 03:00 waits in the queue."""

    def down(*_):
        raise StoreError("down")

    project = Project(tmp_path).fill()
    with monkeypatch.context() as patch, pytest.raises(StoreError):
        patch.setattr(Store, "write_forecasts", down)
        project.once(T0 + 3 * HOUR)
    return project


def queued_file(project):
    [file] = (project.folder / "state/outbox").iterdir()
    return file


@pytest.mark.parametrize("code", [errno.EIO, errno.EACCES])
def test_a_file_that_cannot_be_read_for_a_while_is_delivered_afterwards(project, monkeypatch, code):
    file, read = queued_file(project), Path.read_bytes

    def failing(path):
        if path == file:
            raise OSError(code, "disk trouble")
        return read(path)

    with project.daemon() as daemon:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", failing)
            tick_to(daemon, T0 + 4 * HOUR)
        assert (list(project.stored()), file.exists()) == (hours(4, 4), True)
        assert "disk trouble" in summarise(daemon.status)["problems"][0]
        wait_for(lambda: daemon.tick() or not daemon.status.queued)
        assert (summarise(daemon.status)["problems"], daemon.status.dropped()["queue_full"]) == ([], 0)
    assert list(project.stored()) == hours(3, 4)


def test_a_file_from_a_newer_release_is_left_for_that_release(project, caplog):
    file, content = queued_file(project), b"windecho checkpoint 99\nunknown"
    file.write_bytes(content)
    assert project.once(T0 + 4 * HOUR) == []
    assert (file.exists() and file.read_bytes(), list(project.stored())) == (content, hours(4, 4))
    assert caplog.text.count("from a newer release") == 1


def test_an_unexpected_error_in_delivery_stops_no_cycle_and_loses_no_forecast(project, monkeypatch, caplog):
    with project.daemon() as daemon:
        with monkeypatch.context() as patch:
            patch.setattr(Store, "write_forecasts", lambda *_: 1 / 0)
            daemon.clock.time = T0 + 4 * HOUR
            daemon.tick()
        assert (daemon.status.healthy, daemon.status.queued) == (True, 2)
        [site] = summarise(daemon.status)["sites"]
        assert (site["state"], "ZeroDivisionError" in site["problems"][0]) == ("failing", True)
        assert "1 / 0" in caplog.text
        wait_for(lambda: daemon.tick() or not daemon.status.queued)
    assert list(project.stored()) == hours(3, 4)
