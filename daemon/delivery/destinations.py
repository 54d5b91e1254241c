"""Where a standing schedule goes: a folder, or a URL."""

import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, urlsplit

import urllib3

from daemon.delivery.whole_files import write_whole
from daemon.runtime.http_client import TooLong, excerpt, explain, read_reply
from daemon.settings.schedule_table import StandingSchedule
from daemon.settings.store_table import Secret
from forecasting.errors import WindechoError

TIMEOUT = 20  # seconds for one POST


class Unreachable(WindechoError):
    """The receiver does not answer at all, so others at its address need not be tried just now."""


def write_to_folder(folder: Path, name: str, content: bytes) -> None:
    try:
        write_whole(folder / name, content)
    except OSError as error:
        raise WindechoError(f"cannot write to {folder}: {error.strerror}") from None


def post(standing: StandingSchedule, name: str, content: bytes, media_type: str, key: str) -> None:
    """Raises unless the answer is 2xx. `key` is the same in every try, so that a receiver can tell a repeat."""
    url, headers, secrets = credentials(standing)
    headers |= {
        "Content-Type": media_type,
        "Content-Disposition": f'attachment; filename="{quote(name)}"',
        "Idempotency-Key": f'"{key}"',
    }
    receiver, deadline, answer = f"the receiver at {urlsplit(url).hostname}", time.monotonic() + TIMEOUT, b""
    timeout, ca_file = urllib3.Timeout(total=TIMEOUT), standing.ca_file and str(standing.ca_file)
    try:
        with urllib3.PoolManager(retries=False, timeout=timeout, ca_certs=ca_file) as pool:
            response = pool.request("POST", url, body=content, headers=headers, redirect=False, preload_content=False)
            with suppress(urllib3.exceptions.HTTPError, OSError, TooLong):  # its status has said all that counts
                answer = read_reply(response, deadline)
    except (urllib3.exceptions.HTTPError, OSError) as error:
        raise Unreachable(f"cannot reach {receiver}: {explain(error)}") from None
    if not 200 <= response.status < 300:
        words = excerpt(answer.decode(errors="replace"), secrets)[:120]
        cure = ". Redirects are not followed, so give the final address" if 300 <= response.status < 400 else ""
        raise WindechoError(f"{receiver} answers {response.status} {words}".strip() + cure)


def credentials(standing: StandingSchedule) -> tuple[str, dict[str, str], list[str]]:
    """The address, the headers, and the forms in which the receiver might echo a secret."""
    url, secrets = standing.url, list[str]()
    if isinstance(url, Secret):
        url, secrets = _secret_address(url)
    headers = {}
    if standing.token:
        if not (token := standing.token.read()).isascii():
            raise WindechoError("the token holds letters that no token has. Copy it again")
        headers = {standing.token_header: token} if standing.token_header else {"Authorization": f"Bearer {token}"}
        secrets.append(token)
    elif standing.password:
        password = standing.password.read()
        headers = urllib3.make_headers(basic_auth=f"{standing.username}:{password}", basic_auth_encoding="utf-8")
        secrets += [password, headers["authorization"].split()[1]]
    return url, headers, secrets


def _secret_address(secret: Secret) -> tuple[str, list[str]]:
    url = secret.read()
    try:
        parts = urllib3.util.parse_url(url)
    except ValueError:
        parts = None
    if not parts or parts.scheme not in ("http", "https") or not parts.host or parts.auth:
        raise WindechoError("the secret in url is not an address like https://HOST/PATH?KEY, without a user's name")
    pieces = [*(parts.path or "").split("/"), *(pair.partition("=")[2] for pair in (parts.query or "").split("&"))]
    return url, [url, *(piece for piece in pieces if len(piece) >= 6)]
