"""The time that each row covers, from its stamp and the stamps before it, and its share in each step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings.rows import Layout

LONGEST_ROW = HOUR  # a longer gap between two rows is an outage
GAPS = 8  # a row is as long as the shortest of this many gaps before it: missing rows seldom widen them all...
MEMORY = DAY  # ...among the rows this close
JITTER = 10  # seconds by which any stamp may miss a whole minute...
MAX_JITTER = 29  # ...or a tenth of the row's length, up to this
_USUAL_ROW = 10 * MINUTE  # the standard for turbines and masts
_UNKNOWN = 2**31


class Pieces(NamedTuple):
    """Intervals, cut at the edges of steps."""

    source: Integers  # which interval
    slot: Integers  # which step
    weight: Floats

    def where(self, keep: Mask | Integers) -> Pieces:
        return Pieces(self.source[keep], self.slot[keep], self.weight[keep])


def row_intervals(times: Integers, turbine: Integers, layout: Layout) -> tuple[Integers, Integers]:
    """When each row begins and ends. Rows are sorted by turbine and time, without duplicates."""
    lengths = np.full(len(times), layout.interval) if layout.interval else _lengths(times, turbine, layout.step)
    lengths[lengths < MINUTE] = 1  # an instant: it is within a step or it is not
    stamps = snapped_stamps(times, lengths)
    return (stamps, stamps + lengths) if layout.stamps == "start" else (stamps - lengths, stamps)


def snapped_stamps(times: Integers, lengths: Integers) -> Integers:
    """Those of rows of a minute or more, without their jitter."""
    return on_the_minute(times, np.where(lengths >= MINUTE, _jitter(lengths), 0))


def on_the_minute(seconds: Integers, jitter: Integers | int = MAX_JITTER + 1) -> Integers:
    """The nearest whole minute, where that is within `jitter` seconds."""
    nearest = (seconds + MINUTE // 2) // MINUTE * MINUTE
    return np.where(np.abs(seconds - nearest) <= jitter, nearest, seconds)


def cut(since: Integers, until: Integers, start: int, end: int, step: int) -> Pieces:
    """The parts of these intervals from `start` to `end`, each weighing its length in seconds."""
    since, until = np.clip(since, start, end), np.clip(until, start, end)
    first = (since - start) // step
    pieces = np.where(until > since, (until - 1 - start) // step - first + 1, 0)
    source = np.repeat(np.arange(len(since)), pieces)
    slot = first[source] + np.arange(len(source)) - (np.cumsum(pieces) - pieces)[source]
    edge = start + slot * step
    seconds = np.minimum(until[source], edge + step) - np.maximum(since[source], edge)
    return Pieces(source, slot, seconds.astype(np.float64))


def _jitter(lengths: Integers) -> Integers:
    return np.minimum(np.maximum(lengths // 10, JITTER), MAX_JITTER)


def _lengths(times: Integers, turbine: Integers, step: int) -> Integers:
    moments = times + turbine * 2**40  # so that two turbines' rows are never close
    gaps = np.diff(moments)
    gaps = on_the_minute(gaps, _jitter(gaps))
    lengths = np.full(len(times), _UNKNOWN)
    for back in range(1, min(GAPS + 1, len(times))):
        close = moments[back:] - moments[:-back] <= MEMORY
        np.minimum(lengths[back:], gaps[: len(times) - back], out=lengths[back:], where=close)
    if (lone := lengths > LONGEST_ROW).any():
        # With no earlier row to go by, the clock must tell: a row stamped :10 is not one of 15 minutes.
        stamps = on_the_minute(times[lone], JITTER)
        usual = [step, min(_USUAL_ROW, step), MINUTE]
        lengths[lone] = np.select([stamps % length == 0 for length in usual], usual, 1)
    return lengths


def row_overhang(step: int) -> int:
    """How far past a step's edge a row that crosses it may end, in seconds of whole steps."""
    return LONGEST_ROW + -LONGEST_ROW % step
