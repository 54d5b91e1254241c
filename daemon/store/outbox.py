"""Issued forecasts wait here, on disk, until the store has them."""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from daemon.runtime.logs import describe, unexpected
from daemon.runtime.whole_files import write_whole
from daemon.store.checkpoints.packing import NewerVersion
from daemon.store.databases.database import StoreError
from daemon.store.forecast_points import Refused, SiteForecast
from daemon.store.issue_points import Key
from daemon.store.queue_files import SUFFIX, pack_forecasts, unpack_forecasts
from daemon.store.store import Store
from forecasting.durations import HOUR
from forecasting.errors import WindechoError

MAX_BYTES = 2**30
MAX_FILES = 20_000
MAX_BYTES_IN_MEMORY = 64 * 2**20  # while the disk fails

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
    trouble: str = ""  # why it was passed over, through no fault of the store's
    pause: float = 0  # seconds between tries
    retry_at: float = 0  # on the monotonic clock


class Outbox:
    """First in, first out. Over a limit, the oldest are dropped. One thread may put while another delivers.

    An entry that cannot be delivered while the store works is kept and tried again, and the others pass it.
    """

    def __init__(self, folder: Path) -> None:
        self.dropped = 0  # forecasts, since the start
        self._folder = folder
        self._entries: deque[_Entry] = deque()
        self._lock, self._delivering = threading.RLock(), threading.Lock()
        number = 0
        with suppress(OSError):
            for file in sorted(folder.glob("[0-9]*-*.*")):
                with suppress(OSError, ValueError):
                    number, count = map(int, file.stem.split("-"))
                    self._entries.append(_Entry(file, count, file.stat().st_size))
        self._numbers = itertools.count(number + 1)

    def __len__(self) -> int:
        with self._lock:
            return sum(entry.count for entry in self._entries)

    @property
    def due(self) -> bool:
        """Whether there is anything to try now."""
        return self._next(time.monotonic()) is not None

    @property
    def in_memory(self) -> bool:
        """Whether some forecasts would not outlive the process."""
        with self._lock:
            return any(entry.content for entry in self._entries)

    @property
    def trouble(self) -> str:
        """Why the newest entry that was passed over could not be delivered."""
        with self._lock:
            return next((entry.trouble for entry in reversed(self._entries) if entry.trouble), "")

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
            while entry := self._next(started):
                try:
                    self._send(entry, store, delivery)
                except StoreError as error:
                    delivery.error = error
                    break
                except Exception as error:
                    self._pass_over(entry, error)
                if seconds is not None and time.monotonic() - started > seconds:
                    break
        return delivery

    def _send(self, entry: _Entry, store: Store, delivery: Delivery) -> None:
        if (forecasts := self._read(entry)) is None:
            self._drop(entry, f"{entry.file} is damaged or gone")
            return
        refused = store.write_forecasts(forecasts)
        self._remove(entry)
        delivery.refused += refused
        failed = {id(refusal.forecast) for refusal in refused}
        for made in forecasts:
            if id(made) not in failed:
                delivery.stored[made.key] = max(made.forecast.issued, delivery.stored.get(made.key, 0))

    def _next(self, now: float) -> _Entry | None:
        with self._lock:
            return next((entry for entry in self._entries if entry.retry_at <= now), None)

    def _read(self, entry: _Entry) -> list[SiteForecast] | None:
        """None if its bytes are gone or damaged. Raises if they may yet be read."""
        try:
            content = entry.content or entry.file.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise WindechoError(f"cannot read {entry.file}: {error.strerror}. Check the disk and the rights") from None
        try:
            return unpack_forecasts(content)
        except NewerVersion as error:
            cure = "Upgrade windecho, or delete the file"
            raise WindechoError(f"{entry.file} is from a newer release of windecho ({error}). {cure}") from None
        except MemoryError:
            raise
        except Exception:  # numpy and zipfile have many ways to fail on damaged bytes
            return None

    def _pass_over(self, entry: _Entry, error: Exception) -> None:
        if (trouble := describe(error)) != entry.trouble:
            log.error("%d forecasts stay in the queue: %s", entry.count, trouble, exc_info=unexpected(error))
        entry.trouble, entry.pause = trouble, min(max(2 * entry.pause, 1), HOUR)
        entry.retry_at = time.monotonic() + entry.pause

    def _save(self, file: Path, content: bytes) -> bool:
        try:
            write_whole(file, content)
        except OSError as error:
            log.warning("cannot write to %s (%s): forecasts wait in memory", self._folder, error.strerror)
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
