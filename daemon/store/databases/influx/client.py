"""One request to InfluxDB: credentials, time-outs, limits and bounded back-off."""

from time import monotonic, sleep
from typing import Any, NamedTuple

import urllib3
from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from daemon.runtime.http_client import TooLong, excerpt, explain, is_timeout, read_reply
from daemon.settings.store_table import Connection, basic_auth
from daemon.store.databases.database import StoreError, TooMuch
from daemon.store.databases.influx.results import error_text
from forecasting.errors import WindechoError

PAUSES = (0.25, 1.0)  # seconds before the second and third try
LONGEST_PAUSE = 5  # however long the server asks for


class Reply(NamedTuple):
    status: int
    body: bytes
    error: str  # the server's words, without secrets
    server: str = ""  # its build and version, such as "OSS v2.7.12"


class Client:
    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self._name = connection, name
        ca_file = connection.ca_file and str(connection.ca_file)
        self._client = InfluxDBClient(connection.url, timeout=connection.timeout * 1000, ssl_ca_cert=ca_file)
        rest = self._client.api_client.rest_client
        rest.pool_manager = _LimitedPool(rest.pool_manager, connection.timeout)

    def close(self) -> None:
        self._client.api_client.rest_client.pool_manager.clear()

    def clean(self, text: object) -> str:
        return excerpt(text, self._credentials()[1])

    def request(self, method: str, path: str, query: dict[str, str], body: bytes = b"") -> Reply:
        """A reply that trying again would not change. After a time-out there is no second try: it took long enough."""
        for pause in (*PAUSES, None):
            try:
                response = self._send(method, path, query, body)
            except TooLong as error:
                raise TooMuch(f"{self._name}: {error}") from None
            except (urllib3.exceptions.HTTPError, OSError) as error:
                cause, asked = explain(error), ""
                if cause.startswith("TLS"):
                    cure = "Check http or https in the url, and name a private authority's certificate in ca_file"
                    raise StoreError(f"cannot reach {self._name}: {cause}. {cure}") from None
                pause = None if is_timeout(error) else pause
            else:
                status, asked = response.status, response.retry_after
                words = "" if status < 300 else self.clean(error_text(response.body))
                if (status < 500 and status not in (408, 429)) or "file limit" in words:
                    return Reply(status, response.body, words, response.server)
                cause = f"it answers {status} {words}"
            if pause is None:
                break
            sleep(min(max(pause, float(asked) if asked.isdecimal() else 0), LONGEST_PAUSE))
        raise StoreError(f"cannot reach {self._name}: {cause}. Check that it is running and that the url is right")

    def _send(self, method: str, path: str, query: dict[str, str], body: bytes) -> Any:
        headers = {"Accept": "application/json", "Content-Type": "text/plain; charset=utf-8", **self._credentials()[0]}
        try:
            return self._client.api_client.call_api(
                path,
                method,
                query_params=list(query.items()),
                header_params=headers,
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
        except _Failure as failure:
            return failure.response
        except ApiException as error:
            raise error.__context__ or OSError() from None  # it wraps TLS errors

    def _credentials(self) -> tuple[dict[str, str], list[str]]:
        """The header, and the forms in which a server might echo the secret."""
        connection = self._connection
        try:
            if connection.token:
                token = connection.token.read_token()
                return {"Authorization": f"Token {token}"}, [token]
            if connection.password:
                return basic_auth(connection.username, connection.password)
        except WindechoError as error:
            raise StoreError(f"{self._name}: {error}") from None
        return {}, []


class _Response(NamedTuple):
    status: int
    body: bytes
    retry_after: str
    server: str


class _Failure(Exception):
    """Carries a reply past influxdb-client, whose own error type trips over bodies that it does not expect."""

    def __init__(self, response: _Response) -> None:
        self.response = response


class _LimitedPool:
    """Stands in for influxdb-client's pool, which would read an error's body whole, however long that took."""

    def __init__(self, pool: urllib3.PoolManager, seconds: int) -> None:
        self._pool, self._seconds = pool, seconds
        self.clear = pool.clear

    def request(self, *arguments: Any, **options: Any) -> _Response:
        deadline = monotonic() + self._seconds
        response = self._pool.request(*arguments, **options)
        body, headers = read_reply(response, deadline), response.headers
        server = f"{headers.get('X-Influxdb-Build', '')} {headers.get('X-Influxdb-Version', '')}"
        whole = _Response(response.status, body, headers.get("Retry-After", ""), server)
        if whole.status >= 300:
            raise _Failure(whole)
        return whole
