"""The Forecast dashboard's Readings line, as the real daemon fills it from a farm's own schema."""

import csv
from functools import partial

import pytest

from daemon.store import open_store
from forecasting.durations import DAY, HOUR, format_time, parse_time
from tests.deploy.grafana import shown
from tests.support.collectors import CAPACITY, LAYOUTS, NOW, TIMES, TOTAL, Names, arrived
from tests.support.command import windecho
from tests.support.project import Project, tick_to

NAMES = Names(("T1", "T2", "T3"), "P", "speed", "Q", "count")
SOURCES = {
    "signal_in_a_tag": """
        measurement = "history"
        turbines = 3
        units = { power = "kW" }
        signals.power = { field = "value", tags = { point = "Hill.{turbine}.P" } }
    """,
    "counter_that_rolls_over": """
        measurement = "meter"
        units = { power = "kWh" }
        signals.power = { field = "count", counter = true, wraps_at = 1000000 }
    """,
}


@pytest.mark.parametrize("layout", SOURCES)
def test_it_equals_windecho_readings_also_after_late_readings(influx, tmp_path, layout):
    database, written = influx.database(), LAYOUTS[layout](NAMES).points
    project = Project(
        tmp_path,
        f'[[site]]\nname = "farm"\n[site.source]\ntags = {{}}\n{SOURCES[layout]}',
        store=f'url = "{influx.url}"\ndatabase = "{database}"',
        defaults=f'capacity = {CAPACITY}\nhorizon = "6h"\nmodel = "reference"',
    )

    def deliver(since, until):
        with open_store(project.settings.store) as store:
            store.database.write_all(arrived(written, since, until))

    def line_at(now):
        tick_to(daemon, now)
        daemon.tick()
        lines = shown(partial(influx.query, database), {"site": "farm", "target": "power", "lead": "60"}, now)
        period = "--from", format_time(now - DAY), "--to", format_time(now)
        rows = csv.DictReader(windecho("readings", "--config", project.config, *period).out.splitlines())
        printed = {parse_time(row["time"]): float(row["power"]) for row in rows if row["power"]}
        assert lines["Forecast", "Readings"] == pytest.approx(printed, abs=1e-4)
        return lines["Forecast", "Readings"]

    deliver(0, NOW)
    with project.daemon(NOW) as daemon:
        assert len(line_at(NOW)) == 48
        deliver(NOW + 2 * HOUR, NOW + 3 * HOUR)
        assert NOW + HOUR not in line_at(NOW + 3 * HOUR)
        deliver(NOW, NOW + 4 * HOUR)
        line = line_at(NOW + 4 * HOUR)
    farm = TOTAL[(TIMES >= NOW + 4 * HOUR - DAY) & (TIMES < NOW + 4 * HOUR)].reshape(48, 3).mean(axis=1) / 1000
    assert list(line.values()) == pytest.approx(farm, abs=1e-3)
