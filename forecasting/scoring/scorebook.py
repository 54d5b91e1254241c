"""Running scores over the last day, week and month."""

from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.readings.screened import ScreenedSteps
from forecasting.scoring.scores import TERMS, ScoredForecasts, score_terms, scores_from
from forecasting.series import Series

WINDOWS = {"24h": DAY, "7d": 7 * DAY, "30d": 30 * DAY}
LONGEST_WINDOW = max(WINDOWS.values())


class Score(NamedTuple):
    lead: str  # from the issue time to the step's end, or "all"
    window: str  # of the steps forecast
    values: dict[str, float]


class Scorebook:
    """Sums per step and group of leads, an array for each day, so that past days never change."""

    def __init__(self, series: Series) -> None:
        self._series = series
        leads = sorted({series.step, 30 * MINUTE, HOUR, 6 * HOUR, DAY, series.horizon})
        leads = [lead for lead in leads if lead % series.step == 0 and lead <= series.horizon]
        self._labels = [*map(format_duration, leads), "all"]
        self._members = np.vstack([np.eye(series.leads)[[n // series.step - 1 for n in leads]], np.ones(series.leads)])
        self.days: dict[int, Floats] = {}  # Unix day -> (step of the day, group, term)

    def enter(self, steps: ScreenedSteps, issued: ScoredForecasts) -> None:
        """Score the forecasts, (step, lead), of these screened steps."""
        for time, sums in zip(steps.times.tolist(), self._sums(steps, issued), strict=True):
            if sums.any():
                day = self.days.get(time // DAY)
                day = np.zeros((DAY // steps.step, *sums.shape), np.float32) if day is None else day.copy()
                day[time % DAY // steps.step] = sums
                self.days[time // DAY] = day
        self.days = {
            number: day for number, day in self.days.items() if (number + 1) * DAY > steps.end - LONGEST_WINDOW
        }

    def scores(self, unsettled: ScreenedSteps, issued: ScoredForecasts) -> list[Score]:
        """Up to the end of the newest steps, which are not entered yet because their readings may still change."""
        newest, found = self._sums(unsettled, issued).sum(axis=0), []
        for window, length in WINDOWS.items():
            since, sums = unsettled.end - length, newest.copy()
            for number, day in self.days.items():
                if (number + 1) * DAY > since:
                    sums += day[max(0, since - number * DAY) // unsettled.step :].sum(axis=0)
            for label, group in zip(self._labels, sums, strict=True):
                if values := scores_from(group, self._series):
                    found.append(Score(label, window, values))
        return found

    def _sums(self, steps: ScreenedSteps, issued: ScoredForecasts) -> Floats:
        if not len(steps):
            return np.zeros((0, len(self._labels), TERMS))
        truth, held_back = steps.readings, steps.held_back
        return np.asarray(self._members @ score_terms(issued, truth[:, None], held_back[:, None], self._series))
