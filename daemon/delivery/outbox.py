"""SiteForecast forecasts wait here, on disk, until the store has them."""

import errno
import itertools
import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from io import BytesIO
from pathlib import Path

import numpy as np

from daemon.databases.database import StoreError
from daemon.store.forecast_points import EXTRAS, Key, Refused, SiteForecast, from_table, to_table
from daemon.store.store import Store
from forecasting.series import Series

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
    file: Path  # NUMBER-COUNT.npz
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
            for file in sorted(folder.glob("*-*.npz")):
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
        content = _pack(forecasts)
        with self._lock:
            file = self._folder / f"{next(self._numbers):012d}-{len(forecasts)}.npz"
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
                    forecasts = _unpack(entry.content or entry.file.read_bytes())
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
                failed = {id(refusal.issued) for refusal in refused}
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


def _pack(forecasts: Sequence[SiteForecast]) -> bytes:
    series = {each: i for i, each in enumerate({issued.forecast.series for issued in forecasts})}
    rows = [
        [
            site,
            bool(late),
            series[f.series],
            int(f.issued),
            f.model,
            [[*key, float(p)] for key, p in f.warnings.items()],
        ]
        for site, f, late in forecasts
    ]
    header = json.dumps({"series": [asdict(each) for each in series], "forecasts": rows})
    tables = [to_table(issued.forecast) for issued in forecasts]
    content = BytesIO()
    np.savez(content, header=np.frombuffer(header.encode(), np.uint8), values=np.concatenate(tables, axis=None))
    return content.getvalue()


def _unpack(content: bytes) -> list[SiteForecast]:
    with np.load(BytesIO(content)) as arrays:
        header, values = json.loads(arrays["header"].tobytes()), arrays["values"]
    every_series, forecasts = [Series(**fields) for fields in header["series"]], []
    for site, late, number, issued, model, chances in header["forecasts"]:
        series = every_series[number]
        size = series.leads * (len(series.levels) + len(EXTRAS))
        table, values = values[:size].reshape(series.leads, -1), values[size:]
        warnings = {(kind, within): chance for kind, within, chance in chances}
        forecasts.append(SiteForecast(site, from_table(series, issued, model, table, warnings), late))
    return forecasts
