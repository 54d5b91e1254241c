"""Starts the trainings that are due, and adopts what they find. Only the workers run beside the cycles."""

import logging
import math
import time
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

from daemon.cycle.tracks import SiteTrack
from daemon.cycle.training_task import TrainingTask
from daemon.health.status import Status, TrainingStatus
from daemon.runtime.isolated_pool import IsolatedPool, TimedResult, WorkerError
from daemon.runtime.logs import describe, unexpected
from daemon.settings import Settings
from daemon.store import StoreError
from forecasting.durations import HOUR, MINUTE, format_time
from forecasting.errors import WindechoError
from forecasting.training import Nights, Training

RETRY_AFTER = 3 * HOUR  # of issue time, after a training failed
PATIENCE = 10 * MINUTE  # real time that missed cycles wait for the training that would have come before them
LINGER = 30  # real seconds that idle workers are kept, since one takes about a second to start


@dataclass
class _Running:
    future: Future[TimedResult[Training]]
    until: int
    awaited_until: float  # on the monotonic clock


class Trainer:
    def __init__(self, workers: IsolatedPool, status: Status) -> None:
        self._workers, self._status = workers, status
        self._running: dict[SiteTrack, _Running] = {}
        self._busy_at = time.monotonic()

    def start(self, tracks: Iterable[SiteTrack], settings: Settings, now: int | None) -> None:
        for track in tracks:
            if track in self._running or (until := _cutoff(track, settings.daemon.nights)) is None:
                continue
            first = track.forecaster.last_training is None
            job = track.forecaster.training_job()
            task = TrainingTask(
                settings.store,
                track.site,
                track.neighbours,
                track.stored_limits,
                job,
                until,
                settings.daemon.nights,
                first,
                now,
            )
            patience = 0 if track.on_time else math.inf if first or track.latest is None else PATIENCE
            self._running[track] = _Running(self._workers.submit(task), until, time.monotonic() + patience)

    def awaited(self, always: bool) -> set[SiteTrack]:
        """The tracks whose next cycle should wait for their training. One that runs on time never does."""
        now = time.monotonic()
        return {track for track, running in self._running.items() if always or now < running.awaited_until}

    def wait(self) -> bool:
        """Until a training ends. False if there is none."""
        return bool(wait([running.future for running in self._running.values()], return_when=FIRST_COMPLETED).done)

    def collect(self) -> tuple[list[SiteTrack], StoreError | None]:
        """Adopts the finished trainings. Gives their tracks, and the outage if one met it; that one is still due."""
        finished, outage = [], None
        for track in [track for track, running in self._running.items() if running.future.done()]:
            running = self._running.pop(track)
            result, seconds = running.future.result()
            if isinstance(result, StoreError):
                outage = result
                continue
            try:
                if isinstance(result, Exception):
                    raise result
                _adopt(track, result, seconds)
            except Exception as error:
                _note_failure(track, running.until, error)
            self._status.note_run("training", seconds, failed=track.retry_training_at > 0)
            finished.append(track)
        return finished, outage

    def forget(self, tracks: Iterable[SiteTrack]) -> None:
        for track in tracks:
            if running := self._running.pop(track, None):
                running.future.cancel()

    def rest(self) -> None:
        if self._running:
            self._busy_at = time.monotonic()
        elif time.monotonic() - self._busy_at > LINGER:
            self._workers.release()


def _cutoff(track: SiteTrack, nights: Nights) -> int | None:
    """The end of the history for the training that is due, if one is."""
    assert track.due is not None
    if track.due < track.retry_training_at:
        return None
    last, end = track.forecaster.last_training, track.forecaster.end
    if last is None or end is None:
        return track.due if track.latest is None else end
    if end >= nights.after(last.until, track.series.step, last.outcome == "accepted"):
        return nights.last(end, track.series.step)
    # History may have been imported before this start. If none was, the same cutoff gives the same result.
    return last.until if last.outcome == "too_little_history" and not track.trainings else None


def _adopt(track: SiteTrack, training: Training, seconds: float) -> None:
    track.forecaster.adopt(training)
    track.retry_training_at = 0
    track.note_training(TrainingStatus(training.until, training.outcome, training.reason))
    level = logging.INFO if training.outcome == "accepted" else logging.WARNING
    outcome, until = training.outcome.replace("_", " "), format_time(training.until)
    track.log.log(level, "%s training to %s, %.1f s, %s: %s", track.key[1], until, seconds, outcome, training.reason)


def _note_failure(track: SiteTrack, until: int, error: Exception) -> None:
    assert track.due is not None
    track.note_training(TrainingStatus(until, "failed", describe(error)))
    if track.latest is None and isinstance(error, WindechoError) and not isinstance(error, WorkerError):
        track.fail(error)  # its settings are wrong, which a fallback would only hide
        track.due += track.series.step
        track.retry_training_at = track.due
    else:
        meanwhile = "the running model stays" if track.forecaster.last_training else "the fallback stands in"
        message = "the %s training failed, and %s: %s"
        track.log.error(message, track.key[1], meanwhile, describe(error), exc_info=unexpected(error))
        track.retry_training_at = track.due + RETRY_AFTER
