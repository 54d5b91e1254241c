"""Keeps the last days' readings and weather, and weighs the causes once an hour."""

import numpy as np

from forecasting.arrays import Floats, Snapshot
from forecasting.durations import HOUR
from forecasting.scoring.record import REVISION
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.watch.causes import JUMP, Window, run_jump, suspicions
from forecasting.watch.hours import WIND, hourly_shares, hourly_wind
from forecasting.watch.normal import Normal
from forecasting.weather import CONTEXT, Weather

_BACK, _AHEAD = 72, 36  # hours
_SHARE, _JUMPS, _WIND = 0, 1, slice(2, None)  # the table's columns
_NEAR = slice(_BACK - 24, _BACK + 24)


class Watch:
    def __init__(self, series: Series) -> None:
        self._series = series
        self._hour = 0  # Unix, of the last look
        self._columns: list[str] = []
        self._table: Floats = np.full((_BACK + _AHEAD, 2 + WIND), np.nan)
        self.suspicions: dict[str, float] = {}

    def look(self, normal: Normal, recent: Steps, weather: Weather) -> None:
        """`recent` is screened and ends at the issue time."""
        if not normal.learned or (hour := recent.end // HOUR) == self._hour:
            return
        hours, columns = hour + np.arange(-_BACK, _AHEAD), normal.learned["columns"]
        kept, table = self._table[hour - self._hour :], np.full_like(self._table, np.nan)
        table[: len(kept)] = kept
        if columns != self._columns:
            table[:, _WIND] = np.nan
        unsettled = hours * HOUR >= max(recent.start, self._hour * HOUR - REVISION)
        table[unsettled, _SHARE] = hourly_shares(recent, self._series, hours[unsettled])
        # Older hours keep what was last said of them: the caller's weather reaches back only so far.
        first = _BACK - CONTEXT // HOUR + 1
        old, new = table[first:, _WIND], hourly_wind(weather, columns, hours[first:], recent.end)
        table[_BACK, _JUMPS] = run_jump(old, new)
        np.copyto(old, new, where=~np.isnan(new))
        self._hour, self._columns, self._table = hour, columns, table

        jump, peak = (float(np.fmax.reduce(table[_NEAR, column])) for column in (_JUMPS, _WIND.start))
        runs_agree = bool(np.fmax.reduce(table[:, _JUMPS]) < JUMP)
        window = Window(hours, table[:, _SHARE], table[:, _WIND], jump, runs_agree, peak)
        self.suspicions = suspicions(normal, window, self._series.target == "power")

    def snapshot(self) -> Snapshot:
        return {"hour": self._hour, "columns": self._columns, "table": self._table, "suspicions": self.suspicions}

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot:
            self._hour, self._columns = snapshot["hour"], snapshot["columns"]
            self._table, self.suspicions = snapshot["table"], snapshot["suspicions"]
