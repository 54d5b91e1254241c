"""How long a file's rows are, and where those that are stamped at their end begin."""

from dataclasses import replace

import numpy as np

from daemon.readings.files.messages import FileError
from forecasting.arrays import Integers
from forecasting.durations import MINUTE
from forecasting.readings import Readings
from forecasting.readings.intervals import GAPS, LONGEST_ROW, on_the_minute


def reading_interval(times: Integers) -> int:
    """The commonest time between readings, in whole minutes if over one; 0 for a single time."""
    values, counts = np.unique(gaps := _gaps(np.unique(times)), return_counts=True)
    return int(values[counts.argmax()]) if len(gaps) else 0


def row_lengths(rows: Readings, column: str | None, at_end: bool) -> Integers:
    """From the stamps of the rows that have this column, or of all."""
    counted = np.ones(len(rows), bool) if column is None else ~np.isnan(rows.column(column))
    if not (interval := reading_interval(rows.times[counted])):
        raise FileError("one time does not tell how long its interval is. Add more rows")
    lengths, turbine = np.full(len(rows), interval), rows.turbine_numbers()
    for own in np.split(np.argsort(turbine), np.cumsum(np.bincount(turbine))[:-1]):
        lengths[own[counted[own]]] = _logged_intervals(rows.times[own[counted[own]]], interval, at_end)
    return lengths


def from_ends(rows: Readings) -> tuple[Readings, Integers]:
    """The rows stamped at their start, and their lengths."""
    lengths = row_lengths(rows, None, at_end=True)
    return replace(
        rows, times=np.where(lengths >= 5 * MINUTE, on_the_minute(rows.times), rows.times) - lengths
    ), lengths


def in_equal_rows(rows: Readings, lengths: Integers) -> Readings:
    """Repeats long rows at the short rows' rate, since start times alone would not show that the length changed."""
    shortest = int(np.gcd.reduce(lengths))
    if shortest < 5 * MINUTE or shortest == lengths.max():
        return rows
    pieces = lengths // shortest
    source = np.repeat(np.arange(len(rows)), pieces)
    within = np.arange(len(source)) - (np.cumsum(pieces) - pieces)[source]
    repeated = rows.where(source)
    return replace(repeated, times=repeated.times + within * shortest)


def _logged_intervals(times: Integers, usual: int, at_end: bool) -> Integers:
    """A logger's rate may change, so a long run of equal gaps sets the interval until the next such run."""
    stamps = np.unique(times)
    gaps = _gaps(stamps)
    runs = np.flatnonzero(np.diff(gaps, prepend=0))
    runs = runs[(np.diff(runs, append=len(gaps)) >= GAPS) & (gaps[runs] <= LONGEST_ROW)]
    if not len(runs):
        return np.full(len(times), usual)
    lengths: Integers = gaps[
        runs[np.maximum(np.searchsorted(stamps[runs], times, "left" if at_end else "right") - 1, 0)]
    ]
    return lengths


def _gaps(stamps: Integers) -> Integers:
    """In whole minutes if over one."""
    gaps = np.diff(stamps)
    return np.where(gaps < MINUTE, gaps, on_the_minute(gaps))
