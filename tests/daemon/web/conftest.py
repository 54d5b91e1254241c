import pytest

from daemon.web import start_server
from tests.support.servers import Server
from tests.support.statuses import site, status_of


@pytest.fixture
def status():
    return status_of(site())


@pytest.fixture
def url(status):
    server = start_server("127.0.0.1:0", status)
    yield server.url
    server.stop()


@pytest.fixture
def get(url):
    return lambda path, **query: Server(url).request("GET", path, fields=query)
