"""What an outside power forecast said of each step, as it was known at each of our issue times."""

from collections.abc import Callable

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR, MINUTE
from forecasting.readings.quantities import QUANTITIES
from forecasting.weather import Weather

LONGEST_ROW = 6 * HOUR
# A row's length depends on the rows around it, so those within this of a period are needed to score it.
MARGIN = 3 * LONGEST_ROW


def outside_sources(weather: Weather) -> dict[str, Weather]:
    return {name: source for name, source in weather.by_source().items() if "power" in source.columns}


def outside_power(
    source: Weather, known_at: Integers, starts: Integers, ends: Integers, capacity_at: Callable[[Integers], Floats]
) -> Floats:
    """The mean MW over each interval, every part of it from the newest run that had a value at the time `known_at`.

    NaN unless all of the interval is covered. The three arrays broadcast. Like ours, it is kept within the capacity.
    """
    shape = np.broadcast_shapes(known_at.shape, starts.shape, ends.shape)
    known_at, starts, ends = (np.broadcast_to(each, shape).ravel() for each in (known_at, starts, ends))
    means = np.full(len(starts), np.nan)
    if not len(starts) or not len(source):
        return means.reshape(shape)
    first, last = int(starts.min()), int(ends.max())
    issued, begins, finishes, power = _usable_rows(source, int((ends - starts).min()), capacity_at)
    within = (finishes > first) & (begins < last)
    issued, begins, finishes, power = issued[within], begins[within], finishes[within], power[within]
    # The period is cut into cells that every row and every interval fill exactly.
    edges = [np.clip(times, first, last) - first for times in (begins, finishes, starts, ends)]
    cell = int(np.gcd.reduce([np.gcd.reduce(times) for times in edges]))
    begins, finishes, starts, ends = (times // cell for times in edges)
    known, order = np.full((last - first) // cell, np.nan), np.argsort(known_at, kind="stable")
    issues, firsts = np.unique(issued, return_index=True)
    run_rows = np.split(np.arange(len(issued)), firsts)[1:]
    until_next_run = np.split(order, np.searchsorted(known_at[order], issues))[1:]
    for rows, asked in zip(run_rows, until_next_run, strict=True):
        sizes = finishes[rows] - begins[rows]
        cells = np.repeat(begins[rows] - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
        known[cells] = np.repeat(power[rows], sizes)
        if len(asked):
            means[asked] = _means(known, starts[asked], ends[asked])
    return means.reshape(shape)


def _usable_rows(
    source: Weather, lone: int, capacity_at: Callable[[Integers], Floats]
) -> tuple[Integers, Integers, Integers, Floats]:
    """Each row's issue time, start, end and MW, in order of issue."""
    source = source.where(np.lexsort((source.times, source.issued)))
    starts, capacity = (source.times + MINUTE // 2) // MINUTE * MINUTE, capacity_at(source.times)
    ends = starts + row_lengths(source.issued, starts, lone)
    usable = ~np.isnan(QUANTITIES["power"].possible(source.column("power") / capacity))
    return source.issued[usable], starts[usable], ends[usable], np.clip(source.column("power"), 0, capacity)[usable]


def _means(cells: Floats, starts: Integers, ends: Integers) -> Floats:
    first = starts.min()
    cells, starts, ends = cells[first : ends.max()], starts - first, ends - first
    totals, holes = (np.append(0, values.cumsum()) for values in (np.nan_to_num(cells), np.isnan(cells)))
    return np.where(holes[ends] == holes[starts], (totals[ends] - totals[starts]) / (ends - starts), np.nan)


def row_lengths(issued: Integers, times: Integers, lone: int, at_end: bool = False) -> Integers:
    """In seconds. A row lasts until its run's next, but not across a hole: a gap longer than those on both sides.

    A run's only row lasts for `lone`. If rows are stamped `at_end`, they reach back to the one before instead.
    """
    runs, rows = np.unique(np.column_stack([issued, -times if at_end else times]), axis=0, return_inverse=True)
    gaps = np.append(np.where(np.diff(runs[:, 0]) == 0, np.diff(runs[:, 1]), 0), 0)  # 0 after a run's last row
    before, after = np.append(0, gaps[:-1]), np.append(gaps[1:], 0)
    around = np.maximum(before, after)
    lengths = np.where(around > 0, np.minimum(gaps, around), gaps)
    last = np.where(before > 0, np.append(0, lengths[:-1]), lone)
    return np.minimum(np.where(gaps > 0, lengths, last), LONGEST_ROW)[rows.ravel()]
