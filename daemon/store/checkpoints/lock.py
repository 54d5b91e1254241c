"""Keeps a second daemon out of a state folder."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forecasting.errors import WindechoError

log = logging.getLogger(__name__)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Locks the folder itself, which works on a full or read-only disk. The lock ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        log.error("the state folder cannot be used, so nothing will survive a restart: %s", error)
        descriptor = None
    if descriptor is None:
        yield
        return
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise WindechoError(
                f"another windecho is using the state folder {folder}. "
                "Stop it, or give this one a state_dir of its own under [daemon]"
            ) from None
        except OSError as error:  # some network file systems have no locks
            log.warning("the state folder cannot be locked, so a second daemon will not be noticed: %s", error)
        yield
    finally:
        os.close(descriptor)
