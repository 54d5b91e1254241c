"""Scheduled blocks against what was produced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR, MINUTE
from forecasting.portfolio import HELD_BACK_SHARE
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.sizes import available_share
from forecasting.scheduling.schedule import DECIMALS, Blocks, block_means
from forecasting.series import Series

TOLERANCES = (0.10, 0.15)  # of the capacity: some grid codes charge for deviations beyond these
FLAT = "power:flat"  # flags steps that count as curtailed only because their output did not change


class Costs(NamedTuple):
    """Imbalance costs per MWh."""

    short: float  # that was scheduled and not produced
    over: float


class Figures(NamedTuple):
    """Over the blocks that have both a schedule and a reading. Errors are shares of the capacity."""

    blocks: int
    scheduled: float  # MWh
    produced: float
    nmae: float
    rmse: float
    bias: float  # positive if more was scheduled than produced
    within: tuple[float, ...]  # the share of blocks within each of TOLERANCES
    short: float  # MWh
    over: float

    def cost(self, costs: Costs) -> float:
        return self.short * costs.short + self.over * costs.over


@dataclass(frozen=True)
class Settlement:
    """A row for each block, in MW."""

    starts: Integers
    ends: Integers
    capacity: Floats
    scheduled: Floats  # NaN if no schedule was sent
    produced: Floats  # NaN unless all of it has usable readings
    held_back: Mask
    lost_to_stops: Floats  # as far as it can be estimated
    lost_to_curtailment: Floats
    flat: Mask  # see FLAT

    @classmethod
    def of(cls, blocks: Blocks, sites: Sequence[tuple[Series, ScreenedSteps]]) -> Settlement:
        """Sets the blocks beside the readings of one site, or of all a portfolio's sites."""
        edges = blocks.edges
        minutes = np.arange(edges[0], edges[-1], MINUTE)
        table = np.sum([_by_minute(series, steps, minutes) for series, steps in sites], axis=0)
        table[:, 2] = table[:, 2] > HELD_BACK_SHARE * table[:, 0]
        capacity, produced, held_back, stops, curtailment, flat = block_means(table, edges).round(DECIMALS).T
        return cls(edges[:-1], edges[1:], capacity, blocks.power, produced, held_back > 0, stops, curtailment, flat > 0)

    @classmethod
    def join(cls, parts: Sequence[Settlement]) -> Settlement:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def where(self, keep: Mask) -> Settlement:
        return Settlement(*(getattr(self, field.name)[keep] for field in fields(self)))

    def beside(self, other: Floats) -> tuple[Settlement, Settlement]:
        """This settlement, and the one that scheduling `other` would have given, on the blocks that both cover."""
        both = ~np.isnan(self.scheduled + other)
        return self.where(both), replace(self, scheduled=other).where(both)

    @property
    def hours(self) -> Floats:
        return np.asarray((self.ends - self.starts) / HOUR)

    @property
    def deviation(self) -> Floats:
        """Positive where more was produced than scheduled."""
        return self.produced - self.scheduled

    def energy(self, power: Floats) -> float:
        """MWh, over the blocks that have a value."""
        return float(np.nansum(power * self.hours))

    def costs(self, costs: Costs) -> Floats:
        return np.asarray(np.where(self.deviation < 0, -costs.short, costs.over) * self.deviation * self.hours)

    def figures(self) -> Figures | None:
        both = self.where(~np.isnan(self.deviation))
        if not len(both.starts):
            return None
        error, hours = -both.deviation / both.capacity, both.hours
        return Figures(
            blocks=len(error),
            scheduled=both.energy(both.scheduled),
            produced=both.energy(both.produced),
            nmae=float(np.average(np.abs(error), weights=hours)),
            rmse=float(np.sqrt(np.average(error**2, weights=hours))),
            bias=float(np.average(error, weights=hours)),
            within=tuple(float(np.mean(np.abs(error) <= tolerance + 1e-9)) for tolerance in TOLERANCES),
            short=both.energy(np.maximum(-both.deviation, 0)),
            over=both.energy(np.maximum(both.deviation, 0)),
        )


def _by_minute(series: Series, steps: ScreenedSteps, minutes: Integers) -> Floats:
    """(minute, ...): capacity, output, the capacity held back, the losses to stops and to curtailment, and FLAT."""
    first = int(minutes[0]) // steps.step * steps.step
    steps = steps.between(first, (int(minutes[-1]) // steps.step + 1) * steps.step)
    capacity, available = series.capacity_at(steps.times), available_share(steps)
    lost = np.nan_to_num(np.maximum(steps.potential - steps.readings, 0))
    by_plan = np.nan_to_num(np.fmax(steps.potential, steps.readings) * (1 / available - 1))
    stops, curtailment = (lost * (steps.states == state) for state in (StepState.UNAVAILABLE, StepState.CURTAILED))
    held_back = capacity * (steps.held_back | (available < 1))
    flat = steps.flags.get(FLAT, np.zeros(len(steps)))
    table = np.column_stack([capacity, steps.readings, held_back, stops + by_plan, curtailment, flat])
    return np.asarray(table[(minutes - first) // steps.step])
