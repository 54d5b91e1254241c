"""A proxy on loopback in front of a real InfluxDB, which injects faults. For tests and benchmarks."""

import json
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple, Self
from urllib.parse import parse_qsl, urlencode, urlsplit

import urllib3


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: Any  # names in any case
    body: bytes = field(repr=False)


class Answer(NamedTuple):
    status: int
    body: bytes = b""
    headers: tuple[tuple[str, str], ...] = ()

    @classmethod
    def json(cls, status: int, document: Any) -> Self:
        return cls(status, json.dumps(document).encode())


class LocalServer:
    """A context manager that serves `answer` on `url`."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        self.pace = 0.0  # seconds between the bytes of a reply's body
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.owner = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def answer(self, request: Request) -> Answer | None:
        """None closes the connection without a word."""
        raise NotImplementedError


class FaultProxy(LocalServer):
    """Set `fault` at any time, and `only` to "/write" or "/query" to spare the other path.

    "down"        closes each connection
    "hang"        never answers
    "slow"        answers after `delay` seconds
    "partial"     stores the first half of a write, then answers 500
    "lost_reply"  does what was asked, then closes the connection
    429, 503...   answers with that status
    An Answer     answers with that
    """

    def __init__(self, upstream: str) -> None:
        super().__init__()
        self.upstream = upstream
        self.fault: str | int | Answer | None = None
        self.only: str | None = None
        self.times: int | None = None  # the fault ends after this many requests
        self.delay = 0.5
        self.requests = 0
        self._pool = urllib3.PoolManager(retries=False, timeout=120, maxsize=8)

    def answer(self, request: Request) -> Answer | None:
        self.requests += 1
        fault = self.fault if self.only in (None, request.path) and self.times != 0 else None
        if fault and self.times:
            self.times -= 1
        match fault:
            case Answer():
                return fault
            case int():
                return Answer.json(fault, {"error": "injected fault"})
            case "down":
                return None
            case "hang":
                self.closing.wait(120)
                return None
            case "slow":
                self.closing.wait(self.delay)
            case "partial" if request.path == "/write":
                lines = request.body.splitlines()
                request.body = b"\n".join(lines[: len(lines) // 2])
                self.forward(request)
                return Answer.json(500, {"error": "timeout"})
        answer = self.forward(request)
        return None if fault == "lost_reply" else answer

    def forward(self, request: Request) -> Answer:
        headers = {name: request.headers[name] for name in ("Authorization", "Content-Type") if name in request.headers}
        url = f"{self.upstream}{request.path}?{urlencode(request.query)}"
        reply = self._pool.request(request.method, url, body=request.body or None, headers=headers)
        return Answer(reply.status, reply.data)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(OSError, urllib3.exceptions.HTTPError):  # the client gave up, or the upstream is gone
            super().handle()

    def do_GET(self) -> None:
        owner, url = self.server.owner, urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = owner.answer(Request(self.command, url.path, dict(parse_qsl(url.query)), self.headers, body))
        if answer is None:
            self.close_connection = True
            return
        self.send_response(answer.status)
        for name, value in (("Content-Length", str(len(answer.body))), *answer.headers):
            self.send_header(name, value)
        self.end_headers()
        for part in [bytes([byte]) for byte in answer.body] if owner.pace else [answer.body]:
            self.wfile.write(part)
            owner.closing.wait(owner.pace)

    do_POST = do_GET

    def log_message(self, *_: object) -> None:
        pass
