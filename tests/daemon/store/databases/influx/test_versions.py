"""What differs between InfluxDB 1, 2 and 3: how a policy is named, the file limit, and overwrites."""

import time
from contextlib import ExitStack, closing

import pytest

from daemon.settings.store_table import Connection
from daemon.store.databases.database import Selection, StoreError
from daemon.store.databases.influx import InfluxDB
from forecasting.durations import DAY
from tests.support.proxy import Answer
from tests.support.stores import T0, points
from tests.support.versions import TOKEN, Version2, Version3, upstream_name

OWN = [f"scada,site=hill power=5 {T0}", f"scada,site=dale,turbine=T1 power=6 {T0 + 60}", f"mast speed=1 {T0}"]
DECOY = [f"scada,site=decoy,host=x power=9,other=1 {T0}", f"decoy a=1 {T0}"]


@pytest.fixture
def connect(influx, monkeypatch):
    monkeypatch.setenv("TEST_TOKEN", TOKEN)
    with ExitStack() as stack:

        def connect(version, database, policy=None):
            server = stack.enter_context(version(influx.url))
            settings = Connection(
                url=server.url, database=database, retention_policy=policy, token={"env": "TEST_TOKEN"}
            )
            return server, stack.enter_context(closing(InfluxDB(settings)))

        yield connect


def powers(database):
    found = database.read(Selection("scada", ("power",)), T0, T0 + DAY)
    return [power for rows in found for power in rows.numbers("power").tolist()]


def assert_sees_only_its_own(database):
    assert powers(database) == [5, 6]
    assert (database.measurements(), database.fields("scada")) == (["mast", "scada"], ["power"])
    assert [database.tags(name) for name in ("scada", "mast", "decoy")] == [["site", "turbine"], [], []]
    assert database.tag_values("scada", "site", {}) == ["dale", "hill"]
    assert (
        database.tag_values("scada", "turbine", {})
        == database.tag_values("scada", "turbine", {"site": "dale"})
        == ["T1"]
    )
    assert database.tag_values("scada", "turbine", {"site": "hill"}) == database.tag_values("scada", "host", {}) == []


@pytest.mark.parametrize("decoy", [False, True])
@pytest.mark.parametrize("whole_name", [False, True])
@pytest.mark.parametrize("version", [Version2, Version3])
def test_a_name_with_a_slash_is_read_and_written_by_either_spelling(
    influx, database, connect, version, whole_name, decoy
):
    name = database if decoy else f"{database}x"
    server, own = connect(version, f"{name}/raw") if whole_name else connect(version, name, "raw")
    server.create(f"{name}/raw")
    influx.write(upstream_name(f"{name}/raw"), OWN)
    influx.write(database, DECOY)
    assert_sees_only_its_own(own)
    own.write_all([points("new", {}, [0], a=1.0)])
    assert influx.query(upstream_name(f"{name}/raw"), "SELECT a FROM new") == [{"time": T0, "a": 1}]


def test_on_1_the_tag_values_of_other_policies_are_not_listed(influx, database):
    influx.query(database, f"CREATE RETENTION POLICY raw ON {database} DURATION INF REPLICATION 1")
    influx.write(database, DECOY)
    influx.write(f"{database}&rp=raw", OWN)
    with closing(InfluxDB(Connection(url=influx.url, database=database, retention_policy="raw"))) as own:
        assert powers(own) == [5, 6]
        assert own.tag_values("scada", "site", {}) == ["dale", "hill"]
        assert {"mast", "scada"} <= {*own.measurements()}


@pytest.mark.parametrize("whole_name", [False, True])
@pytest.mark.parametrize("version", [Version2, Version3])
def test_a_missing_bucket_is_not_answered_from_its_namesake(influx, database, connect, version, whole_name):
    influx.write(database, DECOY)
    _, own = connect(version, f"{database}/raw") if whole_name else connect(version, database, "raw")
    for read in (lambda: own.tag_values("scada", "site", {}), lambda: own.tags("scada"), lambda: powers(own)):
        with pytest.raises(StoreError, match=r"not found.*raw.*create"):
            read()


def test_a_mapping_made_by_hand_under_a_name_with_a_slash_is_used(influx, database, connect):
    server, own = connect(Version2, "wind/raw")
    server.map("wind/raw", "autogen", database)
    influx.write(database, OWN)
    assert_sees_only_its_own(own)


def test_half_a_buckets_name_gets_the_cure(database, connect):
    server, own = connect(Version2, f"{database}x")
    server.create(f"{database}x/raw")
    with pytest.raises(StoreError, match="Give the bucket's whole name"):
        own.check_readable()


@pytest.mark.parametrize(("policy", "suffix"), [("Raw", "/raw"), ("autogen", "")])
def test_3_reads_a_policy_from_the_database_that_its_first_write_made(influx, database, connect, policy, suffix):
    _, own = connect(Version3, f"{database}x", policy)
    own.create()
    own.write_all([points("scada", {}, [0], power=5.0)])
    assert powers(own) == [5]
    assert influx.query(upstream_name(f"{database}x{suffix}"), "SELECT power FROM scada") == [{"time": T0, "power": 5}]


def test_a_years_tag_values_take_little_more_than_the_fewest_queries_and_then_one(
    influx, database, connect, monkeypatch
):
    now = int(time.time())
    year = [f"scada,site=hill power=1 {second}" for second in range(now - 365 * DAY, now, 600)]
    influx.write(database, [*year, f"scada,site=once power=1 {now - 200 * DAY}", "scada,site=unset power=1 0"])
    server, own = connect(Version3, database)
    assert own.tag_values("scada", "site", {}) == ["hill", "once", "unset"]
    first = server.requests
    assert first < 200  # 432 files a query allow no fewer than 122

    influx.write(database, [f"scada,site=new power=1 {now}", f"scada,site=imported power=1 {now - 9 * DAY}"])
    assert own.tag_values("scada", "site", {}) == ["hill", "new", "once", "unset"]
    assert server.requests == first + 1

    server.max_files = 10**6
    monkeypatch.setattr("daemon.store.databases.influx.tag_history._REMEMBERED", 0)
    assert "imported" in own.tag_values("scada", "site", {})


def test_remembered_tag_values_take_up_old_rows_that_we_write(database, connect):
    server, own = connect(Version3, database)
    server.max_files, found = 1, []
    for site in ("a", "b"):
        own.write_all([points("scada", {"site": site}, [0, 600], power=1.0)])
        found.append(own.tag_values("scada", "site", {}))
    assert found == [["a"], ["a", "b"]]
    server.max_files = 0
    with pytest.raises(StoreError, match="--query-file-limit"):
        own.tag_values("scada", "site", {"site": "a"})


@pytest.mark.parametrize(("version", "keeps"), [(Version2, True), (Version3, False)])
def test_the_server_is_asked_once_whether_it_keeps_overwrites(database, connect, version, keeps):
    server, own = connect(version, database)
    assert ([own.keeps_overwrites(), own.keeps_overwrites()], server.requests) == ([keeps, keeps], 1)


def test_1_keeps_overwrites(secure_settings):
    with closing(InfluxDB(secure_settings)) as own:
        assert own.keeps_overwrites()


@pytest.mark.parametrize(
    ("answer", "keeps"), [(Answer(204, b"", (("X-Influxdb-Build", "cloud2"),)), False), (Answer(404, b"<html>"), True)]
)
def test_a_cloud_edition_does_not_keep_overwrites_and_an_unknown_server_does(proxy, proxied, answer, keeps):
    proxy.fault = answer
    assert proxied.database.keeps_overwrites() == keeps


@pytest.mark.parametrize("fault", ["down", 401])
def test_a_server_that_did_not_answer_is_asked_again(database, connect, monkeypatch, fault):
    monkeypatch.setattr("daemon.store.databases.influx.client.PAUSES", ())
    server, own = connect(Version3, database)
    server.fault, server.times = fault, 1
    assert [own.keeps_overwrites(), own.keeps_overwrites()] == [True, False]
