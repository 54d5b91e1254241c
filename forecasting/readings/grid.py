"""Raw rows to means over regular steps.

A step's values come from the rows within it alone, and from the newest earlier value of each column that is written
on change, and from the count of turbines so far.
So a grid over the last few hours equals the end of a grid over the whole history, bit for bit.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, MINUTE, format_time
from forecasting.errors import WindechoError
from forecasting.readings.layout import Layout
from forecasting.readings.quantities import QUANTITIES, is_sentinel, kind_of
from forecasting.readings.rows import Readings
from forecasting.readings.turbines import Tally, count_steps
from forecasting.steps import Steps

MAX_SPAN = 30 * 366 * DAY
MAX_CELLS = 50_000_000  # steps times turbines
CLOCK_SLACK = 5 * MINUTE
STATES = ("setpoint", "curtailed", "turbines_running")  # written on change, these hold until the next change...
MAX_CARRY = DAY  # ...and a measurement this long, so that a dead sensor does not look alive
_SUMMED = ("power", "setpoint", "turbines_running")
_TARGETS = ("power", "wind_speed")


def to_grid(readings: Readings, layout: Layout, start: int, end: int, now: int | None = None) -> Steps:
    """Means per step, without sentinels, impossible values, spikes or duplicates, which are counted in the flags.

    Where a step has several rows, `closing_power` and `closing_wind_speed` are the means of their last third: fresher
    than the step's mean, and so a better start for a forecast.

    Rows after `end` are not used. Given the time `now`, those stamped later still are counted in the last step.
    """
    return Grid(readings, layout, start, end).steps(now)


def count_turbines(readings: Readings, layout: Layout) -> Integers:
    """How many turbines the farm had at the time of each row; 0 if none has reported power."""
    if readings.turbines is None or not len(readings):
        return np.zeros(len(readings), np.int64)
    slots = (readings.times - layout.stamps_within(0, 0)[0]) // layout.step
    start, end = int(slots.min()) * layout.step, (int(slots.max()) + 1) * layout.step
    counts: Integers = Grid(readings, layout, start, end).turbines[slots - slots.min()]
    return counts


class Grid:
    """Rows sorted by turbine and time. Turbine 0 stands for the whole farm.

    The count of turbines goes on from the tally `earlier`, or else begins with the oldest of these rows.
    """

    def __init__(self, readings: Readings, layout: Layout, start: int, end: int, earlier: Tally | None = None) -> None:
        self.layout, self.start, self.end = layout, start, end
        self.length = (end - start) // layout.step
        self.flags: dict[str, Integers] = {}
        turbine = np.zeros(len(readings), np.int64)
        if readings.turbines is not None:
            turbine = np.unique(np.append(readings.turbines, ""), return_inverse=True)[1][:-1]
        self.named = int(turbine.max(initial=0))
        first, stop = layout.stamps_within(start, end)
        order = np.lexsort((readings.times, turbine))  # stable: of duplicates, the later row stays the later
        order = order[readings.times[order] < stop]
        self.readings, self.order = readings, order
        self.times, self.turbine = readings.times[order], turbine[order]
        self.slot = (self.times - first) // layout.step  # negative before the start
        self._earlier = earlier or Tally(start + int(self.slot.min(initial=0)) * layout.step)

    def steps(self, now: int | None = None) -> Steps:
        if self.end - self.start > MAX_SPAN or self.length * self.named > MAX_CELLS:
            raise WindechoError(
                f"the readings from {format_time(self.start)} to {format_time(self.end)} are too many to hold: the "
                f"limits are 30 years, and {MAX_CELLS:,} steps times turbines. Use a shorter period or a longer step"
            )
        columns = {name: values for reading in self.readings.columns for name, values in self.columns(reading).items()}
        if now is not None and self.length:
            future = np.count_nonzero(self.readings.times > now + CLOCK_SLACK)
            self.count("time:future", np.full(future, self.length - 1))
        return Steps(self.start, self.end, self.layout.step, columns, self.flags)

    @cached_property
    def turbines(self) -> Integers:
        """How many make up the farm in each step."""
        if self.layout.turbines or not self.named:
            return np.full(self.length, self.layout.turbines or 0)
        counts = self._count_turbines(self.end)[0]
        return counts[len(counts) - self.length :]

    def tally(self, until: int) -> Tally:
        if not self.named and not self.layout.capacity_from:
            return replace(self._earlier, until=until)
        return self._count_turbines(until)[1]

    def _count_turbines(self, until: int) -> tuple[Integers, Tally]:
        rows = (self.turbine > 0) & ~np.isnan(self.readings.column("power")[self.order])
        times = self.times[rows] - self.layout.stamps_within(0, 0)[0]
        return count_steps(times, self.turbine[rows], self.layout, self._earlier, until)

    def count(self, flag: str, slots: Integers) -> None:
        if len(slots := slots[slots >= 0]):
            self.flags[flag] = np.bincount(slots, minlength=self.length).astype(np.int32)

    def columns(self, name: str) -> dict[str, Floats]:
        values = np.asarray(self.readings.columns[name], np.float64)[self.order]
        rows = self._newest(name, np.flatnonzero(~np.isnan(values)))
        values = values[rows]
        values[self._invalid(name, rows, values)] = np.nan
        values[self._spikes(name, rows, values)] = np.nan
        if kind_of(name) == "wind_direction":
            east, north = (self._farm(name, rows, part(np.radians(values))) for part in (np.sin, np.cos))
            return {name: np.degrees(np.arctan2(east, north)).round(9) % 360}
        columns = {}
        if name in _TARGETS and name not in self.layout.on_change and len(closing := self._closing(rows, values)):
            columns[f"closing_{name}"] = self._farm(name, rows[closing], values[closing], counted=False)
        return {name: self._farm(name, rows, np.sign(values) if name == "curtailed" else values), **columns}

    def _closing(self, rows: Integers, values: Floats) -> Integers:
        """Which of the values are in the last third of those of their step, where it has several."""
        known = np.flatnonzero((self.slot[rows] >= 0) & ~np.isnan(values))
        first = np.flatnonzero(np.diff((self.turbine[rows] * self.length + self.slot[rows])[known], prepend=-1))
        if len(first) == len(known):
            return known[:0]
        size = np.diff(first, append=len(known))
        closing: Integers = known[np.arange(len(known)) >= np.repeat(first + np.maximum(2 * size // 3, 1), size)]
        return closing

    def _newest(self, name: str, rows: Integers) -> Integers:
        times, turbine = self.times[rows], self.turbine[rows]
        replaced = (times[1:] == times[:-1]) & (turbine[1:] == turbine[:-1])
        if not replaced.any():
            return rows
        self.count(f"{name}:duplicate", self.slot[rows[:-1][replaced]])
        return np.delete(rows, np.flatnonzero(replaced))

    def _invalid(self, name: str, rows: Integers, values: Floats) -> Mask:
        quantity = QUANTITIES.get(kind_of(name) or "")
        scaled = values
        if name == "power":
            scaled = values / self._rated(rows)
        impossible = np.abs(values) > 1e12
        if quantity:
            impossible |= (scaled < quantity.low) | (scaled > quantity.high)
        sentinel = is_sentinel(values)
        if (invalid := sentinel | impossible).any():
            self.count(f"{name}:sentinel", self.slot[rows[sentinel]])
            self.count(f"{name}:impossible", self.slot[rows[impossible & ~sentinel]])
        return invalid

    def _rated(self, rows: Integers) -> Floats:
        """The most that each row's farm or turbine can give, in MW."""
        capacity = self.layout.capacity_at(self.times[rows] - self.layout.stamps_within(0, 0)[0])
        capacity[np.isnan(capacity)] = 1e6
        if not self.named or not self.length:
            return capacity
        # Turbines may differ in size, so one is allowed up to twice an even share.
        share = 2 / np.maximum(self.turbines, 2)[np.maximum(self.slot[rows], 0)]
        return capacity * np.where(self.turbine[rows] > 0, share, 1)

    def _spikes(self, name: str, rows: Integers, values: Floats) -> Integers:
        """Which of the values lie far from all the others of their step. A mean would hide them from later checks."""
        quantity = QUANTITIES.get(kind_of(name) or "")
        known = np.flatnonzero((self.slot[rows] >= 0) & ~np.isnan(values))
        if not quantity or name in self.layout.on_change or len(known) < 3 or np.ptp(values[known]) <= quantity.jump:
            return known[:0]
        cell, values = (self.turbine[rows] * self.length + self.slot[rows])[known], values[known]
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        size = np.diff(first, append=len(cell))
        middle = np.repeat(np.add.reduceat(values, first) / size, size)
        distance, count = np.abs(values - middle), np.repeat(size, size)
        farthest = distance == np.repeat(np.maximum.reduceat(distance, first), size)
        # Times n / (n - 1), the distance from the mean is that from the mean of the others.
        spikes: Integers = known[farthest & (count >= 3) & (distance * count > quantity.jump * (count - 1))]
        self.count(f"{name}:spike", self.slot[rows[spikes]])
        return spikes

    def _farm(self, name: str, rows: Integers, values: Floats, counted: bool = True) -> Floats:
        """The farm's own value where it has one, else what its turbines give."""
        means = self._means(name, rows, values)
        if not self.named:
            return np.asarray(means[0])
        reporting = np.count_nonzero(~np.isnan(means[1:]), axis=0)
        total = sum(np.nan_to_num(means[1:]), np.zeros(self.length))  # row by row: the same bits at any length
        value = total / np.where(reporting > 0, reporting, np.nan)
        if name in _SUMMED:
            turbines = np.where(self.turbines > 0, self.turbines, reporting)
            enough = (reporting > 0) & (reporting >= self.layout.min_share * turbines - 1e-9)
            value = np.where(enough, np.where(reporting == turbines, total, value * turbines), np.nan)
            if name == "power" and counted:
                short = np.isnan(means[0]) & (reporting > 0) & (reporting < turbines)
                self.count("power:silent_turbine", np.flatnonzero(short & enough))
                self.count("power:too_few_turbines", np.flatnonzero(short & ~enough))
        return np.where(np.isnan(means[0]), value, means[0])

    def _means(self, name: str, rows: Integers, values: Floats) -> Floats:
        """(turbine, step)"""
        slot = self.slot[rows]
        weights: Floats = np.ones(len(rows))
        if name in self.layout.on_change:
            source, slot, weights = self._held(rows, None if name in STATES else MAX_CARRY)
            rows, values = rows[source], values[source]
        used = (slot >= 0) & ~np.isnan(values)
        cell, size = (self.turbine[rows] * self.length + slot)[used], (self.named + 1) * self.length
        total, weight = np.bincount(cell, (values * weights)[used], size), np.bincount(cell, weights[used], size)
        return (total / np.where(weight > 0, weight, np.nan)).reshape(self.named + 1, self.length)

    def _held(self, rows: Integers, longest: int | None) -> tuple[Integers, Integers, Floats]:
        """Cuts the time for which each value holds at the steps' edges: each piece's row, step and seconds."""
        step, times, turbine = self.layout.step, self.times[rows], self.turbine[rows]
        until = np.full(len(rows), self.end)
        until[:-1] = np.where(turbine[1:] == turbine[:-1], times[1:], self.end)
        if longest:
            until = np.minimum(until, times + longest)
        since, until = np.clip(times, self.start, self.end), np.clip(until, self.start, self.end)
        first = (since - self.start) // step
        pieces = np.where(until > since, (until - 1 - self.start) // step - first + 1, 0)
        source = np.repeat(np.arange(len(rows)), pieces)
        slot = first[source] + np.arange(len(source)) - (np.cumsum(pieces) - pieces)[source]
        edge = self.start + slot * step
        return source, slot, (np.minimum(until[source], edge + step) - np.maximum(since[source], edge)) / step
