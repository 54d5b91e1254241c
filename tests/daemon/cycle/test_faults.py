"""Damaged checkpoints, a failing disk, a database that is down, and a clock that jumps."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from daemon.health.summary import summarise_daemon
from daemon.store.checkpoints.checkpoint import Checkpoint
from forecasting.durations import DAY, HOUR
from forecasting.errors import WindechoError
from tests.support.project import QUICK, T0, Project, assert_same, hours, tick_to
from tests.support.proxy import FaultProxy
from tests.support.servers import wait_for


@pytest.fixture
def project(tmp_path):
    """It has run from 03:00 to 05:00."""
    project = Project(tmp_path / "project").fill()
    project.replay(T0 + 3 * HOUR, T0 + 5 * HOUR)
    return project


@pytest.mark.parametrize("file", ["head", "base-*"])
@pytest.mark.parametrize(
    "damage", [lambda data: data[:200], lambda data: b"", lambda data: data[:-9] + bytes(range(9))]
)
def test_a_damaged_checkpoint_is_set_aside_and_the_missed_cycles_are_made_up(project, file, damage):
    path = next(project.checkpoint().glob(file))
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert project.once(T0 + 8 * HOUR) == []
    assert (path.parent.with_suffix(".bad") / path.name).read_bytes() == damaged
    assert {time: f.model for time, f in project.stored().items()} == dict.fromkeys(hours(3, 8), "reference")


@pytest.mark.parametrize(
    ("defaults", "cause"),
    [(QUICK.replace("30", "40"), "capacity"), (QUICK + '\nsource.units.wind_speed = "knots"', "its source")],
)
def test_a_checkpoint_made_for_other_settings_is_set_aside(project, caplog, defaults, cause):
    project.configure(defaults=defaults)
    assert project.once(T0 + 6 * HOUR) == []
    assert f"made for other settings: {cause}" in caplog.text
    assert project.checkpoint().with_suffix(".bad").is_dir()


def test_a_checkpoint_that_loads_but_cannot_forecast_is_set_aside(project):
    checkpoint = Checkpoint(project.checkpoint())
    snapshot = checkpoint.load()
    snapshot["forecaster"]["fitted"]["model"]["errors"] = np.zeros((2, 2))
    checkpoint.save(snapshot)
    assert project.once(T0 + 7 * HOUR) == []
    assert project.checkpoint().with_suffix(".bad").is_dir()
    assert {time: f.model for time, f in project.stored().items()} == dict.fromkeys(hours(3, 7), "reference")


def test_a_checkpoint_from_a_newer_release_is_left_untouched(project, caplog):
    (project.checkpoint() / "head").write_bytes(b"windecho checkpoint 99\nunknown")
    before = {path: path.read_bytes() for path in project.checkpoint().iterdir()}
    assert project.once(T0 + 7 * HOUR) == []
    assert {path: path.read_bytes() for path in project.checkpoint().iterdir()} == before
    assert "from a newer release" in caplog.text


def test_a_second_daemon_on_the_state_folder_is_refused(project):
    with project.daemon(), pytest.raises(WindechoError, match="another windecho is using the state folder"):
        project.daemon()
    assert project.once(T0 + 6 * HOUR) == []


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_stops_no_forecast(project, tmp_path, monkeypatch, code):
    unbroken = Project(shutil.copytree(project.folder, tmp_path / "unbroken"))
    unbroken.once(T0 + 9 * HOUR)
    real_open = Path.open

    def failing_open(path, mode="r", *more, **options):
        if "w" in mode:
            raise OSError(code, os.strerror(code))
        return real_open(path, mode, *more, **options)

    with project.daemon(T0 + 5 * HOUR) as daemon, monkeypatch.context() as patch:
        patch.setattr(Path, "open", failing_open)
        for time in hours(6, 8):
            tick_to(daemon, time)
            assert daemon.status.site("a").targets[0].stored == time
        assert daemon.status.jobs()["checkpoint"].failures == 3
    project.once(T0 + 9 * HOUR)
    assert_same(project.stored(), unbroken.stored())


def test_a_state_folder_that_cannot_be_made_stops_no_forecast(tmp_path):
    project = Project(tmp_path, daemon='state_dir = "windecho.toml/state"').fill()
    assert project.once(T0) == []


def late_marks(influx, database):
    rows = influx.query(database, "SELECT issued, late FROM wind_forecast WHERE lead = '60'")
    return {row["issued"]: bool(row["late"]) for row in rows}


@pytest.mark.parametrize("fault", ["down", "hang"])
def test_cycles_missed_in_an_outage_are_caught_up_and_marked_late(tmp_path, influx, fault):
    database = influx.database()
    with FaultProxy(influx.url) as proxy:
        project = Project(tmp_path, store=f'url = "{proxy.url}"\ndatabase = "{database}"').fill()
        project.once(T0)
        project.configure(store=f'url = "{proxy.url}"\ndatabase = "{database}"\ntimeout = "1s"')
        with project.daemon(T0) as daemon:
            tick_to(daemon, T0 + HOUR)
            proxy.fault, daemon.clock.time = fault, T0 + 2 * HOUR
            wait_for(lambda: daemon.tick() or daemon.status.jobs()["cycle"].last_failed)
            assert daemon.status.healthy
            [problem] = summarise_daemon(daemon.status)["problems"]
            assert problem.startswith("Cycles are held up: ")
            assert proxy.url in problem
            proxy.fault = None
            tick_to(daemon, T0 + 4 * HOUR)
            wait_for(lambda: daemon.tick() or not daemon.status.queued)
            assert summarise_daemon(daemon.status)["problems"] == []
    assert late_marks(influx, database) == dict(zip(hours(0, 4), [False, False, True, True, False], strict=True))


def test_a_forecast_whose_write_fails_is_not_counted_as_stored_and_waits_through_a_restart(tmp_path, influx):
    database = influx.database()
    with FaultProxy(influx.url) as proxy:
        project = Project(tmp_path, store=f'url = "{proxy.url}"\ndatabase = "{database}"').fill()
        project.once(T0)
        proxy.fault, proxy.only = 503, "/write"
        with project.daemon(T0 + HOUR) as daemon:
            with pytest.raises(WindechoError, match="1 forecasts wait in the state folder"):
                daemon.once()
            assert (daemon.status.site("a").targets[0].stored, daemon.status.queued) == (T0, 1)
        proxy.fault = None
        assert project.once(T0 + 2 * HOUR) == []
    assert late_marks(influx, database) == dict.fromkeys(hours(0, 2), False)


def test_a_clock_set_back_runs_no_cycle_twice(project):
    with project.daemon(T0 + 5 * HOUR) as daemon:
        tick_to(daemon, T0 + 6 * HOUR)
        for daemon.clock.time in hours(1, 6):
            daemon.tick()
        tick_to(daemon, T0 + 7 * HOUR)
        assert daemon.status.jobs()["cycle"].runs == 2


def test_a_clock_set_forward_skips_no_cycle_and_no_night_s_training(project):
    with project.daemon(T0 + 5 * HOUR) as daemon:
        tick_to(daemon, T0 + 2 * DAY + 5 * HOUR)  # also across the start of summer time
        target = daemon.status.site("a").targets[0]
    assert (sum(target.trainings.values()), target.last_training.until) == (2, T0 + 2 * DAY + 2 * HOUR)
    assert list(project.stored()) == hours(3, 53)


def test_a_clock_that_leaps_decades_and_returns_costs_only_a_rebuild(project):
    with project.daemon(T0 + 5 * HOUR) as daemon:
        tick_to(daemon, T0 + 20_000 * DAY)
        assert "no usable power reading" in daemon.status.site("a").error
        daemon.clock.time = T0 + 7 * HOUR
        wait_for(lambda: daemon.tick() or daemon.status.site("a").targets[0].stored == T0 + 7 * HOUR)
        assert daemon.status.jobs()["cycle"].runs == 2
    assert {time: f.model for time, f in project.stored().items()} == dict.fromkeys(hours(3, 7), "reference")


def test_a_clock_that_starts_in_1970_is_waited_out(project):
    with project.daemon(60) as daemon:
        daemon.tick()
        assert daemon.status.jobs()["cycle"].last_failed
        tick_to(daemon, T0 + 6 * HOUR)
        assert daemon.status.jobs()["training"].runs == 0


def test_a_cycle_waits_for_late_readings(project):
    project.config.write_text(project.config.read_text().replace('"0s"', '"90s"'))
    for seconds, newest in ((89, 5), (90, 6)):
        project.once(T0 + 6 * HOUR + seconds)
        assert max(project.stored()) == T0 + newest * HOUR
