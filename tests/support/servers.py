"""Real servers on loopback, for tests and benchmarks. Each is a context manager that stops what it started."""

import base64
import json
import os
import socket
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import trustme
import urllib3

from tests.support.binaries import binary

T = TypeVar("T")
ADMIN, ADMIN_PASSWORD = "admin", "s3cret-of-the-admin"
ONE_SHARD = "5200w"  # for tests: InfluxDB 1.6 now and then hides one of the shards that a write makes at once


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_for(condition: Callable[[], T], seconds: float = 120) -> T:
    """The condition's first true value. A connection that fails counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, urllib3.exceptions.HTTPError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"{condition} did not hold within {seconds:g} s")


@dataclass
class Server:
    url: str
    ca_file: Path | None = None
    authorization: str | None = None

    def request(self, method: str, path: str, **options: Any) -> urllib3.BaseHTTPResponse:
        headers = {"Authorization": self.authorization} if self.authorization else {}
        with urllib3.PoolManager(ca_certs=self.ca_file, retries=False, timeout=120, headers=headers) as pool:
            return pool.request(method, self.url + path, **options)


class Influx(Server):
    """Talks to InfluxDB without the product's code, so that tests can check what it wrote."""

    shard_duration = "7d"

    def database(self) -> str:
        name = f"test_{uuid.uuid4().hex[:12]}"
        self.query("", f"CREATE DATABASE {name} WITH SHARD DURATION {self.shard_duration}")
        return name

    def query(self, database: str, statement: str) -> list[dict[str, Any]]:
        """A dict for each row, with its series' tags. Times are Unix seconds."""
        form = {"db": database, "q": statement, "epoch": "s", "chunked": "true"}
        reply = self.request("POST", "/query", fields=form, encode_multipart=False)
        assert reply.status == 200, reply.data
        results = [result for line in reply.data.splitlines() for result in json.loads(line)["results"]]
        assert not any("error" in result for result in results), results
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for result in results
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]

    def write(self, database: str, lines: str | Sequence[str]) -> None:
        """Line protocol with times in Unix seconds."""
        lines = lines.splitlines() if isinstance(lines, str) else lines
        for first in range(0, len(lines), 20_000):
            body = "\n".join(lines[first : first + 20_000]).encode()
            reply = self.request("POST", f"/write?db={database}&precision=s", body=body)
            assert reply.status == 204, reply.data


@contextmanager
def influxd(folder: Path, secure: bool = False, max_row_limit: int = 0, port: int | None = None) -> Iterator[Influx]:
    """`secure` turns on TLS with a private CA, and authentication with the user ADMIN."""
    folder.mkdir(parents=True, exist_ok=True)
    address = f"127.0.0.1:{port or free_port()}"
    server = Influx(f"http://{address}")
    if secure:
        server = Influx(f"https://{address}", folder / "ca.pem")
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    (folder / "influxdb.conf").write_text(f"""
        reporting-disabled = true
        reporting-enabled = false  # Debian's name for it
        bind-address = "127.0.0.1:{free_port()}"
        [meta]
        dir = "{folder}/meta"
        [data]
        dir = "{folder}/data"
        wal-dir = "{folder}/wal"
        query-log-enabled = false
        [monitor]
        store-enabled = false
        [http]
        bind-address = "{address}"
        log-enabled = false
        max-row-limit = {max_row_limit}
        auth-enabled = {str(secure).lower()}
        https-enabled = {str(secure).lower()}
        https-certificate = "{folder}/server.pem"
    """)
    with _running("influxd", ["run", "-config", f"{folder}/influxdb.conf"], folder, server, "/ping"):
        if secure:
            server.query("", f"CREATE USER {ADMIN} WITH PASSWORD '{ADMIN_PASSWORD}' WITH ALL PRIVILEGES")
            server.authorization = "Basic " + base64.b64encode(f"{ADMIN}:{ADMIN_PASSWORD}".encode()).decode()
        yield server


@contextmanager
def prometheus(folder: Path, config: str | dict[str, Any], flags: Sequence[str] = ()) -> Iterator[Server]:
    """`config` is YAML text or the same as a dict. Data already in folder/data is served."""
    flags = [f"--storage.tsdb.path={folder}/data", *flags]
    with _configured("prometheus", folder, config, flags) as server:
        yield server


@contextmanager
def alertmanager(folder: Path, config: str | dict[str, Any], flags: Sequence[str] = ()) -> Iterator[Server]:
    flags = [f"--storage.path={folder.absolute()}/alerts", "--cluster.listen-address=", *flags]
    with _configured("alertmanager", folder, config, flags) as server:
        yield server


@contextmanager
def _configured(name: str, folder: Path, config: str | dict[str, Any], flags: list[str]) -> Iterator[Server]:
    folder.mkdir(parents=True, exist_ok=True)
    file, address = folder.absolute() / f"{name}.yml", f"127.0.0.1:{free_port()}"
    file.write_text(config if isinstance(config, str) else json.dumps(config, default=os.fspath))
    server = Server(f"http://{address}")
    with _running(
        name, [f"--config.file={file}", f"--web.listen-address={address}", *flags], folder, server, "/-/ready"
    ):
        yield server


@contextmanager
def _running(name: str, arguments: list[str], folder: Path, server: Server, ready: str) -> Iterator[None]:
    command, log = [binary(name), *arguments], folder / f"{name}.log"
    with log.open("ab") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_for(lambda: process.poll() is not None or server.request("GET", ready).status < 300)
            assert process.poll() is None, f"{name} did not start:\n{log.read_text()[-2000:]}"
            yield
        finally:
            process.kill()
