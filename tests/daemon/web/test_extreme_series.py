"""The shortest step with the longest horizon, from the weather service to the page, the schedule and the report."""

import json

from daemon.health.checks.sources import check_sources
from daemon.readings.readings_file import steps_csv
from daemon.store import open_store
from daemon.weather.refresh import refresh_weather
from daemon.web import start_server
from forecasting.durations import DAY, HOUR, MINUTE, format_time
from forecasting.simulation import SimulatedFarm
from tests.support.command import windecho
from tests.support.openmeteo import OpenMeteo
from tests.support.project import T0, Project
from tests.support.servers import Server

SITE = 'capacity = 30\nstep = "5min"\nhorizon = "240h"\nblock = "5min"\nmodel = "reference"'
NOW = T0 + 9 * HOUR


def test_live_runs_reach_the_horizon_and_earlier_runs_the_archives_seven_days(tmp_path):
    with OpenMeteo(NOW) as service:
        weather = f'provider = "open-meteo"\nlatitude = 1\nlongitude = 2\nurl = "{service.url}"\nbackfill = "10d"'
        settings = Project(tmp_path, f'[[site]]\nname = "a"\n[site.weather]\n{weather}', defaults=SITE).settings
        with open_store(settings.store) as store:
            assert refresh_weather(store, settings.sites, NOW) == {}
            runs = store.weather(settings.sites, NOW, NOW - 10 * DAY)["a"].by_source()
            findings = list(check_sources(store, settings.sites[0], NOW, thorough=True))
    gfs = runs["gfs_global"]
    leads = gfs.times - gfs.issued
    assert leads[gfs.issued == NOW].max() >= 240 * HOUR
    assert 6 * DAY < leads[gfs.issued < NOW].max() < 7 * DAY
    assert {finding.level for finding in findings} == {"ok"}, findings  # also ICON, which ends after 180 h


def test_the_page_is_served_and_the_ninth_days_schedule_from_the_first_forecast_on(tmp_path):
    noon = T0 + 12 * HOUR
    project = Project(tmp_path, defaults=SITE).fill(start=T0 - 30 * DAY, end=noon)
    assert project.once(noon - 5 * MINUTE) == []
    early = windecho("schedule", "--config", project.config, "--as-of", "2024-03-30T11:56", "--day", "2024-04-08")
    assert early.code == 0, early

    with project.daemon(noon) as daemon:
        assert daemon.once() == []
        server = start_server("127.0.0.1:0", daemon.status, daemon)
        try:
            page, forecast, schedule, metrics = (
                Server(server.url).request("GET", path).data.decode()
                for path in ("/", "/forecast.csv", "/schedule.csv?day=2024-04-08", "/metrics")
            )
        finally:
            server.stop()
    assert "<svg" in page
    assert len(forecast.splitlines()) == 1 + 240 * 12
    assert len(schedule.splitlines()) == 1 + 24 * 12
    assert 'windecho_step_seconds{site="a",target="power"} 300' in metrics


def test_a_backtest_shows_leads_from_5_minutes_to_240_hours(tmp_path):
    readings = tmp_path / "readings.csv"
    readings.write_text(steps_csv(SimulatedFarm().steps(T0 - 30 * DAY, T0 + 11 * DAY, 5 * MINUTE)))
    result = windecho(
        *("backtest", readings, "--capacity", 30, "--step", "5min", "--horizon", "240h", "--model", "reference"),
        *("--from", format_time(T0), "--to", format_time(T0 + HOUR), "--cores", 1, "--out", tmp_path / "out"),
    )
    assert result.code == 0, result
    assert {"5m", "168h", "240h"} <= {line.split()[0] for line in result.out.splitlines() if line}
    assert len(json.loads((tmp_path / "out/scores.json").read_text())["leads"]) == 240 * 12
    assert "<svg" in (tmp_path / "out/report.html").read_text()
