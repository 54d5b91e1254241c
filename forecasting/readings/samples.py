"""One column's values, each with the time that it covers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.readings.intervals import GAPS, LONGEST_ROW, MEMORY, Pieces, cut


class Samples(NamedTuple):
    """Sorted by turbine, and then by time. Turbine 0 stands for the whole farm."""

    rows: Integers  # their places among the readings
    turbine: Integers
    times: Integers  # as stamped
    begin: Integers
    end: Integers
    slot: Integers  # the step in which each ends, and is checked; negative before the first

    def where(self, keep: Mask | Integers) -> Samples:
        return Samples(*(part[keep] for part in self))

    def ended(self, steps: int, first: int = 0) -> Samples:
        """Those that end from step `first` on and within this many steps, with those of one step together."""
        kept = (self.slot >= first) & (self.slot < steps)
        ended = self if kept.all() else self.where(kept)
        # When a logger speeds up, its first fast row is taken to last beyond the next ones.
        disordered = (np.diff(ended.slot) < 0) & (np.diff(ended.turbine) == 0)
        return ended.where(np.lexsort((ended.slot, ended.turbine))) if disordered.any() else ended

    def overlaps(self, start: int, end: int, step: int) -> Pieces:
        """Each weighs the share of it that lies in the step: exactly 1 wherever rows divide the step."""
        if (self.begin >= start + self.slot * step).all():
            return Pieces(np.arange(len(self.rows)), self.slot, np.ones(len(self.rows)))
        source, slot, seconds = cut(self.begin, self.end, start, end, step)
        return Pieces(source, slot, seconds / (self.end - self.begin)[source])

    def held(self, start: int, end: int, step: int, longest: int | None) -> Pieces:
        """For values written on change: each weighs the share of the step for which it holds."""
        until = np.full(len(self.rows), end)
        until[:-1] = np.where(self.turbine[1:] == self.turbine[:-1], self.times[1:], end)
        if longest:
            until = np.minimum(until, self.times + longest)
        source, slot, seconds = cut(self.times, until, start, end, step)
        return Pieces(source, slot, seconds / step)

    def telling_lengths(self, time: int) -> Mask:
        """Those whose stamps give the lengths of the rows that reach this time, or that are still to come."""
        lasting = (self.end >= time) | (np.diff(self.turbine, append=-1) != 0)
        telling: Mask = lasting.copy()
        for back in range(1, GAPS + 1):
            telling[:-back] |= lasting[back:]
        return telling & (self.times >= time - LONGEST_ROW - MEMORY)


def spikes(cell: Integers, values: Floats, jump: float) -> Integers:
    """Which of the values lie far from all the others of their cell. A mean would hide them from later checks."""
    known = np.flatnonzero(~np.isnan(values))
    if jump == np.inf or len(known) < 3 or np.ptp(values[known]) <= jump:
        return known[:0]
    values = values[known]
    first, size = _runs(cell[known])
    middle = np.repeat(np.add.reduceat(values, first) / size, size)
    distance, count = np.abs(values - middle), np.repeat(size, size)
    farthest = distance == np.repeat(np.maximum.reduceat(distance, first), size)
    # Times n / (n - 1), the distance from the mean is that from the mean of the others.
    found: Integers = known[farthest & (count >= 3) & (distance * count > jump * (count - 1))]
    return found


def spreads(cell: Integers, values: Floats, cells: int) -> Floats:
    """The range of each cell's values. NaN where they are too few for a range of 0 to mean anything."""
    known, found = ~np.isnan(values), np.full(cells, np.nan)
    if known.any():
        first, size = _runs(cell[known])
        ranges = np.maximum.reduceat(values[known], first) - np.minimum.reduceat(values[known], first)
        found[cell[known][first]] = np.where((size >= 3) | (ranges > 0), ranges, np.nan)
    return found


def last_third(cell: Integers, values: Floats) -> Integers:
    """Which of the values are in the last third of those of their cell, where it has several."""
    known = np.flatnonzero(~np.isnan(values))
    first, size = _runs(cell[known])
    found: Integers = known[np.arange(len(known)) >= np.repeat(first + np.maximum(2 * size // 3, 1), size)]
    return found


def _runs(cell: Integers) -> tuple[Integers, Integers]:
    """Where each cell's values start, and how many they are."""
    first = np.flatnonzero(np.diff(cell, prepend=-1))
    return first, np.diff(first, append=len(cell))
