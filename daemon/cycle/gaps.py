"""Notices rows that fill old gaps, from a count of each day's rows. A cycle reads only from the newest reading on."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from daemon.cycle.tracks import RowCounts, SiteTrack
from daemon.store import Store
from forecasting.durations import DAY
from forecasting.readings.tail import CORRECTION_WINDOW


def count_rows(store: Store, tracks: Iterable[SiteTrack]) -> Iterator[tuple[SiteTrack, list[int], RowCounts]]:
    """For the tracks that have moved on: the days whose gaps may have been filled, and the counts to keep."""
    groups: dict[tuple[str, int, int], dict[SiteTrack, list[int]]] = defaultdict(dict)
    for track in tracks:
        if track.end is None or (until := track.end - CORRECTION_WINDOW) <= track.row_counts.until:
            continue
        if days := sorted({time // DAY for time in track.forecaster.record.gaps(track.forecaster.settled or 0)}):
            groups[track.series.target, track.row_counts.until, until][track] = days
        else:
            track.row_counts = RowCounts(until)
    for (_, previous, until), gaps in groups.items():
        days = sorted({day for own in gaps.values() for day in own})
        # Apart, so that the rows of today that were to be expected do not look like a change.
        before, since = _counts(store, [*gaps], days, 0, previous), _counts(store, [*gaps], days, previous, until)
        for track, own in gaps.items():
            old, new = before[track.site.name], since[track.site.name]
            changed = [day for day in own if old[day] != track.row_counts.by_day.get(day)]
            yield track, changed, RowCounts(until, {day: old[day] + new[day] for day in own})


def periods(days: Sequence[int]) -> list[tuple[int, int]]:
    """The start and end of each run of these ascending Unix days."""
    runs = np.split(np.array(days), np.flatnonzero(np.diff(days) > 1) + 1) if days else []
    return [(int(run[0]) * DAY, (int(run[-1]) + 1) * DAY) for run in runs]


def _counts(
    store: Store, tracks: Sequence[SiteTrack], days: Sequence[int], start: int, end: int
) -> dict[str, Counter[int]]:
    found: dict[str, Counter[int]] = defaultdict(Counter)
    sites, target = [track.site for track in tracks], tracks[0].series.target
    for first, last in periods(days):
        if max(first, start) < min(last, end):
            for name, counts in store.daily_rows(sites, target, max(first, start), min(last, end)).items():
                found[name] += counts
    return found
