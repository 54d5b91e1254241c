import socket
from contextlib import ExitStack

import pytest
import urllib3

from daemon.web import start_server
from daemon.web.http import MAX_CONNECTIONS, Response, Server, local_url, split_address
from forecasting.errors import WindechoError


def connect(url):
    return socket.create_connection(split_address(url.removeprefix("http://")), timeout=15)


def test_a_crowd_of_idle_clients_blocks_nothing_and_holds_few_connections(url, get):
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(url)) for _ in range(MAX_CONNECTIONS + 20)]
        idle[-1].sendall(b"GET /metrics HTTP/1.1\r\nHost: never finished")
        assert b"windecho_site_up" in get("/metrics").data
        assert [client.recv(1) for client in idle[:20]] == [b""] * 20


def test_a_client_that_never_reads_its_reply_blocks_nothing():
    server = Server("127.0.0.1:0", lambda path, _: Response("x" * 20_000_000 if path == "/large" else "small"))
    with connect(server.url) as stalled:
        stalled.sendall(b"GET /large HTTP/1.0\r\n\r\n")
        assert stalled.recv(4) == b"HTTP"
        assert urllib3.request("GET", server.url, timeout=15).data == b"small"
        server.stop()


def test_a_fault_in_a_page_is_not_shown_to_the_client():
    server = Server("127.0.0.1:0", lambda *_: {}["private detail"])
    reply = urllib3.request("GET", server.url)
    server.stop()
    assert reply.status == 500
    assert b"private" not in reply.data


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_nothing_can_be_changed(url, method):
    assert urllib3.request(method, url).status == 501


def test_replies_are_compressed_on_request_and_head_has_no_body(url):
    packed = urllib3.request("GET", f"{url}/healthz", headers={"Accept-Encoding": "gzip"})
    assert (packed.headers["Content-Encoding"], packed.data) == ("gzip", b"ok\n")
    with connect(url) as client:
        client.sendall(b"HEAD /healthz HTTP/1.0\r\n\r\n")
        assert client.makefile("rb").read().endswith(b"Content-Length: 3\r\n\r\n")


def test_an_address_in_use_is_named(url, status):
    listen = url.removeprefix("http://")
    with pytest.raises(WindechoError, match=f"cannot listen on {listen}: Address already in use"):
        start_server(listen, status)


@pytest.mark.parametrize("listen", ["9464", ":9464", "localhost", "localhost:http", "localhost:70000"])
def test_a_malformed_address_is_refused(listen, status):
    with pytest.raises(WindechoError, match="HOST:PORT"):
        start_server(listen, status)


def test_a_server_on_every_interface_is_reached_on_loopback():
    assert local_url("0.0.0.0:1") == "http://127.0.0.1:1"
    assert local_url("[::]:1") == "http://[::1]:1"
