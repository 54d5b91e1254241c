"""What a standing schedule has done and still owes, on disk, so that a kill neither loses nor changes a file."""

import logging
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from daemon.runtime.whole_files import write_whole
from daemon.store.checkpoints.packing import flatten, pack, unflatten, unpack
from daemon.store.schedule_points import Sending
from forecasting.arrays import Integers
from forecasting.scheduling.schedule import Schedule
from forecasting.snapshot import from_snapshot, to_snapshot

log = logging.getLogger(__name__)


@dataclass
class Dispatch:
    """A file that has been made. It stays until its fate is in the store."""

    slot: str
    sending: Sending
    schedule: Schedule
    content: Integers  # its bytes
    expires: int  # after this, it is not sent any more
    drafted: tuple[str, int] | None = None  # the hidden file that was about to get its name, and when


@dataclass
class Ledger:
    made_until: int  # the due time up to which nothing more is to be made
    times: tuple[int, ...]  # the setting `at`, as it was
    dispatches: list[Dispatch] = field(default_factory=list)
    last_sent: Sending | None = None
    last_day: str = ""  # that the newest file was made for
    waived: tuple[int, ...] = ()  # due times that the settings gained too late
    last_missed: int = 0  # when it last came to light that a deadline was missed


def load_ledger(file: Path) -> Ledger | None:
    """None if there is none to be had. The store then says what was sent."""
    try:
        return from_snapshot(Ledger, unflatten(unpack(file.read_bytes())))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except Exception as error:
        log.error("%s cannot be read, and is set aside: %s", file, error)
        with suppress(OSError):
            file.replace(file.with_suffix(".bad"))
        return None


def save_ledger(file: Path, ledger: Ledger) -> None:
    """A disk that fails holds no schedule back."""
    try:
        write_whole(file, pack(flatten(to_snapshot(Ledger, ledger))))
    except OSError as error:
        log.error("cannot write %s (%s), so a restart would make its schedule anew", file, error.strerror)
