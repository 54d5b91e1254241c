"""Keeps the store's copy of each track's steps in line with what the track knows."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from weakref import WeakSet

import numpy as np

from daemon.cycle.deliverer import Backoff
from daemon.cycle.tracks import AnyTrack, SiteTrack
from daemon.health.status import Status
from daemon.store import Store
from daemon.store.databases.batches import batches
from daemon.store.step_points import UnderstoodSteps
from forecasting.durations import DAY, HOUR
from forecasting.issuing.limits import mark_limits
from forecasting.portfolio import with_estimates
from forecasting.readings.intervals import row_overhang
from forecasting.readings.screen import with_turbines
from forecasting.readings.screened import StepState
from forecasting.readings.spells import RECALL
from forecasting.readings.tail import CORRECTION_WINDOW
from forecasting.readings.turbine_states import ESTIMATED
from forecasting.scoring.pairs import Outcomes
from forecasting.steps import Steps

log = logging.getLogger(__name__)
Period = tuple[int, int]


class StepWriter:
    """Works between cycles. What is left when its time is up, or the store fails, is still due at the next call."""

    def __init__(self, status: Status) -> None:
        self._backoff = Backoff("readings for dashboards", status)
        self._placed: WeakSet[AnyTrack] = WeakSet()  # it is known how far the store has their steps

    def work(self, store: Store, tracks: Sequence[AnyTrack], seconds: float, live: bool) -> None:
        self._backoff.work_off(self._pieces(store, tracks, live), seconds)

    def _pieces(self, store: Store, tracks: Sequence[AnyTrack], live: bool) -> Iterator[None]:
        moved = [t for t in tracks if t.latest and not t.error and t.forecaster.record.outcomes is not t.written_steps]
        for batch in batches(moved):
            self._place(store, [track for track in batch if track not in self._placed])
            _write(store, batch, live)
            yield

    def _place(self, store: Store, tracks: list[AnyTrack]) -> None:
        """A checkpoint may be ahead of the store, as after an upgrade or an outage."""
        if restored := [track for track in tracks if len(track.written_steps.readings)]:
            start, end = min(t.written_steps.start for t in restored), max(t.written_steps.end for t in restored)
            newest = store.newest_steps({track.named.name for track in restored}, start, end)
            for track in restored:
                written = track.written_steps
                track.written_steps = written.between(written.start, min(newest.get(track.key, 0), written.end))
        self._placed.update(tracks)


def _write(store: Store, tracks: list[AnyTrack], live: bool) -> None:
    groups: dict[tuple[Period, int], list[AnyTrack]] = defaultdict(list)
    for track in tracks:
        for period in _due(track):
            groups[period, track.series.step].append(track)
    for ((start, end), step), group in groups.items():
        steps = {
            track.key: UnderstoodSteps(
                start,
                step,
                read.column(track.series.target),
                track.forecaster.record.outcomes.between(start, end).states,
                read.column(ESTIMATED) if track.series.target == "power" else None,
            )
            for track, read in _readings(store, group, start, end)
        }
        if reasons := store.write_steps(steps, replayed=not live):  # as when they are older than the retention
            log.debug("the store refuses some steps: %s", reasons[0])
    for track in tracks:
        track.written_steps = track.forecaster.record.outcomes


def _due(track: AnyTrack) -> list[Period]:
    """Around the steps that are new or have changed, from the first reading on."""
    known, written = track.forecaster.record.outcomes, track.written_steps
    changed = known.differ_from(written.between(known.start, known.end), track.series)
    # A reading that screening rejects changes no outcome, so the steps that were unsettled are looked at again.
    changed |= known.times >= _read_until(written) - CORRECTION_WINDOW
    times = known.times[changed & np.logical_or.accumulate(known.states != StepState.NO_READING)]
    runs = np.split(times, np.flatnonzero(np.diff(times) > DAY) + 1) if len(times) else []
    return [(max(int(run[0]) // HOUR * HOUR, known.start), int(run[-1]) + known.step) for run in runs]


def _read_until(outcomes: Outcomes) -> int:
    return int(outcomes.times[outcomes.states != StepState.NO_READING].max(initial=0)) + outcomes.step


def _readings(store: Store, tracks: list[AnyTrack], start: int, end: int) -> Iterator[tuple[AnyTrack, Steps]]:
    """Before screening. A site keeps only its newest at hand; a portfolio's are its sites' screened ones."""
    older: list[SiteTrack] = []
    for track in tracks:
        if not isinstance(track, SiteTrack):
            total = track.forecaster.record.outcomes.between(start, end)
            steps = Steps(start, end, total.step, {"power": np.where(total.whole, total.readings, np.nan)})
            with_rows: list[AnyTrack] = [member for member in track.members if member.forecaster.recent.turbines]
            yield track, with_estimates(steps, (own for _, own in _readings(store, with_rows, start, end)))
        elif (tail := track.forecaster.unscreened) and tail.start <= start:
            yield track, with_turbines(tail, track.series).between(start, end)
        else:
            older.append(track)
    if older:
        step = older[0].series.step
        beyond = min(end + row_overhang(step), max(t.end or 0 for t in older))  # rows may cross the end
        found = store.steps(list({t.site.name: t.site for t in older}.values()), start - RECALL, max(beyond, end), step)
        for track in older:
            if isinstance(read := found[track.site.name], Steps):
                marked = mark_limits(read, track.limits(read.start, read.end), track.series)
                yield track, with_turbines(marked, track.series).between(start, end)
