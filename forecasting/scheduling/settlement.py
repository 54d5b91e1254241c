"""Scheduled blocks against what was produced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR, MINUTE
from forecasting.portfolio import HELD_BACK_SHARE
from forecasting.readings.ice import iced_steps
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.sizes import available_share
from forecasting.readings.spells import run_lengths
from forecasting.readings.turbine_states import ESTIMATED
from forecasting.scheduling.schedule import DECIMALS, Blocks, block_means
from forecasting.series import Series

TOLERANCES = (0.10, 0.15)  # of the capacity: some grid codes charge for deviations beyond these
FLAT = "power:flat"  # flags steps that count as curtailed only because their output did not change
_NEARLY_ALL = 0.98  # of the turbines: a large farm always has one out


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
    estimated: float = 0.0  # of `produced`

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
    lost_to_ice: Floats  # no MW is in two of the losses
    estimated: Floats  # the part of `produced` that stands for silent turbines, and that nothing measured
    available: Floats  # the rating of the turbines that could run

    @classmethod
    def of(cls, blocks: Blocks, sites: Sequence[tuple[Series, ScreenedSteps]]) -> Settlement:
        """Sets the blocks beside the readings of one site, or of all a portfolio's sites."""
        edges = blocks.edges
        minutes = np.arange(edges[0], edges[-1], MINUTE)
        table = np.sum([_by_minute(series, steps, minutes) for series, steps in sites], axis=0)
        table[:, 2] = table[:, 2] > HELD_BACK_SHARE * table[:, 0]
        capacity, produced, held_back, stops, curtailment, flat, *others = block_means(table, edges).round(DECIMALS).T
        known = capacity, blocks.power, produced, held_back > 0, stops, curtailment, flat > 0
        return cls(edges[:-1], edges[1:], *known, *others)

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

    @property
    def lost(self) -> Floats:
        return self.lost_to_stops + self.lost_to_curtailment + self.lost_to_ice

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
            estimated=both.energy(both.estimated),
        )


def _by_minute(series: Series, steps: ScreenedSteps, minutes: Integers) -> Floats:
    """(minute, ...): in the order of Settlement's fields from `capacity` on, without `scheduled`."""
    first, last = (int(time) // steps.step * steps.step for time in minutes[[0, -1]])
    steps = steps.between(min(first, steps.start), last + steps.step)
    capacity, available, produced = series.capacity_at(steps.times), available_share(steps), steps.produced
    stops, curtailment, ice = _losses(steps)
    held_back = capacity * (steps.held_back | (available < _NEARLY_ALL))
    flat, estimated = steps.flags.get(FLAT, np.zeros(len(steps))), produced * np.nan_to_num(steps.column(ESTIMATED))
    # Without turbines' rows, only the loss tells how many stood.
    running = np.where(steps.states == StepState.UNAVAILABLE, steps.readings / np.maximum(steps.potential, 1e-9), 1)
    rating = capacity * available * np.where(ice > 0, 1, np.nan_to_num(running, nan=1))
    table = np.column_stack([capacity, produced, held_back, stops, curtailment, flat, ice, estimated, rating])
    return np.asarray(table[(minutes - steps.start) // steps.step])


def _losses(steps: ScreenedSteps) -> tuple[Floats, Floats, Floats]:
    """MW lost to stops, curtailment and ice. With the reading, they add up to what all turbines could have given."""
    available, iced = available_share(steps), iced_steps(steps)
    by_running = np.nan_to_num(np.maximum(steps.potential - steps.readings, 0))
    whole = np.nan_to_num(np.fmax(steps.potential, steps.produced) / available)
    # Turbines that stop once the ice has begun stop for it.
    before_ice = available[np.maximum(np.arange(len(steps)) - run_lengths(iced), 0)]
    stopped_by_ice = whole * np.maximum(before_ice - available, 0)
    slowed = by_running * (steps.states == StepState.UNAVAILABLE)
    stops = whole * (1 - available) - stopped_by_ice + slowed * ~iced
    return stops, by_running * (steps.states == StepState.CURTAILED), stopped_by_ice + slowed * iced
