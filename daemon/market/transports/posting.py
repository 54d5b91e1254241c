"""POSTs a standing schedule."""

import socket
import ssl
import threading
from contextlib import closing, suppress
from http.client import HTTPException
from pathlib import Path
from urllib.parse import quote, urlsplit

import urllib3
from urllib3.connection import HTTPConnection, HTTPSConnection

from daemon.market.transports.transport import Parcel, Unreachable, address_of
from daemon.runtime.http_client import excerpt, explain
from daemon.settings.schedule_table import StandingSchedule
from daemon.settings.store_table import basic_auth
from forecasting.errors import WindechoError

TIMEOUT = 20  # seconds to connect, and again for the answer


def check(standing: StandingSchedule) -> str:
    _credentials(standing)
    if standing.ca_file and not standing.ca_file.is_file():
        raise WindechoError(f"there is no file {standing.ca_file}. Correct ca_file")
    return "its secrets can be read. The receiver is not tried, since that would send it something"


def send(standing: StandingSchedule, parcel: Parcel) -> None:
    """Raises unless the answer is 2xx."""
    url, headers, secrets = _credentials(standing)
    headers |= {
        "Content-Type": parcel.media_type,
        "Content-Disposition": f'attachment; filename="{quote(parcel.name)}"',
        "Idempotency-Key": f'"{parcel.key}"',
    }
    receiver = f"the receiver at {urlsplit(url).hostname}"
    try:
        status, answer = _exchange(url, headers, parcel.content, standing.ca_file)
    except (urllib3.exceptions.HTTPError, HTTPException, OSError) as error:
        cause = urllib3.exceptions.SSLError(error) if isinstance(error, ssl.SSLError) else error
        raise Unreachable(f"cannot reach {receiver}: {explain(cause)}") from None
    if not 200 <= status < 300:
        words = excerpt(answer.decode(errors="replace"), secrets)[:120]
        cure = ". Redirects are not followed, so give the final address" if 300 <= status < 400 else ""
        raise WindechoError(f"{receiver} answers {status} {words}".strip() + cure)


def _exchange(url: str, headers: dict[str, str], content: bytes, ca_file: Path | None) -> tuple[int, bytes]:
    """A socket's time-out starts again with every byte, so a timer cuts off an answer that drips."""
    parts, answer, too_late = urllib3.util.parse_url(url), b"", threading.Event()
    host = (parts.host or "").strip("[]")
    connection = (
        HTTPSConnection(host, parts.port, timeout=TIMEOUT, ca_certs=str(ca_file) if ca_file else None)
        if parts.scheme == "https"
        else HTTPConnection(host, parts.port, timeout=TIMEOUT)
    )
    with closing(connection):
        connection.connect()
        (timer := threading.Timer(TIMEOUT, _cut_off, (connection.sock, too_late))).start()
        try:
            connection.request("POST", parts.request_uri, content, headers, preload_content=False)
            response = connection.getresponse()
            with suppress(urllib3.exceptions.HTTPError, OSError):  # its status has said all that counts
                answer = response.read(4096)
        except (HTTPException, OSError) as error:
            raise (
                urllib3.exceptions.TimeoutError() if too_late.is_set() or isinstance(error, TimeoutError) else error
            ) from None
        finally:
            timer.cancel()
    return response.status, answer


def _cut_off(open_socket: socket.socket, too_late: threading.Event) -> None:
    too_late.set()
    with suppress(OSError):
        open_socket.shutdown(socket.SHUT_RDWR)


def _credentials(standing: StandingSchedule) -> tuple[str, dict[str, str], list[str]]:
    """The address, the headers, and the forms in which the receiver might echo a secret."""
    url, secrets = address_of(standing)
    headers = {}
    if standing.token:
        token = standing.token.read_token()
        headers = {standing.token_header: token} if standing.token_header else {"Authorization": f"Bearer {token}"}
        secrets.append(token)
    elif standing.password:
        headers, forms = basic_auth(standing.username, standing.password)
        secrets += forms
    return url, headers, secrets
