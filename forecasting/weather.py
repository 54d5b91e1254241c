"""Weather runs, as they were issued."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import HOUR

# A forecast issued at T looks at the weather from T - CONTEXT on.
CONTEXT = 12 * HOUR


@dataclass(frozen=True)
class Weather:
    """A row for each run and time, in any order. Runs may overlap and hold NaN or sentinels.

    Columns that start with `wind_speed` are in m/s, and those that start with `wind_direction` in degrees.
    A neighbour's are named `neighbour/column`.
    """

    issued: Integers = field(default_factory=lambda: np.empty(0, np.int64))  # when the run became available
    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    columns: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times)

    def column(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def where(self, keep: Mask) -> Weather:
        return Weather(self.issued[keep], self.times[keep], {name: v[keep] for name, v in self.columns.items()})

    def known_at(self, time: int, since: int) -> Weather:
        """The runs issued by `time`, without their rows before `since`."""
        return self.where((self.issued <= time) & (self.times >= since))

    def with_neighbour(self, name: str, neighbour: Weather) -> Weather:
        theirs = {f"{name}/{n}": values for n, values in neighbour.columns.items()}
        return Weather.join([self, Weather(neighbour.issued, neighbour.times, theirs)])

    @staticmethod
    def join(parts: Sequence[Weather]) -> Weather:
        parts = [Weather(), *parts]
        names = {name for part in parts for name in part.columns}
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in sorted(names)}
        return Weather(np.concatenate([p.issued for p in parts]), np.concatenate([p.times for p in parts]), columns)
