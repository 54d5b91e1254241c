"""One issued forecast."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer

from forecasting.arguments import LATEST, too_late
from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.errors import InputError
from forecasting.incidents import Incident
from forecasting.series import STANDARD_LEVELS, Series

FALLBACK = "fallback"
TYPICAL_ERROR_MEMORY = 6 * HOUR


def _from_rows(rows: Any) -> Any:
    return {(kind, within): chance for kind, within, chance in rows}


# ("ramp" or "cut_out", within so many seconds) -> chance. Saved as rows, since JSON has no pairs for keys.
Warnings = Annotated[
    dict[tuple[str, int], float],
    PlainSerializer(lambda warnings: [[*key, chance] for key, chance in warnings.items()]),
    BeforeValidator(_from_rows),
]


@dataclass(frozen=True)
class Forecast:
    """Arrays have a row per lead, in the target's unit. The first lead is the step that starts at `issued`."""

    series: Series
    issued: int
    model: str  # the model's name, with "+weather" or "+weather-only" where that applies, or FALLBACK
    quantiles: Floats  # (lead, level of series.levels)
    mean: Floats
    potential: Floats  # the median if nothing held the farm back
    reference: Floats  # the best combination of the last reading and the mean, against which skill is measured
    expected_error: Floats  # the median's mean absolute error, if the quantiles are true
    warnings: Warnings = field(default_factory=dict)
    basis: Integers | None = None  # a Basis for each lead
    cap: Floats | None = None  # the most that the capacity and limits allow; the store does not keep it
    error_memory: int = TYPICAL_ERROR_MEMORY  # seconds in which the correlation of its errors falls to 1/e
    limits: tuple[Limit, ...] = ()  # the planned ones that it is under
    unlimited: Forecast | None = None  # the same without them, or without its sites', if there are any
    source_weights: dict[str, float] = field(default_factory=dict)  # of the sources that it rests on; they sum to 1
    incidents: tuple[Incident, ...] = ()  # the store does not keep them
    available: Floats | None = None  # see `available_capacity`; None if that is the whole capacity

    @property
    def times(self) -> Integers:
        """The start of each step forecast."""
        return self.issued + self.series.step * np.arange(len(self.mean))

    @property
    def median(self) -> Floats:
        return self.quantile(0.5)

    @property
    def available_capacity(self) -> Floats:
        """MW: the rating of the turbines that are likelier to run than not, under the limits. Never below the mean."""
        rating = self.series.capacity_at(self.times) if self.available is None else self.available
        return np.maximum(rating, self.mean)

    @property
    def standard_quantiles(self) -> Floats:
        """(lead, level of STANDARD_LEVELS)"""
        return np.column_stack([self.quantile(level) for level in STANDARD_LEVELS])

    def quantile(self, level: float) -> Floats:
        if level not in self.series.levels:
            raise InputError(f"the level {level} was not forecast. Ask for it with Series(..., levels=({level},))")
        return self.quantiles[:, self.series.levels.index(level)]

    def columns(self) -> dict[str, Floats]:
        """The numeric columns of forecasts.csv that come before `model`."""
        bands = {f"q{level:g}": self.quantiles[:, i] for i, level in enumerate(self.series.levels) if level != 0.5}
        return {"forecast": self.median, **bands, "mean": self.mean, "potential": self.potential}

    def last_columns(self) -> dict[str, Floats]:
        """Those after it, so that a program which counts columns finds the others in their places."""
        return {"available": self.available_capacity} if self.series.target == "power" else {}


@dataclass(frozen=True)
class Limit:
    """A planned outage or export limit: from `start` to `end`, `share` of the output and at most `power` MW."""

    start: int
    end: int
    power: float
    share: float = 1.0  # of the turbines, that can run
    id: str = ""  # of the stored limit that it comes from

    def __post_init__(self) -> None:
        if self.start >= LATEST:  # an end that late may stand for "until further notice"
            raise too_late(self.start, "a limit's start")
        if not self.power >= 0 or not 0 <= self.share <= 1:
            raise InputError(
                f"a limit has the power {self.power:g} and the share {self.share:g}. "
                "Give 0 MW or more, and a share from 0 to 1"
            )
