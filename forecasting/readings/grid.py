"""Raw rows to means over regular steps.

A row counts for the steps that it overlaps, once it has ended. Of earlier rows, a step depends only on the last few
stamps, the newest value of each column that is written on change, and the count of turbines. Given those, a grid over
the last few hours equals the end of a grid over the whole history, bit for bit.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, MINUTE, format_time
from forecasting.errors import WindechoError
from forecasting.readings.energy import COUNTER_MEMORY, power_of_rows
from forecasting.readings.intervals import LONGEST_ROW, MAX_JITTER, Pieces, row_intervals
from forecasting.readings.live_rows import METER_AT_ZERO, StepRows, frozen, live_power, meter_misses
from forecasting.readings.quantities import BAD_QUALITY, LARGEST, QUANTITIES, UNKNOWN_CAPACITY, is_sentinel, kind_of
from forecasting.readings.rows import Layout, Readings
from forecasting.readings.samples import Samples, last_third, spikes, spreads
from forecasting.readings.turbine_states import ESTIMATED, REPORTED, SILENT, TURBINES, turbine_states
from forecasting.readings.turbines import Tally, count_steps
from forecasting.steps import Steps

MAX_SPAN = 30 * 366 * DAY
MAX_CELLS = 50_000_000  # steps times turbines
CLOCK_SLACK = 5 * MINUTE
STATES = ("setpoint", "curtailed", "turbines_running")  # written on change, these hold until the next change...
MAX_CARRY = DAY  # ...and a measurement this long, so that a dead sensor does not look alive
_STAMP_ONLY = np.finfo(np.float64).min  # the value of a row that is kept only to tell how long later ones are
_SUMMED = ("power", "setpoint", "turbines_running")
_TARGETS = ("power", "wind_speed")


def to_grid(readings: Readings, layout: Layout, start: int, end: int, now: int | None = None) -> Steps:
    """Means per step, without sentinels, impossible values, spikes or duplicates, which are counted in the flags.

    Where a step has several rows, `closing_power` and `closing_wind_speed` are the means of their last third: fresher
    than the step's mean, and so a better start for a forecast.

    Rows that have not ended by `end` are not used. Given the time `now`, those stamped later still are counted in the
    last step.
    """
    return Grid(readings, layout, start, end).steps(now)


def count_turbines(readings: Readings, layout: Layout) -> Integers:
    """How many turbines the farm had at the time of each row; 0 if none has reported power."""
    if readings.turbines is None or not len(readings):
        return np.zeros(len(readings), np.int64)
    slots = (readings.times - layout.shift) // layout.step
    start, end = int(slots.min()) * layout.step, (int(slots.max()) + 1) * layout.step
    counts: Integers = Grid(readings, layout, start, end).turbines[slots - slots.min()]
    return counts


class Grid:
    """Rows laid over the steps from `start` to `end`. Turbine 0 stands for the whole farm.

    The count of turbines goes on from the tally `earlier`, or else begins with the oldest of these rows.
    """

    def __init__(self, readings: Readings, layout: Layout, start: int, end: int, earlier: Tally | None = None) -> None:
        self.layout, self.start, self.end = layout, start, end
        self.length = (end - start) // layout.step
        self.flags: dict[str, Integers] = {}
        turbine, self._names = np.zeros(len(readings), np.int64), [""]
        if readings.turbines is not None:
            names, numbers = np.unique(np.append(readings.turbines, ""), return_inverse=True)
            turbine, self._names = numbers[:-1], names.tolist()
        self.named = int(turbine.max(initial=0))
        order = np.lexsort((readings.times, turbine))  # stable: of duplicates, the later row stays the later
        order = order[readings.times[order] <= end + MAX_JITTER]
        self.readings, self._order = readings, order
        self._times, self._turbine = readings.times[order], turbine[order]
        self._earlier = earlier or Tally(
            start + int(self._slots(self._times - LONGEST_ROW).min(initial=0)) * layout.step
        )
        self._samples: dict[str, tuple[Samples, Integers]] = {}
        self._timings: dict[tuple[bool, bytes], Samples] = {}
        self._provisional: dict[str, Floats] = {}
        self._by_turbine: dict[str, Floats] = {}  # for each target, (turbine, step) from rows that ended with the step
        self._values = dict(readings.columns)  # with mean power in place of energy, once its samples are known

    def steps(self, now: int | None = None) -> Steps:
        if self.end - self.start > MAX_SPAN or self.length * self.named > MAX_CELLS:
            raise WindechoError(
                f"the readings from {format_time(self.start)} to {format_time(self.end)} are too many to hold: the "
                f"limits are 30 years, and {MAX_CELLS:,} steps times turbines. Use a shorter period or a longer step"
            )
        columns = {name: values for reading in self.readings.columns for name, values in self._columns(reading).items()}
        if now is not None and self.length:
            future = np.count_nonzero(self.readings.times > now + CLOCK_SLACK)
            self._flag("time:future", np.full(future, self.length - 1))
        bounds = self.start, self.end, self.layout.step
        return Steps(*bounds, columns, self.flags, self._provisional, turbines=self._states(), checked=True)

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

    def needed_from(self, time: int) -> Readings:
        """Enough of the rows for another grid to give the same steps from this time on."""
        later = self.readings.times >= time
        needed, columns = later.copy(), {}
        for name, values in self.readings.columns.items():
            if name == "power" and self.layout.power_as == "counter":
                counts = self.readings.times >= time - COUNTER_MEMORY
                needed, columns[name] = needed | counts, np.where(counts, values, np.nan)
                continue
            samples = self._samples_of(name)[0]
            columns[name] = np.where(later, values, np.nan)
            kept = samples.end >= time
            if name in self.layout.on_change:
                kept |= np.diff(np.where(samples.times < time, samples.turbine, -1), append=-1) != 0
            else:
                earlier = samples.rows[samples.telling_lengths(time)]
                needed[earlier], columns[name][earlier] = True, _STAMP_ONLY
            rows = samples.rows[kept]
            needed[rows], columns[name][rows] = True, values[rows]
        return replace(self.readings, columns=columns).where(needed)

    def _count_turbines(self, until: int) -> tuple[Integers, Tally]:
        step, samples = self.layout.step, self._samples_of("power")[0]
        samples = samples.where(samples.turbine > 0).ended(self.length, (self._earlier.until - self.start) // step)
        edge = self.start + samples.slot * step  # each row counts in the step in which it ends
        times = np.clip(samples.times - self.layout.shift, edge, edge + step - 1)
        return count_steps(times, samples.turbine, self.layout, self._earlier, until)

    def _slots(self, ends: Integers) -> Integers:
        return (ends - 1 - self.start) // self.layout.step

    def _flag(self, flag: str, slots: Integers) -> None:
        if len(slots := slots[(slots >= 0) & (slots < self.length)]):
            self.flags[flag] = np.bincount(slots, minlength=self.length).astype(np.int32)

    def _samples_of(self, name: str) -> tuple[Samples, Integers]:
        """A column's newest value for each time and turbine, and the stamps of the values that they replace."""
        if name not in self._samples:
            known = np.flatnonzero(~np.isnan(self.readings.column(name)[self._order]))
            replaced = np.flatnonzero((np.diff(self._times[known]) == 0) & (np.diff(self._turbine[known]) == 0))
            newest = np.delete(known, replaced) if len(replaced) else known
            is_energy = name == "power" and self.layout.power_as != "mean"
            samples = self._from_energy(newest) if is_energy else self._timed(newest, name in self.layout.on_change)
            if (spent := self.readings.column(name)[samples.rows] == _STAMP_ONLY).any():
                # Without the rows before them, they could seem to last into these steps.
                end = np.where(spent, samples.times - 2 * LONGEST_ROW, samples.end)
                samples = samples._replace(end=end, slot=self._slots(end))
            self._samples[name] = samples, self._times[known[replaced]]
        return self._samples[name]

    def _timed(self, places: Integers, on_change: bool) -> Samples:
        key = on_change, places.tobytes()  # most columns have the same rows
        if key not in self._timings:
            times, turbine = self._times[places], self._turbine[places]
            instants = times - self.layout.shift, times - self.layout.shift + 1
            begin, end = instants if on_change else row_intervals(times, turbine, self.layout)
            self._timings[key] = Samples(self._order[places], turbine, times, begin, end, self._slots(end))
        return self._timings[key]

    def _from_energy(self, places: Integers) -> Samples:
        rows, times, turbine = self._order[places], self._times[places], self._turbine[places]
        with np.errstate(over="ignore", invalid="ignore"):
            ends, begin, end, power = power_of_rows(times, turbine, self.readings.column("power")[rows], self.layout)
        self._values["power"] = np.full(len(self.readings), np.nan)
        self._values["power"][rows[ends]] = power
        return Samples(rows[ends], turbine[ends], times[ends], begin, end, self._slots(end))

    def _columns(self, name: str) -> dict[str, Floats]:
        samples, replaced = self._samples_of(name)
        self._flag(f"{name}:duplicate", self._slots(replaced - self.layout.shift + 1))
        bounds = self.start, self.end, self.layout.step
        if name in self.layout.on_change:
            samples = samples.where(samples.slot < self.length)
            pieces = samples.held(*bounds, None if name in STATES else MAX_CARRY)
            columns = self._with_turbines(name, samples, values := self._valid(name, samples), pieces, flagged=True)
            if name in _TARGETS:
                self._note_turbines(name, samples, values, pieces)
                thirds = samples.held(self.start, self.end, self.layout.step // 3, MAX_CARRY)
                last = thirds._replace(slot=thirds.slot // 3).where(thirds.slot % 3 == 2)
                columns[f"closing_{name}"] = self._farm(name, samples, values, last)
            return columns

        samples = samples.ended(self.length)
        values, cell = self._valid(name, samples), samples.turbine * self.length + samples.slot
        if quantity := QUANTITIES.get(kind_of(name) or ""):
            values[spiked := spikes(cell, values, quantity.jump)] = np.nan
            self._flag(f"{name}:spike", samples.slot[spiked])
        if name in _TARGETS and self.named:
            values[np.append(np.zeros(self.length, bool), frozen(*self._step_rows))[cell]] = np.nan
        pieces = samples.overlaps(*bounds)
        columns = self._with_turbines(name, samples, values, pieces, flagged=True)
        waits = samples.slot[pieces.source] - pieces.slot  # steps from a piece's own until its row has ended
        if waits.any():
            known = [self._with_turbines(name, samples, values, pieces.where(waits <= w)) for w in range(waits.max())]
            self._provisional |= {own: np.stack([each[own] for each in known], axis=1) for own in columns}
        if name in _TARGETS:
            # Only from rows that end within the step: a model must not learn to rely on what no issue time has.
            self._note_turbines(name, samples, values, ended := pieces.where(waits == 0))
            if len(closing := last_third(cell, values)):
                columns[f"closing_{name}"] = self._farm(name, samples, values, ended.where(closing))
        return columns

    def _with_turbines(
        self, name: str, samples: Samples, values: Floats, pieces: Pieces, flagged: bool = False
    ) -> dict[str, Floats]:
        """The farm's value. Beside its power, how much of that its turbines reported."""
        if name != "power" or not self.named:
            return {name: self._farm(name, samples, values, pieces, flagged)}
        means = self._without_dead_meter(self._means(samples, values, pieces), flagged)
        reporting, total = _added(means[1:])
        metered = ~np.isnan(means[0])
        count = np.where(
            (reporting > 0) | (metered & (self.turbines > 0)), np.maximum(self.turbines, reporting), np.nan
        )
        return {
            name: self._combine(name, means, flagged),
            TURBINES: count,
            SILENT: count - reporting,
            REPORTED: np.where(np.isnan(count), np.nan, total),
            ESTIMATED: (1 - reporting / count) * ~metered,
        }

    def _note_turbines(self, name: str, samples: Samples, values: Floats, pieces: Pieces) -> None:
        if self.named:
            self._by_turbine[name] = self._means(samples, values, pieces)[1:]

    @cached_property
    def _capacity(self) -> Floats:
        return self.layout.capacity_at(np.arange(self.start, self.end, self.layout.step))

    @cached_property
    def _step_rows(self) -> tuple[StepRows, StepRows]:
        """Of the turbines' power and wind speed, from the rows that end in each step."""
        found = np.full((2, 2, cells := (self.named + 1) * self.length), np.nan)
        for (last, spread), name in zip(found, _TARGETS, strict=True):
            if name in self.readings.columns:
                samples = self._samples_of(name)[0].ended(self.length)
                cell, values = samples.turbine * self.length + samples.slot, self._valid(name, samples, flagged=False)
                last[cell], spread[:] = values, spreads(cell, values, cells)
        power, speed = found.reshape(2, 2, self.named + 1, self.length)[:, :, 1:]
        return StepRows(*power), StepRows(*speed)

    def _states(self) -> dict[str, Integers]:
        """Of the turbines that have reported power."""
        if (power := self._by_turbine.get("power")) is None:
            return {}
        shares = power * np.maximum(self.turbines, 1) / self._capacity
        states = turbine_states(shares, self._by_turbine.get("wind_speed"))
        return {name: own for name, own in zip(self._names[1:], states, strict=True) if own.any()}

    def _valid(self, name: str, samples: Samples, flagged: bool = True) -> Floats:
        """Their values, with NaN for sentinels and impossible ones."""
        values = np.asarray(self._values[name], np.float64)[samples.rows]
        scaled = values / self._rated(samples) if name == "power" else values
        impossible = np.abs(values) > LARGEST
        if quantity := QUANTITIES.get(kind_of(name) or ""):
            impossible |= (scaled < quantity.low) | (scaled > quantity.high)
        sentinel = is_sentinel(values)
        if (invalid := sentinel | impossible).any() and flagged:
            self._flag(f"{name}:bad_quality", samples.slot[marked := values == BAD_QUALITY])
            self._flag(f"{name}:sentinel", samples.slot[sentinel & ~marked])
            self._flag(f"{name}:impossible", samples.slot[impossible & ~sentinel])
        values[invalid] = np.nan
        return np.sign(values) if name == "curtailed" else values

    def _rated(self, samples: Samples) -> Floats:
        """The most that each one's farm or turbine can give, in MW."""
        capacity = self.layout.capacity_at(samples.begin)
        capacity[np.isnan(capacity)] = UNKNOWN_CAPACITY
        if not self.named or not self.length:
            return capacity
        # Turbines may differ in size, so one is allowed up to twice an even share.
        share = 2 / np.maximum(self.turbines, 2)[np.maximum(samples.slot, 0)]
        return capacity * np.where(samples.turbine > 0, share, 1)

    def _farm(self, name: str, samples: Samples, values: Floats, pieces: Pieces, flagged: bool = False) -> Floats:
        """The farm's value in each step. With `flagged`, turbines that gave no power are counted in the flags."""
        if kind_of(name) == "wind_direction":
            parts = (self._means(samples, part(np.radians(values)), pieces) for part in (np.sin, np.cos))
            east, north = (self._combine(name, means, flagged) for means in parts)
            return np.degrees(np.arctan2(east, north)).round(9) % 360
        means = self._means(samples, values, pieces)
        return self._combine(name, self._without_dead_meter(means, flagged) if name == "power" else means, flagged)

    def _without_dead_meter(self, means: Floats, flagged: bool) -> Floats:
        """Rows that are not seen to change may be stale, so against them the meter stands."""
        if self.named and (at_odds := meter_misses(means[0], _added(means[1:])[1], self._capacity)).any():
            self._flag(METER_AT_ZERO, np.flatnonzero(at_odds & flagged))
            means[0, at_odds & meter_misses(means[0], live_power(self._step_rows[0]), self._capacity)] = np.nan
        return means

    def _means(self, samples: Samples, values: Floats, pieces: Pieces) -> Floats:
        """(turbine, step)"""
        missing = np.isnan(values)
        source, slot, weights = pieces.where(~missing[pieces.source]) if missing.any() else pieces
        cell, size = samples.turbine[source] * self.length + slot, (self.named + 1) * self.length
        total, weight = np.bincount(cell, values[source] * weights, size), np.bincount(cell, weights, size)
        return (total / np.where(weight > 0, weight, np.nan)).reshape(self.named + 1, self.length)

    def _combine(self, name: str, means: Floats, flagged: bool) -> Floats:
        """The farm's own value where it has one, else what its turbines give."""
        if not self.named:
            return np.asarray(means[0])
        reporting, total = _added(means[1:])
        value = total / np.where(reporting > 0, reporting, np.nan)
        if name in _SUMMED:
            turbines = np.where(self.turbines > 0, self.turbines, reporting)
            enough = (reporting > 0) & (reporting >= self.layout.min_share * turbines - 1e-9)
            value = np.where(enough, np.where(reporting == turbines, total, value * turbines), np.nan)
            if name == "power" and flagged:
                short = np.isnan(means[0]) & (reporting > 0) & (reporting < turbines)
                self._flag("power:silent_turbine", np.flatnonzero(short & enough))
                self._flag("power:too_few_turbines", np.flatnonzero(short & ~enough))
        return np.where(np.isnan(means[0]), value, means[0])


def _added(means: Floats) -> tuple[Integers, Floats]:
    """How many turbines have a value in each step, and their sum. Row by row, for the same bits at any length."""
    return np.count_nonzero(~np.isnan(means), axis=0), np.asarray(sum(np.nan_to_num(means), np.zeros(means.shape[1])))
