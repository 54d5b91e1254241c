"""The track record: forecasts wait here for their readings, then teach the calibration and enter the scores."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.forecast import Forecast
from forecasting.models.base import LEVELS, MEDIAN
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.tail import REVISION
from forecasting.scoring.calibration import Calibration
from forecasting.scoring.scorebook import LONGEST_WINDOW, Score, Scorebook
from forecasting.scoring.scores import ScoredForecasts
from forecasting.series import Series

# What is kept of each forecast: its quantiles at LEVELS, then these.
_REFERENCE, _EXPECTED, _BASIS = range(len(LEVELS), len(LEVELS) + 3)
_SCORED = np.array([MEDIAN, *np.searchsorted(LEVELS, [0.025, 0.975]), _REFERENCE, _EXPECTED])


@dataclass(frozen=True)
class SavedRecord:
    pending: Floats
    offsets: Floats
    days: dict[int, Floats]


class TrackRecord:
    def __init__(self, series: Series, saved: SavedRecord | None = None) -> None:
        self._series = series
        self.calibration = Calibration(series)
        self._scorebook = Scorebook(series)
        # A ring over the steps forecast, from the first unsettled one to the horizon: (step, lead, field).
        self._pending = np.full((series.leads + REVISION // series.step, series.leads, _BASIS + 1), np.nan, np.float32)
        if saved:
            self._pending, self.calibration.offsets = saved.pending.copy(), saved.offsets
            self._scorebook.days = dict(saved.days)

    def add(self, forecast: Forecast, quantiles: Floats, basis: Floats | Integers) -> None:
        """`quantiles` are the forecast's at LEVELS; `basis` is NaN for a lead that must not teach the calibration."""
        rows = np.column_stack([quantiles, forecast.reference, forecast.expected_error, basis])
        self._pending[self._slots(forecast.times), np.arange(len(rows))] = rows

    def settle(self, steps: ScreenedSteps) -> None:
        """Verify the forecasts of the screened steps that follow those settled before."""
        steps = steps.between(steps.start, min(steps.end, steps.start + len(self._pending) * steps.step))
        slots = self._slots(steps.times)
        waiting = self._pending[slots]
        self._pending[slots] = np.nan
        self._scorebook.enter(steps, _scored(waiting))
        # An unplanned stop is a risk that the bands must cover; an order to curtail is not.
        truths = np.where(steps.states == StepState.CURTAILED, np.nan, steps.readings)
        for forecasts, truth in zip(waiting, truths.tolist(), strict=True):
            if not np.isnan(truth):
                self.calibration.learn(forecasts[:, : len(LEVELS)], forecasts[:, _BASIS], truth)

    def scores(self, unsettled: ScreenedSteps) -> list[Score]:
        return self._scorebook.scores(unsettled, _scored(self._pending[self._slots(unsettled.times)]))

    def recall(self, forecasts: Iterable[Forecast], settled: ScreenedSteps) -> None:
        """Refill the scores from stored forecasts, and let those whose steps are not settled wait again."""
        step, leads = self._series.step, np.arange(self._series.leads)
        settled = settled.between(settled.end - LONGEST_WINDOW, settled.end)
        table = np.full((len(settled) + len(self._pending), len(leads), len(_SCORED)), np.nan, np.float32)
        for forecast in forecasts:
            if (forecast.series.step, len(forecast.mean)) != (step, len(leads)):
                continue
            rows = (forecast.times - settled.start) // step
            kept = (rows >= 0) & (rows < len(table))
            bands = [forecast.quantile(level) for level in (0.5, 0.025, 0.975)]
            table[rows[kept], leads[kept]] = np.column_stack([*bands, forecast.reference, forecast.expected_error])[
                kept
            ]
        self._scorebook.enter(settled, ScoredForecasts(*np.moveaxis(table[: len(settled)], -1, 0)))
        slots = self._slots(settled.end + step * np.arange(len(self._pending)))
        self._pending[np.ix_(slots, leads, _SCORED)] = table[len(settled) :]

    def saved(self) -> SavedRecord:
        return SavedRecord(self._pending.copy(), self.calibration.offsets, dict(self._scorebook.days))

    def _slots(self, times: Integers) -> Integers:
        return times // self._series.step % len(self._pending)


def _scored(waiting: Floats) -> ScoredForecasts:
    return ScoredForecasts(*(waiting[..., field] for field in _SCORED))
