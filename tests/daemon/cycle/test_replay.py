from dataclasses import replace

import numpy as np
import pytest

from daemon.store import open_store
from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR
from forecasting.forecaster import Forecaster
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0, Project, assert_same, hours

ECHO = 'capacity = 30\nstep = "1h"\nhorizon = "6h"'
END = T0 + 30 * HOUR  # past two nightly trainings
ROUNDING = 1e-4  # MW: a backtest holds all the weather at once, and float32 sums depend on the shapes


def history():
    steps = SimulatedFarm(0).steps(T0 - 30 * DAY, T0 + 2 * DAY, HOUR)
    for values in steps.columns.values():
        values[-40:-35] = np.nan
    return steps


def runs():
    return SimulatedFarm(0).weather(T0 - 30 * DAY, T0 + 2 * DAY)


def project_with(folder, steps, weather):
    project = Project(folder, defaults=ECHO)
    project.write("a", steps)
    with open_store(project.settings.store) as store:
        store.write_weather("a", weather)
    return project


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    project = project_with(tmp_path_factory.mktemp("unbroken"), history(), runs())
    assert project.replay(T0, END) == []
    return project


def test_replay_issues_the_forecasts_of_a_backtest(unbroken):
    forecaster = Forecaster(unbroken.settings.site("a").series("power"))
    expected = {forecast.issued: forecast for forecast in backtest(forecaster, history(), runs(), T0, END)}
    assert list(expected) == hours(0, 30)
    assert {forecast.model for forecast in expected.values()} == {"echo+weather"}
    assert_same(unbroken.stored(), expected, ROUNDING)


def test_a_restart_changes_no_forecast(unbroken, tmp_path):
    project = project_with(tmp_path, history(), runs())
    for hour in (0, 2, 3, 11):  # at the start, either side of a training, and in the gap
        project.replay(T0, T0 + hour * HOUR)
    project.once(END)
    assert_same(project.stored(), unbroken.stored())


def test_readings_and_weather_after_an_issue_time_change_nothing_issued_by_then(unbroken, tmp_path):
    cut, steps, weather = T0 + 4 * HOUR, history(), runs()
    steps = replace(steps, columns={n: np.where(steps.times < cut, v, v / 3) for n, v in steps.columns.items()})
    weather = replace(
        weather, columns={n: np.where(weather.issued <= cut, v, v / 3) for n, v in weather.columns.items()}
    )
    project = project_with(tmp_path, steps, weather)
    project.replay(T0, cut + HOUR)
    changed, original = project.stored(), unbroken.stored()
    assert not np.array_equal(changed.pop(cut + HOUR).median, original[cut + HOUR].median)
    assert_same(changed, {issued: original[issued] for issued in hours(0, 4)})


def test_replay_resumes_where_it_stopped(tmp_path):
    project, cycles = Project(tmp_path).fill(), []
    project.replay(T0, T0 + 3 * HOUR)
    with project.daemon() as daemon:
        daemon.replay(T0, T0 + 5 * HOUR, cycles.append)
    assert cycles == hours(4, 5)


def test_replay_goes_back_before_a_daemon_that_has_already_run(tmp_path):
    project = Project(tmp_path).fill()
    project.once(T0 + 5 * HOUR)
    project.replay(T0, T0 + 5 * HOUR)
    assert list(project.stored()) == hours(0, 5)


def test_replay_runs_again_if_the_store_has_lost_its_forecasts(tmp_path):
    project = Project(tmp_path).fill()
    project.replay(T0, T0 + 2 * HOUR)
    project.configure(store='url = "sqlite:other.db"')
    project.fill().replay(T0, T0 + 2 * HOUR)
    assert list(project.stored()) == hours(0, 2)


def test_scores_are_those_of_the_stored_forecasts_and_survive_a_restart_and_a_lost_checkpoint(tmp_path):
    project = Project(tmp_path).fill()
    project.replay(T0, END)
    power = SimulatedFarm(0).steps(T0, END, HOUR).column("power")
    first_leads = [project.stored()[issued].median[0] for issued in hours(0, 29)]
    expected = np.abs(first_leads - power).mean() / 30

    def score():
        with project.daemon(END) as daemon:
            daemon.once()
            scores = daemon.status.site("a").targets[0].scores
        return next(score.values for score in scores if (score.lead, score.window) == ("1h", "7d"))

    assert (score()["count"], score()["nmae"]) == (30, pytest.approx(expected, rel=1e-4))
    (project.checkpoint() / "head").unlink()
    refilled = score()
    assert (refilled["count"], refilled["nmae"]) == (30, pytest.approx(expected, rel=1e-4))


def test_retrain_every_spaces_the_trainings_as_in_a_backtest(tmp_path):
    project = Project(tmp_path, daemon='retrain_every = "2d"').fill()
    with project.daemon() as daemon:
        daemon.replay(T0 + 3 * HOUR, T0 + 3 * DAY + 5 * HOUR)
        target = daemon.status.site("a").targets[0]
    assert (target.trainings, target.last_training.until) == ({"accepted": 2}, T0 + 2 * DAY + 2 * HOUR)
