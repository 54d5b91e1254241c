"""The cells on which all feeds are laid side by side, and the sums from which their errors are learned."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import grey_opening

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.readings.faults import IDLE
from forecasting.readings.feeds import Feed
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.vintages import Columns, Vintages, hourly_vintages, training_vintages
from forecasting.series import Series
from forecasting.weather import CONTEXT, SYNOPTIC_PERIOD, Weather

CONTEXT_HOURS = CONTEXT // HOUR
_LONGEST_CALM = 18 * HOUR  # a longer standstill may be a stop, which no source should be blamed for


@dataclass(frozen=True)
class Grid:
    """Its arrays are (hour, vintage). A vintage holds the horizon, and context on both sides."""

    as_of: Integers  # (vintage,): when each was known
    width: int  # hours
    period: int = HOUR  # a vintage starts CONTEXT before a multiple of this

    @classmethod
    def for_forecasts(cls, series: Series, as_of: Integers) -> Self:
        return cls(as_of, _width(series) + SYNOPTIC_PERIOD // HOUR, SYNOPTIC_PERIOD)

    @classmethod
    def for_training(cls, series: Series, feeds: dict[str, Feed], history: ScreenedSteps) -> Self:
        """Each vintage stands in for those of the next hours."""
        width = _width(series)
        as_of, hours_in_use = training_vintages((feed.runs.issued for feed in feeds.values()), history, width)
        return cls(as_of, width + hours_in_use)

    @property
    def first_hour(self) -> Integers:
        return (self.as_of - self.as_of % self.period) // HOUR - CONTEXT_HOURS

    @cached_property
    def hours(self) -> Integers:
        """Unix hours."""
        return np.arange(self.width)[:, None] + self.first_hour

    def vintages(self, runs: Weather, columns: Columns) -> Vintages:
        return hourly_vintages(runs, columns, self.as_of, self.first_hour, self.width)

    def truth(self, series: Series, history: ScreenedSteps, without_standstills: bool = False) -> Floats:
        """Each hour's mean reading over the scale; NaN in the context, and where there is none."""
        target, first = history.free_readings / series.scale, history.start // HOUR
        known = ~np.isnan(target)
        if without_standstills and series.target == "power":
            still = np.zeros(len(target), np.uint8)
            still[known] = grey_opening(target[known] <= IDLE, _LONGEST_CALM // series.step, mode="constant")
            known &= still == 0
        slots, size = history.times[known] // HOUR - first, history.end // HOUR - first + 2  # the last stays empty
        counts, places = np.bincount(slots, minlength=size), self.hours - first
        means = np.where(counts, np.bincount(slots, target[known], size) / np.maximum(counts, 1), np.nan)
        truth = means[np.where((places >= 0) & (places < size), places, -1)].astype(np.float32)
        truth[:CONTEXT_HOURS] = truth[-CONTEXT_HOURS:] = np.nan
        return truth


def _width(series: Series) -> int:
    return 2 * CONTEXT_HOURS + -(-series.horizon // HOUR)


def lead_days(series: Series, width: int) -> Integers:
    """(hour of a vintage,): the day of the horizon in which it lies, or the nearest."""
    return np.clip((np.arange(width) - CONTEXT_HOURS) // 24, 0, (series.horizon - 1) // DAY)


class TrainingSample(NamedTuple):
    """The cells that have a reading, by the 24 h in which it ended. The last such day ends with the history."""

    truth: Floats  # (hour, vintage)
    hours: Integers
    day: Integers  # (hour, vintage), from 1 on: day 0 is before all readings
    days: int
    known: Integers  # (vintage,): the last day that had ended by then

    @classmethod
    def of(cls, series: Series, grid: Grid, history: ScreenedSteps) -> Self:
        days = max(history.end - int(grid.as_of[0]), 0) // DAY + 3
        day = days - 1 - np.maximum(history.end - (grid.hours + 1) * HOUR, 0) // DAY
        known = days - 1 + np.minimum(grid.as_of - history.end, 0) // DAY  # runs go on while readings are late
        return cls(grid.truth(series, history, without_standstills=True), grid.hours, day, days, known)

    def cells(self, present: Mask) -> tuple[Mask, Floats]:
        """Those to learn from, and their weights in days: an hour stands in several vintages, but counts once."""
        cells = present & ~np.isnan(self.truth)
        hours = self.hours[cells] - self.hours[0, 0]
        return cells, 1 / (24 * np.bincount(hours)[hours])

    def daily_sums(self, cells: Mask, terms: Floats) -> Floats:
        """(day, term) from (term, cell)."""
        day = self.day[cells]
        return np.column_stack([np.bincount(day, term, self.days) for term in terms])


def faded(daily: Floats, half_life: float) -> Floats:
    """Running sums along the first axis, in which a day's weight halves in so many days."""
    sums, kept = daily.copy(), 0.5 ** (1 / half_life)
    span = 1
    while span < len(sums):  # each pass doubles the days that are summed
        sums[span:] += kept**span * sums[:-span]
        span *= 2
    return sums
