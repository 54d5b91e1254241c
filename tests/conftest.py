import os

import pytest

from tests.support.binaries import Unavailable
from tests.support.servers import ONE_SHARD, influxd


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    return (yield from _skip_without_servers())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    return (yield from _skip_without_servers())


def _skip_without_servers():
    try:
        return (yield)
    except Unavailable as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def influx(tmp_path_factory):
    """One real InfluxDB for all tests: take a database of your own with `influx.database()`."""
    with influxd(tmp_path_factory.mktemp("influxd")) as server:
        server.shard_duration = ONE_SHARD
        yield server
