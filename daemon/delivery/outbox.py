"""Issued forecasts wait here, on disk, until the store has them."""

import errno
import itertools
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from daemon.databases.database import StoreError
from daemon.delivery.queue_files import SUFFIX, pack_forecasts, unpack_forecasts
from daemon.store.forecast_points import Key, Refused, SiteForecast
from daemon.store.store import Store

MAX_BYTES = 2**30
MAX_FILES = 20_000
MAX_BYTES_IN_MEMORY = 64 * 2**20  # while the disk fails
_PASSING = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)

log = logging.getLogger(__name__)


@dataclass
class Delivery:
    stored: dict[Key, int] = field(default_factory=dict)  # the newest issue time that was delivered whole
    refused: list[Refused] = field(default_factory=list)  # these have left the queue
    error: StoreError | None = None  # why the rest is still waiting


@dataclass(eq=False)
class _Entry:
    file: Path  # NUMBER-COUNT.SUFFIX
    count: int  # forecasts
    size: int  # bytes
    content: bytes | None = None  # if it is not on disk


class Outbox:
    """First in, first out. Over a limit, the oldest are dropped. One thread may put while another delivers."""

    def __init__(self, folder: Path) -> None:
        self.dropped = 0  # forecasts, since the start
        self._folder = folder
        self._entries: deque[_Entry] = deque()
        self._lock, self._delivering = threading.RLock(), threading.Lock()
        number = 0
        with suppress(OSError):
            for file in sorted(folder.glob("*-*.*")):
                with suppress(OSError, ValueError):
                    number, count = map(int, file.stem.split("-"))
                    self._entries.append(_Entry(file, count, file.stat().st_size))
        self._numbers = itertools.count(number + 1)

    def __len__(self) -> int:
        with self._lock:
            return sum(entry.count for entry in self._entries)

    def put(self, forecasts: Sequence[SiteForecast]) -> bool:
        """False if the disk failed, so that they would not outlive the process."""
        if not forecasts:
            return True
        content = pack_forecasts(forecasts)
        with self._lock:
            file = self._folder / f"{next(self._numbers):012d}-{len(forecasts)}{SUFFIX}"
            saved = self._save(file, content)
            self._entries.append(_Entry(file, len(forecasts), len(content), None if saved else content))
            while self._is_over_limit():
                self._drop(self._entries[0], "the queue is full")
        return saved

    def deliver(self, store: Store, seconds: float | None = None) -> Delivery:
        """Until the queue is empty, the store fails, or `seconds` have passed after the first write."""
        delivery, started = Delivery(), time.monotonic()
        with self._delivering:
            while entry := self._oldest():
                try:
                    forecasts = unpack_forecasts(entry.content or entry.file.read_bytes())
                except Exception as error:  # numpy and zipfile have many ways to fail on damaged bytes
                    if isinstance(error, MemoryError) or getattr(error, "errno", None) in _PASSING:
                        delivery.error = StoreError(f"cannot read {entry.file} for now: {error}")
                        break
                    self._drop(entry, f"{entry.file} is damaged")
                    continue
                try:
                    refused = store.write_forecasts(forecasts)
                except StoreError as error:
                    delivery.error = error
                    break
                self._remove(entry)
                delivery.refused += refused
                failed = {id(refusal.forecast) for refusal in refused}
                for issued in forecasts:
                    if id(issued) not in failed:
                        delivery.stored[issued.key] = max(issued.forecast.issued, delivery.stored.get(issued.key, 0))
                if seconds is not None and time.monotonic() - started > seconds:
                    break
        return delivery

    def _oldest(self) -> _Entry | None:
        with self._lock:
            return self._entries[0] if self._entries else None

    def _save(self, file: Path, content: bytes) -> bool:
        draft = self._folder / "draft"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as output:
                output.write(content)
                output.flush()
                os.fsync(output.fileno())
            draft.replace(file)
        except OSError as error:
            log.warning("cannot write to %s (%s): forecasts wait in memory", self._folder, error.strerror)
            with suppress(OSError):
                draft.unlink()
            return False
        return True

    def _is_over_limit(self) -> bool:
        size = sum(entry.size for entry in self._entries)
        in_memory = sum(entry.size for entry in self._entries if entry.content)
        over = size > MAX_BYTES or in_memory > MAX_BYTES_IN_MEMORY or len(self._entries) > MAX_FILES
        return over and len(self._entries) > 1

    def _drop(self, entry: _Entry, reason: str) -> None:
        log.error("dropped %d undelivered forecasts: %s", entry.count, reason)
        self.dropped += entry.count
        self._remove(entry)

    def _remove(self, entry: _Entry) -> None:
        with self._lock, suppress(ValueError):
            self._entries.remove(entry)
        with suppress(OSError):  # a file that stays is delivered again after a restart, which changes nothing
            entry.file.unlink()
