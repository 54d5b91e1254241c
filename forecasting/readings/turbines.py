"""How many turbines a farm has at each step: the most that have reported power together so far.

Counting names would count a renamed turbine twice, and counting those that report now would lose a silent one.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from forecasting.arrays import Integers
from forecasting.readings.rows import Layout

LASTING = 3  # steps in a row that must show a higher count before it is kept: a stray row adds a name to only one
_NEW_FARM = (2**31,) * (LASTING - 1)  # no earlier step speaks against the first
UNSEEN = (0,) * (LASTING - 1)  # there may be earlier steps, but they were not read


@dataclass(frozen=True)
class Tally:
    """All that later steps need to know of the count in the steps before `until`."""

    until: int
    turbines: int = 0
    recent: tuple[int, ...] = _NEW_FARM  # how many reported together in the last steps that had any


def count_steps(times: Integers, turbine: Integers, layout: Layout, earlier: Tally, end: int) -> tuple[Integers, Tally]:
    """The count in each step from `earlier.until` to `end`, from rows that are sorted by turbine and time."""
    start, step = earlier.until, layout.step
    within = (times >= start) & (times < end)
    together = _together(times[within] - start, turbine[within], step, (end - start) // step)
    recounts = [(time - start) // step for time in layout.recounts if start <= time < end]
    counts, turbines, recent = np.zeros_like(together), earlier.turbines, earlier.recent
    for period, (first, stop) in enumerate(pairwise([0, *recounts, len(together)])):
        if period:
            turbines, recent = 0, _NEW_FARM
        now, lasting = together[first:stop], np.zeros(stop - first, np.int64)
        seen = np.concatenate([recent, now[now > 0]])
        lasting[now > 0] = np.min([seen[back : len(seen) - LASTING + 1 + back] for back in range(LASTING)], axis=0)
        kept = np.maximum.accumulate(np.maximum(lasting, turbines))
        counts[first:stop] = np.where(now > kept + 1, now, kept)  # one more may be a stray row, but several are not
        turbines, recent = int(kept.max(initial=turbines)), tuple(seen[1 - LASTING :].tolist())
    return counts, Tally(end, turbines, recent)


def _together(times: Integers, turbine: Integers, step: int, length: int) -> Integers:
    """The most that report at once in each step. A name that starts when another has stopped takes its place."""
    together = np.zeros(length, np.int64)
    if not len(times):
        return together
    first = np.flatnonzero(np.diff(turbine * length + times // step, prepend=-1))
    rows = np.diff(first, append=len(times))
    since, until, slot = times[first], times[first + rows - 1], times[first] // step
    # Turbines need not stamp their rows alike, so each is present for half an interval after its last row.
    interval = np.zeros(length, np.int64)
    np.maximum.at(interval, slot, (until - since) // np.maximum(rows - 1, 1))
    until = np.minimum(until + np.where(interval > 0, interval // 2, step)[slot], (slot + 1) * step - 1)
    present = np.searchsorted(np.sort(since), since, "right") - np.searchsorted(np.sort(until), since, "left")
    np.maximum.at(together, slot, present)
    return together
