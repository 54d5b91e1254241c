"""Sensors that report, but wrongly: spikes, and stuck or iced instruments.

Every check looks back, never ahead, and by less than a day. So a fault is flagged from the moment it is evident, and
its first hours pass. Each reads the unscreened values, so that one check's memory does not add to another's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import HOUR
from forecasting.readings.quantities import QUANTITIES, kind_of
from forecasting.steps import Steps

CALM = 1.0  # m/s: below this a cup may stand still, and report its offset
BREEZE = 4.0  # m/s: above this every cup turns
IDLE, LOADED, RATED = 0.01, 0.3, 0.9  # of the farm's highest output
METER_OFFSET = 0.03  # of the capacity: a meter may read this much while no turbine runs
FREEZING = 1.0  # C
_LONGEST_SILENCE = 5 * HOUR  # a value that comes back after longer starts a new run
_LONGEST_RUN = 18 * HOUR


class Fault(NamedTuple):
    column: str
    reason: str
    steps: Mask


class _Run:
    """For how long each value has been repeated."""

    def __init__(self, values: Floats, step: int, tolerance: float) -> None:
        self.seconds, self.count = np.zeros(len(values), int), np.zeros(len(values), int)
        seen = np.flatnonzero(~np.isnan(values))
        same = (np.abs(np.diff(values[seen])) <= tolerance) & (np.diff(seen) * step <= _LONGEST_SILENCE)
        self.any = bool(same.any())
        if self.any:
            position = np.arange(len(seen))
            first = np.maximum.accumulate(np.where(np.append(False, same), 0, position))
            self.seconds[seen] = (seen - seen[first] + 1) * step
            oldest = np.searchsorted(seen, seen - _LONGEST_RUN // step, side="right")
            self.count[seen] = position - np.maximum(first, oldest) + 1

    def lasted(self, seconds: int, readings: int = 3) -> Mask:
        return (self.seconds >= seconds) & (self.count >= readings)


def find_faults(steps: Steps, highest_power: float | None) -> Iterator[Fault]:
    """`highest_power` is what the farm gives in a strong wind, in MW."""
    kinds = {name: kind_of(name) for name in steps.columns}
    load = steps.column("power") / (highest_power or np.nan)
    cups = {name: steps.columns[name] for name, kind in kinds.items() if kind == "wind_speed"}
    vanes = {n: _Run(steps.columns[n], steps.step, 0.01) for n, kind in kinds.items() if kind == "wind_direction"}
    cold = np.zeros(len(steps), bool)
    for name in (name for name, kind in kinds.items() if kind == "temperature"):
        stuck = _Run(steps.columns[name], steps.step, 1e-3).lasted(12 * HOUR)
        cold |= (steps.columns[name] <= FREEZING) & ~stuck
        yield Fault(name, "stuck", stuck)
    for name, kind in kinds.items():
        if kind in ("temperature", "pressure"):
            yield Fault(name, "spike", _jump(steps.columns[name]) > QUANTITIES[kind].jump)
    # The wind varies at every load but none and full.
    if (run := _Run(load, steps.step, 1e-7)).any:
        yield Fault("power", "stuck", run.lasted(8 * HOUR) & (load > IDLE) & (load < RATED))

    wind, frozen_vane = _highest([*cups.values()], len(steps)), np.zeros(len(steps), bool)
    for name, run in vanes.items():
        if run.any:
            stuck = (run.lasted(6 * HOUR) & ~(wind < 2 * CALM)) | run.lasted(_LONGEST_RUN)
            frozen_vane |= cold & run.lasted(HOUR)
            yield Fault(name, "stuck", stuck)
            yield Fault(name, "iced", cold & run.lasted(HOUR) & (wind > CALM))
    for name, speed in cups.items():
        others = _highest([values for other, values in cups.items() if other != name], len(steps))
        yield from _cup_faults(name, speed, steps.step, others, load, cold, frozen_vane)


def _cup_faults(
    name: str, speed: Floats, step: int, others: Floats, load: Floats, cold: Mask, frozen_vane: Mask
) -> Iterator[Fault]:
    """`others` is the highest speed on the site's other anemometers."""
    limit = QUANTITIES["wind_speed"].jump
    if (spike := _jump(speed) > limit).any():
        yield Fault(name, "spike", spike & ~(_jump(others) > limit / 3) & ~(_jump(load) > 0.5))
    still, run = speed < CALM, _Run(speed, step, 1e-4)
    if still.any():
        contradicted = still & ((others > BREEZE) | (load > LOADED))
        yield Fault(name, "iced", (contradicted & cold) | (still & frozen_vane & run.lasted(HOUR)))
        confirmed = (others < 2 * CALM) | (load <= IDLE)
        yield Fault(name, "stuck", contradicted | (still & ~confirmed & run.lasted(_LONGEST_RUN)))
    if run.any:
        yield Fault(name, "stuck", ~still & run.lasted(3 * HOUR, readings=6))


def _jump(values: Floats) -> Floats:
    """The distance to the nearer of the two values before: a spike is far from both, the return from it is not."""
    before = np.concatenate([[np.nan, np.nan], values])
    nearer: Floats = np.fmin(np.abs(values - before[1:-1]), np.abs(values - before[:-2]))
    return nearer


def _highest(columns: list[Floats], length: int) -> Floats:
    return np.asarray(np.fmax.reduce(columns)) if columns else np.full(length, np.nan)
