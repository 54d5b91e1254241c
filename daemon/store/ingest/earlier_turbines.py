"""A farm's count of turbines before the rows at hand, from samples of its history."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from daemon.settings import Site
from daemon.store.ingest.signals import Signals
from forecasting.durations import HOUR
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import Grid
from forecasting.readings.intervals import MAX_JITTER
from forecasting.readings.turbines import UNSEEN, Tally

SAMPLE = 6 * HOUR  # long enough for a count to last, with hourly rows of which some are missing
MAX_SAMPLES = 24
_PLACES = (0, 1, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)  # of the samples within a period, in order


def complete_tally(signals: Signals, site: Site, layout: Layout, seen: Tally) -> Tally:
    """Adds to a tally of the last hours the turbines that were silent in them."""
    power = signals.only("power", [site])
    if seen.turbines >= power.turbine_names():
        return seen
    since = max((time for time in layout.recounts if time < seen.until), default=0)
    lives = _lives(power, site.name, since, seen.until + MAX_JITTER + 1)
    if not lives:
        return Tally(seen.until)
    oldest, turbines = min(first for first, _ in lives), seen.turbines
    # Lazy, so that each sample spares those that could show no more.
    worthwhile = (time for names, time in _places(lives) if names > turbines)
    for time in islice(worthwhile, MAX_SAMPLES):
        start = max((time - MAX_JITTER - 1) // layout.step * layout.step, since)
        earlier = Tally(start) if time == oldest else Tally(start, recent=UNSEEN)
        turbines = max(turbines, _count(power, site.name, layout, earlier, min(start + SAMPLE, seen.until)))
    return replace(seen, turbines=turbines) if turbines else Tally(seen.until)


def _lives(power: Signals, site: str, start: int, end: int) -> list[tuple[int, int]]:
    """The first and last stamp of each name."""
    stamps: dict[str, list[int]] = defaultdict(list)
    for last in (True, False):
        for rows in power.edges(start, end, last).get(site, ()):
            if rows.turbines is not None and len(rows):
                stamps[rows.turbines[0]].append(int(rows.times[0]))
    return [(min(own), max(own)) for own in stamps.values()]


def _places(lives: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Where to sample, best first: how many names were in use, and from which time."""
    firsts, lasts = np.array(lives).T
    oldest = int(firsts.min())
    yield int(np.count_nonzero(firsts < oldest + HOUR)), oldest
    edges = np.unique([*firsts, *lasts]).tolist()
    periods = [(int(np.count_nonzero((firsts <= a) & (lasts >= b))), a, b) for a, b in pairwise(edges)]
    periods.sort(key=lambda period: (period[0], period[2] - period[1]), reverse=True)
    # A name that was in use for moments must not take all the samples.
    periods.sort(key=lambda period: period[2] - period[1] < SAMPLE)
    for place in _PLACES:
        for names, start, end in periods:
            if place == 0 or end - start > SAMPLE:
                yield names, start + int(place * (end - start - SAMPLE))


def _count(power: Signals, site: str, layout: Layout, earlier: Tally, end: int) -> int:
    rows = Readings.join(power.read(earlier.until - MAX_JITTER, end + MAX_JITTER + 1)[site])
    return Grid(rows, layout, earlier.until, end, earlier).tally(end).turbines
