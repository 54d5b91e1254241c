"""Keeps the last days' readings and weather hour by hour, from which the causes are weighed."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import HOUR
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.watch.anomaly_baseline import AnomalyBaseline, runs_of
from forecasting.watch.causes import JUMP, Window, run_jump, suspicions
from forecasting.watch.hours import WIND, hourly_shares, hourly_wind
from forecasting.weather import CONTEXT, Weather

_BACK, _AHEAD = 72, 36  # hours
_SHARE, _JUMPS, _WIND = 0, 1, slice(2, None)  # the table's columns
_NEAR = slice(_BACK - 24, _BACK + 24)


@dataclass
class Watch:
    hour: int = 0  # Unix, of the last look
    settled: int = 0  # at the last look: the steps from this time on may have changed since
    wind_columns: list[str] = field(default_factory=list)
    table: Floats = field(default_factory=lambda: np.full((_BACK + _AHEAD, 2 + WIND), np.nan))  # (hour, column)
    feed: str = ""  # whose wind is in the table

    def look(
        self, series: Series, baseline: AnomalyBaseline, recent: ScreenedSteps, settled: int, weather: Weather
    ) -> bool:
        """`recent` ends at the issue time. False if it has already looked in this hour."""
        if (hour := recent.end // HOUR) == self.hour:
            return False
        hours, columns = hour + np.arange(-_BACK, _AHEAD), baseline.wind_columns
        kept, table = self.table[hour - self.hour :], np.full_like(self.table, np.nan)
        table[: len(kept)] = kept
        if columns != self.wind_columns or self.feed not in ("", baseline.feed):
            table[:, _WIND] = np.nan
        unsettled = hours * HOUR >= max(recent.start, self.settled // HOUR * HOUR)
        table[unsettled, _SHARE] = hourly_shares(recent, series, hours[unsettled])
        # Older hours keep what was last said of them: the caller's weather reaches back only so far.
        first = _BACK - CONTEXT // HOUR + 1
        runs = runs_of(baseline.feed, weather.known_at(recent.end, recent.end - CONTEXT), series)
        old, new = table[first:, _WIND], hourly_wind(runs, columns, hours[first:], recent.end)
        table[_BACK, _JUMPS] = run_jump(old, new)
        np.copyto(old, new, where=~np.isnan(new))
        self.hour, self.settled, self.wind_columns, self.table = hour, settled, columns, table
        self.feed = baseline.feed
        return True

    def suspicions(self, series: Series, baseline: AnomalyBaseline) -> dict[str, float]:
        """As of the last look. The weather's causes wait for one with the baseline's own feed."""
        hours, table = self.hour + np.arange(-_BACK, _AHEAD), self.table.copy()
        if (self.feed, self.wind_columns) != (baseline.feed, baseline.wind_columns):
            table[:, _WIND] = np.nan
        jump, peak = (float(np.fmax.reduce(table[_NEAR, column])) for column in (_JUMPS, _WIND.start))
        runs_agree = bool(np.fmax.reduce(table[:, _JUMPS]) < JUMP)
        window = Window(hours, table[:, _SHARE], table[:, _WIND], jump, runs_agree, peak)
        return suspicions(baseline, window, series.target == "power")
