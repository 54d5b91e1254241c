"""The stand-ins impose what the real servers' source says, seen without the product's code."""

import time

import pytest

from tests.support.influxql import ALL_TIME, SECOND, parse
from tests.support.servers import Influx
from tests.support.versions import TOKEN, Version2, Version3, upstream_name

T = 1_700_000_400  # the start of a chunk


@pytest.fixture
def two(influx):
    with Version2(influx.url) as server:
        yield server, Influx(server.url, authorization=f"Token {TOKEN}")


@pytest.fixture
def three(influx):
    with Version3(influx.url) as server:
        yield server, Influx(server.url, authorization=f"Token {TOKEN}")


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("select a from m where time > now() - 1d and time <= now() + 1h30m", (T - 86400, T + 5400)),
        (f"SELECT a / 2 FROM m WHERE (s =~ /^a'$/ AND time >= {T}000ms - 1440m) AND time < {T}s", (T - 86400, T)),
        ("""SELECT a FROM "m" WHERE "time" >= '1970-01-02T01:00:00+01:00' AND '1970-01-03' > time""", (86400, 172800)),
        ("SELECT sum(a) FROM (SELECT a FROM m WHERE time >= 5s AND time < 20s) WHERE time >= 9s", (9, 20)),
        ("SELECT max(a) FROM m WHERE time >= $start GROUP BY time(1h)", (7, T)),
        ("SELECT a FROM m WHERE s = 'time > 5s'", (ALL_TIME[0] // SECOND, ALL_TIME[1] // SECOND)),
    ],
)
def test_a_querys_period_is_understood(text, seconds):
    ((source,),) = (statement.sources(T * SECOND) for statement in parse(text, {"start": 7 * SECOND}))
    assert tuple(end // SECOND for end in source.period) == seconds


@pytest.mark.parametrize(("keeps", "kept"), [("first", {"a": 1, "b": 1}), ("last", {"a": 3, "b": None})])
def test_3_keeps_one_whole_point(three, database, keeps, kept):
    server, client = three
    server.keeps = keeps
    client.write(database, [f"m,s=x,t=y a=1,b=1 {T}", f"m,s=x,t=y,u=z a=7,b=7 {T}"])
    client.write(database, [f"m,t=y,s=x a=2,b=2 {T}", f"m,s=x,t=y a=3 {T}"])
    assert client.query(database, "SELECT a, b FROM m WHERE u = ''") == [{"time": T} | kept]
    assert client.query(database, "SELECT a FROM m WHERE u = 'z'") == [{"time": T, "a": 7}]


def test_3_keeps_either_write_by_default(three, database):
    _, client = three
    client.write(database, [f"m a={value} {T + second}" for value in (1, 2) for second in range(20)])
    assert {row["a"] for row in client.query(database, "SELECT a FROM m")} == {1, 2}


def test_each_snapshot_of_3_adds_a_file_to_each_chunk_that_was_written_to(influx, three, database):
    server, client = three
    server.max_files = 6
    for cycle in range(3):
        for site in "ab":
            client.write(database, [f"m,s={site} a={cycle} {T + 600 * chunk}" for chunk in range(2)])
        server.snapshot()
    assert (server.files(database, "m"), len(client.query(database, "SELECT a FROM m"))) == (6, 4)
    influx.write(database, f"m,s=c a=1 {T + 6000}")
    with pytest.raises(AssertionError, match="file limit"):
        client.query(database, "SELECT a FROM m WHERE s = 'c'")
    assert client.query(database, f"SELECT a FROM m WHERE s = 'c' AND time >= {T + 600}s") == [
        {"time": T + 6000, "a": 1}
    ]
    assert server.refusals == 1


def test_3_lists_the_tag_values_of_the_last_day_or_of_the_period(three, database):
    _, client = three
    client.write(database, [f"m,s=old a=1 {T}", f"m,s=new a=1 {int(time.time())}"])
    for where, value in (("", "new"), (f"WHERE time <= {T}s", "old")):
        assert client.query(database, f"SHOW TAG VALUES FROM m WITH KEY = s {where}") == [{"key": "s", "value": value}]


def test_3_writes_to_a_policy_and_reads_it_only_by_the_full_name(three, database):
    _, client = three
    client.write(database, f"m a=1 {T}")
    client.write(f"{database}&rp=Raw", f"m a=2 {T}")
    reads = [(database, "raw.m"), (database, f"{database}.raw.m"), (f"{database}/raw", "m")]
    assert [client.query(name, f"SELECT a FROM {source}")[0]["a"] for name, source in reads] == [1, 2, 2]
    with pytest.raises(AssertionError, match="not implemented: retention policy in from clause"):
        client.query(database, 'SHOW FIELD KEYS FROM "raw"."m"')


def test_2_lists_tags_from_the_default_mapping_whatever_the_policy(influx, two, database):
    (server, client), name = two, f"{database}x"
    keys = 'SHOW TAG KEYS FROM "raw"."m"'
    server.create(f"{name}/raw")
    influx.write(upstream_name(f"{name}/raw"), f"m,own=1 a=1 {T}")
    assert client.query(name, "SELECT a FROM raw.m") == [{"time": T, "a": 1}]
    assert client.query(name, "SHOW MEASUREMENTS") == []
    with pytest.raises(AssertionError, match="default retention policy not set"):
        client.query(name, keys)
    server.create(name)
    client.write(name, f"m,decoy=1 a=2 {T}")
    assert client.query(name, keys) == [{"tagKey": "decoy"}]
    server.map(name, "raw", f"{name}/raw")
    assert client.query(name, keys) == [{"tagKey": "own"}]
