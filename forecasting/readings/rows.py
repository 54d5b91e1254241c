"""Readings as they were recorded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from forecasting.arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Readings:
    """Rows at any rate and in any order, with tidy names and units. NaN means that a row lacks that value.

    Of two values for the same time and turbine, the later row's is the correction.
    """

    times: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    columns: dict[str, Floats] = field(default_factory=dict)
    turbines: NDArray[np.str_] | None = None  # "" in a row that is about the whole farm

    def __len__(self) -> int:
        return len(self.times)

    def column(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def where(self, keep: Mask | Integers) -> Readings:
        turbines = None if self.turbines is None else self.turbines[keep]
        return Readings(self.times[keep], {name: values[keep] for name, values in self.columns.items()}, turbines)

    @staticmethod
    def join(parts: Sequence[Readings]) -> Readings:
        parts = [Readings(), *parts]
        names = dict.fromkeys(name for part in parts for name in part.columns)
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in names}
        turbines = None
        if any(part.turbines is not None for part in parts):
            turbines = np.concatenate([np.full(len(p), "") if p.turbines is None else p.turbines for p in parts])
        return Readings(np.concatenate([part.times for part in parts]), columns, turbines)
