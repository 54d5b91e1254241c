import pytest

from daemon.runtime.clock import Clock
from daemon.service.daemon import Daemon
from forecasting.durations import HOUR
from tests.support.openmeteo import OpenMeteo
from tests.support.project import T0, Project, tick_to
from tests.support.proxy import Answer


@pytest.fixture
def provider():
    with OpenMeteo(T0) as server:
        yield server


@pytest.fixture
def project(tmp_path, provider):
    weather = f'provider = "open-meteo"\nurl = "{provider.url}"\nlatitude = 1\nlongitude = 2\nbackfill = "3d"'
    return Project(tmp_path, f'[[site]]\nname = "a"\n[site.weather]\n{weather}').fill()


def test_runs_are_fetched_at_the_first_start_and_then_by_their_own_job(project, provider):
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        assert daemon.status.site("a").newest_weather == T0
        assert any("start_date" in query for query in provider.queries)  # earlier runs, for the training
        daemon.clock.time = provider.now = T0 + 3 * HOUR
        daemon.fetch_weather()
        tick_to(daemon, T0 + 3 * HOUR)
        assert daemon.status.site("a").newest_weather == T0 + 3 * HOUR


def test_a_provider_that_fails_is_counted_and_stops_no_forecast(project, provider):
    provider.failure = Answer(503)
    assert project.once(T0) == []
    with project.daemon(T0 + HOUR) as daemon:
        assert daemon.once() == []
        assert daemon.status.jobs()["weather"].failures == 1


def test_no_run_is_fetched_on_a_simulated_clock(project, provider):
    project.replay(T0, T0 + HOUR)
    with Daemon(project.settings, Clock(T0 + 2 * HOUR), in_process=True) as daemon:
        assert daemon.once() == []
    assert provider.queries == []
