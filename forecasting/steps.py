"""Readings on a regular grid."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from forecasting.arguments import float_columns, whole_seconds
from forecasting.arrays import Floats, Integers
from forecasting.errors import InputError


@dataclass(frozen=True)
class Steps:
    """Means over consecutive steps. A step is named by its start; NaN, or an absent column, means no reading.

    Columns are named and in units as in tidy files. A neighbour's are named `neighbour/column`.
    """

    start: int  # in the daemon, a multiple of step
    end: int  # the last step's end
    step: int
    columns: dict[str, Floats] = field(default_factory=dict)
    flags: dict[str, Integers] = field(default_factory=dict)  # "column:reason" -> readings dropped in each step
    # For columns whose rows cross the edges of steps, (step, wait): a step's value `wait` steps after its end, from
    # the rows that had ended by then. After the last wait, it is the one in `columns`.
    provisional: dict[str, Floats] = field(default_factory=dict)
    # By name, a TurbineState for each step, from the rows that had ended with the step.
    turbines: dict[str, Integers] = field(default_factory=dict, kw_only=True)
    # Made by the grid, or let in by `readings.admission`. Such steps and their parts are not checked again.
    checked: bool = field(default=False, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.checked:
            return
        for name in ("start", "end", "step"):
            object.__setattr__(self, name, whole_seconds(getattr(self, name), f"the steps' {name}"))
        _check_bounds(self.start, self.end, self.step, self.start)
        object.__setattr__(self, "columns", float_columns(self.columns, len(self), "steps from start to end"))

    def __len__(self) -> int:
        return (self.end - self.start) // self.step

    @property
    def times(self) -> Integers:
        return np.arange(self.start, self.end, self.step)

    @property
    def provisional_for(self) -> int:
        """For how long after its end a step may still change, as the rows that overlap it end."""
        return self.step * max((values.shape[1] for values in self.provisional.values()), default=0)

    def column(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def between(self, start: int, end: int) -> Steps:
        """Cut or padded to these bounds."""
        if not self.checked:
            start, end = whole_seconds(start, "the steps' start"), whole_seconds(end, "the steps' end")
            _check_bounds(start, end, self.step, self.start if len(self) else start)
        first, count = (start - self.start) // self.step, (end - start) // self.step
        columns = {name: padded_slice(values, first, count, np.nan) for name, values in self.columns.items()}
        flags = {name: padded_slice(values, first, count, 0) for name, values in self.flags.items()}
        provisional = {name: padded_slice(values, first, count, np.nan) for name, values in self.provisional.items()}
        turbines = {name: padded_slice(states, first, count, 0) for name, states in self.turbines.items()}
        return Steps(start, end, self.step, columns, flags, provisional, turbines=turbines, checked=self.checked)

    def known_at(self, time: int, delay: int = 0) -> Steps:
        """The steps up to `time`, from only the rows that had ended `delay` before it, which is whole steps."""
        if delay:
            return self.known_at(time - delay).between(min(self.start, time), time)
        steps = self if time == self.end else self.between(min(self.start, time), time)
        if not steps.provisional:
            return steps
        columns = dict(steps.columns)
        for name, provisional in steps.provisional.items():
            waits = np.arange(min(provisional.shape))
            columns[name] = columns[name].copy()
            columns[name][-1 - waits] = provisional[-1 - waits, waits]
        return replace(steps, columns=columns, provisional={})

    def followed_by(self, newer: Steps) -> Steps:
        """These steps until `newer` starts, then `newer`."""
        older = self.between(min(self.start, newer.start), newer.start)
        columns = {n: np.concatenate([older.column(n), newer.column(n)]) for n in older.columns | newer.columns}
        flags = _joined(older.flags, newer.flags, (len(older), len(newer)), np.int32)
        turbines = _joined(older.turbines, newer.turbines, (len(older), len(newer)), np.int8)
        waits = max(older.provisional_for, newer.provisional_for) // self.step
        provisional = {
            n: np.concatenate([older._provisional(n, waits), newer._provisional(n, waits)])
            for n in older.provisional | newer.provisional
        }
        checked = all(part.checked or not part.columns for part in (older, newer))
        return Steps(older.start, newer.end, self.step, columns, flags, provisional, turbines=turbines, checked=checked)

    def with_neighbour(self, name: str, neighbour: Steps) -> Steps:
        """Adds a neighbour's power, speed and direction, given on a grid of the same step."""
        theirs = neighbour.between(self.start, self.end)
        columns, provisional = (
            {f"{name}/{n}": part[n] for n in ("power", "wind_speed", "wind_direction") if n in part}
            for part in (theirs.columns, theirs.provisional)
        )
        return replace(self, columns=self.columns | columns, provisional=self.provisional | provisional)

    def _provisional(self, name: str, waits: int) -> Floats:
        known = self.provisional.get(name, np.empty((len(self), 0)))
        return np.column_stack([known, *[self.column(name)] * (waits - known.shape[1])])


def _joined(
    older: dict[str, Integers], newer: dict[str, Integers], lengths: tuple[int, int], kind: type[np.integer[Any]]
) -> dict[str, Integers]:
    """0 where one of the two lacks a name."""
    before, after = (np.zeros(length, kind) for length in lengths)
    return {name: np.concatenate([older.get(name, before), newer.get(name, after)]) for name in older | newer}


def _check_bounds(start: int, end: int, step: int, edge: int) -> None:
    """`edge` is the start of any step."""
    if step <= 0:
        raise InputError(f"the step is {step}, but must be a number of seconds above 0, such as 1800")
    if end < start:
        raise InputError(f"the steps end at {end}, before their start at {start}. Give the start first")
    for name, time in (("start", start), ("end", end)):
        if past := (time - edge) % step:
            raise InputError(f"the steps' {name}, {time}, is {past} s into a step of {step} s. Give a step's edge")


def padded_slice(values: NDArray[Any], first: int, count: int, fill: float) -> NDArray[Any]:
    """`count` values from the index `first` on, with `fill` where that lies outside."""
    if first >= 0 and first + count <= len(values):
        return values[first : first + count]
    window = np.full((count, *values.shape[1:]), fill, values.dtype)
    low, high = max(first, 0), min(first + count, len(values))
    if low < high:
        window[low - first : high - first] = values[low:high]
    return window
