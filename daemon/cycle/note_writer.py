"""Stores the conditions' notes, for the schedules that are made from the store."""

import logging
import math
import time
from collections.abc import Mapping
from typing import NamedTuple

from daemon.runtime.logs import describe, unexpected
from daemon.store import Store
from daemon.store.condition_points import Note, Noted
from forecasting.durations import MINUTE

log = logging.getLogger(__name__)
PAUSE = 10  # real seconds after a failure


class SiteNotes(NamedTuple):
    issued: int  # of the site's newest forecast of power
    step: int
    notes: tuple[Note, ...]


class _Stored(NamedTuple):
    issued: int  # of the forecast that it was last compared for
    last: Noted


class NoteWriter:
    """A reader takes the last point since its forecast's issue time. So a site gets one when its notes change, and
    one for each forecast while it has any. No point is overwritten, since InfluxDB 3 may lose that."""

    def __init__(self) -> None:
        self._stored: dict[str, _Stored] = {}
        self._wanted: Mapping[str, SiteNotes] = {}
        self._failed_at = -math.inf  # on the monotonic clock

    def want(self, notes: Mapping[str, SiteNotes]) -> None:
        self._wanted = notes

    def forget(self) -> None:
        """What the store has is then read again."""
        self._stored = {}

    def work(self, store: Store, now: int, patient: bool = True) -> None:
        """Never raises: what fails is still wanted at the next call. If `patient`, that waits for a pause."""
        if not self._wanted or (patient and time.monotonic() - self._failed_at < PAUSE):
            return
        try:
            self._write(store, now)
        except Exception as error:
            if self._failed_at == -math.inf:
                log.warning("the schedules' notes are not stored yet: %s", describe(error), exc_info=unexpected(error))
            self._failed_at = time.monotonic()
            self.forget()  # the write may have arrived all the same
        else:
            self._wanted, self._failed_at = {}, -math.inf

    def _write(self, store: Store, now: int) -> None:
        if unknown := {site: wanted.issued for site, wanted in self._wanted.items() if site not in self._stored}:
            found = store.noted(unknown, min(unknown.values()), now + MINUTE)
            self._stored |= {site: _Stored(0, found.get(site, Noted(0, ()))) for site in unknown}
        points = {}
        for site, (issued, step, notes) in self._wanted.items():
            compared, last = self._stored[site]
            if notes != last.notes or (notes and last.time < issued):
                # What came with a forecast counts from its issue time, as the forecast does.
                with_forecast = compared != issued and now < issued + step
                points[site] = last = Noted(max(issued if with_forecast else now, last.time + 1), notes)
            self._stored[site] = _Stored(issued, last)
        if points and (reasons := store.write_noted(points)):  # as when they are older than the retention
            log.debug("the store refuses some notes: %s", reasons[0])
