"""Mean power from energy: that of each row, or a meter's count."""

from dataclasses import replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR, MINUTE
from forecasting.readings.intervals import GAPS, LONGEST_ROW, MAX_JITTER, MEMORY, row_intervals, snapped_stamps
from forecasting.readings.quantities import is_sentinel
from forecasting.readings.rows import Layout, Readings

COUNTER_MEMORY = 2 * LONGEST_ROW  # a step's power depends on no older count
_COUNTED_OVER = 10 * MINUTE  # over seconds, a count's last digit would be most of its growth


def power_of_rows(
    times: Integers, turbine: Integers, energy: Floats, layout: Layout
) -> tuple[Integers, Integers, Integers, Floats]:
    """Which rows end an interval, when those begin and end, and their mean power in MW.

    Rows are sorted by turbine and time, without duplicates or NaN.
    """
    if layout.power_as == "counter":
        return _from_counter(times, turbine, energy, layout)
    begin, end = row_intervals(times, turbine, layout)
    seconds = layout.interval or _usual_lengths(times, turbine)
    return np.arange(len(times)), begin, end, np.where(is_sentinel(energy), energy, energy * HOUR / seconds)


def with_mean_power(readings: Readings, layout: Layout) -> Readings:
    """For uses besides the grid. The power gets rows of its own, stamped like the others."""
    if layout.power_as == "mean" or "power" not in readings.columns:
        return readings
    energy = Readings(readings.times, {"power": readings.columns["power"]}, readings.turbines)
    energy = energy.where(~np.isnan(energy.columns["power"]))
    turbine = energy.turbine_numbers()
    order = np.lexsort((energy.times, turbine))
    order = order[(np.diff(energy.times[order], append=0) != 0) | (np.diff(turbine[order], append=-1) != 0)]
    rows, begin, end, power = power_of_rows(energy.times[order], turbine[order], energy.columns["power"][order], layout)
    means = replace(
        energy.where(order[rows]), times=begin if layout.stamps == "start" else end, columns={"power": power}
    )
    others = {name: values for name, values in readings.columns.items() if name != "power"}
    return Readings.join([replace(readings, columns=others), means]) if others else means


def _usual_lengths(times: Integers, turbine: Integers) -> Floats:
    """The mean of the last gaps in which no row is missing, since jitter shortens the shortest. NaN for a first row."""
    moments = times + turbine * 2**40
    gaps = np.full((GAPS, len(times)), np.inf)
    for back in range(1, min(GAPS + 1, len(times))):
        close = moments[back:] - moments[:-back] <= MEMORY
        gaps[back - 1, back:] = np.where(close, np.diff(moments)[: len(times) - back], np.inf)
    usual = (gaps < 1.5 * gaps.min(axis=0)) & (gaps < 1.5 * LONGEST_ROW)
    lengths = np.where(usual, gaps, 0).sum(axis=0) / np.where(usual.any(axis=0), usual.sum(axis=0), np.nan)
    return np.asarray(np.where(lengths > 4 * MINUTE, np.round(lengths / MINUTE) * MINUTE, lengths))


def _from_counter(
    times: Integers, turbine: Integers, count: Floats, layout: Layout
) -> tuple[Integers, Integers, Integers, Floats]:
    """Nothing is known of an interval in which the count fell, as at a reset, unless it rolled over."""
    rows = np.flatnonzero(~is_sentinel(count))
    before, rows = rows[:-1], rows[1:]
    seconds, gain = times[rows] - times[before], count[rows] - count[before]
    if layout.rollover:
        gain = np.where(gain < -0.5 * layout.rollover, gain + layout.rollover, gain)
    drawn = 0.02 * (layout.capacity or 0) * seconds / HOUR  # a net meter runs back a little in a calm
    known = (turbine[rows] == turbine[before]) & (seconds <= LONGEST_ROW + 2 * MAX_JITTER) & (gain >= -drawn)
    before, rows, seconds, gain = before[known], rows[known], seconds[known], gain[known]
    if not len(rows):
        return rows, rows, rows, gain
    begin, end = snapped_stamps(times[before], seconds), snapped_stamps(times[rows], seconds)
    period = (end - 1) // (layout.step if layout.step % _COUNTED_OVER else _COUNTED_OVER)
    first = np.flatnonzero((np.diff(period, prepend=-1) != 0) | (np.diff(turbine[rows], prepend=-1) != 0))
    last = np.append(first[1:], len(rows)) - 1
    return rows[last], begin[first], end[last], np.add.reduceat(gain, first) * HOUR / np.add.reduceat(seconds, first)
