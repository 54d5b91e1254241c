"""Scores outside forecasts beside ours, from the stored forecasts, the stored outside runs and the readings.

Nothing of it is saved. Each hour a site's outside runs are read again, and only the days whose runs or readings have
changed since have their forecasts read. So a late import counts, and a restart gives the same scores.
"""

import hashlib
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daemon.cycle.deliverer import Backoff
from daemon.cycle.rescorer import with_outcomes
from daemon.cycle.roster import Roster
from daemon.cycle.tracks import SiteTrack
from daemon.health.status import Status
from daemon.store import Store
from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR
from forecasting.scoring.outside import MARGIN, outside_sources
from forecasting.scoring.outside_scores import day_sums, first_hour, window_scores
from forecasting.scoring.pairs import Outcomes
from forecasting.weather import Weather

_SITES_AT_ONCE = 25  # a month of runs each


class _Day(NamedTuple):
    digest: bytes  # of the readings and outside runs behind it
    sums: dict[str, Floats]  # by source


@dataclass
class _Book:
    end: int = 0  # the whole hour up to which it is scored
    outcomes: Outcomes | None = None  # as they were then; None if the site has no outside forecast
    days: dict[int, _Day] = field(default_factory=dict)  # by their start


class OutsideScorer:
    """Works between cycles. What is left when its time is up, or the store fails, is still due at the next call."""

    def __init__(self, status: Status) -> None:
        self._backoff = Backoff("outside scores", status)
        self._books: dict[SiteTrack, _Book] = {}

    def work(self, store: Store, roster: Roster, seconds: float) -> bool:
        """True if any site's scores changed."""
        if not self._backoff.over:
            return False
        self._books = {t: self._books.get(t) or _Book() for t in roster.sites if t.series.target == "power"}
        deadline, changed = time.monotonic() + seconds, False
        try:
            for news in self._steps_of_work(store):
                changed |= news
                if time.monotonic() > deadline:
                    break
            self._backoff.succeeded()
        except Exception as error:
            self._backoff.failed(error)
        return changed

    def _steps_of_work(self, store: Store) -> Iterator[bool]:
        due = defaultdict(list)
        for track, book in self._books.items():
            delivered = track.end and (track.stored or 0) >= track.end  # else the store lacks some
            if track.end and delivered and not track.error and _is_due(track, book, end := track.end // HOUR * HOUR):
                due[end].append(track)
        for end, tracks in due.items():
            for first in range(0, len(tracks), _SITES_AT_ONCE):
                batch = tracks[first : first + _SITES_AT_ONCE]
                stored = store.outside([track.site for track in batch], end, first_hour(end) - MARGIN, end + MARGIN)
                for track in batch:
                    yield from _score(store, track, self._books[track], outside_sources(stored[track.site.name]), end)


def _is_due(track: SiteTrack, book: _Book, end: int) -> bool:
    outcomes, period = track.forecaster.record.outcomes, (first_hour(end), end)
    if book.end != end or book.outcomes is None or book.outcomes is outcomes:
        return book.end != end
    if book.outcomes.between(*period).differ_from(outcomes.between(*period), track.series).any():
        return True
    book.outcomes = outcomes
    return False


def _score(store: Store, track: SiteTrack, book: _Book, sources: dict[str, Weather], end: int) -> Iterator[bool]:
    """Yields False after each day that it had to read, and at last whether the scores changed."""
    outcomes, first = track.forecaster.record.outcomes, first_hour(end)
    days = range(first // DAY * DAY, end, DAY) if sources else ()
    for day in days:
        start, stop = max(day, first), min(day + DAY, end)
        near = {name: runs.known_at(stop, since=start - MARGIN) for name, runs in sources.items()}
        near = {name: own for name, runs in near.items() if len(own := runs.where(runs.times < stop + MARGIN))}
        digest = _digest(outcomes.between(start, stop), near)
        if day not in book.days or book.days[day].digest != digest:
            stored = store.forecast_rows(track.key, start, stop) if near else {}
            pairs = [with_outcomes(store, track, start, stop, *each) for each in stored.items()]
            sums = {name: [day_sums(track.series, runs, *pair) for pair in pairs] for name, runs in near.items()}
            book.days[day] = _Day(digest, {name: np.sum(own, 0, np.float32) for name, own in sums.items() if own})
            yield False
    book.end, book.outcomes, book.days = end, outcomes if sources else None, {day: book.days[day] for day in days}
    scores = []
    for name in sources:
        if by_day := {start: day.sums[name] for start, day in book.days.items() if name in day.sums}:
            scores += window_scores(track.series, name, by_day, end)
    yield track.note_outside_scores(scores)


def _digest(outcomes: Outcomes, sources: dict[str, Weather]) -> bytes:
    arrays: list[NDArray[Any]] = [outcomes.readings, outcomes.states]
    arrays += [values for runs in sources.values() for values in (runs.issued, runs.times, runs.column("power"))]
    return hashlib.sha256(b"".join([" ".join(sources).encode(), *(values.tobytes() for values in arrays)])).digest()
