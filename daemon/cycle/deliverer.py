"""Gets issued forecasts to the store, and checkpoints to disk, in an order that is safe to kill at any point."""

import logging
import time
from collections.abc import Iterable, Sequence

from daemon.cycle.tracks import AnyTrack
from daemon.health.status import Status
from daemon.runtime.logs import describe, unexpected
from daemon.store import SiteForecast, Store, StoreError
from daemon.store.outbox import Outbox
from forecasting.durations import format_time

log = logging.getLogger(__name__)
DELIVERY_SECONDS = 60  # a long queue is worked off in turns, so that cycles go on meanwhile


class Backoff:
    """When to try the store again: after 1 s, then twice as long each time, up to a minute."""

    def __init__(self, work: str, status: Status) -> None:
        self._work, self._status = work, status
        self._pause = 0.0
        self._until = 0.0

    @property
    def over(self) -> bool:
        return time.monotonic() >= self._until

    def failed(self, error: Exception) -> None:
        if not self._pause:
            log.error("%s are held up: %s", self._work, describe(error), exc_info=unexpected(error))
        self._status.note_held_up(self._work, describe(error))
        self._pause = min(max(2 * self._pause, 1), 60)
        self._until = time.monotonic() + self._pause

    def succeeded(self) -> None:
        if self._pause:
            log.info("%s go on again", self._work)
            self._status.note_held_up(self._work, None)
        self._pause = self._until = 0.0

    def work_off(self, pieces: Iterable[object], seconds: float) -> None:
        """Runs a generator of work until it ends, fails or its time is up. Does nothing during a pause."""
        if not self.over:
            return
        deadline = time.monotonic() + seconds
        try:
            for _ in pieces:
                self._status.note_progress()
                if time.monotonic() > deadline:
                    break
            self.succeeded()
        except Exception as error:
            self.failed(error)


class Deliverer:
    """Queue, then checkpoint, then deliver: a checkpoint never stands for a forecast that a kill could still lose."""

    def __init__(self, outbox: Outbox, status: Status) -> None:
        self._outbox, self._status = outbox, status
        self._disk_problem = ""
        self.backoff = Backoff("deliveries", status)
        self.refused: dict[tuple[str, str], str] = {}  # the reason, if a track's newest forecast was
        self._count()

    @property
    def due(self) -> bool:
        return self._outbox.due

    def queue(self, forecasts: Sequence[SiteForecast]) -> None:
        self._outbox.put(forecasts)
        self._count()

    def checkpoint(self, tracks: Iterable[AnyTrack]) -> None:
        with self._status.running("checkpoint") as problems:
            if only_in_memory := self._outbox.in_memory:
                problems.append("the queue cannot be written")
            for track in () if only_in_memory else tracks:
                try:
                    track.save()
                except Exception as error:
                    problems.append(describe(error))
        problem = problems[0] if problems else ""
        if problem and problem != self._disk_problem:
            log.error("forecasts go on, but checkpoints are not saved: %s", problem)
        self._disk_problem = problem

    def deliver(
        self, store: Store, tracks: Iterable[AnyTrack], seconds: float | None = DELIVERY_SECONDS
    ) -> StoreError | None:
        if not self.due:
            return None
        with self._status.running("delivery") as problems:
            delivery = self._outbox.deliver(store, seconds)
            problems += [reason for _, reason in delivery.refused]
            if trouble := delivery.error or self._outbox.trouble:
                problems.append(str(trouble))
        for track in tracks:
            if track.key in delivery.stored:
                track.stored = max(delivery.stored[track.key], track.stored or 0)
                self.refused.pop(track.key, None)
        for made, reason in delivery.refused:
            if self.refused.get(made.key) != reason:
                when = format_time(made.forecast.issued)
                log.error("the store refuses the forecast of %s: %s", when, reason, extra={"site": made.site})
            self.refused[made.key] = reason
        self._status.note_dropped("refused", len(delivery.refused))
        self._count()
        if delivery.error:
            self.backoff.failed(delivery.error)
        else:
            self.backoff.succeeded()
        return delivery.error

    def _count(self) -> None:
        self._status.queued, self._status.queue_trouble = len(self._outbox), self._outbox.trouble
        self._status.note_dropped("queue_full", self._outbox.dropped - self._status.dropped()["queue_full"])
