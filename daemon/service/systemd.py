"""Readiness and watchdog messages for systemd, as in sd_notify(3)."""

import contextlib
import os
import socket


def notify(message: str) -> None:
    """Does nothing outside systemd, and never blocks."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
        connection.setblocking(False)
        connection.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
