"""The commands against InfluxDB 2 and 3, with readings outside the default retention policy."""

import time

import pytest

from daemon.settings import load_settings
from forecasting.durations import DAY, HOUR
from forecasting.simulation import SimulatedFarm
from tests.support.clock import set_clock
from tests.support.command import windecho
from tests.support.versions import TOKEN, Version2, Version3, upstream_name

NOW = int(time.time()) // HOUR * HOUR
STEPS = SimulatedFarm(capacity=6.0).steps(NOW - 10 * DAY, NOW, 1800)  # 480 files on 3, which is over its limit
POWER = STEPS.columns["power"].round(2).tolist()
READINGS = [f"wtg,park=North P_avg={power} {second}" for second, power in zip(STEPS.times, POWER, strict=True)]


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The rows are written up to NOW, however long ago this module was imported."""
    set_clock(monkeypatch, NOW + 600)


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDECHO_TOKEN", TOKEN)
    return tmp_path / "windecho.toml"


@pytest.fixture(params=[Version2, Version3])
def server(request, influx):
    with request.param(influx.url) as server:
        yield server


@pytest.mark.parametrize("whole_name", [False, True])
def test_a_farm_in_a_bucket_with_a_slash_gets_its_forecast(influx, server, database, config, whole_name):
    bucket = f"{database}/raw"
    server.create(bucket)
    influx.write(upstream_name(bucket), READINGS)
    influx.write(database, f"wtg,site=Decoy P_avg=99 {NOW - HOUR}")
    place = [bucket] if whole_name else [database, "--retention-policy", "raw"]
    results = [windecho("init", "--url", server.url, "--capacity", 6, "--config", config, "--database", *place)]
    results += [windecho(*command, "--config", config) for command in (["readings"], ["check"], ["run", "--once"])]

    assert [result.code for result in results] == [0] * 4, results
    settings = load_settings(config)
    assert (settings.sites[0].name, settings.store.retention_policy) == ("North", None if whole_name else "raw")
    printed = [row.split(",")[1] for row in results[1].out.splitlines()[1:]]
    assert [float(power) for power in printed if power][-200:] == pytest.approx(POWER[-200:])
    assert influx.query(upstream_name(bucket), "SELECT count(forecast) FROM wind_forecast")[0]["count"] == 96
    assert influx.query(database, "SHOW MEASUREMENTS") == [{"name": "wtg"}]


@pytest.mark.parametrize("default", ["missing", "empty", "without readings"])
def test_init_says_which_bucket_has_the_readings(influx, server, database, config, default):
    name = f"{database}x" if default == "missing" else database
    for policy in ("raw", "spare"):
        server.create(f"{name}/{policy}")
    influx.write(upstream_name(f"{name}/raw"), READINGS[-50:])
    if default == "without readings":
        influx.write(database, f"door open=1 {NOW}")
    result = windecho("init", "--url", server.url, "--database", name, "--config", config)
    assert (result.code, config.exists()) == (1, False)
    assert "there are some in: raw. Add --retention-policy raw" in result.err


def test_init_says_which_policy_of_version_1_has_the_readings(influx, database, config):
    influx.query(database, f"CREATE RETENTION POLICY raw ON {database} DURATION INF REPLICATION 1")
    influx.write(f"{database}&rp=raw", READINGS[-50:])
    init = ("init", "--url", influx.url, "--database", database, "--config", config)
    assert "there are some in: raw. Add --retention-policy raw" in windecho(*init).err
    assert "retention policy not found: rwa" in windecho(*init, "--retention-policy", "rwa").err
    assert windecho(*init, "--retention-policy", "raw").code == 0
    assert load_settings(config).store.retention_policy == "raw"


def test_init_refuses_a_policy_for_sqlite(config):
    result = windecho("init", "--url", "sqlite:wind.db", "--retention-policy", "raw", "--config", config)
    assert (result.code, "SQLite has no retention policies" in result.err) == (1, True)
