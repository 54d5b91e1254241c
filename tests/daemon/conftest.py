"""`store` is each kind of store in turn. WINDECHO_TEST_STORE adds a server of your own: see docs/connect.md."""

import os
import uuid
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from daemon.store.databases.influx import InfluxDB
from tests.support.proxy import FaultProxy
from tests.support.servers import ADMIN, ADMIN_PASSWORD, ONE_SHARD, influxd
from tests.support.stores import T0
from tests.support.versions import TOKEN, Version2, Version3

OWN_SERVER = os.environ.get("WINDECHO_TEST_STORE")
SIMULATED = ["influxdb2", "influxdb2-slash", "influxdb3", "influxdb3-policy"]


@pytest.fixture(scope="session")
def secure_influx(tmp_path_factory):
    with influxd(tmp_path_factory.mktemp("secure"), secure=True, max_row_limit=100) as server:
        server.shard_duration = ONE_SHARD
        yield server


@pytest.fixture
def secure_settings(secure_influx, monkeypatch):
    monkeypatch.setenv("TEST_PASSWORD", ADMIN_PASSWORD)
    return StoreSettings(
        url=secure_influx.url,
        database=secure_influx.database(),
        ca_file=secure_influx.ca_file,
        username=ADMIN,
        password={"env": "TEST_PASSWORD"},
    )


@pytest.fixture
def database(influx):
    return influx.database()


@pytest.fixture
def proxy(influx):
    with FaultProxy(influx.url) as proxy:
        yield proxy


@pytest.fixture
def proxied(proxy, database, monkeypatch):
    """A store behind `proxy`, which does not pause between tries."""
    monkeypatch.setattr("daemon.store.databases.influx.client.PAUSES", (0, 0))
    with open_store(StoreSettings(url=proxy.url, database=database)) as store:
        yield store


@pytest.fixture(params=["sqlite", "influxdb1", *SIMULATED, *(["own"] if OWN_SERVER else [])])
def store(request, tmp_path, monkeypatch):
    with ExitStack() as stack:
        if request.param == "sqlite":
            settings = StoreSettings(url=f"sqlite:{tmp_path}/wind.db")
        elif request.param == "influxdb1":
            settings = request.getfixturevalue("secure_settings")
        elif request.param == "own":
            from daemon.settings import load_settings

            settings = load_settings(Path(OWN_SERVER)).store
            _keep_apart(monkeypatch)
        else:
            monkeypatch.setenv("TEST_TOKEN", TOKEN)
            settings = _simulated(request.param, request.getfixturevalue("influx"), stack)
        yield stack.enter_context(open_store(settings))


def _simulated(kind, influx, stack):
    server = stack.enter_context((Version2 if kind.startswith("influxdb2") else Version3)(influx.url))
    database = influx.database()
    place = {"database": database}
    if "-" in kind:
        server.create(f"{database}/raw")
        influx.write(database, [f"{name},site=decoy,decoy=yes power=99 {T0}" for name in ("scada", "decoy")])
        place = {"database": f"{database}/raw"} if kind.endswith("slash") else place | {"retention_policy": "raw"}
    return StoreSettings(url=server.url, token={"env": "TEST_TOKEN"}, **place)


def _keep_apart(monkeypatch):
    """InfluxDB 2 cannot make a database for each test, so each gets measurements of its own in the one given."""
    prefix, write, source = f"test_{uuid.uuid4().hex[:8]}_", InfluxDB.write, InfluxDB._from

    def write_apart(self, batch):
        return write(self, [replace(points, measurement=prefix + points.measurement) for points in batch])

    monkeypatch.setattr(InfluxDB, "write", write_apart)
    monkeypatch.setattr(InfluxDB, "_from", lambda self, measurement: source(self, prefix + measurement))
