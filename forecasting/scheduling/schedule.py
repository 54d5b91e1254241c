"""What a farm says that it will produce in each block of a day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR, MINUTE
from forecasting.scheduling.distribution import Distribution
from forecasting.scoring.calibration import Basis

DECIMALS = 6  # of MW and MWh, so that the files and the store hold the same numbers
_RESTS_ON = {
    Basis.READINGS: "readings",
    Basis.LATE_READINGS: "late readings",
    Basis.BOTH: "readings and weather",
    Basis.LATE_BOTH: "late readings and weather",
    Basis.WEATHER: "weather",
    Basis.FALLBACK: "past averages",
    Basis.HELD_BACK: "a stop or curtailment under way",
    Basis.STORM: "the chance of a storm shutdown",
    Basis.ICE: "the chance of ice",
}


@dataclass(frozen=True)
class Blocks:
    """Consecutive periods with a mean power each."""

    edges: Integers  # each block's start, and the last one's end
    power: Floats  # MW

    @property
    def hours(self) -> Floats:
        return np.asarray(np.diff(self.edges) / HOUR)

    @property
    def energy(self) -> Floats:
        """MWh"""
        return self.power * self.hours


@dataclass(frozen=True)
class Schedule(Blocks):
    """`power` is the bid."""

    level: float | None  # of the bid; None for the expected value
    quantiles: Floats  # (block, level of STANDARD_LEVELS)
    mean: Floats
    issued: Integers  # of the oldest forecast in each block; 0 if there was none
    rests_on: Sequence[str]
    day_energy: Floats  # MWh at STANDARD_LEVELS
    available: Floats | None = None  # MW that can run, and no less than the bid. An older ledger's schedule has none


def bid_level(short_cost: float, over_cost: float) -> float:
    """The quantile with the least expected cost: there, the expected cost of one more MWh equals its saving."""
    return over_cost / (short_cost + over_cost)


def block_edges(start: int, end: int, block: int) -> Integers:
    """Where a clock changes by half an hour, the last block may be short."""
    return np.append(np.arange(start, end, block), end)


def block_means(by_minute: Floats, edges: Integers) -> Floats:
    """Along the first axis, whose first minute starts at the first edge."""
    sums = np.add.reduceat(by_minute, (edges[:-1] - edges[0]) // MINUTE)
    return np.asarray((sums.T / (np.diff(edges) // MINUTE)).T)


def schedule_of(day: Distribution, block: int, error_memory: int) -> Schedule:
    free = day.free
    edges = block_edges(free.start, int(free.times[-1]) + MINUTE, block)
    firsts = (edges[:-1] - free.start) // MINUTE

    def by_block(power: Floats) -> Floats:
        return block_means(power, edges).round(DECIMALS) + 0.0  # no "-0"

    return Schedule(
        edges=edges,
        power=by_block(day.bid),
        level=day.level,
        quantiles=by_block(day.quantiles),
        mean=by_block(day.mean),
        issued=np.minimum.reduceat(free.issued, firsts).astype(np.int64),
        rests_on=[_RESTS_ON.get(basis, "") for basis in free.basis[firsts].tolist()],
        day_energy=day.energy_quantiles(error_memory).round(DECIMALS),
        available=np.maximum(by_block(day.available), by_block(day.bid)),
    )
