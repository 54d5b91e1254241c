"""Looks up weather runs, or a farm's own forecasts, as they stood at a time."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import read_table


def _seconds(times: pd.Series) -> np.ndarray:
    return times.to_numpy("datetime64[s]").astype(np.int64)


class Archive:
    def __init__(self, path: Path) -> None:
        rows = read_table(path).sort_values(["time", "issued"])
        self._times = _seconds(rows.pop("time"))
        self._keys = self._times << 32 | _seconds(rows.pop("issued"))  # sorted by time, then by issue
        self._resolution = np.diff(np.unique(self._times)).min()
        self._values = rows.astype(np.float32)

    def known(self, pairs: pd.DataFrame, name: str | None = None, later: int = 0, age: int = 0) -> np.ndarray:
        """For each pair, the newest value for `later` hours after its time, known `age` hours before its issue.

        NaN where there was none. Without a name, it is (pair, variable).
        """
        times = _seconds(pairs["time"]) + 3600 * later
        times -= (times - self._times[0]) % self._resolution
        found = np.searchsorted(self._keys, times << 32 | _seconds(pairs["issued"]) - 3600 * age, side="right") - 1
        values = (self._values[name] if name else self._values).to_numpy()[found]
        values[(found < 0) | (self._times[found] != times)] = np.nan
        return values
