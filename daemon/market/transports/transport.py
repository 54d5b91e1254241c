"""What a transport is given and must offer, and which one a standing schedule uses."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, Protocol, cast

from urllib3.util import parse_url

from daemon.market.transports import BY_SCHEME
from daemon.settings.schedule_table import StandingSchedule
from daemon.settings.store_table import Secret
from forecasting.errors import WindechoError


class Parcel(NamedTuple):
    name: str  # the file's
    content: bytes
    media_type: str
    key: str  # the same in every try, so that a receiver can tell a repeat
    note_draft: Callable[[Path | None], None] = lambda _: None  # a local file whose absence will prove the arrival


class Unreachable(WindechoError):
    """The receiver does not answer at all, so others at its address need not be tried just now."""


class Transport(Protocol):
    def send(self, standing: StandingSchedule, parcel: Parcel) -> None:
        """Raises unless it has arrived."""

    def check(self, standing: StandingSchedule) -> str:
        """Tries all that can be tried without sending. Says what it found, or raises."""


def transport_of(standing: StandingSchedule) -> Transport:
    name = "folder" if standing.folder else BY_SCHEME[str(parse_url(address_of(standing)[0]).scheme)]
    return cast(Transport, import_module(f"{__package__}.{name}"))


def address_of(standing: StandingSchedule) -> tuple[str, list[str]]:
    """The address and, if it is a secret, the parts of it that the receiver might echo."""
    if not isinstance(standing.url, Secret):
        return standing.url, []
    url = standing.url.read()
    try:
        parts = parse_url(url)
    except ValueError:
        parts = None
    if not parts or parts.scheme not in BY_SCHEME or not parts.host or parts.auth:
        raise WindechoError("the secret in url is not an address like https://HOST/PATH?KEY, without a user's name")
    pieces = [*(parts.path or "").split("/"), *(pair.partition("=")[2] for pair in (parts.query or "").split("&"))]
    return url, [url, *(piece for piece in pieces if len(piece) >= 4)]
