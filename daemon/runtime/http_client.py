"""Reads an HTTP reply within limits of size and time, and says in plain words why a request failed."""

import time

import urllib3
from urllib3.exceptions import NewConnectionError, SSLError, TimeoutError

MAX_REPLY = 8 * 2**20  # bytes, after decompression


class TooLong(Exception):
    pass


def read_reply(response: urllib3.BaseHTTPResponse, deadline: float) -> bytes:
    """A socket's time-out starts again with every byte, so a reply that drips needs a deadline (time.monotonic)."""
    body = bytearray()
    try:
        while part := response.read1(2**16, decode_content=True):
            body += part
            if len(body) > MAX_REPLY:
                raise TooLong(f"a reply is over {MAX_REPLY >> 20} MiB")
            if time.monotonic() > deadline:
                raise TimeoutError
    except BaseException:
        response.close()
        raise
    finally:
        response.release_conn()
    return bytes(body)


def is_timeout(error: Exception) -> bool:
    return isinstance(error, TimeoutError) and not isinstance(error, NewConnectionError)


def explain(error: Exception) -> str:
    """The cause in our own words. The error's text is never used, since it may hold a URL with a key."""
    if is_timeout(error):
        return "no answer in time"
    if isinstance(error, SSLError):
        cause = error.args[0] if error.args else None
        detail = (
            getattr(cause, "verify_message", None) or getattr(cause, "reason", None) or getattr(cause, "strerror", "")
        )
        return f"TLS failed ({detail})"
    if isinstance(error, NewConnectionError):
        return str(getattr(error.__cause__, "strerror", None) or "no connection").lower()
    return "the connection broke"


def excerpt(text: object, secrets: list[str]) -> str:
    """A server's words, fit for one line of a log."""
    text = str(text)
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return "".join(letter if letter.isprintable() else " " for letter in text[:400]).strip()
