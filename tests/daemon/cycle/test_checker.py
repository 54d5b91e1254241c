"""A site is never `ok` while something that `check` would find is wrong."""

from dataclasses import replace

import pytest

from daemon.cli.run_command import require_sound
from daemon.health.metrics import Metrics
from daemon.health.summary import summarise
from daemon.service.preflight import check
from daemon.store import open_store
from daemon.weather.providers import openmeteo
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.errors import WindechoError
from forecasting.simulation import SimulatedFarm
from tests.support.openmeteo import OpenMeteo
from tests.support.project import QUICK, T0, Project, tick_to
from tests.support.proxy import Answer, FaultProxy
from tests.support.servers import wait_for

ONE, TWO = '[[site]]\nname = "a"\n', '[[site]]\nname = "a"\n[[site]]\nname = "b"\n'


def scaled_weather(days, factor):
    runs = SimulatedFarm(0).weather(T0 - days * DAY, T0)
    return replace(runs, columns=runs.columns | {"wind_speed": runs.columns["wind_speed"] * factor})


def shown(daemon, name="a"):
    """The state and the problems, once all that is due has been done."""
    daemon.tick()
    daemon.check()
    daemon.tick()
    return next((site["state"], site["problems"]) for site in summarise(daemon.status)["sites"] if site["name"] == name)


@pytest.mark.parametrize(("capacity", "state"), [(15, "failing"), (2.7, "failing"), (26, "attention")])
def test_check_the_status_the_log_and_the_metrics_give_the_same_cause(tmp_path, caplog, capacity, state):
    project = Project(tmp_path, defaults=QUICK.replace("30", str(capacity))).fill(end=T0)
    [cause] = [f.text.removeprefix('site "a": ') for f in check(project.settings, T0) if f.cause]
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        assert summarise(daemon.status)["sites"][0]["state"] != "ok"  # not even before it has been checked
        found, problems = shown(daemon)
        assert (found, problems[0]) == (state, cause)
        assert f'text="{cause}"' in Metrics(daemon.status).text()
        assert caplog.text.count(cause) == 1

        project.configure(defaults=QUICK)
        daemon.reload(project.settings)
        tick_to(daemon, T0 + HOUR)
        wait_for(lambda: shown(daemon) == ("ok", []), 10)


def test_sites_are_checked_at_the_start_daily_and_after_a_reload(tmp_path):
    project = Project(tmp_path).fill(end=T0)
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        assert shown(daemon) == ("ok", [])
        project.write("a", SimulatedFarm(0, capacity=330).steps(T0, T0 + DAY, HOUR))
        runs = []
        for time in (T0 + DAY - HOUR, T0 + DAY):
            tick_to(daemon, time)
            state, _ = shown(daemon)
            runs.append(daemon.status.jobs()["check"].runs)
        daemon.reload(project.settings)
        shown(daemon)
        assert (state, runs, daemon.status.jobs()["check"].runs) == ("failing", [1, 2], 3)


def test_a_portfolio_is_no_better_than_its_sites(tmp_path):
    project = Project(tmp_path, TWO + 'capacity = 15\n[[portfolio]]\nname = "p"\nsites = ["a", "b"]').fill()
    with project.daemon(T0) as daemon:
        daemon.once()
        assert shown(daemon) == ("ok", [])
        assert shown(daemon, "p") == ("failing", [f'its site "b": {shown(daemon, "b")[1][0]}'])


def test_an_outage_between_cycles_shows_within_a_minute_and_is_not_blamed_on_the_site(tmp_path, influx):
    with FaultProxy(influx.url) as proxy:
        project = Project(tmp_path, store=f'url = "{proxy.url}"\ndatabase = "{influx.database()}"').fill()
        with project.daemon(T0) as daemon:
            daemon.once()
            assert shown(daemon) == ("ok", [])
            proxy.fault, daemon.clock.time = "down", T0 + MINUTE
            state, [problem] = shown(daemon)
            assert (state, f"cannot reach InfluxDB at {proxy.url}" in problem) == ("failing", True)
            assert f'text="{problem}"' in Metrics(daemon.status).text()
            proxy.fault = None
            wait_for(lambda: shown(daemon) == ("ok", []), 20)


def test_an_outage_at_a_restart_is_over_before_the_next_cycle(tmp_path, influx):
    with FaultProxy(influx.url) as proxy:
        project = Project(tmp_path, store=f'url = "{proxy.url}"\ndatabase = "{influx.database()}"').fill()
        project.once(T0)
        proxy.fault = "down"
        with project.daemon(T0 + MINUTE) as daemon:
            assert shown(daemon)[0] == "failing"
            proxy.fault = None
            wait_for(lambda: shown(daemon) == ("ok", []), 20)


@pytest.mark.parametrize(("filled", "cause"), [([], 'no measurement "scada"'), (["b"], 'no rows with site = "a"')])
def test_a_site_without_rows_gets_no_forecast_says_why_and_recovers(tmp_path, filled, cause):
    project = Project(tmp_path, TWO)
    for name in filled:
        project.fill(name)
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        state, [problem] = shown(daemon)
        assert (state, problem.startswith(cause), project.stored()) == ("failing", True, {})
        assert 'warning_probability_ratio{site="a"' not in Metrics(daemon.status).text()
        project.fill()
        daemon.clock.time = T0 + HOUR
        wait_for(lambda: shown(daemon) == ("ok", []), 20)
    assert {time: forecast.model for time, forecast in project.stored().items()} == {T0 + HOUR: "reference"}


def test_discovery_in_an_empty_database_says_so_and_recovers(tmp_path):
    project = Project(tmp_path, "[discover]")
    with project.daemon(T0) as daemon:
        daemon.tick()
        assert "[discover] finds no site" in summarise(daemon.status)["problems"][0]
        project.fill("a")
        tick_to(daemon, T0)
        assert shown(daemon) == ("ok", [])


@pytest.mark.parametrize(("factor", "state"), [(0, "attention"), (1, "ok")])
def test_weather_that_the_forecast_does_not_use_is_a_problem(tmp_path, caplog, factor, state):
    project = Project(tmp_path, defaults=QUICK.replace("reference", "echo")).fill(start=T0 - 30 * DAY)
    with open_store(project.settings.store) as store:
        store.write_weather("a", scaled_weather(30, factor))
    with project.daemon(T0) as daemon:
        daemon.once()
        found, problems = shown(daemon)
    assert (found, "does not use its weather" in caplog.text) == (state, state != "ok")
    assert all(problem in caplog.text for problem in problems)


def test_a_provider_that_refuses_fails_the_check_unless_its_runs_are_arriving(tmp_path):
    with OpenMeteo(T0) as provider:
        weather = f'provider = "open-meteo"\nurl = "{provider.url}"\nlatitude = 1\nlongitude = 2\nbackfill = "1d"'
        project, causes = Project(tmp_path, f"{ONE}[site.weather]\n{weather}").fill(), []
        for hour, provider.failure in enumerate([Answer(503), None, Answer(503)]):
            with project.daemon(T0 + hour * HOUR) as daemon:
                daemon.once()
                causes.append([problem.cause for problem in daemon.status.site("a").problems if problem.failed])
    assert causes == [["weather"], [], []]


def test_a_model_that_does_not_cover_the_place_is_a_warning_until_it_does(tmp_path, monkeypatch):
    current_run, asked = openmeteo.current_run, []

    def without_icon(source, *given, **options):
        asked.append(source.model)
        if source.model == "icon_d2":
            raise WindechoError("no wind speeds for this place")
        return current_run(source, *given, **options)

    with OpenMeteo(T0) as provider:
        weather = f'provider = "open-meteo"\nurl = "{provider.url}"\nlatitude = 1\nlongitude = 2\nbackfill = "0d"'
        project = Project(tmp_path, f'{ONE}[site.weather]\n{weather}\nmodels = ["best_match", "icon_d2"]').fill()
        monkeypatch.setattr(openmeteo, "current_run", without_icon)
        with project.daemon(T0) as daemon:
            daemon.once()
            require_sound(daemon.status)
            state, problems = shown(daemon)
            assert (state, problems[0]) == ("attention", 'weather "icon_d2": no wind speeds for this place')
            assert asked.count("best_match") == 1  # its runs arrive, so the check does not ask for it
            monkeypatch.undo()
            tick_to(daemon, T0 + HOUR)
            assert problems[0] not in shown(daemon)[1]


@pytest.mark.parametrize(
    ("model", "readings", "factor", "unused"),
    [("echo", (2, 0), 1, False), ("echo", (2, 0), 0, True), ("reference", (26, 6), 1, False)],
)
def test_the_fallback_means_unused_weather_only_for_a_model_that_would_use_it(
    tmp_path, model, readings, factor, unused
):
    project = Project(tmp_path, defaults=QUICK.replace("reference", model))
    project.fill(start=T0 - readings[0] * DAY, end=T0 - readings[1] * DAY)
    with open_store(project.settings.store) as store:
        store.write_weather("a", scaled_weather(2, factor))
    with project.daemon(T0) as daemon:
        daemon.once()
        site = daemon.status.site("a")
    assert site.targets[0].forecast.model == "fallback" + "+weather" * (model == "echo" and not unused)
    assert any("units and times" in problem.text for problem in site.problems) == unused
