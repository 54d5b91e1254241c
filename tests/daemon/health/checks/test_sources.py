from dataclasses import replace

import numpy as np
import pytest

from daemon.health.checks.sources import check_sources
from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from forecasting.durations import DAY, HOUR
from forecasting.readings import Readings
from forecasting.simulation import SimulatedFarm
from forecasting.weather import Weather
from tests.support.openmeteo import OpenMeteo
from tests.support.stores import T0, points

FARM = SimulatedFarm(0)
AHEAD = range(0, DAY, HOUR)
WIND = np.linspace(5, 10, len(AHEAD))


@pytest.fixture
def store(tmp_path):
    with open_store(StoreSettings(url=f"sqlite:{tmp_path}/wind.db")) as store:
        yield store


def check(store, **tables):
    site = Site(name="hill", capacity=30, step="1h", **tables)
    return "\n".join(f"{f.level} {f.text}" for f in check_sources(store, site, T0, thorough=True))


def test_each_source_is_described_and_a_wrong_one_hides_no_other(store):
    store.database.write_all(
        [points("nwp", {"site": "hill"}, AHEAD, wind_speed=7.0, pressure=990.0, kw=9e3, run=T0 - HOUR)]
    )
    store.write_weather("hill", FARM.weather(T0 - 9 * DAY, T0 - 8 * DAY).named("old"))
    table = {"measurement": "nwp", "issued": "run"}
    found = check(store, weather_source={"met": table}, outside={"a": table, "b": table | {"fields": {"power": "kw"}}})
    assert (
        'ok weather "met" reaches to 2024-03-01T23:00:00Z; its newest run is of 2024-02-29T23:00:00Z; '
        "it has no wind_direction, temperature, humidity"
    ) in found
    assert 'warning outside forecast "a": ' in found
    assert "Map it under [site.outside.a.fields]" in found
    assert 'warning outside forecast "b" is far above the capacity' in found
    assert 'warning weather "old" ends at 2024-02-2' in found


@pytest.mark.parametrize("plan", ["standard", "professional"])
def test_a_plan_without_the_archive_is_named(store, monkeypatch, plan):
    monkeypatch.setenv("KEY", "k3y")
    with OpenMeteo(T0) as service:
        service.plan = plan
        place = {"provider": "open-meteo", "latitude": 1, "longitude": 2, "url": service.url, "api_key": {"env": "KEY"}}
        found = check(store, weather=place)
    assert (found.count("reaches to"), "failed" in found) == (4, False)
    assert found.count("The Standard plan has no earlier runs") == (plan == "standard")


@pytest.mark.parametrize(
    ("column", "factor", "days", "difference"),
    [
        ("wind_speed", 1, 7, None),
        ("wind_speed_100m", 1, 7, "the past ones have wind_speed, and the new ones wind_speed_100m"),
        ("wind_speed", 1.5, 7, "at part load"),
        ("wind_speed", 3.6, 0, "past days average"),
    ],
)
def test_new_runs_of_another_kind_than_the_past_ones_are_found(store, column, factor, days, difference):
    steps, runs = FARM.steps(T0 - 30 * DAY, T0, HOUR), FARM.weather(T0 - 30 * DAY, T0 + 1)
    store.write_readings(Site(name="hill", capacity=30), Readings(steps.times, {"power": steps.columns["power"]}))
    old, new = runs.where(runs.issued < T0 - (days or 2) * DAY), runs.where(runs.issued >= T0 - (days or 2) * DAY)
    speeds = new.columns["wind_speed"] if days else np.full(len(new), 8.0)
    store.write_weather("hill", Weather.join([old, replace(new, columns={column: speeds * factor})]))
    found = check(store)
    assert ("--weather --source NAME" in found, (difference or "reaches to") in found) == (bool(difference), True), (
        found
    )


def test_the_main_speed_is_the_one_nearest_to_hub_height(store):
    runs = FARM.weather(T0 - 3 * DAY, T0 + 1)
    speeds = runs.columns["wind_speed"]
    columns = {"wind_speed_10m": speeds * 0.7, "wind_speed_80m": np.where(runs.issued < T0 - DAY, speeds, np.nan)}
    store.write_weather("hill", replace(runs, columns=columns))
    assert "the past ones have wind_speed_80m, and the new ones wind_speed_10m" in check(store)


def live(store, **values):
    """The findings that the daemon would show, of a source for each name. "acme" is an outside forecast."""
    tables = {"weather_source": {}, "outside": {}}
    for name, own in values.items():
        table, field = ("outside", "power") if name == "acme" else ("weather_source", "wind_speed")
        store.database.write_all([points(name, {"site": "hill"}, AHEAD, run=T0 - HOUR, **{field: own})])
        tables[table][name] = {"measurement": name, "issued": "run"}
    findings = check_sources(store, Site(name="hill", capacity=30, step="1h", **tables), T0)
    return [f"{finding.level} {finding.text}" for finding in findings if finding.cause]


@pytest.mark.parametrize(
    ("values", "starts"),
    [
        ({"met": WIND, "acme": WIND}, []),
        ({"met": -999.0}, ['failed weather "met": measurement "met" has no run with possible wind speeds']),
        ({"met": -999.0, "acme": WIND}, ['warning weather "met": measurement "met" has no run']),
        ({"met": WIND, "acme": -999.0}, ['warning outside forecast "acme": measurement "acme" has no run']),
        ({"met": -999.0, "gfs": 0.0}, ['failed weather "met"', 'warning weather "gfs" is exactly 0']),
        ({"acme": 0.0}, ['warning outside forecast "acme" is exactly 0 from 2024-03-01T00:00:00Z to 2024-03-01T23']),
        ({"acme": WIND * (np.arange(24) >= 20)}, ['warning outside forecast "acme" is exactly 0']),
        ({"acme": WIND * (np.arange(24) >= 19)}, []),
        ({"met": 7.0, "gfs": WIND}, ['warning weather "met" does not change']),
        ({"met": -999.0, "acme": WIND * (np.arange(24) >= 20)}, ['warning weather "met"', "warning outside"]),
        ({"met": 7.0}, []),
        ({"met": WIND * 3.6}, ['warning weather "met" averages 27 m/s']),
    ],
)
def test_a_source_of_no_use_is_a_warning_and_fails_only_if_it_gives_nothing_and_no_other_helps(store, values, starts):
    found = live(store, **values)
    assert len(found) == len(starts), found
    assert all(text.startswith(start) for text, start in zip(found, starts, strict=True)), found


def test_an_imported_source_that_is_all_zeros_is_a_warning(store):
    runs = FARM.weather(T0 - DAY, T0)
    store.write_weather("hill", replace(runs, columns={"wind_speed": np.zeros(len(runs))}))
    assert "warning weather is exactly 0" in check(store)
