import threading

import pytest

from daemon.cycle.training_task import TrainingTask
from daemon.store import Store, StoreError
from forecasting.durations import DAY, HOUR
from tests.support.project import T0, Project, hours, tick_to
from tests.support.servers import wait_for


def target(daemon):
    return daemon.status.site("a").targets[0]


def trainings(daemon):
    daemon.tick()
    return dict(target(daemon).trainings)


@pytest.fixture
def daemon(tmp_path):
    """At 01:00, an hour before its nightly training."""
    with Project(tmp_path).fill().daemon() as daemon:
        tick_to(daemon, T0 + HOUR)
        yield daemon


def test_a_slow_training_delays_no_cycle_and_is_adopted_when_it_ends(daemon, monkeypatch):
    release, train = threading.Event(), TrainingTask.__call__
    monkeypatch.setattr(TrainingTask, "__call__", lambda task: release.wait(120) and train(task))
    try:
        for time in hours(2, 4):
            tick_to(daemon, time)
        assert (target(daemon).stored, target(daemon).last_training.until) == (T0 + 4 * HOUR, T0 + HOUR)
    finally:
        release.set()
    wait_for(lambda: trainings(daemon) == {"accepted": 2})
    assert target(daemon).last_training.until == T0 + 2 * HOUR


def test_a_training_that_fails_is_counted_leaves_the_running_model_and_is_tried_again(daemon, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(TrainingTask, "__call__", lambda _: bytearray(2**62))
        tick_to(daemon, T0 + 2 * HOUR)
        wait_for(lambda: trainings(daemon) == {"accepted": 1, "failed": 1})
        tick_to(daemon, T0 + 3 * HOUR)
    assert (target(daemon).forecast.model, target(daemon).last_training.reason) == ("reference", "it ran out of memory")
    assert daemon.status.jobs()["training"].failures == 1
    tick_to(daemon, T0 + 5 * HOUR)
    wait_for(lambda: trainings(daemon) == {"accepted": 2, "failed": 1})


def test_a_first_training_that_crashes_leaves_the_fallback(tmp_path, monkeypatch):
    monkeypatch.setattr(TrainingTask, "__call__", lambda _: 1 / 0)
    project = Project(tmp_path).fill()
    assert project.once(T0) == []
    monkeypatch.undo()
    project.once(T0 + HOUR)
    assert [forecast.model for forecast in project.stored().values()] == ["fallback", "reference"]


def test_a_history_that_cannot_be_read_is_a_failed_training_and_holds_up_no_cycle(daemon, monkeypatch):
    def time_out(*_):
        raise StoreError("no answer")

    monkeypatch.setattr(Store, "history", time_out)
    tick_to(daemon, T0 + 4 * HOUR)
    assert target(daemon).last_training.reason == "its history could not be read: no answer"


def test_training_follows_retrain_at(tmp_path):
    with Project(tmp_path, daemon='retrain_at = "14:00"').fill().daemon() as daemon:
        daemon.replay(T0, T0 + DAY + 13 * HOUR)
        assert target(daemon).last_training.until == T0 + 14 * HOUR


def test_history_imported_before_a_restart_is_trained_on_at_once(tmp_path):
    project = Project(tmp_path).fill(start=T0 - DAY)
    project.once(T0 + 5 * HOUR)
    project.fill().once(T0 + 6 * HOUR)
    assert [forecast.model for forecast in project.stored().values()] == ["fallback", "reference"]


def test_a_new_site_s_first_training_holds_up_none_of_its_portfolio(tmp_path, monkeypatch):
    both = '[[site]]\nname = "a"\n[[site]]\nname = "b"\n[[portfolio]]\nname = "p"\nsites = ["a", "b"]'
    project, release = Project(tmp_path, both).fill(), threading.Event()
    project.configure(tables='[[site]]\nname = "a"')
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        monkeypatch.setattr(TrainingTask, "__call__", lambda _: release.wait(120) / 0)
        project.configure(tables=both)
        daemon.reload(project.settings)
        daemon.clock.time += HOUR
        daemon.tick()
        release.set()
        assert [site.targets[0].stored for site in daemon.status.sites()] == [T0 + HOUR, None, None]


def test_an_error_in_training_is_logged_with_its_traceback(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(TrainingTask, "_train", lambda *_: 1 / 0)
    Project(tmp_path).fill().once(T0)
    assert 'training_task.py", line' in caplog.text and "1 / 0" in caplog.text
