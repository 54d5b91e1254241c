"""Keeps all of a user's windecho processes, together, within the limits of Open-Meteo's free tier."""

import fcntl
import hashlib
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic, sleep, time

from daemon.weather.providers.provider import Postponed
from forecasting.durations import DAY, HOUR, MINUTE

LIMITS = (("a minute", MINUTE, 600), ("an hour", HOUR, 5000), ("a day", DAY, 10_000))
SPARE_SHARE = 0.5  # share of each limit that back-fills and checks may use. The rest is kept for live runs
PATIENCE = 60  # seconds, for another process's request to end

Calls = dict[int, float]  # by Unix minute
_unshared: dict[str, Calls] = {}  # by server, where no file can be written


def weight_of(variables: int, days: int) -> float:
    """How many calls a request counts as."""
    return max(1, variables / 10 * max(1, days / 14))


def tally_path(server: str) -> Path:
    name = hashlib.sha256(server.encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir(), f"windecho-{os.getuid()}-{name}.calls")


@contextmanager
def within_limits(server: str, weight: float, can_wait: bool) -> Iterator[None]:
    """Wraps a request: one runs at a time, and only one that succeeds is counted, as the service does."""
    with _tally(server) as calls:
        for words, period, limit in LIMITS:
            # The service's minutes are not the clock's, so the minute at either end counts in full.
            used = sum(count for minute, count in calls.items() if minute >= (time() - period) // MINUTE)
            if used + weight > limit * (SPARE_SHARE if can_wait else 1):
                raise Postponed(
                    f"Open-Meteo's free tier allows {limit:,} calls {words}, so this one waits. For more, "
                    "set an api_key, or rate_limit = false with a server of your own"
                )
        yield
        minute = int(time() // MINUTE)
        calls[minute] = calls.get(minute, 0) + weight
        for old in [old for old in calls if not 0 <= minute - old <= DAY // MINUTE]:
            del calls[old]


@contextmanager
def _tally(server: str) -> Iterator[Calls]:
    """Trainings fetch from worker processes, so the count is in a file, whose lock is held during the request."""
    if (descriptor := _open(server)) is None:
        yield _unshared.setdefault(server, {})
        return
    try:
        _lock(descriptor)
        calls = _parse(os.read(descriptor, 2**20))
        yield calls
        with suppress(OSError):  # a full disk must not cost the run
            os.ftruncate(descriptor, os.pwrite(descriptor, json.dumps(calls).encode(), 0))
    finally:
        os.close(descriptor)


def _open(server: str) -> int | None:
    try:
        descriptor = os.open(tally_path(server), os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    except OSError:
        return None
    if os.fstat(descriptor).st_uid == os.getuid():  # anyone can write to that folder
        return descriptor
    os.close(descriptor)
    return None


def _lock(descriptor: int) -> None:
    deadline = monotonic() + PATIENCE
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if monotonic() > deadline:
                raise Postponed("other requests to Open-Meteo are under way, so this one waits") from None
            sleep(0.02)
        except OSError:  # some network file systems have no locks
            return None


def _parse(text: bytes) -> Calls:
    try:
        return {int(minute): float(count) for minute, count in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        return {}
