"""A small read-only HTTP server that slow or idle clients cannot hold up."""

import contextlib
import gzip
import logging
import socket
import socketserver
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl

from forecasting.errors import WindechoError

MAX_CONNECTIONS = 64  # far below the usual 1,024 open files, which cycles need too
IDLE_SECONDS = 20
_ALWAYS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
}
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Response:
    body: str | bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK
    headers: Mapping[str, str] = field(default_factory=dict)


Respond = Callable[[str, Mapping[str, str]], Response]  # path, query


class Server(socketserver.ThreadingTCPServer):
    """Serves from its own threads, from the moment it is made."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, listen: str, respond: Respond) -> None:
        self.respond = respond
        self._connections: list[socket.socket] = []  # oldest first
        self._lock = threading.Lock()
        host, port = split_address(listen)
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise WindechoError(
                f"cannot listen on {listen}: {error.strerror}. Stop what is using it, or choose another address"
            ) from None
        self.url = local_url(f"{listen.rpartition(':')[0]}:{self.server_address[1]}")
        threading.Thread(target=self.serve_forever, name="http", daemon=True).start()

    def stop(self) -> None:
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)  # wakes the accepting thread, which otherwise only polls
        self.shutdown()
        self.server_close()

    def process_request(self, request: Any, client_address: Any) -> None:
        # Dropping the oldest, not refusing the newest, keeps a crowd of idle clients from locking Prometheus out.
        with self._lock:
            self._connections.append(request)
            if len(self._connections) > MAX_CONNECTIONS:
                with contextlib.suppress(OSError):
                    self._connections.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def close_request(self, request: Any) -> None:
        with self._lock, contextlib.suppress(ValueError):
            self._connections.remove(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("lost the connection from %s", client_address[0], exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = IDLE_SECONDS

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        try:
            reply = self.server.respond(path, dict(parse_qsl(query)))
        except Exception:
            log.exception("could not serve %r", path)
            reply = Response("This could not be served; the log says why.\n", status=HTTPStatus.INTERNAL_SERVER_ERROR)
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        headers = {**_ALWAYS, "Content-Type": reply.content_type, **reply.headers}
        if "gzip" in self.headers.get("Accept-Encoding", ""):
            body, headers["Content-Encoding"] = gzip.compress(body, compresslevel=1), "gzip"
        self.send_response(reply.status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def version_string(self) -> str:
        return "windecho"

    def log_message(self, format: str, *args: Any) -> None:
        log.debug("%r", format % args)


def split_address(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise WindechoError(f'"{listen}" is not an address to listen on. Write HOST:PORT, such as 127.0.0.1:9464')
    return host.strip("[]"), int(port)


def local_url(listen: str) -> str:
    """Where a client on this machine finds a server that listens on that address."""
    host, port = split_address(listen)
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
